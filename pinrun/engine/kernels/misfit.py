"""The misfit of noise-free runs at their frames, `L = ½ Σ w (r - R)²`, and its gradient in every parameter.

With the sources `s = (r, u, 1)`, the weights `W = (J, B, bias)` and guidance `a` towards the current f:

    drive = (1 - a) (W s + h + strength lit) + a f
    x(t+1) = x(t) + leak (drive - x(t))

Backwards in time, with the adjoint `λ(t) = ∂L/∂x(t)` and `μ(t) = leak (1 - a) λ(t+1)`:

    ∂L/∂W += μ(t) s(t)ᵀ      ∂L/∂strength += μ(t) lit(t)      ∂L/∂leak += λ(t+1) (drive - x(t))
    λ(t) = (1 - leak) λ(t+1) + dr/dx (Jᵀ μ(t) + w (r(t) - R(t)))

A silenced neuron has r = 0 and dr/dx = 0, and is not guided. Neurons are padded to whole vectors.
"""

from typing import NamedTuple

from pinrun.arrays import Floats, Ints
from pinrun.compiled import kernel
from pinrun.engine.kernels.adjoint import NOT_SUBNORMAL
from pinrun.engine.kernels.dynamics import NeuronModel, rate_at
from pinrun.engine.kernels.panels import add_products, add_to, multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, load, store, total, zeros_for


class TrialTables(NamedTuple):
    """What is done to each condition, and what it should give. Rows of the tables serve many time steps."""

    channels: Floats  # (condition, time step, channel): u, and last the 1 that the bias multiplies
    rows: Ints  # (condition, time step): the row of the next three that is in force
    h: Floats  # (row, neuron): the input that is not learned
    lit: Floats  # (row, neuron): what the learned strength multiplies
    active: Floats  # (row, neuron): 0 where silenced, else 1
    frames: Ints  # (time step,): the frame at each, or -1
    targets: Floats  # (condition, frame, neuron): R
    precision: Floats  # like R: w
    guide: Floats  # (condition, time step, neuron): f; read only under guidance


class PaddedUnknowns(NamedTuple):
    """The parameters, or the gradient in each."""

    weights: Floats  # panels of (neuron, source)
    leak: Floats  # (neuron,), as are the next two
    strength: Floats
    start: Floats


class Scratch(NamedTuple):
    """What one team of conditions works in."""

    x: Floats  # (member, neuron); it holds λ on the way back
    z: Floats  # (member, neuron): W s, and then Jᵀ μ
    passed: Floats  # (member, neuron): μ
    waiting: Floats  # panels of (neuron, row): μ of the latest time steps, for one product with their sources
    sources: Floats  # (time step * members + member, source)
    gaps: Floats  # (time step * members + member, neuron): drive - x


