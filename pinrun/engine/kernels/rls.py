"""Learning by recursive least squares.

With `k = P r[S]` and `c = 1 / (1 + r[S]·k)`, an update is `P -= c k kᵀ` and `J[:, S] -= e (c k)ᵀ`. Updates
wait in a block and are then applied as one matrix product, which writes each matrix once per block instead of
once per time step. This is exact: until then every product adds their share, through the overlaps `c k·r[S]`.
Input channels with learned weights count as further members of S.
"""

from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.compiled import kernel
from pinrun.engine.kernels.dynamics import (
    Drive,
    Goal,
    NeuronModel,
    SplitNetwork,
    activate,
    advance,
    advanced,
    locate,
    rate_at,
    target_current,
    target_rate,
)
from pinrun.engine.kernels.extrapolation import refresh, restart, with_fixed_current
from pinrun.engine.kernels.inverse import Inverse, apply_updates, finish_update, overlap, present
from pinrun.engine.kernels.panels import Span, add_products, add_to, combine, multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, item, load, store, total, zeros_for
from pinrun.engine.kernels.zigzag import sweep

ERRORS = ("total", "recurrent", "rate")
_TOTAL, _RATE = ERRORS.index("total"), ERRORS.index("rate")
_SAMPLE_EVERY = 15  # time steps between samples of the rate error
_CACHED_PANELS = 8  # followers go in parts whose currents and errors fit the first-level cache


class Updates(NamedTuple):
    """The rule, the weights' waiting updates, and what the leaders leave for the followers at each age."""

    error: int  # index into ERRORS
    every: int
    lead: int  # time steps by which the target is taken early
    block: int  # apply the updates once so many wait
    exact: bool  # all neurons lead, and the fixed current is computed at every time step
    part: int  # the panels of leaders that are advanced together; see `zigzag`
    ahead: Floats  # (2, neuron): the plastic and the fixed current that a `sweep` carries on
    errors: Floats  # panels of (neuron, waiting update): -e
    gains: Floats  # (waiting update, source): c k
    waiting: Ints  # (age,)
    overlaps: Floats  # (age, waiting update)
    updating: Bools  # (age,)
    frames: Ints  # (age, 2): with the next, the target's place; see `locate`
    frame_weights: Floats  # (age,)


@kernel(_nrt=False)
def learn(
    neurons: NeuronModel,
    network: SplitNetwork,
    inverse: Inverse,
    updates: Updates,
    drive: Drive,
    channels: Floats,  # (time step, channel)
    goal: Goal,
    start: int,
    stop: int,
    threads: int | None,
) -> float:
    """Run time steps `start` to `stop`, learning. No update is left waiting.

    Returns `Σ (r - R)²`, estimated from samples.
    """
    weights, leaders, followers = network.plastic_weights, network.leaders, network.followers
    step, interval, waiting, squared_error = start, ZERO + 1, ZERO, 0.0
    sampled = applied = start  # the error is counted up to here, and the weights last changed here
    restart(network)
    while step < stop:
        if updates.exact:
            activate(neurons, leaders, network.x, ZERO, network.r, ZERO)
        else:
            interval = min(refresh(neurons, network, interval, threads), stop - step)
        if step + interval > sampled:
            until = min(step + _SAMPLE_EVERY, stop)
            squared_error += (until - sampled) * _squared_error(network, goal, step)
            sampled = until

        for age in range(interval):
            _gather_sources(network, channels, step + age, age)
            waiting = _take_rates(network, inverse, updates, goal, step + age, age, waiting)
            _lead(neurons, network, updates, drive, goal, step, age, step + age - applied, threads)

        due = waiting >= updates.block or step + interval == stop
        if due:
            _finish(inverse, updates, step + interval - 1, waiting)
        size, last = _CACHED_PANELS if threads is None and interval > 1 else len(weights), ZERO
        while last < interval and followers[0] < followers[1]:
            first = _coast(neurons, network, updates, drive, step, last, interval)
            last = first + 1
            while last < interval and not _idle(updates, last, interval):
                last += 1
            for panel in range(followers[0], followers[1], size):
                part = (panel, min(panel + size, followers[1]))
                multiply(weights, part, network.sources, (first, last), network.z, ZERO, threads)
                _complete(neurons, network, updates, drive, goal, part, step, (first, last))
                if due and last == interval:
                    add_products(weights, part, updates.errors, updates.gains, waiting, threads)
        if due:
            add_products(weights, leaders, updates.errors, updates.gains, waiting, threads)
            apply_updates(inverse, waiting)
            waiting, applied = 0, step + interval
        step += interval
    return squared_error


@inline
def _gather_sources(network: SplitNetwork, u: Floats, step: int, age: int) -> None:
    """Put the plastic neurons' rates and the channels `u` (time step, channel) side by side in `sources`."""
    for i in range(0, network.plastic, LANES):
        store(network.sources, (age, i), load(network.r, (age, i)))
    for channel in range(u.shape[1]):
        source = np.uintp(network.plastic + channel)  # unsigned, so that the loop is vectorised
        network.sources[age, source] = item(u, (step, channel))


