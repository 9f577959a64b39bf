"""This module turns spike times into trials of binned rates, in spikes per second.

Nothing outside the wanted trials is ever binned.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.spikes import CHUNK, Spikes
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.layout.clock import Clock, rounded_rate
from pinrun.recordings.layout.events import find_onsets, invalid_times, onsets_in_trials
from pinrun.recordings.layout.labels import find_labels
from pinrun.recordings.layout.neurons import describe_neurons
from pinrun.recordings.layout.signals import Signal
from pinrun.recordings.layout.spikes import SpikeReading
from pinrun.recordings.layout.spikes.times import ticks_per_second, time_range
from pinrun.recordings.prepare import cutting
from pinrun.recordings.prepare.block import Arrangement, Block
from pinrun.recordings.prepare.signals import Channels, held, on_frames
from pinrun.recordings.timeline import SLACK, Timeline, bin_of, bins_within
from pinrun.spec.recording import BIN_WIDTH, RecordingTargets
from pinrun.wording import counted

SHORTEST_PAUSE, SPIKES_MISSED = 5.0, 100  # s, and spikes
MOST_BINS_UNASKED = 20_000_000  # of a whole session, which is seldom what is wanted
FIRST_WINDOW = 20  # s


@dataclass(frozen=True)
class Session:
    """This is the spikes' clock, in seconds."""

    spikes: Spikes
    ticks: float  # of the file's times, in a second
    first: float  # spike
    last: float
    width: float  # of a bin

    @property
    def start(self) -> float:
        """The bins start at 0, unless the spikes begin before that or long after."""
        if self.spikes.spans is not None:
            return self.first
        if self.spikes.observed and all(len(own) for own in self.spikes.observed):
            return float(min(own.min() for own in self.spikes.observed))
        lead_in = self.last / 2 if self.spikes.trials is not None else max(self.margin, 0.05 * self.last)
        soon = 0 <= self.first <= lead_in
        return 0.0 if soon else float(bin_of(self.first, self.width)) * self.width

    @property
    def frames(self) -> int:
        if self.spikes.spans is not None:
            return bins_within(self.last - self.first, self.width)
        return int(bin_of(self.last - self.start, self.width)) + 1

    @property
    def margin(self) -> float:
        """This is how long the recording may well have gone on without a spike."""
        return 10 * (self.last - self.first) / len(self.spikes.times) + self.width


@dataclass(frozen=True)
class Bins:
    starts: Floats  # (trial,) s
    frames: int
    origin: float  # s; the start of the first bin, from each trial's onset if it has one
    labels: tuple[str, ...] | None = None
    kept: Bools | None = None  # which of the onsets have a trial, if some have none


