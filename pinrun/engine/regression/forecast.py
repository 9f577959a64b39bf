"""The network's forecast of each frame from the frames before it.

Since `tau dx/dt = -x + J r + U s + b` is linear in x, its solution is `x = J u + U v + b`, where u and v are
the recorded rates r and signals s, each low-pass filtered by tau. So the forecast `m = φ(J u + U v + b)`
needs no derivative and no inverse of φ, both of which would blow measurement noise up. It misses by `e = r -
m`, partly through noise of the neuron's own that lasts. So the loss is that of `e(t) - ρ e(t - 1)`, with ρ
the autocorrelation of the errors.

The *prediction* of a frame is the forecast, corrected by an autoregression on the neuron's own recent errors.
With no network the errors are the rates themselves, and it is each neuron's prediction from its own past.

Arrays are (frame, piece, column): pieces of the recording, side by side.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.pieces import Pieces
from pinrun.model.activation import Activation

_ROUGH_FLOOR = 0.02  # keeps the inverse of φ finite, for the first guess alone
_LAGS = (0, 1, 2, 3, 6, 12, 24)  # frames: a neuron's errors are averaged between each of these and the next
_LAG_SPREAD = 0.3  # the prior standard deviation of their coefficients


@dataclass(frozen=True)
class Settings:
    """Cross-validation chooses these settings of the regression."""

    tau: float = 2.0  # in frames
    smoothing: float = 0.0  # the share of the rate over a frame that is taken from the frame before
    autocorrelation: float = 0.3  # ρ
    slope_correction: float = 0.0  # 0 weighs all errors of rate alike, and 1 all errors of current
    ridge: float = 1.0  # multiplies the penalty on every weight


def regressors(pieces: Pieces, settings: Settings) -> Floats:
    """Compute u and v at each frame from earlier frames, as if the first value had always held.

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
    """A batch holds pieces, ready for the loss of some neurons. Weights are (target, regressor and bias)."""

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
        self.autocorrelation = np.float32(settings.autocorrelation)
        self.activation, self.first, self.recorded = activation, pieces.lead_in, pieces.recorded[:, targets]
        self.regressors = regressors(pieces, settings)
        self.regressors -= centre.astype(np.float32)
        self.rates, self.noise = pieces.rates.take(targets, axis=2), noise
        self.precision: Floats = (1 / noise).astype(np.float32)
        if settings.slope_correction:
            slope = self._slope(self.rates[self.first - 1 : -1]).clip(min=0)
            slope = slope * np.float32(4 / activation.span**2)  # 1 where φ is steepest
            relative = 1 / (1 + np.float32(settings.slope_correction) * (slope * slope - 1))
            self.precision = relative * (self.precision / relative.mean(axis=(0, 1)))

    def forecast(self, weights: Floats, first: int = 0) -> Floats:
        """Return m, from the frame `first` on."""
        regressors = self.regressors[first:]
        currents = regressors.reshape(-1, regressors.shape[2]) @ weights[:, :-1].T
        currents += weights[:, -1]
        return self.activation.rate(currents).reshape(*regressors.shape[:2], -1)

    def loss(self, weights: Floats, gradient: bool = True) -> tuple[Floats, ...]:
        """Return half of each target's weighted squared error, and its gradient if asked for."""
        forecast = self.forecast(weights, self.first - 1)
        miss = forecast - self.rates[self.first - 1 :]
        left = miss[1:] - self.autocorrelation * miss[:-1]
        weighted = left * self.precision
        if not self.recorded.all():
            weighted *= self.recorded
        losses = np.einsum("fpn,fpn->pn", left, weighted).sum(axis=0, dtype=np.float64) / 2
        if not gradient:
            return (losses,)
        miss[0], miss[1:] = 0, weighted
        miss[:-1] -= self.autocorrelation * weighted
        pull = (miss * self._slope(forecast)).reshape(-1, len(weights))
        regressors = self.regressors[self.first - 1 :].reshape(len(pull), -1)
        return losses, np.column_stack([pull.T @ regressors, pull.sum(axis=0, dtype=np.float64)])

    def moments(self) -> tuple[Any, ...]:
        """Return sums over samples for the linear problem that approximates this one, and their number.

        With X the regressors and a 1, and f the rates' currents, each less ρ times its last value, they are
        `XᵀX`, `fᵀX`, and for each target the weight of a current's error.

        The current of a single spike, or of its absence, would be far out on a flank of φ. So φ is linearised
        about the rates drawn towards their mean, by the share of their variance that is noise.
        """
        mean, variance = self.rates.mean(axis=(0, 1)), self.rates.var(axis=(0, 1))
        noisy = np.square(self.noise / np.maximum(variance, self.noise), dtype=np.float32)
        expected = (self.rates + noisy * (mean - self.rates)).clip(1 - self.activation.span, 1)
        slopes = self._slope(expected).clip(min=1e-2)
        currents = replace(self.activation, floor=_ROUGH_FLOOR).current(expected)
        currents += noisy * (self.rates - mean) / slopes
        left, wanted = self._whitened(self.regressors), self._whitened(currents)
        left = np.column_stack([left, np.full(len(left), 1 - self.autocorrelation)])
        local = (expected[self.first :] + expected[self.first - 1 : -1]) / 2
        squares = self._slope(local).clip(min=1e-2) ** 2 * self.precision
        moment, cross = ((first.T @ left).astype(np.float64) for first in (left, wanted))
        return moment, cross, squares.sum(axis=(0, 1), dtype=np.float64), len(left)

    def _whitened(self, values: Floats) -> Floats:
        """Return each scored frame's values less ρ times those of the frame before, as (sample, column)."""
        fresh = values[self.first :] - self.autocorrelation * values[self.first - 1 : -1]
        return fresh.reshape(-1, values.shape[2])

    def _slope(self, rates: Floats) -> Floats:
        return (rates + np.float32(self.activation.span - 1)) * (1 - rates)


