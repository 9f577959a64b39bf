"""This module removes from a recording what the condition, the time in the trial and the signals explain.

Independent neurons that follow the same trial are correlated. So coupling is looked for only in *contrasts*:
differences between neighbouring trials of one condition, in which whatever is locked to the trial cancels
exactly. A session without trials is cut into stretches, and neighbouring stretches take the trials' place.

Known signals and neighbouring trials still explain a part of the contrasts. A signal may act late, through
any tuning curve, and through a slow indicator. Candidate terms for all of that are built, and those that the
population follows are removed. Arrays are (stretch or contrast, frame, column).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.pieces import TrialData, evenly

Block = list[tuple[int, int]]  # neighbouring stretches, each as its trial and first frame

_SAMPLE_VALUES, _MOST_FRAMES = 4e7, 60_000  # of a larger recording, an even sample is taken
_STRETCH_FRAMES = 5, 200  # the fewest and the most
_WANTED_PAIRS = 16
_BLOCK = 16  # so many neighbouring stretches give 15 contrasts
_SESSION_FRAMES = 300  # a trial so long, in a condition of its own, counts as a session
_COUPLING_PENALTY = 0.25

_MOST_CANDIDATES = 2000  # terms, unless the signals at their lags are more by themselves
_MOST_LAGS, _MOST_TERMS, _MOST_DRIVES = 64, 120, 3
_KNOTS, _FINE_KNOTS = 6, 41
_INDICATOR_DECAYS = 0.3, 1.2  # s
_SELECTION_COMPONENTS = 16
_POWERS = (2, 0), (3, 0), (4, 0), (5, 0), (1, 1), (2, 1), (1, 2)  # of a neuron's drive, and of its average


@dataclass(frozen=True)
class Residuals:
    """These are orthonormal contrasts between stretches, scaled to unit variance for each neuron."""

    values: Floats  # (contrast, frame, neuron), and 0 where a stretch of the contrast lacks the neuron
    recorded: Bools  # (contrast, neuron)
    paired: Bools  # (contrast,) it is the difference of just two stretches; no two of these share a frame
    origins: Ints  # (contrast,) the same number for all that compare the same trials; pairs are first
    halves: Ints | None  # (contrast,) 0 or 1, if covariates were removed, which is done in each by itself
    freedom: float  # the share of the degrees of freedom that removing the covariates has left
    controlled: bool  # False if no condition has two trials, so that what is locked to the trial remains


def residuals_of(data: TrialData, fewest_pairs: int) -> Residuals:
    """Remove what trials of a condition share, and what the signals and neighbouring trials explain.

    Trials stay whole if they form `fewest_pairs` pairs, and are otherwise cut into shorter stretches.
    """
    candidates = candidate_terms(data)
    columns = max(data.rates.shape[1], candidates)
    blocks, length = _blocks(data, fewest_pairs, min(_MOST_FRAMES, _SAMPLE_VALUES / columns))
    places, (trials, frames) = np.concatenate(blocks), data.disjoint()
    pairs = int(np.sum(np.bincount(data.conditions[trials]) // 2))
    weights, origins = _contrast_weights(blocks, by_trial=pairs >= 4)
    sizes = np.array([len(block) for block in blocks])
    stretches = Stretches(places[:, :1], places[:, 1:] + np.arange(length), weights, sizes)

    rates = np.stack([data.rates[trial, :, at : at + length].T for trial, at in places], dtype=np.float32)
    missing = np.zeros(rates[:, 0].shape) if data.recorded is None else ~data.recorded[places[:, 0]]
    recorded = abs(weights) @ missing == 0
    values = stretches.contrasts(rates)
    values *= recorded[:, None]
    # Rounding leaves a trace of a neuron that is the same in every trial, which scaling must not blow up.
    negligible = 1e-5 * np.maximum(rates.max(axis=(0, 1)), -rates.min(axis=(0, 1)))
    halves, freedom = None, 1.0
    if candidates and origins.any():
        terms, linear = choose_terms(data, stretches, _standardized(values.copy(), recorded, negligible))
        if terms.size:  # each half is fitted by itself, so that the halves share no error of the fit
            halves = origins % 2
            for half in (halves == 0, halves == 1):
                own = replace(stretches, weights=weights[half])
                values[half], used = remove_terms(values[half], recorded[half], rates, own, terms, linear)
            freedom = 1 - used / (values[..., 0].size / 2)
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


def _blocks(data: TrialData, fewest_pairs: int, most_frames: float) -> tuple[list[Block], int]:
    """Cut stretches, and return blocks of those that differ by chance alone, with their length."""
    (trials, frames), lags = data.disjoint(), signal_lags(data)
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


def _standardized(values: Floats, recorded: Bools, negligible: Floats) -> Floats:
    """Scale each neuron, in place, to unit variance where it was recorded."""
    squares = np.einsum("cfn,cfn->cn", values, values).sum(axis=0, dtype=np.float64)
    spread = np.sqrt(squares / (values.shape[1] * recorded.sum(axis=0)).clip(min=1))
    values /= np.where(spread > negligible, spread, np.inf).astype(np.float32)
    return values


@dataclass(frozen=True)
class Stretches:
    """These are stretches of the trials, and the contrasts between them."""

    trials: Ints  # (stretch, 1)
    frames: Ints  # (stretch, frame), within the trial
    weights: sparse.csr_array  # (contrast, stretch)
    block_sizes: Ints  # the numbers of successive stretches that differ by chance alone

    def contrasts(self, values: Floats) -> Floats:
        return (self.weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def block_means(self, values: Floats) -> Floats:
        """Replace each stretch of values[stretch, frame] by the mean of its block."""
        sums = np.add.reduceat(values, np.cumsum(self.block_sizes) - self.block_sizes)
        return np.repeat(sums / self.block_sizes[:, None], self.block_sizes, axis=0).astype(np.float32)


def signal_lags(data: TrialData) -> Ints:
    """Return the lags in frames at which a signal may act. Neurons may precede it by a quarter as long."""
    if not (longest := data.longest_lag()):
        return np.zeros(0, int)
    if longest <= 0.8 * _MOST_LAGS:
        return np.arange(-(longest // 4), longest + 1)
    later = np.unique(np.geomspace(1, longest, _MOST_LAGS).round().astype(int))
    return np.concatenate([-later[later <= longest // 4][::-2], [0], later])


def candidate_terms(data: TrialData) -> int:
    """Estimate how many terms there will be to choose from, which is 0 if there is nothing to remove."""
    if not data.longest_lag():
        return _MOST_CANDIDATES if _crowded(data) else 0
    return max(_MOST_CANDIDATES, data.signals.shape[1] * (_MOST_LAGS + 4 * _KNOTS))


def choose_terms(data: TrialData, stretches: Stretches, values: Floats) -> tuple[Floats, int]:
    """Return the terms that explain the contrasts `values`, and how many of the first are linear."""
    flat = values.reshape(-1, values.shape[2])
    components = flat @ np.linalg.eigh(flat.T @ flat)[1][:, -_SELECTION_COMPONENTS:]
    lags, signals = signal_lags(data), data.signals.transpose(1, 0, 2)
    lagged = [signal[stretches.trials, stretches.frames - lag] for signal in signals for lag in lags]
    terms = np.stack([*lagged, *_neighbouring_trials(data, stretches)], axis=2, dtype=np.float32)
    design = stretches.contrasts(terms).reshape(len(flat), -1)
    linear = _select(design, components, [])
    curved = list(_tuning_curves(data, stretches))
    if linear:  # the mixtures of signals that the population follows get finer curves
        weights = np.linalg.lstsq(design[:, linear], components, 1e-5)[0]
        _, sizes, axes = np.linalg.svd(design[:, linear] @ weights, full_matrices=False)
        for axis in axes[sizes > 0.1 * sizes[0]][:_MOST_DRIVES]:
            drive = terms[..., linear] @ (weights @ axis)
            side = np.tanh(4 * (drive - drive.mean()) / drive.std())  # lets the mixture differ on either side
            curved += [side * terms[..., term] for term in linear]
            curved += [
                np.abs(drive - knot) for knot in np.quantile(drive, np.linspace(0.01, 0.99, _FINE_KNOTS))
            ]
    terms = np.stack([*terms.transpose(2, 0, 1), *curved], axis=2, dtype=np.float32)
    chosen = _select(stretches.contrasts(terms).reshape(len(flat), -1), components, linear)
    return terms[..., chosen], len(linear)


def remove_terms(
    values: Floats, recorded: Bools, rates: Floats, stretches: Stretches, terms: Floats, linear: int
) -> tuple[Floats, int]:
    """Return the contrasts `values` less each neuron's fit, and the number of coefficients in a fit.

    A neuron's drive is its fit to the `linear` first terms. It is fitted to all terms, and to a polynomial in
    that drive and in the rest of its trial average, since its nonlinearity joins the two.
    """
    design = stretches.contrasts(terms).astype(np.float64)
    design /= (scale := np.sqrt(np.square(design).mean(axis=(0, 1))) + 1e-20)
    moments, known = design.transpose(0, 2, 1) @ design, None
    for neuron in np.flatnonzero(recorded.any(axis=0)):
        own = recorded[:, neuron]
        if known is None or not np.array_equal(own, known):
            rows, moment, known = design[own].reshape(-1, design.shape[2]), moments[own].sum(axis=0), own
            inverse = np.linalg.pinv(moment, 1e-10, hermitian=True)
            linear_inverse = np.linalg.pinv(moment[:linear, :linear], 1e-10, hermitian=True)
        wanted = values[own, :, neuron].ravel()
        weights = linear_inverse @ (wanted @ rows[:, :linear]) / scale[:linear]
        drive = terms[..., :linear] @ weights.astype(np.float32)
        drive, rest = (
            (part - part.mean()) / (part.std() + 1e-20)
            for part in (drive, stretches.block_means(rates[..., neuron] - drive))
        )
        powers = stretches.contrasts(np.stack([drive**i * rest**j for i, j in _POWERS], axis=2))
        left = np.column_stack([powers[own].reshape(len(wanted), -1), wanted])
        left = left - rows @ (inverse @ (rows.T @ left))
        left = left[:, -1] - left[:, :-1] @ np.linalg.lstsq(left[:, :-1], left[:, -1], 1e-5)[0]
        values[own, :, neuron] = left.reshape(-1, values.shape[1])
    return values, terms.shape[2] + len(_POWERS)


def _bumps(values: Floats) -> list[Floats]:
    """Return bumps along the range of the values, which can build any smooth function of them."""
    low, high = np.percentile(values, [0.2, 99.8])
    places, width = np.linspace(low, high, _KNOTS, retstep=True)
    return [np.exp(-(((values - place) / width) ** 2)) for place in places] if width > 0 else []


def _tuning_curves(data: TrialData, stretches: Stretches) -> Iterator[Floats]:
    """Yield each signal's bumps at as many lags as there is room for, as they are and through indicators."""
    lags, channels = signal_lags(data), data.signals.shape[1]
    stride = -(-channels * len(lags) * 2 * _KNOTS // _MOST_CANDIDATES)
    for signal in data.signals.transpose(1, 0, 2) if len(lags) else ():
        curves = _bumps(signal)
        for curve in curves:
            yield from (curve[stretches.trials, stretches.frames - lag] for lag in lags[lags % stride == 0])
        for decay in np.exp(-1 / (data.frame_rate * np.array(_INDICATOR_DECAYS))):
            for curve in (signal, *curves, *([signal**2] if curves else [])):
                slow = lfilter([1 - decay], [1, -decay], curve - curve.mean())
                near = lags[(lags >= 0) & (lags <= lags.max() / 2) & (lags % stride == 0)]
                yield from (slow[stretches.trials, stretches.frames - lag] for lag in near)


def _crowded(data: TrialData) -> bool:
    """Say whether a response to one trial's event can reach into another trial's window."""
    return data.starts is not None and bool((np.diff(np.sort(data.starts)) < 2 * data.rates.shape[2]).any())


def _neighbouring_trials(data: TrialData, stretches: Stretches) -> Iterator[Floats]:
    """Yield the number of trials that began at each delay before, in all and of each condition."""
    if data.starts is None or not _crowded(data):
        return
    clock = data.starts[stretches.trials] + stretches.frames
    reach, conditions = 2 * data.rates.shape[2], np.unique(data.conditions)
    kinds = [data.starts, *(data.starts[data.conditions == one] for one in conditions if len(conditions) > 1)]
    for starts in map(np.sort, kinds[: _MOST_CANDIDATES // 200]):
        for width in {-(-reach // 120), -(-reach // 30)}:
            begun = [np.searchsorted(starts, clock - delay, "right") for delay in range(0, reach + 1, width)]
            yield from -np.diff(begun, axis=0)


def _select(terms: Floats, values: Floats, first: list[int]) -> list[int]:
    """Add terms (sample, term) to the `first`, one by one, while they explain more than chance would."""
    norms, cross = np.einsum("st,st->t", terms, terms).astype(np.float64), terms.T @ values
    usable, variances = 1e-4 * norms + 1e-20, np.square(values).sum(axis=0) + 1e-20
    chosen: list[int] = []
    factor = np.zeros((0, len(norms)))  # each chosen term, made orthonormal, times every term
    while len(chosen) < min(_MOST_TERMS, len(values) // 16):
        # By chance, each entry is chi-squared with one degree of freedom.
        evidence = len(values) * cross**2 / variances / np.where(norms > usable, norms, np.inf)[:, None]
        if len(chosen) < len(first):
            best = first[len(chosen)]
        elif evidence.max() > 2 * np.log(evidence.size):
            best = int(evidence.max(axis=1).argmax())
        else:
            break
        row = (terms.T @ terms[:, best] - factor.T @ factor[:, best]) / np.sqrt(norms[best])
        explained = cross[best] / np.sqrt(norms[best])
        cross, norms = cross - np.outer(row, explained), norms - row**2
        variances = np.maximum(variances - explained**2, 1e-6 * variances)
        factor, chosen = np.vstack([factor, row]), [*chosen, best]
    return chosen
