"""This module writes and reads the run file, which is HDF5 of the format `pinrun-run`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pinrun.analysis.significance import selectivity_p
from pinrun.analysis.stereotypy import bvar_script, preferred_traces
from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.model import Targets
from pinrun.model.custom import PARTS, SAMPLED_CURRENTS
from pinrun.model.inputs import channel_names
from pinrun.notes import Kind, Note, kind_of
from pinrun.recordings import Neurons, Timeline, Trials, Unseen
from pinrun.spec import Spec, spec_from_yaml
from pinrun.spec.recording import NEURON_LABELS
from pinrun.store.datasets import Contents, Damaged, write_datasets
from pinrun.store.hdf5 import existing_file, new_file
from pinrun.store.layout import RUN, check_layout, described, entry_of
from pinrun.store.run import Run, under
from pinrun.wording import printable

FORMAT, ENSEMBLE_FORMAT = "pinrun-run", "pinrun-ensemble"
FORMAT_VERSION = 3  # each version only adds datasets and keys to the one before, so none needs a migration

# Files before version 3 hold no kinds of note, and these two were known by their first words.
_EARLY_NOTE_KINDS: dict[str, Kind] = {"Unconfirmed guess": "guess", "This is a control": "control"}
_INPUTS = "inputs/h"
MOST_TRIAL_VALUES = 50_000_000


def save_run(path: Path, run: Run, inputs: Floats | None, *, replace: bool) -> None:
    """Write `run` whole or not at all. `inputs` is (condition, time step, neuron), or None to omit it."""
    with new_file(path, FORMAT, FORMAT_VERSION, replace=replace) as file:
        write_run(file, run, inputs)


def load_run(path: str | Path) -> Run:
    """Read a run file of any released format version."""
    path = Path(path)
    with opened(path) as file:
        return read_run(file, path)


def write_run(file: h5py.Group, run: Run, inputs: Floats | None = None) -> None:
    """Write the run into a file or one of its groups."""
    target, trials = run.target, run.target.trials
    if not run.spec.output.inputs or (trials and trials.rates.size > MOST_TRIAL_VALUES):
        target = replace(target, trials=None)
    samples = None if run.sampled_activation is None else np.array([SAMPLED_CURRENTS, run.sampled_activation])
    values = values_of(replace(run, target=target)) | {
        "spec": run.spec.to_yaml(),
        _INPUTS: None if inputs is None else inputs.transpose(0, 2, 1),
        "inputs/channels": None if run.input_weights is None else channel_names(run.spec, target),
        **{f"given/{key}": labels for key, labels in target.neurons.labels.items()},
        **{f"custom/{part}": (function,) for part, function in run.custom.items()},
        "custom/activation_samples": samples,
        "notes": target.notes,
        "note_kinds": tuple(map(kind_of, target.notes)),
        **{f"metrics/{name}": np.nan if value is None else value for name, value in run.metrics.items()},
        **{f"history/{name}": curve for name, curve in run.history.items()},
    }
    datasets = described(values) | dict(sorted(run.arrays.items()))
    write_datasets(file, datasets, {"synthetic": target.synthetic, **run.provenance})


def values_of(run: Run, prefix: str = "") -> dict[str, Any]:
    """Return the datasets that are attributes of the run and begin with `prefix`, None where absent."""
    fields = {name: entry.field for name, entry in RUN.items() if entry.field and name.startswith(prefix)}
    return {
        name: reduce(lambda owner, part: owner and getattr(owner, part), field.split("."), run)
        for name, field in fields.items()
    }


def fields_of(owner: str, found: dict[str, Any]) -> dict[str, Any]:
    """Return the datasets that are attributes of a part of a run, such as `target.trials`, by attribute."""
    places = {name: RUN[name].field.rpartition(".") for name in found.keys() & RUN.keys()}
    return {field: found[name] for name, (own, _, field) in places.items() if field and own == owner}


def read_run(file: h5py.Group, path: Path) -> Run:
    """Read a run from a file or one of its groups, and check all of it, `/inputs/h` included."""
    contents = Contents(file)
    spec, shapes, provenance = _spec(contents), contents.shapes, dict(contents.attributes)
    found = {name: contents.read(name) for name in shapes if name != _INPUTS}
    if not contents.checked:
        check_layout(spec, shapes, found)
    elif _INPUTS in shapes:
        contents.read_into(_INPUTS, None)
    signals, samples = found.get("inputs/signals"), found.get("custom/activation_samples")
    target = Targets(
        **fields_of("target", found) | _records(found, spec),
        synthetic=provenance.pop("synthetic"),
        notes=_notes(found["notes"], found.get("note_kinds")),
        data_hash=provenance.get("data_sha256"),
        signal_names=None if signals is None else found["inputs/channels"][: signals.shape[1]],
    )
    further = {name: file[name].attrs for name in sorted(found) if not entry_of(name)}
    return Run(
        **fields_of("", found),
        spec=spec,
        target=target,
        metrics=_defined(_with_later_metrics(under("metrics/", found), found["test/rates"], spec, target)),
        history=under("history/", found),
        provenance=provenance,
        path=path if file.name == "/" else None,
        custom={part: names[0] for part in PARTS if (names := found.get(f"custom/{part}"))},
        sampled_activation=None if samples is None else samples[1],
        arrays={
            name: (found[name], str(own.get("axes", "")), str(own.get("unit", "")))
            for name, own in further.items()
        },
    )


def _records(found: dict[str, Any], spec: Spec) -> dict[str, Any]:
    """Return the records within a run's targets. Older files lack dropped neurons and the clock."""
    labels = {key: found[f"given/{key}"] for key in NEURON_LABELS if f"given/{key}" in found}
    neurons = partial(Neurons, kept=found.get("neurons/source_index", []), labels=labels)
    kinds: dict[str, Any] = {"neurons": neurons, "timeline": Timeline, "trials": Trials, "unseen": Unseen}
    records = {key: kind(**own) for key, kind in kinds.items() if (own := fields_of(f"target.{key}", found))}
    if "timeline" in records or spec.targets.kind != "recording":
        return records
    return records | {"frame_rate": float(f"{len(found['time']) / (spec.task.duration or 1):.7g}")}


