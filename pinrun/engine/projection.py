"""The allowed weights whose currents are nearest to those of given weights.

Applying a constraint to least-squares weights as they stand ruins them: their large terms no longer cancel.
So the other weights must make up for those that it changes. With C the second moment of the rates, this finds

    argmin over allowed Z of  trace((Z - W) C (Z - W)ᵀ)

by the alternating direction method of multipliers, which needs only the plain projection. The result is
always exactly allowed, however few the iterations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.model import Model

ITERATIONS = 200  # for a user's own constraint, of which nothing is known
BOX_ITERATIONS = 12  # on the weights of real fits, these come within a few percent of the least distance
_SOFTNESS = 0.3  # the inverse of a source's penalty, as a share of its entry on the diagonal of C⁻¹
_RELAXATION = 1.8  # it must stay below 2


@dataclass(frozen=True)
class Box:
    """Each plastic weight (neuron, source) has bounds of its own. Call it for the plain projection."""

    lower: Floats
    upper: Floats

    def __call__(self, weights: Floats) -> Floats:
        return np.minimum(np.maximum(weights, self.lower), self.upper)


def plain_projection(model: Model) -> Callable[[Floats], Floats] | None:
    """Return what takes plastic weights to the nearest that the model allows, or None if all are allowed."""
    if model.custom and model.custom.constraint:
        return model.allowed
    if model.bounds is None:
        return None
    free = np.full((model.neurons, model.channels.shape[2]), np.inf)  # the input weights
    lower, upper = model.bounds
    return Box(model.plastic_weights(lower, -free), model.plastic_weights(upper, free))


def nearest_allowed(weights: Floats, inverse_moment: Floats, allowed: Callable[[Floats], Floats]) -> Floats:
    """Project `weights` (post, pre), given `C⁻¹` (pre, pre), such as RLS's P, and the plain projection."""
    if isinstance(allowed, Box):
        return _nearest_in_box(weights, inverse_moment, allowed)
    values, vectors = np.linalg.eigh(inverse_moment)
    values = np.maximum(values, 1e-12 * values[-1])
    balanced = values / np.sqrt(values[0] * values[-1])  # the penalty at which the method converges fastest
    yielding = (vectors * (balanced / (1 + balanced))) @ vectors.T
    nearest, excess = allowed(weights), np.zeros_like(weights)
    for _ in range(ITERATIONS):
        free = weights + (nearest - excess - weights) @ yielding
        nearest = allowed(free + excess)
        excess += free - nearest
    return nearest


def _nearest_in_box(weights: Floats, inverse_moment: Floats, box: Box) -> Floats:
    """A box is convex and bounds each weight alone, so steps may overshoot, and each source has a penalty."""
    softened = inverse_moment + np.diag(_SOFTNESS * inverse_moment.diagonal())
    yielding = np.linalg.solve(softened, inverse_moment).astype(np.float32)
    unclipped, nearest = weights.copy(), box(weights)
    for _ in range(BOX_ITERATIONS):
        change = nearest - weights
        unclipped += _RELAXATION * ((nearest - unclipped + change) @ yielding - change)
        nearest = box(unclipped)
    return nearest
