"""Ridge-penalised Poisson and linear regressions of many neurons at once, for the baselines.

A neuron's linear predictor is `offset + X w + Z v`. All neurons share the features X, and each has its own Z,
the first of which is a constant and has no penalty. Its prediction is the exponential of that for spikes, and
else the predictor itself. Arrays are (sample, neuron).
"""

from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats

MOST_ITERATIONS = 30
_TOLERANCE = 1e-3  # an iteration that gains less than this share of all gains so far is the last
_LARGEST_CHANGE = 2.0  # of a log rate in one step, beyond which the step's quadratic model is not trusted
_LARGEST_LOG = 10.0  # of a count in one frame


@dataclass(frozen=True)
class Design:
    """These are the features of some samples."""

    shared: Floats  # X (sample, feature)
    own: Floats  # Z (feature, sample, neuron), whose axes of length 1 are broadcast
    offset: Floats  # (sample, neuron), or (neuron,)

    def times(self, weights: Floats) -> Floats:
        """Return `X w + Z v` for weights (feature, neuron), of which the shared come first."""
        shared = self.shared.shape[1]
        product = self.shared @ weights[:shared]
        for feature, weight in zip(self.own, weights[shared:], strict=True):
            product += feature * weight
        return product

    def transposed_times(self, errors: Floats) -> Floats:
        """Return the sum (feature, neuron) over the samples of each feature times the errors."""
        return np.vstack([self.shared.T @ errors, *((feature * errors).sum(axis=0) for feature in self.own)])


def expected(predictor: Floats, poisson: bool) -> Floats:
    """Return the values that a linear predictor stands for."""
    return np.exp(np.minimum(predictor, _LARGEST_LOG)) if poisson else predictor


def fit_glm(
    design: Design,
    sums: Floats,
    counts: Floats,
    penalties: Floats,
    poisson: bool,
    start: Floats | None = None,
) -> Floats:
    """Return the weights (feature, neuron) that minimise the loss plus `Σ penalty weight² / 2`.

    A sample stands for `counts` recorded values with these `sums`, so equal rows can be joined, and a missing
    value has a count of 0. `penalties` is (feature,), and equal for the shared features.
    The solver is conjugate gradients, preconditioned by
    the curvature that the loss would have if each neuron's rate were constant.
    """
    shared, penalties = design.shared.shape[1], penalties.astype(np.float32)[:, None]
    weights = np.zeros((len(penalties), sums.shape[1]), np.float32) if start is None else start.copy()
    predictor = design.offset + design.times(weights)
    curvature = counts * expected(predictor, True) if poisson else counts
    share = counts.sum(axis=1, keepdims=True) / max(counts.sum(), 1)
    variances, axes = np.linalg.eigh(design.shared.T @ (share * design.shared))
    along_axes = variances.clip(min=0)[:, None] * curvature.sum(axis=0) + penalties[:shared]
    own = np.array([(feature**2 * curvature).sum(axis=0) for feature in design.own]) + penalties[shared:]

    direction, last, gained = np.zeros_like(weights), np.inf, 0.0
    for _ in range(MOST_ITERATIONS):
        guess = counts * expected(predictor, poisson)
        downhill = design.transposed_times(sums - guess) - penalties * weights
        scaled = np.vstack(
            [axes @ (axes.T @ downhill[:shared] / along_axes), downhill[shared:] / (own + 1e-6)]
        )
        size = (downhill * scaled).sum(axis=0)
        direction, last = scaled + size / last * direction, size + 1e-30
        change, slope = design.times(direction), (downhill * direction).sum(axis=0)
        bend = ((guess if poisson else counts) * change**2).sum(axis=0) + (penalties * direction**2).sum(
            axis=0
        )
        step = slope / (bend + 1e-30)
        if poisson:
            step /= np.maximum(1, np.abs(step) * np.abs(change).max(axis=0) / _LARGEST_CHANGE)
        weights += step * direction
        predictor += step * change
        gained += (gain := float(step @ slope))
        if gain <= _TOLERANCE * gained:
            break
    return weights