def autoregression(misses: Floats, recorded: Bools, lead_in: int) -> Floats:
    """Fit the coefficients (neuron, feature) that predict misses[frame, piece, neuron] from their past.

    The ridge penalty follows the typical neuron's noise, and not each one's own. A rare unit with no spike
    among the fitted frames would seem noiseless enough for coefficients that blow its next spike up.
    """
    features, wanted = _features(misses, recorded, lead_in)
    moment, cross = (features @ features.transpose(0, 2, 1)).astype(np.float64), features @ wanted[..., None]
    each = np.eye(len(moment[0]))
    moment += 1e-7 * each * (np.diagonal(moment, axis1=1, axis2=2)[:, None] + 1e-20)
    left = wanted - (np.linalg.solve(moment, cross).astype(np.float32).transpose(0, 2, 1) @ features)[:, 0]
    each[-1] = 0  # the constant is free
    penalty = np.percentile(np.square(left).mean(axis=1), 75) / _LAG_SPREAD**2
    return np.linalg.solve(moment + penalty * each, cross)[..., 0]


def squared_errors(misses: Floats, recorded: Bools, lead_in: int, coefficients: Floats) -> Floats:
    """Return the mean square (piece, neuron) of what the autoregression leaves, or 0 where not recorded."""
    features, wanted = _features(misses, recorded, lead_in)
    left = wanted - (coefficients[:, None].astype(np.float32) @ features)[:, 0]
    return np.square(left).reshape(len(left), -1, misses.shape[1]).mean(axis=1, dtype=np.float64).T


def _features(misses: Floats, recorded: Bools, lead_in: int) -> tuple[Floats, Floats]:
    """Return features (neuron, feature, sample) of earlier frames, with a 1, and misses (neuron, sample)."""
    series = np.ascontiguousarray((misses * recorded).transpose(2, 0, 1), np.float32)
    neurons, frames, pieces = series.shape
    sums = np.zeros((neurons, frames + 1, pieces))  # sums[t] is of the frames before t
    np.cumsum(series, axis=1, out=sums[:, 1:])
    spans = list(pairwise(sorted({min(lag, lead_in) for lag in _LAGS})))
    features = np.empty((neurons, len(spans) + 1, frames - lead_in, pieces), np.float32)
    features[:, -1] = recorded.T[:, None]
    for index, (near, far) in enumerate(spans):
        between = sums[:, lead_in - near : frames - near] - sums[:, lead_in - far : frames - far]
        features[:, index] = between / (far - near)
    return features.reshape(neurons, len(spans) + 1, -1), series[:, lead_in:].reshape(neurons, -1)
