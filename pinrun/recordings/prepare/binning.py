"""Counting spikes in bins. Nothing outside the wanted trials is ever binned."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.recordings.formats.spikes import CHUNK, Spikes

EDGE = 1e-6  # of a bin: a spike on an edge belongs to the later bin, however its time was rounded
SHORTEST_PAUSE, SPIKES_MISSED = 5.0, 100  # s, and spikes


@dataclass(frozen=True)
class Session:
    """The spikes' clock, in seconds."""

    spikes: Spikes
    ticks: float  # of the file's times, in a second
    first: float  # spike
    last: float
    width: float  # of a bin

    @property
    def start(self) -> float:
        """At 0, unless the spikes begin before that or long after."""
        if self.spikes.spans is not None:
            return self.first
        if self.spikes.observed and all(len(own) for own in self.spikes.observed):
            return float(min(own.min() for own in self.spikes.observed))
        lead_in = self.last / 2 if self.spikes.trials is not None else max(self.margin, 0.05 * self.last)
        soon = 0 <= self.first <= lead_in
        return 0.0 if soon else math.floor(self.first / self.width + EDGE) * self.width

    @property
    def frames(self) -> int:
        if self.spikes.spans is not None:
            return math.floor((self.last - self.first) / self.width + 0.01)
        return math.floor((self.last - self.start) / self.width + EDGE) + 1

    @property
    def margin(self) -> float:
        """How long the recording may well have gone on without a spike."""
        return 10 * (self.last - self.first) / len(self.spikes.times) + self.width


def recorded_stretches(session: Session) -> Floats:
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


def count_around(spikes: Spikes, ticks: float, starts: Floats, width: float, frames: int) -> Floats:
    """(trial, unit, frame) from spikes on the session's clock. Trials may overlap, in any order."""
    counts = np.zeros((len(starts), len(spikes.names), frames))
    order = np.argsort(starts)
    edges = starts[order] - EDGE * width
    for chunk, seconds in _chunks(spikes, ticks):
        units = spikes.units[chunk]
        latest = np.searchsorted(edges, seconds, "right") - 1  # the last trial that has begun
        while len(latest):
            bins = np.floor((seconds - edges[latest]) / width)
            inside = (latest >= 0) & (bins < frames)
            seconds, units, latest = seconds[inside], units[inside], latest[inside]
            _add(counts, order[latest], units, bins[inside])
            latest = latest - 1  # an earlier trial may still be running
    return counts


def count_in_trials(spikes: Spikes, ticks: float, starts: Floats, width: float, frames: int) -> Floats:
    """The same from spikes that are timed within their trial, with a start for each trial."""
    assert spikes.trials is not None
    counts = np.zeros((len(starts), len(spikes.names), frames))
    for chunk, seconds in _chunks(spikes, ticks):
        trials = spikes.trials[chunk]
        bins = np.floor((seconds - starts[trials]) / width + EDGE)
        inside = (bins >= 0) & (bins < frames)
        _add(counts, trials[inside], spikes.units[chunk][inside], bins[inside])
    return counts


def observed_bins(observed: list[Floats], starts: Floats, width: float, frames: int) -> Bools:
    """(trial, unit, frame): whether the unit was recorded throughout the bin. No interval means always."""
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


def _add(counts: Floats, trials: np.ndarray, units: np.ndarray, bins: Floats) -> None:
    _, count, frames = counts.shape
    np.add.at(counts.reshape(-1), (trials.astype(np.int64) * count + units) * frames + bins.astype(int), 1.0)
