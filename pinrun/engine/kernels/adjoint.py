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
    locate,
    prefetch_vector,
    target_current,
    target_rate,
)
from pinrun.engine.kernels.extrapolation import FOLLOWERS, refresh, restart, with_fixed_current
from pinrun.engine.kernels.panels import Span, add_products, add_to, multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, item, load, store, total, zeros_for

NOT_SUBNORMAL = 1e-20  # keeps a decaying adjoint away from the slow subnormal numbers

Place = tuple[int, int, np.float32]  # as `locate` gives it


class ActiveChannels(NamedTuple):
    """The input channels that are not zero at each time step, as a sparse matrix holds them.

    Most are zero, since a condition's own channel is off in all the others.
    """

    starts: Ints  # (condition, time step + 1): a time step's entries end where those of the next start
    channels: Ints  # (entry,), as is the next
    values: Floats


class GuidedTrials(NamedTuple):
    """Trials to be run side by side."""

    conditions: Ints  # (trial,), as are the next two
    noises: Floats
    noise_keys: Ints
    h: Floats  # (condition, time step, neuron): the unlearned input; one condition may stand for all
    u: ActiveChannels
    input_weights: Floats  # panels of (neuron, channel)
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
    # The next two begin with an axis of sums: one for all the trials, or one for each.
    waiting: Floats  # panels of (neuron, row): μ of a block of time steps, in the tape's order
    gradient: Floats  # panels of (neuron, source)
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
    """Run time steps `start` to `stop` without learning, onto the tape.

    Here the network's plastic weights are those from neurons alone, and `trials` holds the channels'.
    """
    weights, leaders, followers = network.plastic_weights, network.leaders, network.followers
    step, interval, count = start, ZERO + 1, len(network.x)
    restart(network)
    while step < stop:
        if network.fixed_weights.shape[1]:
            interval = min(refresh(neurons, network, interval, threads), stop - step)
        r = tape.r[(step - start) * count :]
        for age in range(interval):
            tape.refreshed[step + age - start] = network.schedule.age[FOLLOWERS] + age == 0
            rows = (age * count, (age + 1) * count)
            for trial in range(count):
                activate(neurons, leaders, network.x, trial, r, rows[0] + trial)
            multiply(weights, leaders, r, rows, network.z, step + age, threads)
            place = locate(_goal(trials, ZERO), step + age + trials.lead)
            for trial in range(count):
                _complete(neurons, network, trials, leaders, place, step, age, trial)
        multiply(weights, followers, r, (ZERO, interval * count), network.z, step + 1, threads)
        for age in range(interval if followers[0] < followers[1] else 0):
            place = locate(_goal(trials, ZERO), step + age + trials.lead)
            for trial in range(count):
                activate(neurons, followers, network.x, trial, r, age * count + trial)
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
    sums, refreshes = len(back.gradient), ZERO
    rows = count // sums  # that a time step adds to each sum
    block = back.waiting.shape[2] // rows
    for step in range(stop - 1, start - 1, -1):
        taped, first = (step - start) * count, (step - start) % block * rows
        for trial in range(count):
            own, row = (ZERO, first + trial) if sums == 1 else (trial, first)
            _pass_to_synapses(neurons, network.plastic, trials, back, step, trial, own, row)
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
        if first == 0:
            for own in range(sums):
                r, waiting = tape.r[taped + own :: sums, : network.plastic], min(block, stop - step) * rows
                add_products(back.gradient[own], everyone, back.waiting[own], r, waiting, threads)


@inline
def _drive(trials: GuidedTrials, trial: int) -> Drive:
    h = trials.h[min(trials.conditions[trial], len(trials.h) - 1)]
    return Drive(h, float(trials.noises[trial]), trials.noise_keys[trial])


@inline
def _goal(trials: GuidedTrials, trial: int) -> Goal:
    return Goal(trials.targets[trials.conditions[trial]], trials.frame_steps, trials.mask)


@inline
def _entries(trials: GuidedTrials, trial: int, step: int) -> Span:
    condition = item(trials.conditions, (trial,))
    return item(trials.u.starts, (condition, step)), item(trials.u.starts, (condition, step + 1))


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
    first, last = _entries(trials, trial, step)
    for panel in range(part[0], part[1]):
        i = panel * LANES
        z = with_fixed_current(network, age, trial, i)
        for entry in range(first, last):
            weights = load(trials.input_weights, (panel, item(trials.u.channels, (entry,)), 0))
            z = fma(weights, item(trials.u.values, (entry,)), z)
        if trials.guidance:
            lacking = target_current(neurons, target_rate(goal, place, i)) - z - load(drive.h, (step, i))
            z = fma(lacking, load(goal.mask, (i,)) * trials.guidance, z)
        advance(neurons, drive, step, i, network.x, trial, z)


@inline
def _pass_to_synapses(
    neurons: NeuronModel,
    plastic: int,
    trials: GuidedTrials,
    back: Adjoint,
    step: int,
    trial: int,
    own: int,  # the sum that this trial adds to
    row: int,  # where its μ waits
) -> None:
    """Compute μ from λ, and add its share of the input weights' gradient."""
    waiting, gradient, (first, last) = back.waiting[own], back.gradient[own], _entries(trials, trial, step)
    for panel in range(len(waiting)):
        i = panel * LANES
        unguided = fma(load(trials.mask, (i,)), -trials.guidance, 1.0)
        passed = load(back.adjoint, (trial, i)) * unguided * neurons.leak
        store(back.passed, (trial, i), passed)
        store(waiting, (panel, row, 0), passed)
        for entry in range(first, last):
            source = plastic + item(trials.u.channels, (entry,))
            add_to(gradient, (panel, source, 0), passed * item(trials.u.values, (entry,)))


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
