"""Where states end up under a constant input, and which of them end up together.

Distances are Euclidean, between the rates of all neurons.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pinrun.analysis.flow import Flow
from pinrun.arrays import Floats

MERGED = 0.05  # of their widest separation: closer than this, states have merged
FEWEST_STRETCHES, FEWEST_STEPS = 4, 8000  # for which states that do not come to rest are followed
_SAMPLES, _LAST_SAMPLES = 64, 512  # each time that the duration is doubled; the last must map an orbit
_AT_REST = 1e-4  # no rate changes by more, over a whole stretch or the second half of the run
_CLOSING = 0.02  # a state that comes this much closer to a stable point over the second half will reach it
_DISTINCT = 1e-3, 0.02  # the least distance that tells two ends apart is `MERGED`, within these bounds

Motion = Literal["at rest", "closing", "drifting", "circling"]


@dataclass(frozen=True)
class Fate:
    """What becomes of one state.

    It is `at rest`; or `closing` on a stable point that it has not yet reached; or `drifting`, on a course
    that hardly bends; or `circling`, which is to oscillate or be chaotic.
    """

    motion: Motion
    x: Floats  # (neuron,) the currents at which it rests or will rest, or else its last ones
    orbit: Floats  # (sample, neuron) the rates that it keeps visiting: one sample, unless it circles


def follow(flow: Flow, x: Floats, h: Floats, stretch: int) -> tuple[Floats, Floats, Floats]:
    """Run the states `x` under the inputs `h`, each (state, neuron), until all rest or the time is up.

    The run lasts an eighth of `stretch` time steps, and is then doubled again and again. Samples are unevenly
    spaced, so that no oscillation can hide between them.

    Returns:
        The seconds of each sample, the rates (state, sample, neuron), and the currents of its second half.
    """
    times, rates, done = [np.zeros(1, int)], [flow.rates(x)[:, None].astype(np.float32)], 0
    while True:
        length = done or max(math.ceil(stretch / 8), _SAMPLES)
        last = done + length >= max(FEWEST_STRETCHES * stretch, FEWEST_STEPS)
        shares = np.geomspace(1, 2, 1 + (_LAST_SAMPLES if last else _SAMPLES))[1:] - 1
        steps = np.unique(np.ceil(length * shares).astype(int))
        currents = flow.run(x, lambda _: h, steps)
        times.append(done + steps)
        rates.append(flow.rates(currents).astype(np.float32))
        x, done = currents[:, -1], done + length
        resting = np.ptp(rates[-1], axis=1).max() < _AT_REST * min(length / stretch, 1)
        if resting or last or not np.isfinite(x).all():
            return np.concatenate(times) * flow.dt, np.concatenate(rates, axis=1), currents


def fate_of(flow: Flow, currents: Floats, h: Floats) -> Fate:
    """Judge one state by its `currents` (sample, neuron) over the second half of a run under `h`."""
    rates, last = flow.rates(currents), currents[-1]
    if np.ptp(rates, axis=0).max() < _AT_REST:
        return Fate("at rest", last, rates[-1:])
    path = np.linalg.norm(np.diff(rates, axis=0), axis=1).sum()
    if path > 2 * np.linalg.norm(rates[-1] - rates[0]):
        return Fate("circling", last, rates)
    if (goal := flow.descend(last, h)).fixed:
        left = np.linalg.norm(rates - flow.rates(goal.x), axis=1)
        # The point may be stable only by its curvature, so a growth rate of nearly 0 will do.
        if left[-1] <= (1 - _CLOSING) * left[0] and flow.growth_rate(goal.x) * flow.tau.min() < 1e-5:
            return Fate("closing", goal.x, flow.rates(goal.x)[None])
    return Fate("drifting", last, rates[-1:])


def together(fates: list[Fate], widest: float) -> list[list[int]]:
    """Group the states that end in the same place, or on the same orbit. `widest` is how far apart they were.

    Orbits differ if a neuron's mean rate differs by more than it varies, or if it varies twice as much in one
    as in the other. So states that circle the same way, out of step, are together.
    """
    means, sds = (
        np.array([of(fate.orbit, axis=0) for fate in fates], np.float64) for of in (np.mean, np.std)
    )
    least, groups = np.clip(MERGED * widest, *_DISTINCT), list[list[int]]()
    for state in range(len(fates)):
        firsts = [group[0] for group in groups]
        differences = np.maximum(np.abs(means[firsts] - means[state]), 2 * np.abs(sds[firsts] - sds[state]))
        gaps = np.linalg.norm((differences - np.maximum(sds[firsts], sds[state])).clip(min=0), axis=1)
        if groups and gaps.min() <= least:
            groups[gaps.argmin()].append(state)
        else:
            groups.append([state])
    return groups


def separation(rates: Floats) -> Floats:
    """Return twice the farthest state's distance from the mean, for each sample of (state, sample, neuron).

    For two states it is the distance between them.
    """
    return 2 * np.linalg.norm(rates - rates.mean(axis=0), axis=2).max(axis=0)


def distance_to(rates: Floats, orbit: Floats) -> Floats:
    """Return the distance from each of `rates` (sample, neuron) to the nearest sample of an orbit."""
    rates, orbit = rates - orbit[0], orbit - orbit[0]  # small numbers, whose squares lose less to rounding
    squares = np.sum(rates**2, axis=1)[:, None] - 2 * rates @ orbit.T + np.sum(orbit**2, axis=1)
    return np.sqrt(squares.min(axis=1).clip(min=0))


def last_fall(time: Floats, values: Floats, level: float) -> float | None:
    """Return the time from which `values` stay at or under `level`, or None if they end above it."""
    above = np.flatnonzero(values > level)
    if not len(above):
        return float(time[0])
    if (last := above[-1]) == len(values) - 1:
        return None
    return float(np.interp(level, values[[last + 1, last]], time[[last + 1, last]]))


def extrapolated_fall(time: Floats, values: Floats, level: float) -> float | None:
    """Return when `values` would reach `level`, if they went on to decay as over their last quarter."""
    earlier = int(np.searchsorted(time, time[0] + 0.75 * (time[-1] - time[0]))) - 1
    if not values[earlier] > values[-1] > level > 0:
        return None
    rate = math.log(values[earlier] / values[-1]) / (time[-1] - time[earlier])
    return float(time[-1] + math.log(values[-1] / level) / rate)
