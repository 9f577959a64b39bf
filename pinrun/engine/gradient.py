"""The gradient of one trial's free-running error, in bounded memory."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.kernels.adjoint import Adjoint, Tape, propagate_back, record
from pinrun.engine.kernels.panels import aligned_zeros, to_panels, zero_panels
from pinrun.engine.layout import layout_of, padded, split_network, vectors
from pinrun.engine.resumable import State, Work, adopt, stretch_steps
from pinrun.engine.threads import start_threads
from pinrun.model import Model, Trial
from pinrun.model.plan import WORKSPACE_BYTES

PULL = 0.05
CAP_PER_NEURON = 30 / math.sqrt(500)  # the adjoint's root mean square
_BLOCK = 32  # time steps whose share of the gradient is added as one matrix product


class Differentiator:
    """`pull=0, cap=math.inf` and `training.refresh_every: 1` give the true gradient.

    A trial too long for the workspace is cut into segments. Only the state at the start of each is kept,
    and a segment is run again just before the adjoint passes back through it.
    """

    def __init__(
        self, model: Model, pull: float = PULL, cap: float = CAP_PER_NEURON, segment: int | None = None
    ) -> None:
        size, plastic, steps = model.neurons, len(model.plastic), model.inputs.shape[1]
        longest = min(WORKSPACE_BYTES // (4 * padded(size)), 10 * stretch_steps(size * (size + 3 * plastic)))
        self.model = model
        self._segment = min(steps, segment or longest)
        self._layout, self._network = layout_of(model), split_network(model)
        self._tape = Tape(vectors(self._segment, size), np.zeros(self._segment, np.bool_))
        self._back = Adjoint(
            transposed=self._layout.panels(model.J0.T, self._layout.order),
            adjoint=vectors(1, size),
            returned=vectors(1, size),
            waiting_adjoints=zero_panels(size, _BLOCK),
            waiting_rates=aligned_zeros((_BLOCK, plastic)),
            gradient=zero_panels(size, plastic),
            pull=float(pull),
            cap=cap * math.sqrt(size),
        )

    def gradient(self, weights: Floats, trial: Trial, state: State) -> Work[tuple[float, Floats]]:
        """For the plastic `weights` (post, plastic pre): `Σ (r - R)²` over the trial's time steps, and the
        gradient of half of that. It leaves `state` empty."""
        model, network, back, steps = self.model, self._network, self._back, self.model.inputs.shape[1]
        layout, threads = self._layout, start_threads(model)
        self._set_weights(weights)
        count = math.ceil(steps / self._segment)
        starts = vectors(count, model.neurons)
        starts[0] = layout.arrange(trial.x0)
        adopt(state, "starts", starts)
        for name in ("adjoint", "gradient"):
            if name not in state:
                getattr(back, name).fill(0)
            adopt(state, name, getattr(back, name))

        # Forwards to the last segment, then backwards through them all.
        order = [*range(count - 1), *reversed(range(count))]
        state.setdefault("squared_error", 0.0)
        while (done := state.setdefault("done", 0)) < len(order):
            start = order[done] * self._segment
            stop = min(start + self._segment, steps)
            network.x[0] = starts[order[done]]
            record(layout.neurons, network, layout.drive(trial), self._tape, start, stop, threads)
            if done < count - 1:
                starts[done + 1] = network.x[0]
            else:
                goal = layout.goals[trial.condition]
                state["squared_error"] += propagate_back(
                    layout.neurons, network.leaders, goal, self._tape, back, start, stop, threads
                )
            state["done"] += 1
            yield state["done"] / len(order)
        squared_error = state["squared_error"]
        state.clear()
        return squared_error, layout.matrix(back.gradient)

    def _set_weights(self, weights: Floats) -> None:
        layout, leaders = self._layout, self._network.leaders[1]
        self._network.plastic_weights[...] = layout.panels(weights)
        outgoing = self.model.J0[:, layout.order[: padded(weights.shape[1])]]
        outgoing[:, : weights.shape[1]] = weights
        self._back.transposed[:leaders] = to_panels(outgoing.T, np.arange(outgoing.shape[1]), layout.order)
