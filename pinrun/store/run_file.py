"""The run file: HDF5, format `pinrun-run`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.files import atomic_write
from pinrun.model import Targets
from pinrun.model.custom import PARTS, SAMPLED_CURRENTS
from pinrun.model.inputs import channel_names
from pinrun.spec import spec_from_yaml
from pinrun.store.datasets import put
from pinrun.store.run import Run

FORMAT, ENSEMBLE_FORMAT = "pinrun-run", "pinrun-ensemble"
FORMAT_VERSION = 2  # it only adds datasets to version 1, which so needs no migration

_HISTORY_AXES = {
    "learning": "learning step",
    "check": "check",
    "refine": "refinement iteration",
    "validation": "validation",
    "test": "test step",
}
_FRAMES = "condition, neuron, frame"


def save_run(path: Path, run: Run, inputs: Floats | None, *, replace: bool) -> None:
    """Write `run` whole or not at all. `inputs` is (condition, time step, neuron), or None to omit it."""
    with atomic_write(path, replace=replace) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        write_run(file, run)
        if inputs is not None:
            _put_inputs(file, inputs)


def load_run(path: str | Path) -> Run:
    """Read a run file of any released format version."""
    path = Path(path)
    with opened(path) as file:
        return read_run(file, path)


def write_run(file: h5py.Group, run: Run) -> None:
    """All but `/inputs/h`, into a file or one of its groups."""
    target = run.target
    file.attrs["synthetic"] = target.synthetic
    file.attrs.update(run.provenance)
    put(file, "spec", run.spec.to_yaml(), "", "YAML")
    put(file, "network/J", run.J, "post, pre", "current per rate")
    put(file, "network/J0", run.J0, "post, pre", "current per rate")
    put(file, "network/plastic", run.plastic, "plastic neuron", "index")
    if run.input_weights is not None:
        put(file, "inputs/weights", run.input_weights, "neuron, channel", "current per unit of input")
        put(file, "inputs/channels", channel_names(run.spec, target), "channel", "name")
        put(file, "inputs/signals", target.signals, "condition, channel, frame", "share of the peak")
    put(file, "time", run.time, "frame", "s")
    put(file, "targets", run.targets, _FRAMES, "normalised rate")
    put(file, "held_out", target.held_out, _FRAMES, "normalised rate")
    put(file, "conditions", target.conditions, "condition", "name")
    put(file, "neurons/preference", target.preference, "neuron", "condition index, or -1")
    put(file, "neurons/names", target.neuron_names, "neuron", "name")
    put(file, "neurons/source_index", target.source_index, "neuron", "index")
    put(file, "neurons/regions", target.regions, "neuron", "name")
    put(file, "neurons/scale", target.scale, "neuron", "the recording's unit per normalised rate")
    put(file, "neurons/offset", target.offset, "neuron", "the recording's unit")
    for part, function in run.custom.items():
        put(file, f"custom/{part}", (function,), "", "name")
    if run.sampled_activation is not None:
        samples = np.array([SAMPLED_CURRENTS, run.sampled_activation])
        put(file, "custom/activation_samples", samples, "current less theta or rate, sample", "1")
    put(file, "notes", target.notes, "note", "text")
    put(file, "test/x0", run.x0, "condition, neuron", "current")
    put(file, "test/rates", run.rates, _FRAMES, "normalised rate")
    for name, value in run.metrics.items():
        put(file, f"metrics/{name}", np.nan if value is None else value, "", "1")
    for name, curve in run.history.items():
        put(file, f"history/{name}", curve, _HISTORY_AXES[name.partition("_")[0]], "1")
    for name, values in run.regression.items():
        put(
            file,
            f"regression/{name}",
            values,
            "target region, source region" if "link" in name else "neuron",
            "1",
        )


def read_run(file: h5py.Group, path: Path) -> Run:
    provenance = {name: _plain(value) for name, value in file.attrs.items() if not name.startswith("format")}
    signals = _get(file, "inputs/signals")
    target = Targets(
        rates=file["targets"][()],
        time=file["time"][()],
        conditions=_get(file, "conditions"),
        preference=file["neurons/preference"][()],
        synthetic=provenance.pop("synthetic"),
        held_out=_get(file, "held_out"),
        neuron_names=_get(file, "neurons/names"),
        source_index=_get(file, "neurons/source_index"),
        regions=_get(file, "neurons/regions"),
        notes=_get(file, "notes"),
        data_hash=provenance.get("data_sha256"),
        scale=_get(file, "neurons/scale"),
        offset=_get(file, "neurons/offset"),
        signals=signals,
        signal_names=None if signals is None else _get(file, "inputs/channels")[: signals.shape[1]],
    )
    samples = _get(file, "custom/activation_samples")
    return Run(
        spec=spec_from_yaml(file["spec"].asstr()[()], f"{path}:/spec"),
        J=file["network/J"][()],
        J0=file["network/J0"][()],
        plastic=file["network/plastic"][()],
        input_weights=_get(file, "inputs/weights"),
        target=target,
        x0=file["test/x0"][()],
        rates=file["test/rates"][()],
        metrics=_metrics(file),
        history={name: curve[()] for name, curve in file["history"].items()},
        provenance=provenance,
        path=path if file.name == "/" else None,
        regression={name: values[()] for name, values in file.get("regression", {}).items()},
        custom={part: names[0] for part in PARTS if (names := _get(file, f"custom/{part}"))},
        sampled_activation=None if samples is None else samples[1],
    )


def load_metrics(path: Path) -> dict[str, Any]:
    """`/metrics` alone, which is quick. An undefined metric is None."""
    with opened(path) as file:
        return _metrics(file)


def load_inputs(path: Path) -> Floats | None:
    """`/inputs/h` as (condition, time step, neuron), or None if the file leaves it out."""
    with opened(path) as file:
        if "inputs/h" not in file:
            return None
        stored = file["inputs/h"]
        conditions, neurons, steps = stored.shape
        inputs = np.empty((conditions, steps, neurons), np.float32)
        for condition, rows in _slabs(conditions, neurons):
            inputs[condition, :, rows] = stored[condition, rows].T
        return inputs


def stored_inputs(run: Run) -> Floats | None:
    """`load_inputs` of the run's file, unless that has since been removed or now holds another run."""
    if run.path is None or not run.spec.output.inputs or not run.path.is_file():
        return None
    with opened(run.path) as file:
        same = np.array_equal(file["test/rates"], run.rates)
    return load_inputs(run.path) if same else None


