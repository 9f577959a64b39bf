"""The gradient of a guided run's error, `L = ½ Σ (r - R)²`, with respect to the plastic weights W.

Guidance `a` replaces a targeted neuron's drive by `(1 - a) (J r + h) + a f`; it is 0 for the others. With
`s = dr/dx`, the adjoint `λ(t) = ∂L/∂x(t)` and the share of it that reaches the synapses,
`μ(t) = (dt/tau) (1 - a) λ(t+1)`, backwards in time:

    ∂L/∂W += μ(t) sources(t)ᵀ
    λ(t) = (1 - dt/tau) λ(t+1) + s(t) Jᵀ μ(t) + (s(t) + pull) (r(t) - R(t))

`pull` and a cap on the norm of λ depart from the true gradient on purpose: the first lets a silenced neuron
still ask for input, and the second stops one unstable stretch from drowning the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.compiled import kernel
from pinrun.engine.kernels.dynamics import (
    PREFETCH_ROWS,
    Drive,
    Goal,
    NeuronModel,
    SplitNetwork,
    activate,
    advance,
    gather_sources,
    locate,
    prefetch_vector,
    target_current,
    target_rate,
)
from pinrun.engine.kernels.extrapolation import FOLLOWERS, refresh, restart, with_fixed_current
from pinrun.engine.kernels.panels import Span, add_products, multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, load, store, total, zeros_for

NOT_SUBNORMAL = 1e-20  # keeps a decaying adjoint away from the slow subnormal numbers

Place = tuple[int, int, np.float32]  # as `locate` gives it


class GuidedTrials(NamedTuple):
    """Trials to be run side by side."""

    conditions: Ints  # (trial,), as are the next two
    noises: Floats
    noise_keys: Ints
    h: Floats  # (condition, time step, neuron): the input that is not learned
    channels: Floats  # (condition, time step, channel)
    targets: Floats  # (condition, frame, neuron)
    frame_steps: Ints  # (frame,)
    mask: Floats  # (neuron,): 1 where a neuron has a target
    guidance: float
    lead: int  # time steps by which the target current is taken early


class Tape(NamedTuple):
    """One segment of a forward run."""

    r: Floats  # (time step * trials + trial, neuron)
    refreshed: Bools  # (time step,): whether the followers' fixed current was computed


class Adjoint(NamedTuple):
    transposed: Floats  # panels of Jᵀ
    adjoint: Floats  # (trial, neuron): λ
    errors: Floats  # (trial, time step): receives Σ (r - R)²
    passed: Floats  # (trial, neuron): μ
    returned: Floats  # (trial, neuron): Jᵀ μ
    # The last three begin with an axis of sums: one for all the trials, or one for each.
    waiting_passed: Floats  # panels of (neuron, waiting row)
    waiting_sources: Floats  # (waiting row, source), padded
    gradient: Floats  # panels, like the plastic weights
    pull: float
    cap: float


@kernel(_nrt=False)
def record(
    neurons: NeuronModel,
    network: SplitNetwork,
    trials: GuidedTrials,
    tape: Tape,
    start: int,
    stop: int,
    threads: int | None,
) -> None:
    """Run time steps `start` to `stop` without learning, onto the tape."""
    weights, leaders, followers = network.plastic_weights, network.leaders, network.followers
    step, interval, count = start, ZERO + 1, len(network.x)
    restart(network)
    while step < stop:
        interval = min(refresh(neurons, network, interval, threads), stop - step)
        taped = (step - start) * count
        for age in range(interval):
            tape.refreshed[step + age - start] = network.schedule.age[FOLLOWERS] + age == 0
            rows = (age * count, (age + 1) * count)
            for trial in range(count):
                row = rows[0] + trial
                activate(neurons, leaders, network.x, trial, tape.r, taped + row)
                u = trials.channels[trials.conditions[trial]]
                gather_sources(network.plastic, tape.r, taped + row, u, step + age, network.sources, row)
            multiply(weights, leaders, network.sources, rows, network.z, step + age, threads)
            place = locate(_goal(trials, ZERO), step + age + trials.lead)
            for trial in range(count):
                _complete(neurons, network, trials, leaders, place, step, age, trial)
        multiply(weights, followers, network.sources, (ZERO, interval * count), network.z, step + 1, threads)
        for age in range(interval if followers[0] < followers[1] else 0):
            place = locate(_goal(trials, ZERO), step + age + trials.lead)
            for trial in range(count):
                activate(neurons, followers, network.x, trial, tape.r, taped + age * count + trial)
                _complete(neurons, network, trials, followers, place, step, age, trial)
        step += interval


@kernel(_nrt=False)
def propagate_back(
    neurons: NeuronModel,
    network: SplitNetwork,
    trials: GuidedTrials,
    tape: Tape,
    back: Adjoint,
    start: int,
    stop: int,
    threads: int | None,
) -> None:
    """Take the adjoint from `stop` back to `start`, adding to the gradient.

    The followers' share of `Jᵀ μ` is refreshed when the fixed current was going forwards, and held between.
    """
    count, everyone = len(back.adjoint), (ZERO, len(back.transposed))
    sums = len(back.gradient)
    waiting, refreshes = ZERO, ZERO
    for step in range(stop - 1, start - 1, -1):
        taped = (step - start) * count
        for trial in range(count):
            own, row = (ZERO, waiting + trial) if sums == 1 else (trial, waiting)
            _pass_to_synapses(neurons, trials, back, trial, back.waiting_passed[own], row)
            sources, u = back.waiting_sources[own], trials.channels[trials.conditions[trial]]
            gather_sources(network.plastic, tape.r, taped + trial, u, step, sources, row)
        waiting += count // sums
        if tape.refreshed[step - start] or step == stop - 1:
            refreshes += 1
            multiply(back.transposed, everyone, back.passed, (ZERO, count), back.returned, refreshes, threads)
        else:
            multiply(
                back.transposed, network.leaders, back.passed, (ZERO, count), back.returned, step, threads
            )
        place = locate(_goal(trials, ZERO), step)
        for trial in range(count):
            _step_back(neurons, _goal(trials, trial), place, step, tape, taped + trial, back, trial)
        if waiting + count // sums > back.waiting_sources.shape[1] or step == start:
            for own in range(sums):
                passed, sources = back.waiting_passed[own], back.waiting_sources[own]
                add_products(back.gradient[own], everyone, passed, sources, waiting, threads)
            waiting = 0


@inline
def _drive(trials: GuidedTrials, trial: int) -> Drive:
    return Drive(trials.h[trials.conditions[trial]], float(trials.noises[trial]), trials.noise_keys[trial])


@inline
def _goal(trials: GuidedTrials, trial: int) -> Goal:
    return Goal(trials.targets[trials.conditions[trial]], trials.frame_steps, trials.mask)


@inline
def _complete(
    neurons: NeuronModel,
    network: SplitNetwork,
    trials: GuidedTrials,
    part: Span,
    place: Place,  # of the target current
    refreshed: int,
    age: int,
    trial: int,
) -> None:
    """Given the plastic weights' current, finish one trial's time step for a part of the neurons."""
    step, drive, goal = refreshed + age, _drive(trials, trial), _goal(trials, trial)
    for i in range(part[0] * LANES, part[1] * LANES, LANES):
        z = with_fixed_current(network, age, trial, i)
        if trials.guidance:
            lacking = target_current(neurons, target_rate(goal, place, i)) - z - load(drive.h, (step, i))
            z = fma(lacking, load(goal.mask, (i,)) * trials.guidance, z)
        advance(neurons, drive, step, i, network.x, trial, z)


@inline
def _pass_to_synapses(
    neurons: NeuronModel, trials: GuidedTrials, back: Adjoint, trial: int, waiting: Floats, row: int
) -> None:
    """μ from λ."""
    for panel in range(len(waiting)):
        i = panel * LANES
        unguided = fma(load(trials.mask, (i,)), -trials.guidance, 1.0)
        passed = load(back.adjoint, (trial, i)) * unguided * neurons.leak
        store(back.passed, (trial, i), passed)
        store(waiting, (panel, row, 0), passed)


@inline
def _step_back(
    neurons: NeuronModel, goal: Goal, place: Place, step: int, tape: Tape, row: int, back: Adjoint, trial: int
) -> None:
    """λ(t) from λ(t+1) and `Jᵀ μ`."""
    adjoint = back.adjoint
    squares = norms = zeros_for(adjoint)
    for i in range(0, adjoint.shape[1], LANES):
        r = load(tape.r, (row, i))
        prefetch_vector(tape.r, max(row - PREFETCH_ROWS, 0), i)
        e = (r - target_rate(goal, place, i)) * load(goal.mask, (i,))
        slope = (r + (neurons.span - 1)) * (1.0 - r)
        now = fma(load(adjoint, (trial, i)), 1 - neurons.leak, fma(slope + back.pull, e, NOT_SUBNORMAL))
        now = fma(slope, load(back.returned, (trial, i)), now)
        store(adjoint, (trial, i), now)
        squares, norms = fma(e, e, squares), fma(now, now, norms)
    norm = math.sqrt(total(norms))
    if norm > back.cap:
        for i in range(0, adjoint.shape[1], LANES):
            store(adjoint, (trial, i), load(adjoint, (trial, i)) * (back.cap / norm))
    back.errors[trial, step] = total(squares)
