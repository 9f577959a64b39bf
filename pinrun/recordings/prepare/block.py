"""One variable of one file, as trials on an even time grid."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import check_neurons
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.layout.axes import infer_axes, to_standard_order
from pinrun.recordings.layout.events import find_onsets, invalid_times
from pinrun.recordings.layout.labels import find_labels
from pinrun.recordings.layout.neurons import Neurons, describe_neurons
from pinrun.recordings.layout.plausibility import query_odd_shape
from pinrun.recordings.layout.ramps import without_ramps
from pinrun.recordings.layout.signals import Signal
from pinrun.recordings.layout.timing import find_clock
from pinrun.recordings.prepare import cutting
from pinrun.recordings.prepare.signals import Channels, on_frames
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed, shape_text

LARGEST_VALUE = 1e100  # beyond this a number is a marker for missing data, and its square overflows
SINGLE_PRECISION_FROM, LARGEST_SINGLE = 20_000_000, 1e18  # values; a long session then takes half the memory


@dataclass(frozen=True)
class Arrangement:
    """How the neurons lay in the file."""

    variable: str
    axes: tuple[str, ...]  # none for spike times
    frames: int
    calcium: bool
    decay: float | None = None  # s, of the indicator
    neuropil_subtracted: bool = False
    spikes: int | None = None  # how many were in the file, if it has their times


@dataclass(frozen=True)
class Block:
    values: Floats  # trial, neuron, frame; NaN where missing
    labels: tuple[str, ...] | None  # each trial's condition
    single_trials: bool
    frame_rate: float
    neurons: Neurons
    layout: Arrangement
    signals: Channels
    starts: Ints | None = None  # (trial,) first frames, if the trials were cut from one recording


def read_block(
    source: Source,
    name: str,
    events: Source,
    targets: RecordingTargets,
    notes: list[str],
    signals: list[Signal],
) -> Block:
    what = f"'{name}' in {source.path.name}"
    values, axes, stored, hints = _arranged(source, name, what, targets, notes)
    shape = conditions, repeats, count, frames = values.shape
    if frames < 2:
        raise InputError(f"{what} has only 1 frame. Check `variable` and `axes`.", key="targets.axes")
    neurons = describe_neurons(source, name, hints, count, targets, notes)
    if not (targets.most_active or targets.min_peak is not None or isinstance(targets.neurons, tuple)):
        check_neurons(int(neurons.wanted.sum()))  # before the work that grows with their number
    clock = find_clock(source, name, hints, frames, targets, notes)
    values, times = values.reshape(-1, count, frames), clock.elapsed(frames)
    channels = on_frames(signals, axes, shape, clock.start + times, 1 / clock.own_rate, clock.start)
    if channels.names:  # as further rows, so that they are cut just as the traces are
        values = np.concatenate([values, channels.values], axis=1)
    invalid, starts = invalid_times(source, clock, targets), None

    if targets.onsets is not None:
        if len(values) > 1:
            raise InputError(
                f"`onsets` cuts a continuous recording, but {what} is already "
                f"{counted(len(values), 'trial')}. Remove the key, or check `axes`.",
                key="targets.onsets",
            )
        onsets = find_onsets(events, clock, frames, targets, notes)
        window, usable = cutting.usable_trials(onsets, invalid, targets, notes)
        values, kept, starts = cutting.cut(values[0], clock, onsets, window, usable, notes)
        labels = onsets.labels and tuple(onsets.labels[trial] for trial in kept)
    else:
        cutting.blank_invalid(values, times, invalid, notes)
        values = cutting.uncut(values, clock, what, targets, notes)
        if "condition" in axes and (conditions > 1 or repeats == 1):
            names = find_labels(events, name, conditions, targets, notes) or _numbered(stored, axes, source)
            labels = tuple(label for label in names for _ in range(repeats))
        else:
            labelled = "trial" in axes or targets.labels is not None
            labels = find_labels(events, name, repeats, targets, notes) if labelled else None

    return Block(
        values[:, :count],
        labels,
        single_trials=("trial" in axes and (repeats > 1 or conditions == 1)) or targets.onsets is not None,
        frame_rate=clock.frame_rate,
        neurons=_without_signals(neurons, signals, notes),
        signals=replace(channels, values=values[:, count:]),
        layout=Arrangement(name, axes, frames, hints.calcium, hints.decay, hints.neuropil_subtracted),
        starts=starts,
    )


def _arranged(
    source: Source, name: str, what: str, targets: RecordingTargets, notes: list[str]
) -> tuple[Floats, tuple[str, ...], tuple[int, ...], Hints]:
    """The values as (condition, trial, neuron, frame), and the axes and the shape that they had."""
    hints = source.hints(name)
    values = _read_numbers(source, name, what)
    notes.extend(hints.notes)
    axes = targets.axes or hints.axes or infer_axes(source, name, values, hints, targets, notes)
    query_odd_shape(source, name, axes, hints, targets)
    container = source.variables[name].container
    if container and container.is_grid and len(axes) < values.ndim and axes[0] != "frame":
        axes = (axes[0],) * (values.ndim - len(axes)) + axes  # one name may stand for a grid of elements
    stored = values.shape if values.ndim == len(axes) else values.squeeze().shape
    values = to_standard_order(values, axes, what, matlab=source.first_index == 1)
    if sorted(axes) == ["frame", "neuron"] and not (hints.axes or hints.rate_origin or source.deliberate):
        down = axes[0] == "frame"
        traces, hints = without_ramps(source, name, values[0, 0], hints, targets, notes, time_runs_down=down)
        values = traces[None, None]
    return values, axes, stored, hints


def _numbered(shape: tuple[int, ...], axes: tuple[str, ...], source: Source) -> list[str]:
    """Conditions that have no names, by their place on each of their axes: 0, 1, or 0-0, 0-1, …"""
    sizes = [size for size, axis in zip(shape, axes, strict=True) if axis == "condition" and size > 1] or [1]
    places = np.unravel_index(np.arange(np.prod(sizes)), sizes, order="F" if source.first_index else "C")
    return ["-".join(map(str, place)) for place in zip(*places, strict=True)]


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
    large = variable.size > SINGLE_PRECISION_FROM
    with np.errstate(invalid="ignore", over="ignore"):
        values: Floats = source.read(name).astype(np.float32 if large else np.float64, order="C")
    largest = LARGEST_SINGLE if large else LARGEST_VALUE
    values[(values > largest) | (values < -largest)] = np.nan
    return values
