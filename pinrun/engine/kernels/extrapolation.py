"""The engine's one approximation: the fixed weights' current is computed at intervals, and extrapolated.

Leaders and followers each keep their own interval. An error in a leader's current goes on through the strong
plastic weights, and one in a follower's through the weak fixed ones, so the few leaders are refreshed more
often and to a finer tolerance. Every refresh then gives `x` the current that the extrapolation left out.
"""

import math

from pinrun.engine.kernels.dynamics import Circuit, Neurons, activate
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
def restart(circuit: Circuit) -> None:
    """Forget the earlier refreshes, so that a run depends on `x` and the weights alone."""
    for group in range(2):
        circuit.schedule.interval[group] = 1
        circuit.schedule.age[group] = circuit.schedule.refreshes[group] = 0


@routine
def refresh(neurons: Neurons, circuit: Circuit, elapsed: int, threads: int | None) -> int:
    """Compute all rates and bring the fixed current up to date, `elapsed` time steps after the last call.

    Returns the time steps until the next. After `restart`, `elapsed` is one.
    """
    schedule, everyone = circuit.schedule, (0, len(circuit.fixed_weights))
    activate(neurons, everyone, circuit.x, ZERO, circuit.r, ZERO)
    plastic = circuit.plastic_weights.shape[1]
    for j in range(circuit.fixed_weights.shape[1]):
        circuit.r_fixed[0, j] = item(circuit.r, (0, plastic + j)) * circuit.fixed_unit
    for i in range(0, everyone[1] * LANES, LANES):
        add_to(circuit.anchor, (0, i), load(circuit.trend, (0, i)) * elapsed)
    schedule.age[LEADERS] += elapsed
    schedule.age[FOLLOWERS] += elapsed
    _renew(neurons, circuit, LEADERS, circuit.leaders, threads)
    if schedule.age[FOLLOWERS] + schedule.interval[LEADERS] > schedule.interval[FOLLOWERS]:
        _renew(neurons, circuit, FOLLOWERS, circuit.followers, threads)
    return min(schedule.interval[LEADERS], schedule.interval[FOLLOWERS])


@inline
def with_fixed_current(circuit: Circuit, age: int, i: int) -> Vector:
    """The plastic current in `z`, plus the extrapolated fixed one."""
    return load(circuit.z, (age, i)) + fma(load(circuit.trend, (0, i)), age, load(circuit.anchor, (0, i)))


@routine
def _renew(neurons: Neurons, circuit: Circuit, group: int, part: Span, threads: int | None) -> None:
    """Replace one group's extrapolated current by the true one, and choose its next interval.

    If the extrapolation missed by more than the tolerance that is shorter, down to one time step, which is
    exact; if it came well within, twice as long.
    """
    schedule, z, anchor, trend = circuit.schedule, circuit.z, circuit.anchor, circuit.trend
    age, refreshes = schedule.age[group], schedule.refreshes[group]
    multiply(circuit.fixed_weights, part, circuit.r_fixed, (0, 1), z, refreshes, threads)
    owed, squares = _share_owed(neurons.leak, age), zeros_for(z)
    for i in range(part[0] * LANES, part[1] * LANES, LANES):
        miss = load(z, (0, i)) - load(anchor, (0, i))
        if refreshes:
            squares = fma(miss, miss, squares)
            add_to(circuit.x, (0, i), miss * owed)
            add_to(trend, (0, i), miss * (1 / age))
        else:
            store(trend, (0, i), zeros_for(z))
        store(anchor, (0, i), load(z, (0, i)))
    size = circuit.plastic_weights.shape[1] + circuit.fixed_weights.shape[1]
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
