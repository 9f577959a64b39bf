"""The engine's one approximation: the fixed weights' current is computed at intervals, and extrapolated.

Leaders and followers each keep their own interval. An error in a leader's current goes on through the strong
plastic weights, and one in a follower's through the weak fixed ones, so the few leaders are refreshed more
often and to a finer tolerance. Every refresh then gives `x` the current that the extrapolation left out.
Trials that run side by side share their intervals.
"""

import math

from pinrun.engine.kernels.dynamics import NeuronModel, SplitNetwork, activate
from pinrun.engine.kernels.panels import Span, add_to, multiply
from pinrun.engine.kernels.simd import (
    LANES,
    ZERO,
    Vector,
    fma,
    inline,
    item,
    load,
    store,
    total,
    zeros_for,
)

LEADERS, FOLLOWERS = ZERO, ZERO + 1  # as indices of a `Schedule`'s arrays
_ROOM_TO_DOUBLE = 0.4  # of the tolerance; twice the interval misses by two to four times as much


@inline
def restart(network: SplitNetwork) -> None:
    """Forget the earlier refreshes, so that a run depends on `x` and the weights alone."""
    for group in range(2):
        network.schedule.interval[group] = 1
        network.schedule.age[group] = network.schedule.refreshes[group] = 0


@inline
def refresh(neurons: NeuronModel, network: SplitNetwork, elapsed: int, threads: int | None) -> int:
    """Compute all rates and bring the fixed current up to date, `elapsed` time steps after the last call.

    Returns the time steps until the next. After `restart`, `elapsed` is one.
    """
    schedule, everyone = network.schedule, (ZERO, len(network.fixed_weights))
    for trial in range(len(network.x)):
        activate(neurons, everyone, network.x, trial, network.r, trial)
        for j in range(network.fixed_weights.shape[1]):
            network.r_fixed[trial, j] = item(network.r, (trial, network.plastic + j)) * network.fixed_unit
        for i in range(0, everyone[1] * LANES, LANES):
            add_to(network.anchor, (trial, i), load(network.trend, (trial, i)) * elapsed)
    schedule.age[LEADERS] += elapsed
    schedule.age[FOLLOWERS] += elapsed
    for group, part in enumerate((network.leaders, network.followers)):
        overdue = schedule.age[FOLLOWERS] + schedule.interval[LEADERS] > schedule.interval[FOLLOWERS]
        if group == LEADERS or overdue:
            _renew(neurons, network, group, part, threads)
    return min(schedule.interval[LEADERS], schedule.interval[FOLLOWERS])


@inline
def with_fixed_current(network: SplitNetwork, age: int, trial: int, i: int) -> Vector:
    """The plastic current in `z`, plus the extrapolated fixed one."""
    fixed = fma(load(network.trend, (trial, i)), age, load(network.anchor, (trial, i)))
    return load(network.z, (age * len(network.x) + trial, i)) + fixed


@inline
def _renew(neurons: NeuronModel, network: SplitNetwork, group: int, part: Span, threads: int | None) -> None:
    """Replace one group's extrapolated current by the true one, and choose its next interval.

    If the extrapolation missed by more than the tolerance that is shorter, down to one time step, which is
    exact; if it came well within, twice as long.
    """
    schedule, z, anchor, trend = network.schedule, network.z, network.anchor, network.trend
    age, refreshes, trials = schedule.age[group], schedule.refreshes[group], len(network.x)
    multiply(network.fixed_weights, part, network.r_fixed, (ZERO, trials), z, refreshes, threads)
    owed, squares = _share_owed(neurons.leak, age), zeros_for(z)
    for trial in range(trials):
        for i in range(part[0] * LANES, part[1] * LANES, LANES):
            miss = load(z, (trial, i)) - load(anchor, (trial, i))
            if refreshes:
                squares = fma(miss, miss, squares)
                add_to(network.x, (trial, i), miss * owed)
                add_to(trend, (trial, i), miss * (1 / age))
            else:
                store(trend, (trial, i), zeros_for(z))
            store(anchor, (trial, i), load(z, (trial, i)))
    size = network.plastic + network.fixed_weights.shape[1]
    count = trials * max(1, min(part[1] * LANES, size) - part[0] * LANES)
    missed = math.sqrt(total(squares) / count) / schedule.tolerance[group]
    if refreshes < 2 or not missed <= 4:  # it takes two refreshes to have a trend
        schedule.interval[group] = 1
    elif missed > 1:
        schedule.interval[group] = max(1, age // 2)
    elif missed < _ROOM_TO_DOUBLE:
        schedule.interval[group] = min(2 * age, schedule.longest[group])
    schedule.age[group], schedule.refreshes[group] = 0, refreshes + 1


@inline
def _share_owed(leak: float, interval: int) -> float:
    """What `x` lacks at the end of an interval, as a share of the current's miss there.

    A line through the last two refreshes misses a parabola by `s (s + 1) / 2` of its final miss, at the
    fraction s of the interval. `x` takes that in as it does any current.
    """
    owed = 0.0
    for age in range(interval):
        owed += leak * (age * (age + interval) - owed)
    return owed / (2 * interval * interval)
