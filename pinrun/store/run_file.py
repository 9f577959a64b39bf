"""The run file: HDF5, format `pinrun-run`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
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
from pinrun.model.targets import frame_interval
from pinrun.notes import Kind, Note, kind_of
from pinrun.recordings import Neurons, Timeline, Trials, Unseen
from pinrun.spec import Spec, spec_from_yaml
from pinrun.spec.recording import NEURON_LABELS
from pinrun.store.datasets import Contents, Damaged, Datasets, write_datasets
from pinrun.store.hdf5 import existing_file, new_file
from pinrun.store.layout import check_layout
from pinrun.store.run import Run, under
from pinrun.wording import printable

FORMAT, ENSEMBLE_FORMAT = "pinrun-run", "pinrun-ensemble"
FORMAT_VERSION = 3  # each version only adds datasets and keys to the one before, so none needs a migration

# A curve's axis is named after the first word of its name: `test_pvar` runs over the test steps.
_HISTORY_AXES = {"check": "check", "refine": "refinement iteration", "validation": "validation"}
# Files before version 3 hold no kinds of note, and these two were known by their first words.
_EARLY_NOTE_KINDS: dict[str, Kind] = {"Unconfirmed guess": "guess", "This is a control": "control"}
_FRAMES = "condition, neuron, frame"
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
    datasets = _common_datasets(run) | dict(sorted(run.arrays.items()))
    if run.spec.output.inputs:
        datasets |= trial_datasets(run.target.trials)
    if inputs is not None:
        datasets[_INPUTS] = inputs.transpose(0, 2, 1), "condition, neuron, time step", "current"
    write_datasets(file, datasets, {"synthetic": run.target.synthetic, **run.provenance})


def _common_datasets(run: Run) -> Datasets:
    """Return what a run of any method holds, but for its input."""
    target, neurons, learned = run.target, run.target.neurons, run.input_weights is not None
    samples = None if run.sampled_activation is None else np.array([SAMPLED_CURRENTS, run.sampled_activation])
    datasets: Datasets = {
        "spec": (run.spec.to_yaml(), "", "YAML"),
        "network/J": (run.J, "post, pre", "current per rate"),
        "network/J0": (run.J0, "post, pre", "current per rate"),
        "network/plastic": (run.plastic, "plastic neuron", "index"),
        "network/mask": (target.mask, "post, pre", "mask"),
        "inputs/weights": (run.input_weights, "neuron, channel", "current per unit of input"),
        "inputs/channels": (channel_names(run.spec, target) if learned else None, "channel", "name"),
        "inputs/signals": (
            target.signals if learned else None,
            "condition, channel, frame",
            "share of the peak",
        ),
        "inputs/signal_scale": (target.signal_scale, "signal", "the signal's own unit"),
        "time": (run.time, "frame", "s"),
        "frame_times": (target.timeline.times, "frame", "s on the data's clock"),
        "frame_rate": (target.frame_rate, "", "Hz"),
        "unit": (target.unit or None, "", "name"),
        "targets": (run.targets, _FRAMES, "normalised rate"),
        "held_out": (target.held_out, _FRAMES, "normalised rate"),
        "conditions": (target.conditions, "condition", "name"),
        "neurons/preference": (target.preference, "neuron", "condition index, or -1"),
        "neurons/names": (target.neuron_names, "neuron", "name"),
        "neurons/source_index": (target.source_index, "neuron", "index"),
        "neurons/regions": (target.regions, "neuron", "name"),
        "neurons/cell_types": (target.cell_types, "neuron", "name"),
        "given/names": (neurons.given, "given neuron", "name"),
        **{f"given/{key}": (labels, "given neuron", "name") for key, labels in neurons.labels.items()},
        "given/dropped": (
            tuple(neurons.reasons.get(at, "") for at in range(len(neurons.given))),
            "given neuron",
            "reason",
        ),
        "given/means": (neurons.means, "given neuron", "the recording's unit"),
        "neurons/scale": (target.scale, "neuron", "the recording's unit per normalised rate"),
        "neurons/offset": (target.offset, "neuron", "the recording's unit"),
        **{f"custom/{part}": ((function,), "", "name") for part, function in run.custom.items()},
        "custom/activation_samples": (samples, "current less theta or rate, sample", "1"),
        "notes": (target.notes, "note", "text"),
        "note_kinds": (tuple(map(kind_of, target.notes)), "note", "name"),
        "test/x0": (run.x0, "condition, neuron", "current"),
        "test/rates": (run.rates, _FRAMES, "normalised rate"),
    }
    if unseen := target.unseen:
        datasets["unseen/conditions"] = unseen.conditions, "unseen condition", "name"
        datasets["unseen/targets"] = unseen.rates, "unseen condition, neuron, frame", "normalised rate"
        datasets["unseen/signals"] = unseen.signals, "unseen condition, signal, frame", "share of the peak"
    for name, value in run.metrics.items():
        datasets[f"metrics/{name}"] = np.nan if value is None else value, "", "1"
    for name, curve in run.history.items():
        phase = name.partition("_")[0]
        datasets[f"history/{name}"] = curve, _HISTORY_AXES.get(phase, f"{phase} step"), "1"
    return datasets


def trial_datasets(trials: Trials | None, most: float = MOST_TRIAL_VALUES) -> Datasets:
    """Return the datasets of the single trials, or none if they have more than `most` values."""
    if trials is None or trials.rates.size > most:
        return {}
    return {
        "trials/rates": (trials.rates, "trial, neuron, frame", "normalised rate"),
        "trials/conditions": (trials.conditions, "trial", "condition index"),
        "trials/held_out": (trials.held_out, "trial", "mask"),
        "trials/starts": (trials.starts, "trial", "frame of the session"),
        "trials/signals": (trials.signals, "trial, channel, frame", "share of the peak"),
    }


def trials_in(found: dict[str, Any]) -> Trials | None:
    """Return the single trials among the values of datasets, which are by path."""
    return Trials(**parts) if (parts := under("trials/", found)) else None


def read_run(file: h5py.Group, path: Path) -> Run:
    """It checks all of the run, `/inputs/h` included."""
    contents = Contents(file)
    spec, shapes, provenance = _spec(contents), contents.shapes, dict(contents.attributes)
    found = {name: contents.read(name) for name in shapes if name != _INPUTS}
    if not contents.checked:
        check_layout(spec, shapes, found)
    elif _INPUTS in shapes:
        contents.read_into(_INPUTS, None)
    signals, samples = found.get("inputs/signals"), found.get("custom/activation_samples")
    unseen = under("unseen/", found)
    target = Targets(
        rates=found["targets"],
        time=found["time"],
        conditions=found["conditions"],
        preference=found["neurons/preference"],
        synthetic=provenance.pop("synthetic"),
        held_out=found.get("held_out"),
        neurons=_neurons(found),
        timeline=_timeline(found, spec),
        signal_scale=found.get("inputs/signal_scale"),
        mask=found.get("network/mask"),
        trials=trials_in(found),
        unseen=Unseen(unseen["conditions"], unseen["targets"], unseen.get("signals")) if unseen else None,
        unit=found.get("unit", ""),
        notes=_notes(found["notes"], found.get("note_kinds")),
        data_hash=provenance.get("data_sha256"),
        scale=found.get("neurons/scale"),
        offset=found.get("neurons/offset"),
        signals=signals,
        signal_names=None if signals is None else found["inputs/channels"][: signals.shape[1]],
    )
    run = Run(
        spec=spec,
        J=found["network/J"],
        J0=found["network/J0"],
        plastic=found["network/plastic"],
        input_weights=found.get("inputs/weights"),
        target=target,
        x0=found["test/x0"],
        rates=found["test/rates"],
        metrics=_defined(_with_later_metrics(under("metrics/", found), found["test/rates"], spec, target)),
        history=under("history/", found),
        provenance=provenance,
        path=path if file.name == "/" else None,
        custom={part: names[0] for part in PARTS if (names := found.get(f"custom/{part}"))},
        sampled_activation=None if samples is None else samples[1],
    )
    further = sorted(found.keys() - _common_datasets(run).keys() - trial_datasets(target.trials).keys())
    labels = {name: [str(file[name].attrs.get(label, "")) for label in ("axes", "unit")] for name in further}
    return replace(run, arrays={name: (found[name], axes, unit) for name, (axes, unit) in labels.items()})


def _neurons(found: dict[str, Any]) -> Neurons:
    """Return the record of the neurons. Of the dropped ones, older files tell only that they are missing."""
    kept = found.get("neurons/source_index", np.arange(found["targets"].shape[1]))
    if given := under("given/", found):
        labels = {key: given[key] for key in NEURON_LABELS if key in given}
        reasons = {at: reason for at, reason in enumerate(given["dropped"]) if reason}
        return Neurons(given["names"], kept, labels, reasons, given.get("means"))
    neurons = replace(Neurons.named(range(kept.max() + 1)), kept=kept)
    for key in under("neurons/", found).keys() & {"names", *NEURON_LABELS}:
        neurons = neurons.relabelled(key, found[f"neurons/{key}"])
    return neurons


def _timeline(found: dict[str, Any], spec: Spec) -> Timeline:
    """Return the timeline. Older files did not keep the data's clock, so theirs starts at 0."""
    if "frame_times" in found:
        return Timeline(found["frame_times"], found["frame_rate"])
    frames = len(found["time"])
    if spec.targets.kind == "recording":
        return Timeline.even(frames, float(f"{frames / (spec.task.duration or 1):.7g}"))
    return Timeline(found["time"], 1 / frame_interval(spec))


def _notes(texts: tuple[str, ...], kinds: tuple[Kind, ...] | None) -> tuple[str, ...]:
    kinds = kinds or tuple(_EARLY_NOTE_KINDS.get(text.partition(":")[0], "reading") for text in texts)
    return tuple(map(Note, texts, kinds))


def load_metrics(path: Path) -> dict[str, Any]:
    """`/metrics` alone, which is quick. An undefined metric is None."""
    with opened(path) as file:
        contents = Contents(file)
        return _defined(
            {name: contents.read(f"metrics/{name}") for name in under("metrics/", contents.shapes)}
        )


def load_inputs(path: Path) -> Floats | None:
    """`/inputs/h` as (condition, time step, neuron), or None if the file leaves it out."""
    with opened(path) as file:
        contents = Contents(file)
        if _INPUTS not in contents.shapes:
            return None
        conditions, neurons, steps = contents.shapes[_INPUTS]
        inputs = np.empty((conditions, steps, neurons), np.float32)
        contents.read_into(_INPUTS, inputs.transpose(0, 2, 1))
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
    """A file of one of these formats. Whatever goes wrong in reading it becomes one message."""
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