def _notes(texts: tuple[str, ...], kinds: tuple[Kind, ...] | None) -> tuple[str, ...]:
    kinds = kinds or tuple(_EARLY_NOTE_KINDS.get(text.partition(":")[0], "reading") for text in texts)
    return tuple(map(Note, texts, kinds))


def load_metrics(path: Path) -> dict[str, Any]:
    """Read `/metrics` alone, which is quick. An undefined metric is None."""
    with opened(path) as file:
        contents = Contents(file)
        return _defined(
            {name: contents.read(f"metrics/{name}") for name in under("metrics/", contents.shapes)}
        )


def load_inputs(path: Path) -> Floats | None:
    """Read `/inputs/h` as (condition, time step, neuron), or None if the file leaves it out."""
    with opened(path) as file:
        contents = Contents(file)
        if _INPUTS not in contents.shapes:
            return None
        conditions, neurons, steps = contents.shapes[_INPUTS]
        inputs = np.empty((conditions, steps, neurons), np.float32)
        contents.read_into(_INPUTS, inputs.transpose(0, 2, 1))
        return inputs


def stored_inputs(run: Run) -> Floats | None:
    """Read the inputs from the run's file, unless that has been removed or now holds another run."""
    if run.path is None or not run.spec.output.inputs or not run.path.is_file():
        return None
    with opened(run.path) as file:
        same = np.array_equal(file["test/rates"], run.rates)
    return load_inputs(run.path) if same else None


def newest_run(folder: Path) -> Path:
    """Return the run or ensemble file under `folder` that was written last."""
    for path, _ in runs_by_age(folder):
        return path
    raise InputError(f"There is no run under {folder}/. Name a run file, or make one with `pinrun train`.")


def runs_by_age(folder: Path) -> Iterator[tuple[Path, str]]:
    """Yield each run or ensemble file under `folder`, the newest first, with the first line of its spec."""
    files = [path for path in folder.rglob("*") if path.suffix in (".h5", ".hdf5") and path.is_file()]
    for path in sorted(files, key=lambda path: path.stat().st_mtime_ns, reverse=True):
        try:
            with opened(path, (FORMAT, ENSEMBLE_FORMAT)) as file:
                spec = file["spec"].asstr()[()] if "spec" in file else ""
        except InputError:
            continue
        yield path, spec.partition("\n")[0]


@contextmanager
def opened(path: Path, formats: tuple[str, ...] = (FORMAT,)) -> Iterator[h5py.File]:
    """Open a file of one of these formats. Whatever goes wrong in reading it becomes one message."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name a run file that `pinrun train` wrote.")
    try:
        with existing_file(path) as file:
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
    except (Damaged, OSError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a whole run file: {printable(str(error))}. Use an undamaged copy, or train again."
        ) from None


def _spec(contents: Contents) -> Spec:
    text = contents.read("spec")
    try:
        return spec_from_yaml(str(text), "/spec")
    except InputError as error:
        raise Damaged(f"its spec cannot be used ({str(error).splitlines()[0]:.200})") from None


def _with_later_metrics(
    metrics: dict[str, Any], rates: Floats, spec: Spec, target: Targets
) -> dict[str, Any]:
    """Add the metrics that a file of an earlier release lacks, from its targets and its last test step."""
    if "selectivity" in metrics and "selectivity_p" not in metrics and not target.synthetic:
        metrics = metrics | {"selectivity_p": selectivity_p(spec, target)}
    sources = {"bvar_script": rates[:, : target.rates.shape[1]], "bvar_script_targets": target.rates}
    return metrics | {
        name: bvar_script(preferred_traces(source, target.preference))
        for name, source in sources.items()
        if name not in metrics
    }


def _defined(metrics: dict[str, Any]) -> dict[str, Any]:
    return {name: None if math.isnan(value) else value for name, value in sorted(metrics.items())}
