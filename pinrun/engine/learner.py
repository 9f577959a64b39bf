"""Trials with recursive least squares switched on."""

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.kernels import rls
from pinrun.engine.kernels.extrapolation import FOLLOWERS, LEADERS
from pinrun.engine.kernels.inverse import Inverse, new_inverse
from pinrun.engine.kernels.panels import aligned_zeros, zero_panels
from pinrun.engine.kernels.zigzag import PART
from pinrun.engine.layout import layout_of, split_network, vectors
from pinrun.engine.projection import nearest_allowed, plain_projection
from pinrun.engine.resumable import State, Work, adopt, stretch_steps
from pinrun.engine.threads import THREADED_FROM, start_threads
from pinrun.model import Model, Trial

LARGEST_WEIGHT = 1e6  # float32 cannot sum such currents to a useful precision


class Learner:
    """The plastic weights and P, from `J0` and `alpha I` or from where `state` left off."""

    def __init__(self, model: Model, state: State) -> None:
        self.model, self.state = model, state
        self.refreshes = 0  # time steps so far whose fixed current was computed, not extrapolated
        self.leader_refreshes = 0  # the same for the plastic neurons, which have more
        training, size, sources = model.spec.training, model.neurons, model.sources
        self._layout, self._network = layout_of(model), split_network(model, pack=True)
        block, ages = max(1, _block(sources) // training.update_every), len(self._network.z)
        panels, small = len(self._network.plastic_weights), size < THREADED_FROM
        # The size decides, not the threads, since their number must not change the result.
        if exact := training.refresh_every == 1 and small:
            self._network = self._network._replace(leaders=(0, panels), followers=(panels, panels))
        most_waiting = block + ages
        self._inverse = new_inverse(sources, training.alpha, most_waiting)
        self._updates = rls.Updates(
            error=rls.ERRORS.index(training.error),
            every=training.update_every,
            lead=model.lead_steps,
            block=block,
            exact=exact,
            part=PART if small else panels,
            ahead=vectors(2, size),
            errors=zero_panels(size, most_waiting),
            gains=aligned_zeros((most_waiting, sources)),
            waiting=np.zeros(ages, np.int64),
            overlaps=aligned_zeros((ages, most_waiting)),
            updating=np.zeros(ages, np.bool_),
            frames=np.zeros((ages, 2), np.int64),
            frame_weights=aligned_zeros((ages,)),
        )
        self._allowed = plain_projection(model)
        adopt(state, "P", self._inverse.tiles)
        adopt(state, "weights", self._network.plastic_weights)
        adopt(state, "x", self._network.x)

    @property
    def weights(self) -> Floats:
        """(neuron, source), a copy."""
        return self._layout.matrix(self._network.plastic_weights)

    @property
    def diverged(self) -> bool:
        weights = self._network.plastic_weights
        return not (np.abs(weights).max(initial=0) < LARGEST_WEIGHT and np.isfinite(self._network.x).all())

    def learn(self, trial: Trial) -> Work[float]:
        """Run one trial. Returns its mean squared rate error, which RLS holds down: it is no test."""
        model, state, layout = self.model, self.state, self._layout
        steps = model.inputs.shape[1]
        stretch = stretch_steps(model.neurons * (model.neurons + 3 * model.sources))
        if not state.get("step"):
            state.update(step=0, squared_error=0.0)
            self._network.x[0] = layout.arrange(trial.x0)
        while (start := state["step"]) < steps:
            stop = min(start + stretch, steps)
            squared_error = self._run(trial, start, stop)
            state.update(step=stop, squared_error=state["squared_error"] + squared_error)
            yield stop / steps
        state["step"] = 0
        if self._allowed and not self.diverged:  # within a trial the weights are free
            weights = nearest_allowed(self.weights, _as_matrix(self._inverse), self._allowed)
            self._network.plastic_weights[...] = layout.panels(weights)
        return state["squared_error"] / (steps * model.targeted)

    def _run(self, trial: Trial, start: int, stop: int) -> float:
        model, layout, network = self.model, self._layout, self._network
        parts = layout.neurons, network, self._inverse, self._updates
        task = layout.drive(trial), model.channels[trial.condition], layout.goals[trial.condition]
        squared_error = rls.learn(*parts, *task, start, stop, start_threads(model))
        if self._updates.exact:
            network.schedule.refreshes.fill(stop - start)
        self.refreshes += int(network.schedule.refreshes[FOLLOWERS])
        self.leader_refreshes += int(network.schedule.refreshes[LEADERS])
        return squared_error


def _as_matrix(inverse: Inverse) -> Floats:
    """Return P (source, source) from the tiles that hold its lower triangle."""
    size, (_, rows, lanes) = inverse.size, inverse.tiles.shape
    held = np.arange(0, size, lanes) <= np.arange(0, size, rows)[:, None]
    tiles = np.zeros((*held.shape, rows, lanes))
    tiles[held] = inverse.tiles
    lower = np.tril(tiles.transpose(0, 2, 1, 3).reshape(len(held) * rows, -1)[:size, :size])
    return lower + np.tril(lower, -1).T


def _block(sources: int) -> int:
    """Updates that wait: each costs a product per time step, and saves a share of a pass over the weights."""
    return int(np.clip(1.3 * np.sqrt(sources), 8, 48))
