"""The network's forecast of each frame from the frames before it.

Since `tau dx/dt = -x + J r + U s + b` is linear in x, its solution is `x = J u + U v + b`, where u and v are
the recorded rates r and signals s, each low-pass filtered by tau. So the forecast `m = φ(J u + U v + b)`
needs no derivative and no inverse of φ, both of which would blow measurement noise up. It misses by `e = r -
m`, partly through noise of the neuron's own that lasts, so what is left to explain in a frame is `e(t) -
carry e(t - 1)`.

Arrays are (frame, piece, column): pieces of the recording, side by side.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.regression.pieces import Pieces
from pinrun.model.activation import Activation

_ROUGH_FLOOR = 0.02  # keeps the inverse of φ finite, for the first guess alone


@dataclass(frozen=True)
class Settings:
    """What held-out prediction chooses."""

    tau: float = 2.0  # in frames
    smoothing: float = 0.0  # the share of the rate over a frame that is taken from the frame before
    carry: float = 0.3
    evenness: float = 0.0  # 0 weighs errors of rate alike, so currents by φ's slope; 1 weighs currents alike
    ridge: float = 1.0  # multiplies the penalty on every weight


def regressors(pieces: Pieces, settings: Settings) -> Floats:
    """u and v at each frame, from earlier frames alone. Each starts as if its first value had always held.

    Over the frame from t, a signal is its value at t. A rate is `r(t) + smoothing (r(t - 1) - r(t))`, so a
    smoothing of -1/2 extrapolates it to the middle of that frame.
    """
    rates, decay = pieces.rates, np.float32(math.exp(-1 / settings.tau))
    filtered = np.empty((*rates.shape[:2], rates.shape[2] + pieces.signals.shape[2]), np.float32)
    own, known = filtered[..., : rates.shape[2]], filtered[..., rates.shape[2] :]
    own[0], own[1:], known[0], known[1:] = rates[0], rates[:-1], pieces.signals[0], pieces.signals[:-1]
    if settings.smoothing:
        own[2:] += np.float32(settings.smoothing) * (rates[:-2] - rates[1:-1])
    for frame in range(1, len(filtered)):
        filtered[frame] += decay * (filtered[frame - 1] - filtered[frame])
    return filtered


class Batch:
    """Pieces made ready for the loss of some target neurons. Weights are (target, regressor and bias)."""

    def __init__(
        self,
        pieces: Pieces,
        targets: Ints,
        settings: Settings,
        activation: Activation,
        centre: Floats,
        noise: Floats,
    ) -> None:
        """`centre` (regressor,) is subtracted, to part the bias from the weights. `noise` (target,) is the
        variance of what cannot be forecast: the noisier a neuron, the more its weights shrink."""
        self.carry, self.activation, self.first = np.float32(settings.carry), activation, pieces.lead_in
        self.regressors = regressors(pieces, settings)
        self.regressors -= centre.astype(np.float32)
        self.rates = pieces.rates.take(targets, axis=2)
        self.emphasis: Floats = (1 / noise).astype(np.float32)
        if settings.evenness:
            slope = self._slope(self.rates[self.first - 1 : -1]).clip(min=0) * np.float32(
                4 / activation.span**2
            )
            even = 1 / (1 + np.float32(settings.evenness) * (slope * slope - 1))
            self.emphasis = even * (self.emphasis / even.mean(axis=(0, 1)))

    def forecast(self, weights: Floats, first: int = 0) -> Floats:
        """m, from the frame `first` on."""
        regressors = self.regressors[first:]
        currents = regressors.reshape(-1, regressors.shape[2]) @ weights[:, :-1].T
        currents += weights[:, -1]
        return self.activation.rate(currents).reshape(*regressors.shape[:2], -1)

    def loss(self, weights: Floats, gradient: bool = True) -> tuple[Floats, ...]:
        """Half of each target's weighted squared error, and its gradient if asked for."""
        forecast = self.forecast(weights, self.first - 1)
        miss = forecast - self.rates[self.first - 1 :]
        left = miss[1:] - self.carry * miss[:-1]
        weighted = left * self.emphasis
        losses = np.einsum("fpn,fpn->pn", left, weighted).sum(axis=0, dtype=np.float64) / 2
        if not gradient:
            return (losses,)
        miss[0], miss[1:] = 0, weighted
        miss[:-1] -= self.carry * weighted
        pull = (miss * self._slope(forecast)).reshape(-1, len(weights))
        regressors = self.regressors[self.first - 1 :].reshape(len(pull), -1)
        return losses, np.column_stack([pull.T @ regressors, pull.sum(axis=0, dtype=np.float64)])

    def moments(self) -> tuple[Any, ...]:
        """Sums over samples, for the linear problem that approximates this one, and the samples' number.

        With X the regressors and a 1, and f the rates' currents, each less its carry: `XᵀX`, `fᵀX`, and for
        each target the mean weight of a current's error.
        """
        currents = replace(self.activation, floor=_ROUGH_FLOOR).current(
            self.rates.clip(1 - self.activation.span, 1)
        )
        left, wanted = (
            (values[self.first :] - self.carry * values[self.first - 1 : -1]).reshape(-1, values.shape[2])
            for values in (self.regressors, currents)
        )
        left = np.column_stack([left, np.full(len(left), 1 - self.carry)])
        local = (self.rates[self.first :] + self.rates[self.first - 1 : -1]) / 2
        squares = self._slope(local).clip(min=1e-2) ** 2 * self.emphasis
        products = (first.T @ left for first in (left, wanted))
        return (
            *(product.astype(np.float64) for product in products),
            squares.sum(axis=(0, 1), dtype=np.float64),
            len(left),
        )

    def _slope(self, rates: Floats) -> Floats:
        return (rates + np.float32(self.activation.span - 1)) * (1 - rates)
