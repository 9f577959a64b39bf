"""What is left of a recording once the condition, the time in the trial and the known signals are removed.

Independent neurons that follow the same trial are correlated. So coupling is looked for only in *contrasts*:
differences between neighbouring trials of one condition, in which whatever is locked to the trial cancels
exactly. A session without trials is cut into stretches, and neighbouring stretches take the trials' place.

Arrays are (stretch or contrast, frame, column).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.covariates import (
    Stretches,
    candidate_terms,
    choose_terms,
    remove_terms,
    signal_lags,
)
from pinrun.engine.regression.pieces import TrialData, evenly

Block = list[tuple[int, int]]  # neighbouring stretches, each as its trial and first frame

_SAMPLE_VALUES, _MOST_FRAMES = 4e7, 60_000  # of a larger recording, an even sample is taken
_STRETCH_FRAMES = 5, 200  # the fewest and the most
_WANTED_PAIRS = 16
_BLOCK = 16  # so many neighbouring stretches give 15 contrasts
_SESSION_FRAMES = 300  # a trial so long, in a condition of its own, counts as a session
_COUPLING_PENALTY = 0.25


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
