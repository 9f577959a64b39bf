"""These metrics say how well rates match their targets, how many dimensions they fill and what they remember.

Arrays are (condition, neuron, frame) unless said. A metric that its input does not define is NaN.
"""

import math

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.model.order import t_com as t_com

Q_EFF_VARIANCE = 0.95
ROUNDING = 1e-24  # a variance this small beside the mean square is rounding error
NO_SPREAD = 1e-10  # and one this small beside the error is what is left of values that average to 0


def pvar(targets: Floats, rates: Floats) -> float:
    """Return `1 - Σ(D - r)² / Σ(D - D̄(t))²`, where D̄(t) is the mean over neurons in that condition.

    It is not clipped, so it can be negative. It is NaN if all neurons have the same target. A target that is
    NaN was not recorded, and is left out.
    """
    _require_same_shape(targets, rates)
    known = ~np.isnan(targets)
    targets = np.where(known, np.asarray(targets, dtype=np.float64), 0)
    mean = targets.sum(axis=-2, keepdims=True) / np.maximum(known.sum(axis=-2, keepdims=True), 1)
    variance, error = _mean_square((targets - mean) * known), _mean_square((targets - rates) * known)
    if variance <= max(ROUNDING * _mean_square(targets), NO_SPREAD * min(error, 1)):
        return math.nan
    return 1 - error / variance


def pvar_by_neuron(targets: Floats, rates: Floats) -> Floats:
    """Return `1 - Σ(D - r)² / Σ(D - D̄)²` for each neuron, with D̄ its mean over conditions and time.

    A neuron that the network holds at its mean scores 0, however quiet it is. NaN if its target is constant.
    """
    _require_same_shape(targets, rates)
    errors = np.square(np.subtract(targets, rates, dtype=np.float64)).mean(axis=(0, 2))
    variances = targets.var(axis=(0, 2), dtype=np.float64)
    varies = np.ptp(targets, axis=(0, 2)) > 0
    return 1 - np.divide(errors, variances, out=np.full(len(errors), np.nan), where=varies)


def chi2(targets: Floats, rates: Floats) -> float:
    """Return the mean squared difference between rates and targets."""
    _require_same_shape(targets, rates)
    return _mean_square(np.subtract(targets, rates, dtype=np.float64))


def squared_correlation(targets: Floats, rates: Floats) -> float:
    """Return Pearson's r² over all entries, or NaN if either array is constant."""
    _require_same_shape(targets, rates)
    if np.ptp(targets) == 0 or np.ptp(rates) == 0:
        return math.nan
    first, second = (array.astype(np.float64) - array.mean(dtype=np.float64) for array in (targets, rates))
    return float(np.vdot(first, second) ** 2 / (np.vdot(first, first) * np.vdot(second, second)))


def correlation(first: Floats, second: Floats) -> float:
    """Return the correlation of two vectors, or NaN if either is constant."""
    if not (first.size and np.ptp(first) and np.ptp(second)):
        return math.nan
    return float(np.corrcoef(first, second)[0, 1])


def explained_variance(rates: Floats) -> Floats:
    """Return the share of variance in the first 1, 2, … principal components of all conditions.

    It has min(neurons, conditions × frames) entries, or none if no rate ever changes.
    """
    activity = np.moveaxis(rates, -2, 0).reshape(rates.shape[-2], -1).astype(np.float64)
    if not np.ptp(activity, axis=1).any():
        return np.empty(0)
    activity -= activity.mean(axis=1, keepdims=True)
    if activity.shape[0] > activity.shape[1]:
        activity = activity.T  # A Aᵀ and Aᵀ A share their non-zero eigenvalues: take the smaller
    cumulative = np.cumsum(np.linalg.eigvalsh(activity @ activity.T)[::-1].clip(min=0))
    return cumulative / cumulative[-1]


def q_eff(rates: Floats) -> int:
    """Count the principal components that hold 95% of the variance. There are 0 if no rate ever changes."""
    fractions = explained_variance(rates)
    return int(np.searchsorted(fractions, Q_EFF_VARIANCE - 1e-12)) + 1 if fractions.size else 0


def selectivity(rates: Floats, preference: Ints, among: Ints | None = None) -> tuple[float, float]:
    """Return the mean and the worst, over groups, of `(a - b) / (a + b)` in rates[condition, neuron].

    preference[neuron] is the preferred condition, or -1 for a neuron that belongs to no group. `a` is a
    group's mean rate in its own condition and `b` in the others. A silent group scores 0, since it tells
    nothing of the cue. Both are NaN with one condition or no group. `among` are the conditions to compare, by
    default all.
    """
    groups = np.unique(preference[preference >= 0])
    among = np.arange(len(rates)) if among is None else among
    if len(among) < 2 or not groups.size:
        return math.nan, math.nan
    scores = []
    for group in groups:
        by_condition = rates[:, preference == group].mean(axis=1, dtype=np.float64)
        own, others = by_condition[group], by_condition[among[among != group]].mean()
        total = abs(own) + abs(others)  # keeps signed activity within [-1, 1]
        scores.append(0.0 if total == 0 else (own - others) / total)
    return float(np.mean(scores)), float(np.min(scores))


def _mean_square(values: Floats) -> float:
    return float(np.vdot(values, values) / values.size)


def _require_same_shape(targets: Floats, rates: Floats) -> None:
    if targets.shape != rates.shape:
        raise ValueError(f"Expected rates of the targets' shape {targets.shape}, got {rates.shape}.")