def newest_run(folder: Path) -> Path:
    """The run or ensemble file under `folder` that was written last."""
    files = [path for path in folder.rglob("*") if path.suffix in (".h5", ".hdf5") and path.is_file()]
    for path in sorted(files, key=lambda path: path.stat().st_mtime_ns, reverse=True):
        try:
            with opened(path, (FORMAT, ENSEMBLE_FORMAT)):
                return path
        except InputError:
            continue
    raise InputError(f"There is no run under {folder}/. Name a run file, or make one with `pinrun train`.")


@contextmanager
def opened(path: Path, formats: tuple[str, ...] = (FORMAT,)) -> Iterator[h5py.File]:
    """A file of one of these formats. Whatever goes wrong in reading it becomes one message."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name a run file that `pinrun train` wrote.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (found := str(file.attrs.get("format"))) == ENSEMBLE_FORMAT and found not in formats:
                raise InputError(f"{path} is an ensemble. In Python, open it with pinrun.load_ensemble.")
            if found == FORMAT and found not in formats:
                raise InputError(f"{path} is a single run, not an ensemble. Open it with pinrun.load_run.")
            if found not in formats:
                raise InputError(f"{path} is not a pinrun run. For a recording, try `pinrun inspect`.")
            version = file.attrs["format_version"]
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}; this pinrun reads up to {FORMAT_VERSION}. "
                    "Upgrade pinrun."
                )
            yield file
    except (OSError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a whole run file ({error}). Name one that `pinrun train` wrote, or train again."
        ) from None


def _put_inputs(file: h5py.File, inputs: Floats) -> None:
    conditions, steps, neurons = inputs.shape
    dataset = file.create_dataset("inputs/h", (conditions, neurons, steps), np.float32)
    dataset.attrs.update(axes="condition, neuron, time step", unit="current")
    for condition, rows in _slabs(conditions, neurons):
        dataset[condition, rows] = inputs[condition, :, rows].T


def _slabs(conditions: int, neurons: int) -> Iterator[tuple[int, slice]]:
    """Pieces small enough to transpose without doubling the memory."""
    for condition in range(conditions):
        for first in range(0, neurons, 32):
            yield condition, slice(first, min(first + 32, neurons))


def _get(file: h5py.File, name: str) -> Any:
    if name not in file:
        return None
    return tuple(file[name].asstr()[()]) if h5py.check_string_dtype(file[name].dtype) else file[name][()]


def _metrics(file: h5py.File) -> dict[str, Any]:
    values = {name: _plain(dataset[()]) for name, dataset in file["metrics"].items()}
    return {name: None if value != value else value for name, value in values.items()}


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