@kernel(_nrt=False)
def add_gradient(
    neurons: NeuronModel,
    network: PaddedUnknowns,
    transposed: Floats,  # panels of Jᵀ
    tables: TrialTables,
    guidance: float,  # a
    team: Ints,  # the conditions that run side by side
    scratch: Scratch,
    rates: Floats,  # (condition, frame, neuron): receives r
    gradient: PaddedUnknowns,
    threads: int | None,
) -> float:
    """Run a team forth and back, add its share to `gradient`, and return its share of L."""
    count, steps, size = len(team), len(tables.frames), len(network.leak)
    panels, first_channel = (ZERO, size // LANES), transposed.shape[1]
    x, z, sources = scratch.x, scratch.z, scratch.sources
    for member in range(count):
        for i in range(0, size, LANES):
            store(x, (member, i), load(network.start, (i,)))
    for step in range(steps):
        taped = step * count
        for member in range(count):
            condition = team[member]
            row = tables.rows[condition, step]
            for i in range(0, size, LANES):
                r = rate_at(neurons, load(x, (member, i))) * load(tables.active, (row, i))
                store(sources, (taped + member, i), r)
            for channel in range(tables.channels.shape[2]):
                sources[taped + member, first_channel + channel] = tables.channels[condition, step, channel]
        multiply(network.weights, panels, sources[taped:], (ZERO, count), z, step, threads)
        for member in range(count):
            _advance(network, tables, guidance, team[member], step, scratch, member, taped + member)

    for member in range(count):
        for i in range(0, size, LANES):
            store(x, (member, i), zeros_for(x))
    misfit, block = 0.0, scratch.waiting.shape[1] // count
    for step in range(steps - 1, -1, -1):
        taped, waiting = step * count, step % block * count
        for member in range(count):
            row = tables.rows[team[member], step]
            for i in range(0, size, LANES):
                adjoint = load(x, (member, i))
                share = load(tables.active, (row, i)) * guidance
                passed = adjoint * load(network.leak, (i,)) * (1.0 - share)
                store(scratch.passed, (member, i), passed)
                store(scratch.waiting, (i // LANES, waiting + member, 0), passed)
                add_to(gradient.leak, (i,), adjoint * load(scratch.gaps, (taped + member, i)))
                add_to(gradient.strength, (i,), passed * load(tables.lit, (row, i)))
        multiply(transposed, panels, scratch.passed, (ZERO, count), z, step, threads)
        for member in range(count):
            if tables.frames[step] >= 0:
                misfit += _compare(tables, team[member], step, scratch, member, taped + member, rates)
            row = tables.rows[team[member], step]
            for i in range(0, size, LANES):
                r = load(sources, (taped + member, i))
                slope = (r + (neurons.span - 1)) * (1.0 - r) * load(tables.active, (row, i))
                kept = fma(load(x, (member, i)), 1.0 - load(network.leak, (i,)), NOT_SUBNORMAL)
                store(x, (member, i), fma(slope, load(z, (member, i)), kept))
        if waiting == 0:
            rows = min(block, steps - step) * count
            add_products(gradient.weights, panels, scratch.waiting, sources[taped:], rows, threads)
    for member in range(count):
        for i in range(0, size, LANES):
            add_to(gradient.start, (i,), load(x, (member, i)))
    return misfit


@inline
def _advance(
    network: PaddedUnknowns,
    tables: TrialTables,
    guidance: float,
    condition: int,
    step: int,
    scratch: Scratch,
    member: int,
    taped: int,
) -> None:
    """x(t+1) from x(t) and `W s`."""
    row, guide = tables.rows[condition, step], tables.guide[condition if guidance else 0]
    for i in range(0, len(network.leak), LANES):
        drive = load(scratch.z, (member, i)) + load(tables.h, (row, i))
        drive = fma(load(tables.lit, (row, i)), load(network.strength, (i,)), drive)
        if guidance:
            share = load(tables.active, (row, i)) * guidance
            drive = fma(load(guide, (step, i)) - drive, share, drive)
        x = load(scratch.x, (member, i))
        store(scratch.gaps, (taped, i), drive - x)
        store(scratch.x, (member, i), fma(drive - x, load(network.leak, (i,)), x))


@inline
def _compare(
    tables: TrialTables, condition: int, step: int, scratch: Scratch, member: int, taped: int, rates: Floats
) -> float:
    """At a frame: keep r, add `w (r - R)` to `Jᵀ μ`, and return `½ Σ w (r - R)²`."""
    frame, row = tables.frames[step], tables.rows[condition, step]
    targets, precision, kept = tables.targets[condition], tables.precision[condition], rates[condition]
    squares = zeros_for(rates)
    for i in range(0, scratch.z.shape[1], LANES):
        active = load(tables.active, (row, i))
        r = load(scratch.sources, (taped, i)) * active  # the channels stand where the padding would
        error = r - load(targets, (frame, i))
        weighted = error * load(precision, (frame, i)) * active
        store(kept, (frame, i), r)
        add_to(scratch.z, (member, i), weighted)
        squares = fma(error, weighted, squares)
    return total(squares) / 2
