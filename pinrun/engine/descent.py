"""The optimiser of refinement: whitened, normalised gradient descent that sets its own step.

The plastic neurons' rates are strongly correlated, so steps are taken in coordinates where they are white.
There a step of given size changes a neuron's current by a known amount, whatever N, p and the data are.
"""

from collections.abc import Callable

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.resumable import State

FIRST_STEP = 0.2  # change of a neuron's current, root mean square; it falls linearly to 0
WARM_UP = 5  # iterations over which the step grows to that
RIDGE = 1e-3  # of the mean eigenvalue, added before whitening
MOMENTUM = 0.8
SCALE_MEMORY = 0.95
SETBACK = 3.0  # an error this many times the recent level sends the descent back
PATIENCE = 5  # … once it has lasted this many iterations
RECOVERY = 1.03  # growth, per iteration, of a step that a setback halved


def whitening(rates: Floats) -> Floats:
    """`(C + RIDGE mean(eig C) I)^(-1/2)`, C being the second moment of `rates` (sample, plastic neuron)."""
    rates = rates.astype(np.float64)
    values, vectors = np.linalg.eigh(rates.T @ rates / len(rates))
    values = np.maximum(values, 0) + max(RIDGE * values.mean(), 1e-12)
    return ((vectors / np.sqrt(values)) @ vectors.T).astype(np.float32)


class Descent:
    """Iterates from `weights` (post, plastic pre), or from where `state` left off.

    `allowed` takes each iterate to the nearest weights that meet a constraint.
    """

    def __init__(
        self,
        weights: Floats,
        whitener: Floats,
        iterations: int,
        state: State,
        allowed: Callable[[Floats], Floats] = lambda weights: weights,
    ) -> None:
        self.whitener, self.iterations, self.state, self.allowed = whitener, iterations, state, allowed
        if not state:
            state.update(weights=weights, best=weights, level=np.inf, done=0, caution=1.0, bad=0)
            state.update(momentum=np.zeros_like(weights), scale=np.zeros(len(weights), np.float32), seen=0)

    @property
    def weights(self) -> Floats:
        """The iterate whose gradient is wanted next."""
        return self.state["weights"]

    @property
    def best(self) -> Floats:
        """The iterate with the lowest error of late."""
        return self.state["best"]

    def step(self, error: float, gradient: Floats) -> None:
        """Move on, given the error and the gradient at `weights`."""
        state = self.state
        state["done"] += 1
        if error < state["level"]:
            state.update(best=state["weights"], level=error)
        else:
            state["level"] *= 1.02  # each error is of fresh trials, so a lucky one must not stand for ever
        state["bad"] = 0 if error < SETBACK * state["level"] else state["bad"] + 1
        direction = gradient @ self.whitener
        norm = float(np.linalg.norm(direction))
        if state["bad"] >= PATIENCE or not np.isfinite(norm):
            state.update(weights=state["best"], caution=state["caution"] / 2, bad=0)
            state["momentum"] = np.zeros_like(direction)
            return
        direction /= max(norm, 1e-30)
        state["seen"] += 1
        state["momentum"] = MOMENTUM * state["momentum"] + (1 - MOMENTUM) * direction
        state["scale"] = SCALE_MEMORY * state["scale"] + (1 - SCALE_MEMORY) * np.sum(direction**2, axis=1)
        scale = np.sqrt(state["scale"] / (1 - SCALE_MEMORY ** state["seen"]) + 1e-20)
        schedule = min(1, state["done"] / WARM_UP) * (1 - (state["done"] - 1) / self.iterations)
        size = FIRST_STEP * state["caution"] * schedule
        change = (size * state["momentum"] / scale[:, None]).astype(np.float32) @ self.whitener
        state.update(
            weights=self.allowed(state["weights"] - change), caution=min(1.0, state["caution"] * RECOVERY)
        )
