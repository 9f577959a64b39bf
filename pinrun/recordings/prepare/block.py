"""This module reads one variable of one file as trials on an even time grid."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.limits import check_neurons
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.layout.axes import infer_axes, query_odd_shape, to_standard_order, without_ramps
from pinrun.recordings.layout.clock import rounded_rate
from pinrun.recordings.layout.events import find_onsets, invalid_times, onsets_in_trials
from pinrun.recordings.layout.labels import find_labels
from pinrun.recordings.layout.neurons import describe_neurons
from pinrun.recordings.layout.signals import Signal
from pinrun.recordings.layout.statistics import are_counts
from pinrun.recordings.layout.timing import find_clock
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare import cutting
from pinrun.recordings.prepare.signals import Channels, held, on_frames
from pinrun.recordings.raw_trials import FASTEST_FIRING
from pinrun.recordings.timeline import Timeline, nearest_frame
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, shape_text

LEAST_UNPADDED = 0.95  # of the frames
LARGEST_VALUE = 1e100  # beyond this a number is a marker for missing data, and its square overflows
SINGLE_PRECISION_FROM, LARGEST_SINGLE = 20_000_000, 1e18  # values; a long session then takes half the memory


@dataclass(frozen=True)
class Arrangement:
    """This says how the neurons lay in the file."""

    variable: str
    axes: tuple[str, ...]  # none for spike times
    frames: int
    columns: Source  # what else the file says of each neuron
    calcium: bool
    decay: float | None = None  # s, of the indicator
    neuropil_subtracted: bool = False
    spikes: int | None = None  # how many were in the file, if it has their times
    binned: bool = False  # whether spikes were counted, from their times or from narrower bins


@dataclass(frozen=True)
class Block:
    values: Floats  # trial, neuron, frame; NaN where missing
    labels: tuple[str, ...] | None  # each trial's condition
    single_trials: bool
    timeline: Timeline
    neurons: Neurons
    layouts: tuple[Arrangement, ...]  # of each file or variable that was joined
    signals: Channels
    starts: Ints | None = None  # (trial,) first frames, if the trials were cut from one recording
    choices: NDArray[np.str_] | None = None  # (trial,)

    @property
    def layout(self) -> Arrangement:
        return self.layouts[0]


def read_block(
    source: Source, events: Source, targets: RecordingTargets, notes: list[str], signals: list[Signal]
) -> Block:
    """Read the chosen variable of a file, which is `source.near`, as trials of traces."""
    name = source.near
    what = f"'{name}' in {source.path.name}"
    values, axes, stored, hints = _arranged(source, name, what, targets, notes)
    if hints.calcium and values.shape[:2] == (1, 1):
        values, hints = _without_padding(values, hints, notes)
    shape = conditions, repeats, count, frames = values.shape
    if frames < 2:
        raise InputError(f"{what} has only 1 frame. Check `variable` and `axes`.", key="targets.axes")
    neurons, columns = describe_neurons(source, hints, count, targets, notes, spikes=False)
    selects = targets.most_active or targets.min_rate or targets.min_peak is not None
    if not (selects or isinstance(targets.neurons, tuple)):
        check_neurons(len(neurons.kept))  # before the work that grows with their number
    clock = find_clock(source, name, hints, frames, targets, notes)
    values, times = values.reshape(-1, count, frames), clock.elapsed(frames)
    channels = on_frames(signals, axes, shape, clock.start + times, 1 / clock.own_rate, clock.start)
    if channels.names:  # as further rows, so that they are cut just as the traces are
        values = np.concatenate([values, channels.values], axis=1)
    invalid, starts = invalid_times(source, clock, targets), None
    kept: Ints = np.arange(trials := len(values))

    labels = None
    has_conditions = "condition" in axes and (conditions > 1 or repeats == 1)
    if has_conditions and (len(values) > 1 or targets.onsets is None):
        names = find_labels(events, name, conditions, targets, notes) or _numbered(stored, axes, source)
        labels = tuple(label for label in names for _ in range(repeats))
    elif targets.onsets is None and ("trial" in axes or targets.labels is not None):
        labels = find_labels(events, name, repeats, targets, notes)
    if targets.onsets is None:
        values, timeline = cutting.uncut(values, clock, what, targets, notes, invalid)
    else:
        if len(values) > 1:
            keys = targets.model_copy(update={"labels": "none"}) if labels else targets
            onsets = onsets_in_trials(events, clock, frames, len(values), keys, notes)
        else:
            onsets = find_onsets(events, clock, frames, targets, notes)
        window, usable = cutting.usable_trials(onsets, invalid, targets, notes)
        continuous = len(values) == 1
        values, kept, firsts = cutting.cut(values, clock, onsets, window, usable, notes)
        timeline = Timeline.even(values.shape[-1], clock.frame_rate, window[0])
        labels, starts = labels or onsets.labels, firsts if continuous else None
        labels, trials = labels and tuple(labels[trial] for trial in kept), len(usable)

    single = starts is not None or ("trial" in axes and (repeats > 1 or conditions == 1))
    neurons = _without_signals(neurons, signals if source.tables or neurons.ids is None else [], notes)
    layout = Arrangement(name, axes, frames, columns, hints.calcium, hints.decay, hints.neuropil_subtracted)
    channels = held(replace(channels, values=values[:, count:]), trials, kept)
    block = Block(values[:, :count], labels, single, timeline, neurons, (layout,), channels, starts)
    return _in_wider_bins(block, targets, notes) if targets.bin_width else block


def are_spike_counts(values: Floats, frame_rate: float) -> bool:
    """Say whether values are whole numbers that could be the spikes in each frame."""
    return bool(
        are_counts(values) and np.nansum(values) * frame_rate < FASTEST_FIRING * np.sum(~np.isnan(values))
    )


def _in_wider_bins(block: Block, targets: RecordingTargets, notes: list[str]) -> Block:
    """Average the frames within each `bin_width`. Counts become spikes per second, as spike times do."""
    width, rate = targets.bin_width or 0.0, block.timeline.frame_rate
    step = max(nearest_frame(width, rate), 1)
    frames = block.values.shape[-1] // step
    if abs(step / rate / width - 1) > 0.02 or frames < 2:
        raise InputError(
            f"`bin_width: {width:g}` must be a whole number of the file's frames, which last "
            f"{1 / rate:.4g} s, "
            f"and leave at least 2 bins of its {block.values.shape[-1]} frames.",
            key="targets.bin_width",
        )

    def means(values: Floats) -> Floats:
        return values[..., : frames * step].reshape(*values.shape[:2], frames, step).mean(axis=-1)

    calcium = block.layout.calcium or targets.signal == "calcium"
    counts = not calcium and are_spike_counts(block.values, rate)
    how = "Counted the spikes, as spikes per second," if counts else "Averaged the frames"
    notes.append(Note(f"{how} in bins of {1000 * step / rate:.4g} ms (key: bin_width).", "change"))
    return replace(
        block,
        values=means(block.values) * (rate if counts else 1),
        signals=replace(block.signals, values=means(block.signals.values)),
        timeline=Timeline(block.timeline.times[::step][:frames], rounded_rate(rate / step)),
        starts=None if block.starts is None else block.starts // step,
        layouts=(replace(block.layout, frames=block.layout.frames // step, binned=bool(counts)),),
    )


def _without_padding(values: Floats, hints: Hints, notes: list[str]) -> tuple[Floats, Hints]:
    """Cut off the zeros with which suite2p fills up its shorter planes. Fluorescence is never exactly 0."""
    is_zero = values[0, 0] == 0
    lengths = values.shape[-1] - is_zero[:, ::-1].argmin(axis=1)
    padded = is_zero[:, -1] & (is_zero.sum(axis=1) + lengths == values.shape[-1])
    if not padded.any() or (frames := int(lengths[padded].min())) < LEAST_UNPADDED * values.shape[-1]:
        return values, hints
    note = f"{padded.sum()} ROIs end in zeros, as a shorter plane is padded: kept the first {frames} frames."
    notes.append(Note(note, "change"))
    return values[..., :frames], replace(hints, times=None if hints.times is None else hints.times[:frames])


def _arranged(
    source: Source, name: str, what: str, targets: RecordingTargets, notes: list[str]
) -> tuple[Floats, tuple[str, ...], tuple[int, ...], Hints]:
    """Return the values as (condition, trial, neuron, frame), and the axes and the shape that they had."""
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
        traces, hints = without_ramps(source, name, values[0, 0], replace(hints, axes=axes), targets, notes)
        values = traces[None, None]
    return values, axes, stored, hints


def _numbered(shape: tuple[int, ...], axes: tuple[str, ...], source: Source) -> list[str]:
    """Call the conditions that have no names by their place on each of their axes: 0, 1, or 0-0, 0-1, …"""
    sizes = [size for size, axis in zip(shape, axes, strict=True) if axis == "condition" and size > 1] or [1]
    places = np.unravel_index(np.arange(np.prod(sizes)), sizes, order="F" if source.first_index else "C")
    return ["-".join(map(str, place)) for place in zip(*places, strict=True)]


def _without_signals(neurons: Neurons, signals: list[Signal], notes: list[str]) -> Neurons:
    """Drop the signals from the neurons, among whose columns they stand in a table."""
    taken = np.isin(neurons.names, [signal.name for signal in signals])
    if taken.any():
        notes.append(f"Took as inputs, and not as neurons: {listed(np.array(neurons.names)[taken])}.")
    return neurons.only(~taken, "that is an input")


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
