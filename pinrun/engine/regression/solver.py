"""The solver finds the weights that minimise a forecast's error plus a ridge penalty, for all neurons.

Free weights are found by L-BFGS. With bounds, each step goes to the least of a quadratic model of the loss
within the bounds (a proximal Newton step), so the weights obey them throughout.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.regression.forecast import Batch
from pinrun.engine.resumable import Work
from pinrun.engine.threads import in_threads
from pinrun.model.constraints import Bounds

# Applies a function to each batch of the data, and returns the sums of what it returns.
Total = Callable[[Callable[[Batch], tuple[Any, ...]]], tuple[Any, ...]]

MEMORY = 6  # pairs of steps and changes of gradient
SETTLED = 1e-4  # the share of the loss below which an iteration's expected gain ends the search
_BIAS_PENALTY = 1e-4
_LONGEST_STEP = 2.0  # root mean square change of a current
_ADMM_ITERATIONS = 25


class Solver:
    """This fits the weights. `penalties` is (group of targets, regressor), and infinity holds one at 0."""

    def __init__(
        self, total: Total, penalties: Floats, groups: Ints, threads: int = 1, bounds: Bounds | None = None
    ) -> None:
        self.total, self._groups, self._threads, self._bounds = total, groups, threads, None
        if bounds is not None:  # the signals' weights and the bias are free
            rest = (0, 0), (0, penalties.shape[1] + 1 - bounds[0].shape[1])
            self._bounds = (
                np.pad(bounds[0], rest, constant_values=-np.inf),
                np.pad(bounds[1], rest, constant_values=np.inf),
            )
        moment, cross, sensitivity, samples = total(Batch.moments)
        self._moment, self._cross, self._sensitivity = moment / samples, cross / samples, sensitivity
        self.penalise(penalties)

    def penalise(self, penalties: Floats) -> None:
        groups = self._groups
        penalties = np.column_stack([penalties, np.full(len(penalties), _BIAS_PENALTY)])
        self._free = np.isfinite(penalties)[groups]
        self._penalties = np.where(np.isfinite(penalties), penalties, 0)[groups].astype(np.float32)

        def basis(group: int) -> tuple[Floats, Floats]:
            width = penalties[group] ** -0.5
            values, vectors = np.linalg.eigh(width[:, None] * self._moment * width)
            return values.clip(min=0), (width[:, None] * vectors).astype(np.float32)

        each = np.unique(groups).tolist()
        self._bases = dict(zip(each, in_threads(basis, each, self._threads), strict=True))

    def determined(self, group: int, weights: Floats) -> Floats:
        """Count, for each regressor, the group's weights that the data determine, and no penalty or bound."""
        (values, basis), own = self._bases[group], self._groups == group
        evidence = self._sensitivity[own, None] * values
        shares = evidence / (1 + evidence)
        if self._bounds is None:
            counts = np.square(basis) @ shares.sum(axis=0)
        else:
            counts = np.sum(shares @ np.square(basis).T * (weights[own] != 0), axis=0)
        return (counts * self._penalties[own][0])[:-1]

    def solving(self, iterations: int, start: Floats | None = None) -> Work[Floats]:
        """Improve the weights (target, regressor and bias), by default from the linear problem's solution."""
        if start is None:
            pull = self._sensitivity[:, None] * self._cross
            start = (
                self._preconditioned(pull) if self._bounds is None else self._bounded_step(0 * pull, -pull)
            )
        weights = (start * self._free).astype(np.float32)
        losses, gradient = self._objective(weights)
        pairs: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=MEMORY)
        step_size, scale = np.ones(len(weights), np.float32), np.ones(len(weights), np.float32)
        for done in range(iterations):
            yield done / iterations
            if self._bounds is None:
                step = -self._direction(gradient, pairs, scale)
            else:
                step = self._bounded_step(weights, scale[:, None] * gradient)
            if -_dot(step, gradient).sum() < SETTLED * losses.sum():
                break
            size = np.sqrt(_dot(step @ self._moment, step).clip(min=1e-30))
            step *= (step_size * np.minimum(1, _LONGEST_STEP / size))[:, None].astype(np.float32)
            if done == iterations - 1:  # no step follows, so no gradient is needed
                return np.where((self._losses(weights + step) <= losses)[:, None], weights + step, weights)
            tried, change = self._objective(weights + step)
            better, bend = tried <= losses, change - gradient  # a step that does harm is undone
            curved = _dot(step, bend)
            usable = curved > 1e-30
            pairs.append((step, bend, np.divide(1, curved, out=np.zeros_like(curved), where=usable)))
            if self._bounds is None:
                ratio = curved / (_dot(bend, self._preconditioned(bend)) + 1e-30)
            else:
                modelled = self._sensitivity[:, None] * (step @ self._moment) + self._penalties * step
                ratio = _dot(step, modelled) / curved.clip(min=1e-30)
            scale = np.where(usable, np.clip(ratio, 0.1, 10), scale)
            weights = np.where(better[:, None], weights + step, weights)
            gradient = np.where(better[:, None], change, gradient)
            losses = np.minimum(tried, losses)
            step_size = np.where(better, np.minimum(1, 2 * step_size), step_size / 2)
        return weights

    def _losses(self, weights: Floats) -> Floats:
        (losses,) = self.total(lambda batch: batch.loss(weights, gradient=False))
        return losses + _dot(self._penalties * weights, weights) / 2

    def _objective(self, weights: Floats) -> tuple[Floats, Floats]:
        losses, gradient = self.total(lambda batch: batch.loss(weights))
        shrink = self._penalties * weights
        return losses + _dot(shrink, weights) / 2, ((gradient + shrink) * self._free).astype(np.float32)

    def _direction(
        self, gradient: Floats, pairs: "deque[tuple[Floats, Floats, Floats]]", scale: Floats
    ) -> Floats:
        direction, shares = gradient.copy(), []
        for step, bend, inverse in reversed(pairs):
            shares.append(inverse * _dot(step, direction))
            direction -= shares[-1][:, None] * bend
        direction = scale[:, None] * self._preconditioned(direction)
        for (step, bend, inverse), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - inverse * _dot(bend, direction))[:, None] * step
        return direction.astype(np.float32)

    def _bounded_step(self, weights: Floats, gradient: Floats) -> Floats:
        """Minimise `gradient · d + dᵀ (sensitivity moment + penalties) d / 2` within the bounds, by ADMM."""
        assert self._bounds is not None
        lower, upper = (bound - weights for bound in self._bounds)
        stiffness = np.empty((len(weights), 1), np.float32)  # ADMM is quickest amid the curvatures
        for group, (values, _) in self._bases.items():
            own = self._groups == group
            stiffness[own, 0] = np.exp(np.log1p(self._sensitivity[own, None] * values).mean(axis=1))
        springs = np.where(self._free, stiffness * self._penalties, np.inf)
        step = np.zeros_like(gradient)
        dual = np.where((gradient > 0) & (lower == 0) | (gradient < 0) & (upper == 0), -gradient / springs, 0)
        for _ in range(_ADMM_ITERATIONS):
            free = self._preconditioned(stiffness * self._penalties * (step - dual) - gradient, 1 + stiffness)
            dual += 1.6 * free - 0.6 * step  # over-relaxed
            step = dual.clip(lower, upper)
            dual -= step
        return step.astype(np.float32)

    def _preconditioned(self, gradient: Floats, stiffness: Floats | None = None) -> Floats:
        """Return `(sensitivity moment + stiffness penalties)⁻¹ gradient`, for each target."""
        result = np.empty_like(gradient)
        for group, (values, basis) in self._bases.items():
            own = self._groups == group
            gains = 1 / ((1 if stiffness is None else stiffness[own]) + self._sensitivity[own, None] * values)
            result[own] = (gradient[own] @ basis * gains.astype(np.float32)) @ basis.T
        return result


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