@inline
def _lead(
    neurons: NeuronModel,
    network: SplitNetwork,
    updates: Updates,
    drive: Drive,
    goal: Goal,
    refreshed: int,  # the time step of age 0
    age: int,
    turn: int,  # time steps since the weights were last written
    threads: int | None,
) -> None:
    """Take the leaders through one time step, and give them their next rates."""
    weights, plastic, size, last = network.plastic_weights, network.plastic, updates.part, network.leaders[1]
    r, next_r, parts = network.r[age], network.r[age + 1], -(-last // size)
    for index in range(parts):
        first = size * (parts - 1 - index if turn & 1 else index)
        part = (first, min(first + size, last))
        if parts == 1:
            multiply(weights, part, network.sources, (age, age + 1), network.z, turn, threads)
        else:
            rates = network.sources[age], next_r
            sweep(weights, ZERO, plastic, part, turn, rates, updates.ahead[0], network.z[age])
        if updates.exact:
            fixed, rates = network.fixed_weights, (r[plastic:], next_r[plastic:])
            sweep(fixed, plastic, fixed.shape[1], part, turn, rates, updates.ahead[1], network.anchor[0])
        _complete(neurons, network, updates, drive, goal, part, refreshed, (age, age + 1))
        activate(neurons, part, network.x, ZERO, network.r, age + 1)


@inline
def _idle(updates: Updates, age: int, interval: int) -> bool:
    """Say whether the followers' current at this age can be brought in a time step later."""
    return age + 1 < interval and not (updates.updating[age] or updates.updating[age + 1])


@inline
def _coast(
    neurons: NeuronModel,
    network: SplitNetwork,
    updates: Updates,
    drive: Drive,
    refreshed: int,
    first: int,
    interval: int,
) -> int:
    """Take the followers through the idle ages from `first` on, with no product, and return the next age.

    x is linear in the sources, so those of an idle age are added to the next, less the share that leaks away.
    """
    last, kept = first, 1 - neurons.leak
    while _idle(updates, last, interval):
        for j in range(0, network.sources.shape[1], LANES):
            add_to(network.sources, (last + 1, j), load(network.sources, (last, j)) * kept)
        for update in range(updates.waiting[last]):
            updates.overlaps[last + 1, update] += updates.overlaps[last, update] * kept
        last += 1
    for i in range(network.followers[0] * LANES, network.followers[1] * LANES if last > first else 0, LANES):
        x, anchor, trend = load(network.x, (0, i)), load(network.anchor, (0, i)), load(network.trend, (0, i))
        for age in range(first, last):
            x = advanced(neurons, drive, refreshed + age, i, x, fma(trend, age, anchor))
        store(network.x, (0, i), x)
    return last


@inline
def _take_rates(
    network: SplitNetwork, inverse: Inverse, updates: Updates, goal: Goal, step: int, age: int, waiting: int
) -> int:
    """RLS's work on the plastic neurons' rates in one time step. Returns how many updates then wait."""
    updates.waiting[age], updates.updating[age] = waiting, step % updates.every == 0
    if updates.updating[age] or waiting:
        present(inverse, network.sources, age, waiting)
        _finish(inverse, updates, step - 1, waiting)
        overlap(inverse, waiting, updates.overlaps, age)
    if not updates.updating[age]:
        return waiting
    place = locate(goal, step + updates.lead)
    updates.frames[age, 0], updates.frames[age, 1], updates.frame_weights[age] = place
    return waiting + 1


@inline
def _finish(inverse: Inverse, updates: Updates, step: int, waiting: int) -> None:
    """Finish the last waiting update, if it is of this time step."""
    if waiting and step % updates.every == 0:
        finish_update(inverse, waiting - 1, updates.every, updates.gains)


@inline
def _complete(
    neurons: NeuronModel,
    network: SplitNetwork,
    updates: Updates,
    drive: Drive,
    goal: Goal,
    part: Span,
    refreshed: int,
    ages: Span,
) -> None:
    """Given the applied plastic weights' current, finish these time steps for a part of the neurons."""
    for age in range(ages[0], ages[1]):
        step, waiting, updating = refreshed + age, item(updates.waiting, (age,)), updates.updating[age]
        frames = item(updates.frames, (age, 0)), item(updates.frames, (age, 1))
        place = frames[0], frames[1], item(updates.frame_weights, (age,))
        for panel in range(part[0], part[1]):
            i = panel * LANES
            pending = combine(updates.errors, panel, waiting, updates.overlaps, age)
            z = with_fixed_current(network, age, ZERO, i) + pending
            if updating:
                wanted = target_rate(goal, place, i)
                if updates.error == _RATE:
                    e = rate_at(neurons, load(network.x, (0, i))) - wanted
                else:
                    e = z - target_current(neurons, wanted)
                    if updates.error == _TOTAL:
                        e = e + load(drive.h, (step, i))
                store(updates.errors, (panel, waiting, 0), (0.0 - e) * load(goal.mask, (i,)))
            advance(neurons, drive, step, i, network.x, ZERO, z)


@inline
def _squared_error(network: SplitNetwork, goal: Goal, step: int) -> float:
    place, squares = locate(goal, step), zeros_for(network.r)
    for i in range(0, len(goal.mask), LANES):
        e = (load(network.r, (0, i)) - target_rate(goal, place, i)) * load(goal.mask, (i,))
        squares = fma(e, e, squares)
    return total(squares)
