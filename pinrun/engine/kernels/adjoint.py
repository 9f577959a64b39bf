"""The gradient of a free run's error, `L = ½ Σ (r - R)²`, with respect to the plastic weights.

With `a = dt/tau`, `s = dr/dx` and the adjoint `λ(t) = ∂L/∂x(t)`, backwards in time:

    ∂L/∂J[:, S] += a λ(t+1) r[S](t)ᵀ
    λ(t) = (1 - a) λ(t+1) + s(t) a Jᵀ λ(t+1) + (s(t) + pull) (r(t) - R(t))

`pull` and a cap on the norm of λ depart from the true gradient on purpose: the first lets a silenced neuron
still ask for input, and the second stops one unstable stretch from drowning the rest.
"""

import math
from typing import NamedTuple

from pinrun.arrays import Bools, Floats
from pinrun.compiled import kernel
from pinrun.engine.kernels.dynamics import (
    Drive,
    Goal,
    NeuronModel,
    SplitNetwork,
    activate,
    advance,
    locate,
    prefetch_input,
    target_rate,
)
from pinrun.engine.kernels.extrapolation import FOLLOWERS, refresh, restart, with_fixed_current
from pinrun.engine.kernels.panels import Span, add_products, multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, item, load, store, total, zeros_for

_NOT_SUBNORMAL = 1e-20  # keeps a decaying adjoint away from the slow subnormal numbers


class Tape(NamedTuple):
    """One segment of a forward run."""

    r: Floats  # (time step, neuron)
    refreshed: Bools  # (time step,): whether the followers' fixed current was computed


class Adjoint(NamedTuple):
    transposed: Floats  # panels of Jᵀ
    adjoint: Floats  # (1, neuron)
    returned: Floats  # (1, neuron): Jᵀ λ
    waiting_adjoints: Floats  # panels of (neuron, waiting time step)
    waiting_rates: Floats  # (waiting time step, plastic neuron)
    gradient: Floats  # panels, like the plastic weights
    pull: float
    cap: float


@kernel(_nrt=False)
def record(
    neurons: NeuronModel,
    network: SplitNetwork,
    drive: Drive,
    tape: Tape,
    start: int,
    stop: int,
    threads: int | None,
) -> None:
    """Run time steps `start` to `stop` without learning, onto the tape."""
    weights, leaders, followers = network.plastic_weights, network.leaders, network.followers
    step, interval = start, ZERO + 1
    restart(network)
    while step < stop:
        interval = min(refresh(neurons, network, interval, threads), stop - step)
        for age in range(interval):
            prefetch_input(drive, step + age)
            tape.refreshed[step + age - start] = network.schedule.age[FOLLOWERS] + age == 0
            activate(neurons, leaders, network.x, ZERO, network.r, age)
            for i in range(0, leaders[1] * LANES, LANES):
                store(tape.r, (step + age - start, i), load(network.r, (age, i)))
            multiply(weights, leaders, network.r, (age, age + 1), network.z, age, threads)
            _complete(neurons, network, drive, leaders, step, age)
        multiply(weights, followers, network.r, (0, interval), network.z, step + 1, threads)
        for age in range(interval):
            activate(neurons, followers, network.x, ZERO, tape.r, step + age - start)
            _complete(neurons, network, drive, followers, step, age)
        step += interval


@inline
def _complete(
    neurons: NeuronModel, network: SplitNetwork, drive: Drive, part: Span, refreshed: int, age: int
) -> None:
    for i in range(part[0] * LANES, part[1] * LANES, LANES):
        store(network.z, (age, i), with_fixed_current(network, age, i))
    advance(neurons, drive, refreshed + age, part, network.x, ZERO, network.z, age)


@kernel(_nrt=False)
def propagate_back(
    neurons: NeuronModel,
    leaders: Span,
    goal: Goal,
    tape: Tape,
    back: Adjoint,
    start: int,
    stop: int,
    threads: int | None,
) -> float:
    """Take the adjoint from `stop` back to `start`, adding to the gradient. Returns `Σ (r - R)²`.

    The followers' share of `Jᵀ λ` is refreshed when the fixed current was going forwards, and held between.
    """
    adjoint, returned, leak, panels = back.adjoint, back.returned, neurons.leak, len(back.gradient)
    squared_error, waiting, refreshes = 0.0, ZERO, ZERO
    for step in range(stop - 1, start - 1, -1):
        row = step - start
        if tape.refreshed[row] or step == stop - 1:
            refreshes += 1
            multiply(back.transposed, (0, panels), adjoint, (0, 1), returned, refreshes, threads)
        else:
            multiply(back.transposed, leaders, adjoint, (0, 1), returned, step, threads)
        for j in range(back.waiting_rates.shape[1]):
            back.waiting_rates[waiting, j] = item(tape.r, (row, j))

        place = locate(goal, step)
        squares = norms = zeros_for(adjoint)
        for panel in range(panels):
            i = panel * LANES
            later, r = load(adjoint, (0, i)), load(tape.r, (row, i))
            store(back.waiting_adjoints, (panel, waiting, 0), later * leak)
            e = (r - target_rate(goal, place, i)) * load(goal.mask, (i,))
            slope = (r + (neurons.span - 1)) * (1.0 - r)
            now = fma(fma(slope, load(returned, (0, i)), 0.0 - later), leak, later)
            now = now + fma(slope + back.pull, e, _NOT_SUBNORMAL)
            store(adjoint, (0, i), now)
            squares, norms = fma(e, e, squares), fma(now, now, norms)
        squared_error += total(squares)
        norm = math.sqrt(total(norms))
        if norm > back.cap:
            for i in range(0, adjoint.shape[1], LANES):
                store(adjoint, (0, i), load(adjoint, (0, i)) * (back.cap / norm))

        waiting += 1
        if waiting == len(back.waiting_rates) or step == start:
            add_products(
                back.gradient, (0, panels), back.waiting_adjoints, back.waiting_rates, waiting, threads
            )
            waiting = 0
    return squared_error
