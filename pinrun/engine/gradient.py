"""The gradient of a step's error, guided or free, in bounded memory.

The trials are dealt into *teams*. A team runs side by side, so that its products share each pass over the
weights, and two teams run at once, each on a core. Sizes alone decide the teams, so threads change no bit.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.kernels.adjoint import ActiveChannels, Adjoint, GuidedTrials, Tape, propagate_back, record
from pinrun.engine.kernels.dynamics import SplitNetwork
from pinrun.engine.kernels.panels import BATCH, aligned_zeros, zero_panels
from pinrun.engine.kernels.simd import LANES
from pinrun.engine.layout import for_trials, layout_of, padded, split_network, vectors
from pinrun.engine.resumable import State, Work, adopt, stretch_steps
from pinrun.engine.threads import THREADED_FROM, allowed_threads, at_once, start_threads
from pinrun.model import Model, Trial
from pinrun.model.plan import WORKSPACE_BYTES

PULL = 0.1
CAP_PER_NEURON = 30 / math.sqrt(500)  # the adjoint's root mean square
_BLOCK = 32  # time steps of a trial whose share of the gradient is added as one matrix product
_SMALL = 128  # neurons, below which teams are larger, as calling a kernel costs more than its work


class GuidedRun(NamedTuple):
    errors: Floats  # (trial, time step): Σ (r - R)² over the targeted neurons
    gradient: Floats  # (neuron, source), of half their sum
    rates: Floats  # (trial, frame, neuron)


class _Workspace(NamedTuple):
    """What one team at a time works in."""

    network: SplitNetwork
    tape: Tape
    back: Adjoint


class Differentiator:
    """`pull=0, cap=math.inf` and `training.refresh_every: 1` give the true gradient.

    A trial too long for the workspace is cut into segments. Only the state at the start of each is kept,
    and a segment is run again just before the adjoint passes back through it.
    """

    def __init__(
        self, model: Model, pull: float = PULL, cap: float = CAP_PER_NEURON, segment: int | None = None
    ) -> None:
        conditions, steps, size = model.inputs.shape
        teams = 1 if size >= THREADED_FROM else min(2, conditions)  # a large network's products use the cores
        self.model, self._layout = model, layout_of(model)
        trials = min(4 * BATCH if size < _SMALL else BATCH, math.ceil(conditions / teams))
        longest = min(
            WORKSPACE_BYTES // (4 * padded(size) * trials * teams),
            10 * stretch_steps(trials * size * (size + 3 * model.sources)),
        )
        self._segment = min(steps, segment or max(1, longest))
        # With no fixed weights, trials do not affect each other. So one core runs two lone trials as a team,
        # which reads the weights half as often, and keeps the bits by summing each one's gradient apart.
        paired = (
            conditions == teams == 2 and len(model.plastic) == size and allowed_threads(model.spec, 2) == 1
        )
        self._team_size, self._sums = (2, 2) if paired else (trials, 1)
        network = split_network(model, pack=size >= THREADED_FROM)  # a team shares each pass anyway
        self._network = network._replace(plastic_weights=zero_panels(size, network.plastic))
        self._u, self._input_weights = _active(model.channels), zero_panels(size, model.channels.shape[2])
        self._transposed = self._layout.panels(model.J0.T, self._layout.order)
        self._workspaces = [
            self._workspace(float(pull), cap * math.sqrt(size)) for _ in range(teams // self._sums)
        ]

    def gradient(self, weights: Floats, trial: Trial, state: State) -> Work[tuple[float, Floats]]:
        """One free trial's `Σ (r - R)²` over its time steps, and the gradient of half of that."""
        run = yield from self.guided_run(weights, [trial], 0.0, state)
        return float(run.errors.sum()), run.gradient

    def guided_run(
        self, weights: Floats, trials: Sequence[Trial], guidance: float, state: State, keep_rates: bool = True
    ) -> Work[GuidedRun]:
        """Run `trials` with the plastic `weights` (neuron, source), and back. It leaves `state` empty.

        Without `keep_rates`, the rates may be left at zero.
        """
        model, layout, workspaces = self.model, self._layout, self._workspaces
        steps, size = model.inputs.shape[1:]
        self._set_weights(weights)
        segments = math.ceil(steps / self._segment)
        starts = np.zeros((segments, len(trials), padded(size)), np.float32)
        starts[0] = layout.arrange(np.array([trial.x0 for trial in trials]))
        adopt(state, "starts", starts)
        adjoints = adopt(state, "adjoints", vectors(len(trials), size))
        errors = adopt(state, "errors", np.zeros((len(trials), steps)))
        rates = adopt(state, "rates", np.zeros((len(trials), len(model.frame_steps), size), np.float32))
        sums = [one for workspace in workspaces for one in workspace.back.gradient]
        for index, one in enumerate(sums):
            if f"gradient {index}" not in state:
                one.fill(0)
            adopt(state, f"gradient {index}", one)

        def run_segment(workspace: _Workspace, team: slice, segment: int, backwards: bool) -> None:
            start, stop = segment * self._segment, min((segment + 1) * self._segment, steps)
            count, threads = len(trials[team]), start_threads(model) if len(workspaces) == 1 else None
            network = workspace.network._replace(x=workspace.network.x[:count])
            parts = layout.neurons, network, self._guided(trials[team], guidance), workspace.tape
            network.x[:] = starts[segment, team]
            record(*parts, start, stop, threads)
            if not backwards:
                starts[segment + 1, team] = network.x
                return
            gradient = workspace.back.gradient[:count]
            back = workspace.back._replace(adjoint=adjoints[team], errors=errors[team], gradient=gradient)
            propagate_back(*parts, back, start, stop, threads)
            if not keep_rates:
                return
            frames = slice(*np.searchsorted(model.frame_steps, (start, stop)))
            rows = (model.frame_steps[frames] - start) * count + np.arange(count)[:, None]
            rates[team, frames] = workspace.tape.r.take(rows, axis=0)[..., layout.restored]

        teams = [slice(first, first + self._team_size) for first in range(0, len(trials), self._team_size)]
        passes = [(segment, False) for segment in range(segments - 1)]
        passes += [(segment, True) for segment in reversed(range(segments))]
        turns = [(first, *one) for first in range(0, len(teams), len(workspaces)) for one in passes]
        while (done := state.setdefault("done", 0)) < len(turns):
            first, segment, backwards = turns[done]
            pairs = zip(workspaces, teams[first:], strict=False)
            at_once(model, [partial(run_segment, *pair, segment, backwards) for pair in pairs])
            state["done"] += 1
            yield state["done"] / len(turns)
        state.clear()
        for other in sums[1:]:
            sums[0] += other
        return GuidedRun(errors, layout.matrix(sums[0]), rates)

    def _workspace(self, pull: float, cap: float) -> _Workspace:
        size, sources, trials = self.model.neurons, self.model.sources, self._team_size
        panels, block = len(self._transposed), max(_BLOCK, 2 * trials)
        back = Adjoint(
            transposed=self._transposed,
            adjoint=vectors(0, size),
            errors=np.zeros((0, 0)),
            passed=vectors(trials, size),
            returned=vectors(trials, size),
            waiting=aligned_zeros((self._sums, panels, block, LANES)),
            gradient=aligned_zeros((self._sums, panels, sources, LANES)),
            pull=pull,
            cap=cap,
        )
        tape = Tape(vectors(self._segment * trials, size), np.zeros(self._segment, np.bool_))
        return _Workspace(for_trials(self._network, trials), tape, back)

    def _guided(self, trials: Sequence[Trial], guidance: float) -> GuidedTrials:
        model, layout = self.model, self._layout
        return GuidedTrials(
            conditions=np.array([trial.condition for trial in trials], np.int64),
            noises=np.array([trial.noise for trial in trials], np.float64),
            noise_keys=np.array([trial.noise_key for trial in trials], np.int64),
            h=layout.unlearned_inputs,
            u=self._u,
            input_weights=self._input_weights,
            targets=layout.targets,
            frame_steps=model.frame_steps,
            mask=layout.mask,
            guidance=float(guidance),
            lead=model.lead_steps,
        )

    def _set_weights(self, weights: Floats) -> None:
        plastic, ordered = len(self.model.plastic), weights[self._layout.arranged]
        for panel, first in enumerate(range(0, len(ordered), LANES)):
            rows = ordered[first : first + LANES]
            self._network.plastic_weights[panel, :, : len(rows)] = rows[:, :plastic].T
            self._input_weights[panel, :, : len(rows)] = rows[:, plastic:].T
            columns = ordered[:, first : min(first + LANES, plastic)]
            self._transposed[panel, :, : columns.shape[1]] = columns


def _active(u: Floats) -> ActiveChannels:
    """List what is not zero in the channels `u` (condition, time step, channel)."""
    ends = np.count_nonzero(u, axis=2).cumsum().reshape(u.shape[:2])
    starts = np.column_stack([np.append(0, ends[:-1, -1]), ends])
    return ActiveChannels(starts, u.nonzero()[2].astype(np.int32), u[u != 0])
