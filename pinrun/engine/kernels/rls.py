"""Learning by recursive least squares.

With `u = √c P r[S]`, an update is `P -= u uᵀ` and `J[:, S] -= (√c e) uᵀ`. Updates wait in a block and are
then applied as one matrix product, which writes each matrix once per block instead of once per time step.
This is exact: until then every product adds the waiting updates' share, through the overlaps `u · r[S]`.
Input channels with learned weights count as further members of S.
"""

from typing import NamedTuple

from pinrun.arrays import Floats, Ints
from pinrun.compiled import kernel
from pinrun.engine.kernels.dynamics import (
    Drive,
    Goal,
    NeuronModel,
    SplitNetwork,
    activate,
    advance,
    gather_sources,
    locate,
    rate_at,
    target_current,
    target_rate,
)
from pinrun.engine.kernels.extrapolation import refresh, restart, with_fixed_current
from pinrun.engine.kernels.inverse import Inverse, apply_updates, present, queue_update
from pinrun.engine.kernels.panels import Span, add_products, combine, multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, item, load, store, total, zeros_for
from pinrun.engine.kernels.zigzag import PART, fixed_current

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
    errors: Floats  # panels of (neuron, waiting update): -√c e
    u: Floats  # (waiting update, source)
    waiting: Ints  # (age,)
    overlaps: Floats  # (age, waiting update)
    root_c: Floats  # (age,): 0 in a time step without an update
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
    sampled = start  # the error is counted up to here
    restart(network)
    while step < stop:
        interval = min(refresh(neurons, network, interval, threads), stop - step)
        if step + interval > sampled:
            until = min(step + _SAMPLE_EVERY, stop)
            squared_error += (until - sampled) * _squared_error(network, goal, step)
            sampled = until

        for age in range(interval):
            if age:
                activate(neurons, leaders, network.x, ZERO, network.r, age)
            gather_sources(network.plastic, network.r, age, channels, step + age, network.sources, age)
            turn = step + age
            for half in range(2):  # the weights and P take turns to go first, while still in the cache
                if half == turn & 1:
                    multiply(weights, leaders, network.sources, (age, age + 1), network.z, turn, threads)
                else:
                    waiting = _take_rates(network, inverse, updates, goal, step + age, age, waiting)
            _complete(neurons, network, updates, drive, goal, leaders, step, (age, age + 1))

        due = waiting >= updates.block or step + interval == stop
        size = _CACHED_PANELS if threads is None and interval > 1 else len(weights)
        for first in range(followers[0], followers[1], size):
            part = (first, min(first + size, followers[1]))
            multiply(weights, part, network.sources, (ZERO, interval), network.z, ZERO, threads)
            _complete(neurons, network, updates, drive, goal, part, step, (ZERO, interval))
            if due:
                add_products(weights, part, updates.errors, updates.u, waiting, threads)
        if due:
            add_products(weights, leaders, updates.errors, updates.u, waiting, threads)
            apply_updates(inverse, waiting)
            waiting = 0
        step += interval
    return squared_error


@kernel(_nrt=False)
def learn_exactly(
    neurons: NeuronModel,
    network: SplitNetwork,
    inverse: Inverse,
    updates: Updates,
    drive: Drive,
    channels: Floats,
    goal: Goal,
    start: int,
    stop: int,
    next_r: Floats,
    ahead: Floats,
) -> float:
    """`learn` with no extrapolation, on one thread; see `pinrun.engine.kernels.zigzag`."""
    weights, panels = network.plastic_weights, len(network.plastic_weights)
    parts, waiting, squared_error = -(-panels // PART), ZERO, 0.0
    activate(neurons, (ZERO, panels), network.x, ZERO, next_r, ZERO)
    for step in range(start, stop):
        turn = step - start
        for i in range(0, panels * LANES, LANES):
            store(network.r, (0, i), load(next_r, (0, i)))
        if turn % _SAMPLE_EVERY == 0:
            squared_error += min(_SAMPLE_EVERY, stop - step) * _squared_error(network, goal, step)
        gather_sources(network.plastic, network.r, ZERO, channels, step, network.sources, ZERO)
        waiting = _take_rates(network, inverse, updates, goal, step, ZERO, waiting)
        due = waiting >= updates.block or step + 1 == stop
        for index in range(parts):
            first = PART * (parts - 1 - index if turn & 1 else index)
            part = (first, min(first + PART, panels))
            fixed_current(network, next_r, ahead, part, turn)
            multiply(weights, part, network.sources, (ZERO, ZERO + 1), network.z, turn, None)
            _complete(neurons, network, updates, drive, goal, part, step, (ZERO, ZERO + 1))
            activate(neurons, part, network.x, ZERO, next_r, ZERO)
            if due:
                add_products(weights, part, updates.errors, updates.u, waiting, None)
        if due:
            apply_updates(inverse, waiting)
            waiting = 0
    return squared_error


@inline
def _take_rates(
    network: SplitNetwork, inverse: Inverse, updates: Updates, goal: Goal, step: int, age: int, waiting: int
) -> int:
    """RLS's work on the plastic neurons' rates in one time step. Returns how many updates then wait."""
    updating = step % updates.every == 0
    if updating or waiting:
        present(inverse, network.sources, age, waiting)
    updates.waiting[age], updates.root_c[age] = waiting, 0
    for update in range(waiting):
        updates.overlaps[age, update] = inverse.overlaps[0, update]
    if not updating:
        return waiting
    updates.root_c[age] = queue_update(inverse, waiting, updates.u)
    updates.frames[age, 0], updates.frames[age, 1], updates.frame_weights[age] = locate(
        goal, step + updates.lead
    )
    return waiting + 1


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
        step, waiting, scale = refreshed + age, item(updates.waiting, (age,)), -item(updates.root_c, (age,))
        frames = item(updates.frames, (age, 0)), item(updates.frames, (age, 1))
        place = frames[0], frames[1], item(updates.frame_weights, (age,))
        for panel in range(part[0], part[1]):
            i = panel * LANES
            pending = combine(updates.errors, panel, waiting, updates.overlaps, age)
            z = with_fixed_current(network, age, ZERO, i) + pending
            if scale:
                wanted = target_rate(goal, place, i)
                if updates.error == _RATE:
                    e = rate_at(neurons, load(network.x, (0, i))) - wanted
                else:
                    e = z - target_current(neurons, wanted)
                    if updates.error == _TOTAL:
                        e = e + load(drive.h, (step, i))
                store(updates.errors, (panel, waiting, 0), e * (load(goal.mask, (i,)) * scale))
            advance(neurons, drive, step, i, network.x, ZERO, z)


@inline
def _squared_error(network: SplitNetwork, goal: Goal, step: int) -> float:
    place, squares = locate(goal, step), zeros_for(network.r)
    for i in range(0, len(goal.mask), LANES):
        e = (load(network.r, (0, i)) - target_rate(goal, place, i)) * load(goal.mask, (i,))
        squares = fma(e, e, squares)
    return total(squares)