def read_spike_block(
    source: Source, reading: SpikeReading, targets: RecordingTargets, notes: list[str], signals: list[Signal]
) -> Block:
    """Bin the spikes of a file's chosen variable, which is `source.near`."""
    name, spikes, described = source.near, reading.spikes, reading.of_trials
    notes.extend(spikes.notes)
    first, last = time_range(source, spikes)
    if len(spikes.names) == 1 and not (targets.variable or targets.axes or source.variables[name].spikes):
        problem = f"{source.path.name} holds spike times without units. Are they all one neuron's?"
        raise question(problem, "variable", [name], "If not, save each spike's unit beside them, as `unit`.")
    ticks = ticks_per_second(source, name, spikes, last - first, targets, notes)
    if ticks > 1 and spikes.observed and np.concatenate(spikes.observed).max(initial=0) > last / ticks**0.5:
        spikes = replace(spikes, observed=[own / ticks for own in spikes.observed])  # in the spikes' own unit
    if targets.bin_width and targets.frame_rate:
        problem = "For spike times, `bin_width` says the same as `frame_rate`. Remove one of them."
        raise InputError(problem, "targets.bin_width")
    width = targets.bin_width or (1 / targets.frame_rate if targets.frame_rate else BIN_WIDTH)
    session = Session(spikes, ticks, first / ticks, last / ticks, width)
    numbered = spikes.names == tuple(map(str, range(len(spikes.names))))
    hints = Hints(names=None if numbered else spikes.names, columns=reading.columns)
    neurons, columns = describe_neurons(
        reading.of_units, hints, len(spikes.names), targets, notes, spikes=True
    )
    invalid = invalid_times(source, Clock(ticks), targets)
    if spikes.trials is not None:
        bins = _within_trials(session, name, described, targets, notes)
    elif targets.onsets is not None:
        bins = _around_onsets(session, described, invalid, targets, notes)
    else:
        bins = _whole_session(session, source, targets, notes)

    check_values(
        "The array of binned spikes", (len(bins.starts), len(spikes.names), bins.frames), "targets.window"
    )
    values = _counted(session, bins.starts, bins.frames)
    values /= width
    notes.append(
        f"Counted the spikes in bins of {1000 * width:.4g} ms, as spikes per second (key: bin_width)."
    )
    times = bins.starts[:, None] + np.arange(bins.frames) * width
    values[~np.isfinite(bins.starts)] = np.nan
    if spikes.spans is not None:
        middles, (begins, stops) = (times + width / 2) * ticks, spikes.spans.T[..., None]
        values.swapaxes(1, 2)[(middles < begins) | (middles > stops)] = np.nan
    if spikes.observed:
        unseen = ~_observed_bins(spikes.observed, bins.starts, width, bins.frames)
        values[unseen] = np.nan
        if units := int(unseen.any(axis=(0, 2)).sum()):
            note = f"For {counted(units, 'unit')}, times outside `obs_intervals` are missing, not silent."
            notes.append(Note(note, "change"))
    single_trials = spikes.trials is not None or targets.onsets is not None
    if not single_trials:
        cutting.blank_invalid(values, times[0], invalid, notes)
    layout = Arrangement(
        name, (), session.frames, columns, calcium=False, spikes=len(spikes.times), binned=True
    )
    kept = np.ones(len(values), bool) if bins.kept is None else bins.kept
    channels = held(_channels(signals, session, times, values.shape), len(kept), np.flatnonzero(kept))
    timeline = Timeline.even(bins.frames, rounded_rate(1 / width), bins.origin)
    cut = targets.onsets is not None and spikes.trials is None
    starts = np.round(bins.starts / width).astype(int) if cut else None
    labels = bins.labels or reading.conditions if spikes.trials is not None else bins.labels
    return Block(values, labels, single_trials, timeline, neurons, (layout,), channels, starts)


def _whole_session(session: Session, source: Source, targets: RecordingTargets, notes: list[str]) -> Bins:
    if targets.labels not in (None, "none"):
        raise InputError("`labels` needs trials. Cut the spikes into trials with `onsets`.", "targets.labels")
    if targets.window is None:
        where = "in its `obs_intervals`" if session.spikes.observed else "without any spike"
        cutting.query_gaps(_recorded_stretches(session), session.width, source.path.name, where, notes)
    if targets.window is None and session.frames * len(session.spikes.names) > MOST_BINS_UNASKED:
        raise Unsettled(
            f"The spikes of {source.path.name} span {session.last - session.start:,.0f} s, too long "
            f"to fit whole. Choose a part, as in `window: [0, {FIRST_WINDOW}]`, or cut trials with `onsets`.",
            "window",
            [0, FIRST_WINDOW],
        )
    if session.start:
        notes.append(f"The bins, and `window`, start at {session.start:.6g} s on the spikes' clock.")
    frames = cutting.frames_in(targets.window, session.frames, 1 / session.width, notes)
    origin = session.start + frames.start * session.width
    return Bins(np.array([origin]), _at_least_two(frames.stop - frames.start, session), origin)


