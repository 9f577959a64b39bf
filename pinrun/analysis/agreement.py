"""Statistics of replication: how far estimates agree, and whether trials share anything to agree on."""

import math
from collections.abc import Sequence

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.model.controls import windows_overlap

AGREES = 0.7  # the correlation from which two fits count as having the same pattern
HALVES_AGREE = AGREES / (2 - AGREES)  # its equivalent for half of the trials, by Spearman and Brown's formula
CONFIDENCE = 0.95
SIGN_FLIPS = 999
_COMPONENTS = 10  # of each group of neurons, whose alignment is measured


def agreement(estimates: Sequence[Floats]) -> float:
    """Return the mean correlation over all pairs of estimates. One that is constant agrees with none."""
    units = np.array([np.ravel(estimate) - np.mean(estimate, dtype=np.float64) for estimate in estimates])
    norms = np.linalg.norm(units, axis=1, keepdims=True)
    units = np.divide(units, norms, out=np.zeros_like(units), where=norms > 0)
    return float((units @ units.T)[np.triu_indices(len(units), 1)].mean())


def differs_from_zero(values: Sequence[float] | Floats) -> bool:
    """Say whether all values have one sign, and the confidence interval of their mean leaves out 0."""
    from scipy.special import stdtrit

    margin = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * np.std(values, ddof=1) / math.sqrt(len(values))
    return bool(abs(np.sign(values).sum()) == len(values) and abs(np.mean(values)) > margin)


def is_positive(values: Floats) -> bool:
    """Say whether the mean of these values is above 0, by a one-sided t-test."""
    from scipy.special import stdtrit

    if (count := len(values)) < 2:
        return False
    return bool(values.mean() > stdtrit(count - 1, CONFIDENCE) * values.std(ddof=1) / math.sqrt(count))


def correlation_by_neuron(one: Floats, other: Floats) -> Floats:
    """Split the correlation of two (neuron, …) arrays into a value for each neuron, to test it over neurons.

    These are the jackknife's pseudo-values, `n r - (n - 1) r₋ᵢ`, where `r₋ᵢ` leaves out neuron i.
    """
    a, b = ((part - np.mean(part, dtype=np.float64)).reshape(len(part), -1) for part in (one, other))
    own = np.array([terms.sum(axis=1) for terms in (np.ones_like(a), a, b, a * a, b * b, a * b)])
    total = own.sum(axis=1, keepdims=True)
    count, sum_a, sum_b, aa, bb, ab = np.hstack([total, total - own])
    spread = np.sqrt(np.maximum((count * aa - sum_a**2) * (count * bb - sum_b**2), 0))
    r = np.divide(count * ab - sum_a * sum_b, spread, out=np.zeros_like(spread), where=spread > 0)
    return len(a) * r[0] - (len(a) - 1) * r[1:]


def shared_signal_p(
    trials: Floats, conditions: Ints, starts: Ints | None = None, *, distinct: bool = False
) -> float:
    """Test whether the trials (trial, neuron, frame) of a condition have more in common than constant rates.

    With `d` a trial less each neuron's overall mean, in units of that neuron's standard deviation, the
    statistic is `Σ dₖ·dₗ` over the pairs of trials of one condition. If no rate depends on the time or the
    condition, each `d` is as likely to add as to subtract, so the null gives whole trials random signs. That
    keeps the noise as it is, however slow, and however shared among neurons.

    `starts` are the trials' first frames on one clock. If windows overlap, those that begin within one
    trial's length share a sign, and pairs that could share a frame are left out. NaN is not recorded.

    With `distinct`, a time course that all neurons have does not count. Bleaching leaves one, and so does
    deconvolving each trial by itself.
    """
    recorded = np.isfinite(trials)

    def mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
        total = np.sum(values, axis, np.float64, keepdims=True, where=recorded)
        return (total / np.maximum(recorded.sum(axis, keepdims=True), 1)).astype(np.float32)

    d = np.where(recorded, trials - mean(trials, (0, 2)), 0)
    sd = np.sqrt(mean(np.square(d), (0, 2)))
    d /= np.where(sd > 1e-6, sd, np.inf)
    if distinct:
        np.subtract(d, mean(d, 1), out=d, where=recorded)
    d = d.reshape(len(d), -1)

    stretch, apart = np.arange(len(d)), 1
    if starts is not None and windows_overlap(starts, trials.shape[2]):
        stretch, apart = starts // trials.shape[2], 2
    sign_of = np.unique(stretch, return_inverse=True)[1]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (1 + SIGN_FLIPS, sign_of.max() + 1))
    signs[0] = 1
    sums = np.zeros(len(signs))
    for condition in np.unique(conditions):
        own = np.flatnonzero(conditions == condition)
        products = d[own] @ d[own].T * (np.abs(stretch[own, None] - stretch[own]) >= apart)
        flipped = signs[:, sign_of[own]]
        sums += np.einsum("sk,sk->s", flipped @ products, flipped)
    return _rank_of_first(sums)


def alignment_p(pairs: Sequence[tuple[Floats, Floats]]) -> float:
    """Test whether two groups of neurons covary more at their true timing than at any other.

    Each pair holds the two groups' rates (condition, neuron, frame). The statistic is the sum of the squared
    covariances of their leading components. The null is every circular shift of one group, over the frames
    and over the conditions. A Hann window weighs the frames, since any two groups jump together where a
    trial's end meets its start.
    """
    squares = []
    for pair in pairs:
        one, other = map(_leading_components, pair)
        window = np.broadcast_to(np.hanning(one.shape[2] + 2)[1:-1], one.shape)
        one = window * (one - np.average(one, (1, 2), window, keepdims=True))
        covariances = np.fft.ifft2(np.fft.fft2(one)[:, None] * np.fft.fft2(other).conj()).real
        squares.append(np.square(covariances).sum(axis=(0, 1)))
    return _rank_of_first(np.sum(squares, axis=0).ravel())


def _leading_components(rates: Floats) -> Floats:
    """Return the scores of the largest principal components, as (component, condition, frame)."""
    flat = rates.transpose(1, 0, 2).reshape(rates.shape[1], -1).astype(np.float64)
    _, sizes, courses = np.linalg.svd(flat - flat.mean(axis=1, keepdims=True), full_matrices=False)
    return (sizes[:, None] * courses)[:_COMPONENTS].reshape(-1, len(rates), rates.shape[2])


def _rank_of_first(values: Floats) -> float:
    """Return the share of the values that reach the first. Those that differ only by rounding count."""
    return float(np.mean(values >= values[0] - 1e-9 * abs(values[0])))
