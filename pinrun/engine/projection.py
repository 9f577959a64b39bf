"""The allowed weights whose currents are nearest to those of given weights.

Applying a constraint to least-squares weights as they stand ruins them: their large terms no longer cancel.
So the other weights must make up for those that it changes. With C the second moment of the rates, this finds

    argmin over allowed Z of  trace((Z - W) C (Z - W)ᵀ)

by the alternating direction method of multipliers, which needs only the plain projection.
"""

from collections.abc import Callable

import numpy as np

from pinrun.arrays import Floats

ITERATIONS = 200


def nearest_allowed(weights: Floats, inverse_moment: Floats, allowed: Callable[[Floats], Floats]) -> Floats:
    """For `weights` (post, pre) and `C⁻¹` (pre, pre), such as RLS's P. `allowed` is the plain projection."""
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