def _around_onsets(
    session: Session, events: Source, invalid: Floats, targets: RecordingTargets, notes: list[str]
) -> Bins:
    if session.ticks == 1 and targets.onset_unit in ("frames", "frames_from_1", "samples"):
        raise InputError(
            "The spike times are in seconds, so give the onsets as times too.", "targets.onset_unit"
        )
    onsets = find_onsets(
        events, Clock(session.ticks), math.ceil(session.last * session.ticks), targets, notes
    )
    window, usable = cutting.usable_trials(onsets, invalid, targets, notes)
    starts, frames = onsets.seconds + window[0], _frames_of(window, session)
    stops = starts + frames * session.width
    if observed := [own for own in session.spikes.observed or () if len(own)]:
        anyone = [np.unique(np.concatenate(observed), axis=0)]
        check_values("The array of trials", (len(starts), frames), key="targets.window")
        seen = _observed_bins(anyone, np.nan_to_num(starts), session.width, frames)
        share = seen.mean(axis=(1, 2))
        # A window that sticks out of most trials' intervals is meant to, and its edges are missing.
        inside = share == 1 if np.sum(share[usable] == 1) >= np.sum(share[usable] > 0.5) / 2 else share > 0.5
        if not np.any(inside & usable):
            raise InputError(
                f"Most of the window [{window[0]:g}, {window[1]:g}] lies outside the units' `obs_intervals` "
                "in every trial, so nothing was recorded there. Narrow `window`, or check `onsets`.",
                key="targets.window",
            )
    else:  # the file does not say when the recording ended
        slack = max(session.margin, (window[1] - window[0]) / 2)
        began = (starts >= min(0, session.first) - cutting.ROUNDING) & (starts >= session.first - 10 * slack)
        inside = began & (stops <= session.last + slack)
    kept = cutting.keep_inside(inside, usable, onsets, window, session.last, notes)
    labels = onsets.labels and tuple(onsets.labels[trial] for trial in kept)
    return Bins(starts[kept], frames, window[0], labels, inside & usable)


def _within_trials(
    session: Session, name: str, described: Source, targets: RecordingTargets, notes: list[str]
) -> Bins:
    """Place the bins of spikes that come in trials. `window` is on their own clock, or around an onset."""
    count = session.spikes.trial_count
    if targets.onsets is not None:
        reach = math.ceil(session.last * session.ticks)
        onsets = onsets_in_trials(described, Clock(session.ticks), reach, count, targets, notes)
        window, usable = cutting.usable_trials(onsets, np.empty((0, 2)), targets, notes)
        starts = np.where(usable, onsets.seconds + window[0], np.nan)
        return Bins(starts, _frames_of(window, session), window[0], onsets.labels)
    labels = find_labels(described, name, count, targets, notes)
    end = session.start + session.frames * session.width
    window = targets.window or (session.start, end)
    notes.append(f"The trials' spikes run from {session.start:.4g} to {end:.4g} s (key: window).")
    return Bins(np.full(count, window[0]), _frames_of(window, session), window[0], labels)


def _frames_of(window: cutting.Window, session: Session) -> int:
    return _at_least_two(bins_within(window[1] - window[0], session.width), session)


def _at_least_two(frames: int, session: Session) -> int:
    if frames < 2:
        raise InputError(
            f"The spikes or the `window` span fewer than 2 bins of {session.width:g} s. Check `window`, "
            "`bin_width` and the unit of the times.",
            key="targets.window",
        )
    return frames


def _channels(signals: list[Signal], session: Session, times: Floats, shape: tuple[int, ...]) -> Channels:
    trials, units, frames = shape
    if session.spikes.trials is not None:
        return on_frames(signals, ("trial", "neuron", "frame"), (1, *shape), times, session.width, 0)
    # The trials' bins, end to end, are the frames of one recording on the session's clock.
    found = on_frames(
        signals, ("neuron", "frame"), (1, 1, units, times.size), times.ravel(), session.width, 0
    )
    return replace(found, values=found.values.reshape(-1, trials, frames).swapaxes(0, 1))


