"""Removing what known signals and neighbouring trials explain of the contrasts between stretches.

A signal may act late, through any tuning curve, and through a slow indicator. Candidate terms for all of that
are built, and those that the population follows are chosen. Arrays are (stretch or contrast, frame, column).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.pieces import TrialData

_MOST_CANDIDATES = 2000  # terms, unless the signals at their lags are more by themselves
_MOST_LAGS, _MOST_TERMS, _MOST_DRIVES = 64, 120, 3
_KNOTS, _FINE_KNOTS = 6, 41
_INDICATOR_DECAYS = 0.3, 1.2  # s
_SELECTION_COMPONENTS = 16
_POWERS = (2, 0), (3, 0), (4, 0), (5, 0), (1, 1), (2, 1), (1, 2)  # of a neuron's drive, and of its average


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
