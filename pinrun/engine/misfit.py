"""How far noise-free runs are from their targets, and the gradient of that in every parameter of the network.

The equations are in `pinrun.engine.kernels.misfit`. Conditions run side by side in teams, and the teams are
dealt into two shares, each for a core. Sizes alone decide both, so threads change no bit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.kernels.dynamics import NeuronModel
from pinrun.engine.kernels.misfit import PaddedUnknowns, Scratch, TrialTables, add_gradient
from pinrun.engine.kernels.panels import BATCH, aligned_zeros, from_panels, zero_panels
from pinrun.engine.kernels.simd import LANES
from pinrun.engine.layout import padded, vectors
from pinrun.engine.threads import in_threads
from pinrun.model import Model
from pinrun.model.activation import Activation

_BLOCK = 80  # rows whose share of the gradient is added as one matrix product


@dataclass(frozen=True)
class Stimuli:
    """All that reaches the network from outside. Rows of the tables serve many time steps."""

    channels: Floats  # (condition, time step, channel): u, and last the 1 that the bias multiplies
    rows: Ints  # (condition, time step): the row of the next three that is in force
    h: Floats  # (row, neuron): the input that is not learned
    lit: Floats  # (row, neuron): what the learned strength multiplies
    active: Floats  # (row, neuron): 0 where silenced, else 1


def stimuli_of(model: Model) -> Stimuli:
    """Return a model's channels and perturbations. Row 0 is for wherever none acts."""
    conditions, steps, size = model.inputs.shape
    nothing = np.array([[0], [0], [1]], np.float32).repeat(size, axis=1)
    rows, tables = np.zeros((conditions, steps), np.int64), [nothing]
    for condition, perturbation, learns_strength in model.perturbations:
        during = rows[condition, perturbation.start : perturbation.stop]
        for earlier in np.unique(during):  # entries of one condition may overlap
            h, lit, active = table = tables[earlier].copy()
            if learns_strength:
                lit[perturbation.stimulated] += 1
            else:
                h[perturbation.stimulated] += perturbation.currents
            active[perturbation.silenced] = 0
            during[during == earlier] = len(tables)
            tables.append(table)
    return Stimuli(model.channels, rows, *np.stack(tables, axis=1))


class Unknowns(NamedTuple):
    """What a run depends on, or the gradient in each part of that."""

    weights: Floats  # (neuron, source): J, then the input weights, then the bias
    leak: Floats  # (neuron,): dt / tau
    strength: Floats  # (neuron,): the light's
    start: Floats  # (neuron,): x at t = 0


class _Share(NamedTuple):
    teams: Sequence[Ints]  # of conditions
    scratch: Scratch
    gradient: PaddedUnknowns


class Misfit:
    """`L = ½ Σ w (r - R)²` over the frames of one run of each condition.

    Only the first `targeted` neurons count, or by default all. The rest are hidden units.
    The shares run on so many `cores`. Or else the kernel's `threads` divide each of its products.
    """

    def __init__(
        self,
        activation: Activation,
        stimuli: Stimuli,
        frame_steps: Ints,
        cores: int = 1,
        threads: int | None = None,
        targeted: int | None = None,
    ) -> None:
        self._cores, self._threads = 1 if threads else cores, threads
        conditions, steps, size = len(stimuli.rows), int(frame_steps[-1]) + 1, stimuli.h.shape[1]
        self._size, self._sources = size, size + stimuli.channels.shape[2]
        self._targeted = targeted = targeted or size
        self._neurons = NeuronModel(0.0, activation.span, activation.theta, 0.0, np.zeros(0, np.uint32))
        frames = np.full(steps, -1)
        frames[frame_steps] = np.arange(len(frame_steps))
        self._rates, targets, precision = (
            aligned_zeros((conditions, len(frame_steps), padded(size))) for _ in range(3)
        )
        self._tables = TrialTables(
            np.ascontiguousarray(stimuli.channels[:, :steps], np.float32),
            np.ascontiguousarray(stimuli.rows[:, :steps], np.int64),
            h=_padded(stimuli.h),
            lit=_padded(stimuli.lit),
            active=_padded(stimuli.active),
            frames=frames,
            targets=targets,
            precision=precision,
            guide=aligned_zeros((1, 1, LANES)),
        )
        # Like `rates`: true where a neuron is not silenced.
        self.counted: Bools = stimuli.active[stimuli.rows[:, frame_steps], :targeted] > 0
        self._network, self._transposed = self._zeros(), zero_panels(size, size)
        teams = np.split(np.arange(conditions), range(BATCH, conditions, BATCH))
        half = math.ceil(len(teams) / 2)
        self._shares = [
            _Share(share, self._scratch(len(share[0]), steps), self._zeros())
            for share in (teams[:half], teams[half:])
            if share
        ]

    def aim_at(self, targets: Floats, precision: Floats) -> None:
        """Set R and w, each (condition, frame, targeted neuron)."""
        self._tables.targets[..., : self._targeted] = targets
        self._tables.precision[..., : self._targeted] = precision

    def guide_by(self, currents: Floats) -> None:
        """Set f, (condition, time step, neuron)."""
        self._tables = self._tables._replace(guide=_padded(currents))

    @property
    def rates(self) -> Floats:
        """These are the last run's rates (condition, frame, targeted neuron), until the next run."""
        return self._rates[..., : self._targeted]

    def gradient(self, unknowns: Unknowns, guidance: float = 0.0) -> tuple[float, Unknowns]:
        """Return L and its gradient. `guidance` is a, and needs `guide_by` first."""
        size, network = self._size, self._network
        for panel, first in enumerate(range(0, size, LANES)):
            rows = unknowns.weights[first : first + LANES]
            network.weights[panel, :, : len(rows)] = rows.T
            self._transposed[panel, :, : len(rows)] = unknowns.weights[:, first : first + len(rows)]
        for own, given in zip(network[1:], unknowns[1:], strict=True):
            own[:size] = given
        common = self._neurons, network, self._transposed, self._tables, float(guidance)

        def run(share: _Share) -> float:
            for part in share.gradient:
                part.fill(0)
            own = share.scratch, self._rates, share.gradient, self._threads
            return sum(add_gradient(*common, team, *own) for team in share.teams)

        misfit = sum(in_threads(run, self._shares, self._cores))
        gradient = self._shares[0].gradient
        for share in self._shares[1:]:
            for total, part in zip(gradient, share.gradient, strict=True):
                total += part
        return misfit, Unknowns(
            from_panels(gradient.weights)[:size].copy(), *(v[:size].copy() for v in gradient[1:])
        )

    def _zeros(self) -> PaddedUnknowns:
        return PaddedUnknowns(zero_panels(self._size, self._sources), *vectors(3, self._size))

    def _scratch(self, members: int, steps: int) -> Scratch:
        size = self._size
        return Scratch(
            x=vectors(members, size),
            z=vectors(members, size),
            passed=vectors(members, size),
            waiting=zero_panels(size, _BLOCK),
            sources=vectors(steps * members, self._sources),
            gaps=vectors(steps * members, size),
        )


def _padded(values: Floats) -> Floats:
    """Return values (…, neuron) with zeros up to a whole vector."""
    result = aligned_zeros((*values.shape[:-1], padded(values.shape[-1])))
    result[..., : values.shape[-1]] = values
    return result