def _recorded_stretches(session: Session) -> Floats:
    """Return the (stretch, 2) in which any unit was observed, or else between long silences of them all."""
    spikes = session.spikes
    if spikes.observed and all(len(own) for own in spikes.observed):
        begins, ends = np.unique(np.concatenate(spikes.observed), axis=0).T
        shortest = 0.0
    else:
        seconds = [
            np.unique(np.floor(seconds[np.isfinite(seconds)]))
            for _, seconds in _chunks(spikes, session.ticks)
        ]
        begins = np.unique(np.concatenate(seconds))
        ends = begins + 1
        # Even a sparse population does not fall silent for as long as it takes to fire so many spikes.
        shortest = max(SHORTEST_PAUSE, SPIKES_MISSED * len(begins) / len(spikes.times))
    ends = np.maximum.accumulate(ends)
    apart = begins[1:] - ends[:-1] > shortest
    stretches = np.column_stack([begins[np.append(True, apart)], ends[np.append(apart, True)]])
    return np.maximum(stretches - session.start, 0)


def _counted(session: Session, starts: Floats, frames: int) -> Floats:
    """Count the spikes of each (trial, unit, frame). Trials may overlap, and come in any order."""
    spikes, width, order = session.spikes, session.width, np.argsort(starts)
    counts, edges = np.zeros((len(starts), len(spikes.names), frames)), starts[order] - SLACK * width

    def add(trials: Ints, units: Ints, bins: Floats, inside: Bools) -> None:
        places = trials[inside], units[inside], bins[inside].astype(int)
        np.add.at(counts.reshape(-1), np.ravel_multi_index(places, counts.shape), 1.0)

    for chunk, seconds in _chunks(spikes, session.ticks):
        units = spikes.units[chunk]
        if spikes.trials is not None:
            bins = bin_of(seconds - starts[spikes.trials[chunk]], width)
            add(spikes.trials[chunk], units, bins, (bins >= 0) & (bins < frames))
            continue
        latest = np.searchsorted(edges, seconds, "right") - 1  # the last trial that has begun
        while len(latest):
            bins = bin_of(seconds - starts[order[latest]], width).clip(min=0)
            add(order[latest], units, bins, inside := (latest >= 0) & (bins < frames))
            # An earlier trial may still be running.
            seconds, units, latest = seconds[inside], units[inside], latest[inside] - 1
    return counts


def _observed_bins(observed: list[Floats], starts: Floats, width: float, frames: int) -> Bools:
    """Say for each (trial, unit, frame) whether it was recorded throughout. No interval means always."""
    edges = starts[:, None] + np.arange(frames + 1) * width
    seen = np.ones((len(starts), len(observed), frames), bool)
    known: dict[bytes, Bools] = {}  # most units share their intervals
    for unit, intervals in enumerate(observed):
        if len(intervals) and intervals.tobytes() not in known:
            ordered = intervals[np.argsort(intervals[:, 0])]
            ends = np.maximum.accumulate(ordered[:, 1])
            begins = np.maximum(ordered[:, 0], np.append(-np.inf, ends[:-1]))
            recorded = np.cumsum(ends - begins)
            knots = np.column_stack([begins, ends]).ravel()
            so_far = np.interp(edges, knots, np.column_stack([np.append(0, recorded[:-1]), recorded]).ravel())
            known[intervals.tobytes()] = np.diff(so_far, axis=1) > 0.9 * width
        if len(intervals):
            seen[:, unit] = known[intervals.tobytes()]
    return seen


def _chunks(spikes: Spikes, ticks: float) -> Iterator[tuple[slice, Floats]]:
    for start in range(0, len(spikes.times), CHUNK):
        chunk = slice(start, start + CHUNK)
        yield chunk, spikes.times[chunk].astype(float) / ticks
