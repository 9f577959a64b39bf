"""What is left of a recording once the condition, the time in the trial and the known signals are removed.

Independent neurons that follow the same trial are correlated. So coupling is looked for only in *contrasts*:
differences between neighbouring trials of one condition, in which whatever is locked to the trial cancels
exactly. A session without trials is cut into stretches, and neighbouring stretches take the trials' place.

Arrays are (stretch or contrast, frame, column).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.pieces import TrialData, evenly

Block = list[tuple[int, int]]  # neighbouring stretches, each as its trial and first frame

_SAMPLE_VALUES, _MOST_FRAMES = 4e7, 60_000  # of a larger recording, an even sample is taken
_STRETCH_FRAMES = 5, 200  # the fewest and the most
_WANTED_PAIRS = 16
_BLOCK = 16  # so many neighbouring stretches give 15 contrasts
_SESSION_FRAMES = 300  # a trial so long, in a condition of its own, counts as a session
_MOST_LAGS, _KNOTS, _MOST_CANDIDATES, _MOST_COVARIATES = 64, 6, 2000, 120
_SELECTION_COMPONENTS = 16
_POWERS = (2, 0), (3, 0), (4, 0), (5, 0), (1, 1), (2, 1), (1, 2)  # of a neuron's drive, and of its average
_COUPLING_PENALTY = 0.25


@dataclass(frozen=True)
class Residuals:
    """These are orthonormal contrasts between stretches, scaled to unit variance for each neuron."""

    values: Floats  # (contrast, frame, neuron), and 0 where a stretch of the contrast lacks the neuron
    recorded: Bools  # (contrast, neuron)
    paired: Bools  # (contrast,) it is the difference of just two stretches; no two of these share a frame
    origins: Ints  # (contrast,) numbers, in order of time, the sets of trials that the contrasts compare
    halves: Ints | None  # (contrast,) 0 or 1, if covariates were removed, which is done in each by itself
    freedom: float  # the share of the degrees of freedom that removing the covariates has left
    controlled: bool  # False if no condition has two trials, so that what is locked to the trial remains


def residuals_of(data: TrialData, fewest_pairs: int) -> Residuals:
    """Remove what trials of a condition share, and what the signals and neighbouring trials explain.

    Trials stay whole if they form `fewest_pairs` pairs, and are otherwise cut into shorter stretches.
    """
    lags = _signal_lags(data.longest_lag())
    columns = max(data.rates.shape[1], _MOST_CANDIDATES if len(lags) or _crowded(data) else 0)
    blocks, length = _blocks(data, lags, fewest_pairs, min(_MOST_FRAMES, _SAMPLE_VALUES / columns))
    stretches, (trials, frames) = np.concatenate(blocks), data.disjoint()
    pairs = np.sum(np.bincount(data.conditions[trials]) // 2)
    weights, origins = _contrast_weights(blocks, by_trial=pairs >= 4)
    rates = np.stack([data.rates[trial, :, at : at + length].T for trial, at in stretches], dtype=np.float32)
    missing = np.zeros(rates[:, 0].shape) if data.recorded is None else ~data.recorded[stretches[:, 0]]
    recorded = abs(weights) @ missing == 0
    values = _contrasts(weights, rates)
    values *= recorded[:, None]
    # Rounding leaves a trace of a neuron that is the same in every trial, which scaling must not blow up.
    negligible = 1e-5 * np.maximum(rates.max(axis=(0, 1)), -rates.min(axis=(0, 1)))
    halves, freedom = None, 1.0
    candidates = [
        *_signal_terms(data, stretches, length, lags),
        *_neighbouring_trials(data, stretches, length),
    ]
    if candidates:
        terms = np.stack(candidates, axis=2, dtype=np.float32)
        chosen = _select(_contrasts(weights, terms), _standardized(values.copy(), recorded, negligible))
        if chosen:
            halves, freedom = origins % 2, 1 - (len(chosen) + len(_POWERS)) / (values[..., 0].size / 2)
            for half in (halves == 0, halves == 1):
                values[half] = _unexplained(
                    values[half], recorded[half], weights[half], terms[..., chosen], rates, blocks
                )
    controlled = bool(pairs) or len(trials) == 1 or frames >= _SESSION_FRAMES
    values = _standardized(values, recorded, negligible)
    return Residuals(values, recorded, np.diff(weights.indptr) == 2, origins, halves, freedom, controlled)


def partial_correlations(residuals: Residuals) -> Floats:
    """Return the coupling of each pair of neurons within one frame, given all others, as (neuron, neuron).

    With C the correlations and `P = (C + I/4)⁻¹`, it is `-P_ij / sqrt(P_ii P_jj)`: the geometric mean of the
    two neurons' weights in each other's ridge regression. The diagonal is 0.
    """
    values = residuals.values.reshape(-1, residuals.values.shape[2])
    covariance = (values.T @ values).astype(np.float64)
    spread = np.sqrt(np.diag(covariance)) + 1e-20
    precision = np.linalg.inv(covariance / np.outer(spread, spread) + _COUPLING_PENALTY * np.eye(len(spread)))
    scale = np.sqrt(np.diag(precision))
    coupling = -(precision + precision.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(coupling, 0)
    return coupling.astype(np.float32)


def _blocks(data: TrialData, lags: Ints, fewest_pairs: int, most_frames: float) -> tuple[list[Block], int]:
    """Cut stretches, and return blocks of those that differ by chance alone, with their length."""
    trials, frames = data.disjoint()
    first, last = lags.max(initial=0), frames + lags.min(initial=0)  # beyond these, a signal is not known
    repeats = np.bincount(data.conditions[trials])
    pairs, wanted = int(np.sum(repeats // 2)), max(_WANTED_PAIRS, fewest_pairs + 4)
    cuts = 1 if pairs >= fewest_pairs else math.ceil(wanted / (pairs or len(trials) / 2))
    cuts = max(cuts, math.ceil((last - first) / _STRETCH_FRAMES[1]))
    cuts = max(1, min(cuts, (last - first) // _STRETCH_FRAMES[0]))
    length = (last - first) // cuts
    offsets = first + length * np.arange(cuts)
    if pairs:
        repeated = [trials[data.conditions[trials] == condition] for condition in np.flatnonzero(repeats > 1)]
        groups = [[(trial, offset) for trial in own] for own in repeated for offset in offsets]
    elif cuts > 1:
        groups = [[(trial, offset) for offset in offsets] for trial in trials]
    else:
        groups = [[(trial, first) for trial in trials]]
    blocks = sorted(group[at : at + _BLOCK] for group in groups for at in range(0, len(group) - 1, _BLOCK))
    most = max(most_frames / length, 2 * wanted) / np.mean(list(map(len, blocks)))
    return [blocks[index] for index in evenly(np.arange(len(blocks)), math.ceil(most))], length


def _contrast_weights(blocks: list[Block], by_trial: bool) -> tuple[sparse.csr_array, Ints]:
    """Return Haar's contrasts within each block, as (contrast, stretch), and their origins."""

    def split(members: range) -> Iterator[tuple[range, range]]:
        if len(members) > 1:
            middle = 1 if len(members) == 2 else 2 * -(-len(members) // 4)  # even, to keep pairs together
            yield members[:middle], members[middle:]
            yield from split(members[:middle])
            yield from split(members[middle:])

    stretches, ends = np.concatenate(blocks), np.cumsum([len(block) for block in blocks])
    sides = [
        both for block, end in zip(blocks, ends, strict=True) for both in split(range(end - len(block), end))
    ]
    # Pairs come first, so that they alternate between the halves.
    keys = [(len(a) + len(b), *stretches[a[0]]) for a, b in sides]
    order = sorted(range(len(sides)), key=keys.__getitem__)
    weights = sparse.lil_array((len(sides), len(stretches)), dtype=np.float32)
    for row, (a, b) in enumerate(sides[index] for index in order):
        size = np.sqrt(len(a) * len(b) / (len(a) + len(b)))
        weights[row, a.start : a.stop], weights[row, b.start : b.stop] = size / len(a), -size / len(b)
    names = np.array(keys)[order][:, : 2 if by_trial else 3]
    return weights.tocsr(), np.unique(names, axis=0, return_inverse=True)[1].ravel()


def _contrasts(weights: sparse.csr_array, values: Floats) -> Floats:
    return (weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _standardized(values: Floats, recorded: Bools, negligible: Floats) -> Floats:
    """Scale each neuron, in place, to unit variance where it was recorded."""
    squares = np.einsum("cfn,cfn->cn", values, values).sum(axis=0, dtype=np.float64)
    spread = np.sqrt(squares / (values.shape[1] * recorded.sum(axis=0)).clip(min=1))
    values /= np.where(spread > negligible, spread, np.inf).astype(np.float32)
    return values


def _signal_lags(longest: int) -> Ints:
    """Return the lags in frames at which a signal may act. Neurons may precede it by a quarter as long."""
    if not longest:
        return np.zeros(0, int)
    if longest <= 0.8 * _MOST_LAGS:
        return np.arange(-(longest // 4), longest + 1)
    later = np.unique(np.geomspace(1, longest, _MOST_LAGS).round().astype(int))
    return np.concatenate([-later[later <= longest // 4][::-2], [0], later])


def _signal_terms(data: TrialData, stretches: Ints, length: int, lags: Ints) -> Iterator[Floats]:
    """Yield each signal at each lag, and bumps along its range, which can build any tuning curve."""
    if not len(lags):
        return
    trials, frames = stretches[:, :1], stretches[:, 1:] + np.arange(length)
    channels = data.signals.shape[1]
    stride = -(-channels * len(lags) * (_KNOTS + 1) // _MOST_CANDIDATES)
    for signal in data.signals.transpose(1, 0, 2):
        knots, width = np.linspace(*np.percentile(signal[trials, frames], [1, 99]), _KNOTS, retstep=True)
        for lag in lags:
            yield (values := signal[trials, frames - lag])
            if width > 0 and lag % stride == 0:
                yield from (np.exp(-(((values - knot) / width) ** 2)) for knot in knots)


def _crowded(data: TrialData) -> bool:
    """Say whether a response to one trial's event can reach into another trial's window."""
    return data.starts is not None and bool((np.diff(np.sort(data.starts)) < 2 * data.rates.shape[2]).any())


def _neighbouring_trials(data: TrialData, stretches: Ints, length: int) -> Iterator[Floats]:
    """Yield the number of trials that began at each delay before, in all and of each condition."""
    if data.starts is None or not _crowded(data):
        return
    clock = (data.starts[stretches[:, 0]] + stretches[:, 1])[:, None] + np.arange(length)
    reach, conditions = 2 * data.rates.shape[2], np.unique(data.conditions)
    kinds = [data.starts, *(data.starts[data.conditions == one] for one in conditions if len(conditions) > 1)]
    for starts in map(np.sort, kinds[: _MOST_CANDIDATES // 200]):
        for width in {-(-reach // 120), -(-reach // 30)}:
            for delay in range(0, reach, width):
                yield np.searchsorted(starts, clock - delay, "right") - np.searchsorted(
                    starts, clock - delay - width, "right"
                )


def _select(terms: Floats, values: Floats) -> list[int]:
    """Choose terms one by one while they explain more of the population than chance (forward selection)."""
    terms, values = terms.reshape(-1, terms.shape[2]), values.reshape(-1, values.shape[2])
    values = values @ np.linalg.eigh(values.T @ values)[1][:, -_SELECTION_COMPONENTS:]
    norms, cross = np.einsum("st,st->t", terms, terms).astype(np.float64), terms.T @ values
    usable, variances = 1e-4 * norms + 1e-6 * norms.max() + 1e-20, np.square(values).sum(axis=0) + 1e-20
    chosen: list[int] = []
    factor = np.zeros((0, len(norms)))  # each chosen term, made orthonormal, times every term
    while len(chosen) < min(_MOST_COVARIATES, len(values) // 16):
        # By chance, each entry is chi-squared with one degree of freedom.
        evidence = (
            len(values) * np.square(cross) / variances / np.where(norms > usable, norms, np.inf)[:, None]
        )
        best = int(evidence.max(axis=1).argmax())
        if evidence[best].max() < 2 * np.log(evidence.size):
            break
        row = (terms.T @ terms[:, best] - factor.T @ factor[:, best]) / np.sqrt(norms[best])
        explained = cross[best] / np.sqrt(norms[best])
        cross, norms = cross - np.outer(row, explained), norms - row**2
        variances = np.maximum(variances - explained**2, 1e-6 * variances)
        factor, chosen = np.vstack([factor, row]), [*chosen, best]
    return chosen


def _unexplained(
    values: Floats,
    recorded: Bools,
    weights: sparse.csr_array,
    terms: Floats,
    rates: Floats,
    blocks: list[Block],
) -> Floats:
    """Remove from each neuron's contrasts its linear fit to the terms, and a smooth function of that fit.

    The function is a polynomial in the fit and in the neuron's trial average, as its nonlinearity joins both.
    """
    design = _contrasts(weights, terms).astype(np.float64)
    design /= (scale := np.sqrt(np.square(design).mean(axis=(0, 1))) + 1e-20)
    moments = design.transpose(0, 2, 1) @ design
    sizes = np.array([len(block) for block in blocks])
    for neuron in np.flatnonzero(recorded.any(axis=0)):
        own = recorded[:, neuron]
        if neuron == 0 or not np.array_equal(own, recorded[:, neuron - 1]):
            linear = design[own].reshape(-1, design.shape[2])
            inverse = np.linalg.pinv(moments[own].sum(axis=0), 1e-10, hermitian=True)
        wanted = values[own, :, neuron].ravel()
        drive = terms @ (inverse @ (linear.T @ wanted) / scale).astype(np.float32)
        rest = np.add.reduceat(rates[..., neuron] - drive, np.cumsum(sizes) - sizes) / sizes[:, None]
        drive = (drive - drive.mean()) / (drive.std() + 1e-20)
        rest = np.repeat((rest - rest.mean()) / (rest.std() + 1e-20), sizes, axis=0).astype(np.float32)
        monomials = [drive**i * rest**j for i, j in _POWERS]
        powers = _contrasts(weights, np.stack(monomials, axis=2))
        left = np.column_stack([powers[own].reshape(len(wanted), -1), wanted])
        left = left - linear @ (inverse @ (linear.T @ left))
        left = left[:, -1] - left[:, :-1] @ np.linalg.lstsq(left[:, :-1], left[:, -1], 1e-5)[0]
        values[own, :, neuron] = left.reshape(-1, values.shape[1])
    return values
