"""One variable of one file, as trials on an even time grid."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import check_neurons
from pinrun.recordings.formats.source import Source
from pinrun.recordings.layout.axes import infer_axes, to_standard_order
from pinrun.recordings.layout.events import find_labels, find_onsets
from pinrun.recordings.layout.neurons import Neurons, describe_neurons
from pinrun.recordings.layout.signals import Signal
from pinrun.recordings.layout.timing import find_clock, on_even_grid
from pinrun.recordings.prepare import trials
from pinrun.recordings.prepare.signals import Channels, on_frames
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed, shape_text

LARGEST_VALUE = 1e100  # beyond this a number is a marker for missing data, and its square overflows


@dataclass(frozen=True)
class Arrangement:
    """How the traces lay in the file."""

    variable: str
    axes: tuple[str, ...]
    frames: int
    calcium: bool


@dataclass(frozen=True)
class Block:
    values: Floats  # trial, neuron, frame; NaN where missing
    labels: tuple[str, ...] | None  # each trial's condition
    single_trials: bool
    frame_rate: float
    neurons: Neurons
    layout: Arrangement
    signals: Channels


def read_block(
    source: Source,
    name: str,
    events: Source,
    targets: RecordingTargets,
    notes: list[str],
    signals: list[Signal],
) -> Block:
    what = f"'{name}' in {source.path.name}"
    hints = source.hints(name)
    values = _read_numbers(source, name, what)
    notes.extend([*source.notes, *hints.notes])
    axes = targets.axes or hints.axes or infer_axes(source, name, values, targets, notes)
    values = to_standard_order(values, axes, what)
    conditions, repeats, count, frames = values.shape
    if frames < 2:
        raise InputError(f"{what} has only 1 frame. Check `variable` and `axes`.", key="targets.axes")
    neurons = describe_neurons(source, name, hints, count, targets, notes)
    if not (targets.most_active or targets.min_peak is not None or isinstance(targets.neurons, tuple)):
        check_neurons(int(neurons.wanted.sum()))  # before the work that grows with their number
    clock = find_clock(source, name, hints, frames, targets, notes)
    shape, values = values.shape, on_even_grid(values.reshape(-1, count, frames), clock, notes)
    channels = on_frames(signals, axes, shape, clock, values.shape[-1])
    if channels.names:  # as further rows, so that they are cut just as the traces are
        values = np.concatenate([values, channels.values], axis=1)

    if targets.onsets is not None:
        if len(values) > 1:
            raise InputError(
                f"`onsets` cuts a continuous recording, but {what} is already "
                f"{counted(len(values), 'trial')}. Remove the key, or check `axes`.",
                key="targets.onsets",
            )
        onsets = find_onsets(events, clock, frames, targets, notes)
        values, inside = trials.cut(values[0], clock.frame_rate, onsets, targets.window, notes)
        labels = onsets.labels and tuple(onsets.labels[trial] for trial in inside)
    else:
        if targets.window:
            values = trials.crop(values, clock.frame_rate, targets.window, notes)
        if "condition" in axes:
            names = find_labels(events, name, conditions, targets, notes) or map(str, range(conditions))
            labels = tuple(label for label in names for _ in range(repeats))
        else:
            labelled = "trial" in axes or targets.labels is not None
            labels = find_labels(events, name, repeats, targets, notes) if labelled else None

    return Block(
        values[:, :count],
        labels,
        single_trials="trial" in axes or targets.onsets is not None,
        frame_rate=clock.frame_rate,
        neurons=_without_signals(neurons, signals, notes),
        signals=replace(channels, values=values[:, count:]),
        layout=Arrangement(name, axes, frames, hints.calcium),
    )


def _without_signals(neurons: Neurons, signals: list[Signal], notes: list[str]) -> Neurons:
    """In a table, a signal's column stands among the neurons'."""
    taken = np.isin(neurons.names, [signal.name for signal in signals]) & neurons.wanted
    if taken.any():
        notes.append(f"Took as inputs, and not as neurons: {listed(np.array(neurons.names)[taken])}.")
    return replace(neurons, wanted=neurons.wanted & ~taken)


def _read_numbers(source: Source, name: str, what: str) -> Floats:
    variable = source.variables[name]
    if variable.kind == "text" or variable.size < 2:
        found = "text" if variable.kind == "text" else shape_text(variable.shape)
        raise InputError(f"{what} is {found}, not traces. Choose another.", key="targets.variable")
    with np.errstate(invalid="ignore", over="ignore"):
        values = source.read(name).astype(np.float64, order="C")
    values[(values > LARGEST_VALUE) | (values < -LARGEST_VALUE)] = np.nan
    return values
