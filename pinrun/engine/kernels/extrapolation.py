"""The engine's one approximation: the fixed weights' current is computed at intervals, and extrapolated.

Leaders and followers each keep their own interval. An error in a leader's current goes on through the strong
plastic weights, and one in a follower's through the weak fixed ones, so the few leaders are refreshed more
often and to a finer tolerance. Every refresh then gives `x` the current that the extrapolation left out.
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
    routine,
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


@routine
def refresh(neurons: NeuronModel, network: SplitNetwork, elapsed: int, threads: int | None) -> int:
    """Compute all rates and bring the fixed current up to date, `elapsed` time steps after the last call.

    Returns the time steps until the next. After `restart`, `elapsed` is one.
    """
    schedule, everyone = network.schedule, (0, len(network.fixed_weights))
    activate(neurons, everyone, network.x, ZERO, network.r, ZERO)
    plastic = network.plastic_weights.shape[1]
    for j in range(network.fixed_weights.shape[1]):
        network.r_fixed[0, j] = item(network.r, (0, plastic + j)) * network.fixed_unit
    for i in range(0, everyone[1] * LANES, LANES):
        add_to(network.anchor, (0, i), load(network.trend, (0, i)) * elapsed)
    schedule.age[LEADERS] += elapsed
    schedule.age[FOLLOWERS] += elapsed
    _renew(neurons, network, LEADERS, network.leaders, threads)
    if schedule.age[FOLLOWERS] + schedule.interval[LEADERS] > schedule.interval[FOLLOWERS]:
        _renew(neurons, network, FOLLOWERS, network.followers, threads)
    return min(schedule.interval[LEADERS], schedule.interval[FOLLOWERS])


@inline
def with_fixed_current(network: SplitNetwork, age: int, i: int) -> Vector:
    """The plastic current in `z`, plus the extrapolated fixed one."""
    return load(network.z, (age, i)) + fma(load(network.trend, (0, i)), age, load(network.anchor, (0, i)))


@routine
def _renew(neurons: NeuronModel, network: SplitNetwork, group: int, part: Span, threads: int | None) -> None:
    """Replace one group's extrapolated current by the true one, and choose its next interval.

    If the extrapolation missed by more than the tolerance that is shorter, down to one time step, which is
    exact; if it came well within, twice as long.
    """
    schedule, z, anchor, trend = network.schedule, network.z, network.anchor, network.trend
    age, refreshes = schedule.age[group], schedule.refreshes[group]
    multiply(network.fixed_weights, part, network.r_fixed, (0, 1), z, refreshes, threads)
    owed, squares = _share_owed(neurons.leak, age), zeros_for(z)
    for i in range(part[0] * LANES, part[1] * LANES, LANES):
        miss = load(z, (0, i)) - load(anchor, (0, i))
        if refreshes:
            squares = fma(miss, miss, squares)
            add_to(network.x, (0, i), miss * owed)
            add_to(trend, (0, i), miss * (1 / age))
        else:
            store(trend, (0, i), zeros_for(z))
        store(anchor, (0, i), load(z, (0, i)))
    size = network.plastic_weights.shape[1] + network.fixed_weights.shape[1]
    count = max(1, min(part[1] * LANES, size) - part[0] * LANES)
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
