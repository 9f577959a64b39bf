"""The weights that minimise a forecast's error plus a ridge penalty: L-BFGS, for all neurons at once."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.regression.forecast import Batch
from pinrun.engine.resumable import Work

# Applies a function to each batch of the data, and returns the sums of what it returns.
Total = Callable[[Callable[[Batch], tuple[Any, ...]]], tuple[Any, ...]]

MEMORY = 6  # pairs of steps and changes of gradient
SETTLED = 1e-4  # the share of the loss below which an iteration's expected gain ends the search
_BIAS_PENALTY = 1e-4
_LONGEST_STEP = 2.0  # root mean square change of a current


class Solver:
    """`penalties` is (group, regressor), and infinity holds a weight at 0. `groups` are the targets'."""

    def __init__(self, total: Total, penalties: Floats, groups: Ints, threads: int = 1) -> None:
        self.total, self._groups, self._threads = total, groups, threads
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

        with ThreadPoolExecutor(self._threads) as pool:
            self._bases = dict(zip(np.unique(groups), pool.map(basis, np.unique(groups)), strict=True))

    def determined(self, group: int) -> Floats:
        """(regressor,) how many of the group's weights from it the data determine, and not the penalty."""
        (values, basis), own = self._bases[group], self._groups == group
        evidence = self._sensitivity[own, None] * values
        return (np.square(basis) @ (evidence / (1 + evidence)).sum(axis=0) * self._penalties[own][0])[:-1]

    def solving(self, iterations: int, start: Floats | None = None) -> Work[Floats]:
        """(target, regressor and bias), by default from the linear problem's. A bad step is undone."""
        if start is None:
            start = self._preconditioned(self._sensitivity[:, None] * self._cross)
        weights = (start * self._free).astype(np.float32)
        losses, gradient = self._objective(weights)
        pairs: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=MEMORY)
        caution, scale = np.ones(len(weights), np.float32), np.ones(len(weights), np.float32)
        for done in range(iterations):
            yield done / iterations
            step = -self._direction(gradient, pairs, scale)
            if -_dot(step, gradient).sum() < SETTLED * losses.sum():
                break
            size = np.sqrt(_dot(step @ self._moment, step).clip(min=1e-30))
            step *= (caution * np.minimum(1, _LONGEST_STEP / size))[:, None].astype(np.float32)
            if done == iterations - 1:  # no step follows, so no gradient is needed
                return np.where((self._losses(weights + step) <= losses)[:, None], weights + step, weights)
            tried, change = self._objective(weights + step)
            better, bend = tried <= losses, change - gradient
            curved = _dot(step, bend)
            usable = curved > 1e-30
            pairs.append((step, bend, np.divide(1, curved, out=np.zeros_like(curved), where=usable)))
            plain = _dot(bend, self._preconditioned(bend))
            scale = np.where(usable, np.clip(curved / (plain + 1e-30), 0.1, 10), scale)
            weights, gradient = (
                np.where(better[:, None], weights + step, weights),
                np.where(better[:, None], change, gradient),
            )
            losses, caution = (
                np.minimum(tried, losses),
                np.where(better, np.minimum(1, 2 * caution), caution / 2),
            )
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

    def _preconditioned(self, gradient: Floats) -> Floats:
        """`(sensitivity moment + penalties)⁻¹ gradient`, for each target."""
        result = np.empty_like(gradient)
        for group, (values, basis) in self._bases.items():
            own = self._groups == group
            gains = 1 / (1 + self._sensitivity[own, None] * values)
            result[own] = (gradient[own] @ basis * gains.astype(np.float32)) @ basis.T
        return result


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
