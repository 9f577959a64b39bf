"""The noise in trial averages, and splits of them into a part to fit and an independent part to judge by.

A neuron's noise is measured across its trials, and may grow with its rate. A neuron with few repeats leans on
the median neuron's.
"""

import math
from dataclasses import replace

import numpy as np

from pinrun.analysis.smoothing import best_width, smoothed
from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.penalised import Observations
from pinrun.model import Targets

SET_ASIDE = 0.25  # of the fitted trials
FEWEST_REPEATS = 0.5  # trials beyond each condition's first, on average, to measure the noise
BORROWED_FREEDOM = 10  # the typical neuron's variance counts as so many values in each neuron's own
LEAST_NOISE = 0.01  # the standard deviation of an average, in rates; no network here is exact to less
MOST_GROWTH = 0.95  # so that no weight is infinite where the rate is 0
MOST_GUESSED_GROWTH = 0.5  # without trials, a sharp peak of the signal passes for noise at a high rate


class NoisyAverages:
    """These are the targets with their noise, which is `measured` across trials or else estimated.

    Held-out trials and conditions play no part.
    """

    def __init__(self, targets: Targets) -> None:
        rates, trials = np.ascontiguousarray(targets.rates.transpose(0, 2, 1)), targets.trials
        self._trials: Floats = np.zeros((0, 0, 0))
        self._groups: list[Ints] = []  # the fitted trials of each condition
        if trials is not None:
            self._trials = trials.rates
            self._groups = [
                np.flatnonzero((trials.conditions == index) & ~trials.held_out) for index in range(len(rates))
            ]
        self.measured = bool(self._groups) and np.mean([*map(len, self._groups)]) >= 1 + FEWEST_REPEATS
        self.trials = sum(map(len, self._groups)) if self.measured else 0  # that the noise is measured in
        counts = np.ones_like(rates)
        if self._groups:
            self._means, counts = self._average(self._groups)
        if self.measured:
            freedom = np.maximum(counts - 1, 0)
            sums = [
                np.nansum(np.square(self._trials[group] - mean.T), axis=0).T
                for group, mean in zip(self._groups, self._means, strict=True)
            ]
            variances = np.array(sums) / np.maximum(freedom, 1)
        else:
            variances, freedom = _roughness(rates)
            variances, freedom = variances * counts, freedom * (counts > 0)
        variance = _pooled(variances, freedom)
        least = LEAST_NOISE**2 * np.maximum(counts.mean(axis=(0, 1)), 1)
        self.whole = Observations(
            rates, _smooth(rates), counts, np.maximum(variance, least).astype(np.float32), 0.0
        )
        noisy = variance > least
        if rates.min() >= 0 and noisy.any():
            levels = (self.whole.smooth / np.maximum(self.whole.mean, 1e-6))[..., noisy]
            growth = _slope(levels, variances[..., noisy] / variance[noisy], freedom[..., noisy])
            most = MOST_GROWTH if self.measured else MOST_GUESSED_GROWTH
            self.whole = replace(self.whole, growth=float(np.clip(growth, 0, most)))

    def split(self, rng: np.random.Generator) -> tuple[Observations, Observations]:
        """Return a part to fit, and a part with independent noise that is set aside.

        Without trials, noise ε like the estimated is drawn: `R + aε` and `R - ε/a` are then independent.
        """
        whole = self.whole
        if not self.measured:
            noise, a = self._drawn_noise(rng), math.sqrt(SET_ASIDE / (1 - SET_ASIDE))
            return (
                self._moved(a * noise, whole.trials * (1 - SET_ASIDE)),
                self._moved(-noise / a, whole.trials * SET_ASIDE),
            )
        shuffled = [rng.permutation(group) for group in self._groups]
        cuts = [max(len(group) > 1, round(SET_ASIDE * len(group))) for group in shuffled]
        return (
            self._of([group[cut:] for group, cut in zip(shuffled, cuts, strict=True)]),
            self._of([group[:cut] for group, cut in zip(shuffled, cuts, strict=True)]),
        )

    def split_conditions(self, aside: Bools) -> tuple[Observations, Observations]:
        """Return a part to fit, and the conditions that are `aside` (condition,), with all their trials."""
        whole, where = self.whole, aside[:, None, None]
        return replace(whole, trials=whole.trials * ~where), replace(whole, trials=whole.trials * where)

    def resampled(self, rng: np.random.Generator) -> Observations:
        """Return the averages of as many trials drawn with replacement, or else with fresh noise added."""
        if not self.measured:
            return self._moved(self._drawn_noise(rng), self.whole.trials)
        return self._of([rng.choice(group, len(group)) for group in self._groups])

    def _of(self, groups: list[Ints]) -> Observations:
        """Deconvolved trials do not average to the targets, so only their departure from all is taken."""
        means, counts = self._average(groups)
        return self._moved(np.where(counts > 0, means - self._means, 0), counts)

    def _moved(self, change: Floats, trials: Floats) -> Observations:
        rates = self.whole.rates + change
        return replace(self.whole, rates=rates, smooth=_smooth(rates), trials=trials)

    def _average(self, groups: list[Ints]) -> tuple[Floats, Floats]:
        """Return the mean of each group's trials and their number, both (condition, frame, neuron)."""
        counts = np.array([np.isfinite(self._trials[group]).sum(axis=0).T for group in groups], np.float32)
        sums = np.array([np.nansum(self._trials[group], axis=0).T for group in groups], np.float32)
        return sums / np.maximum(counts, 1), counts

    def _drawn_noise(self, rng: np.random.Generator) -> Floats:
        precision = self.whole.precision(self.whole.smooth)
        return rng.standard_normal(precision.shape, np.float32) / np.sqrt(
            np.where(precision, precision, np.inf)
        )


def _pooled(variances: Floats, freedom: Floats) -> Floats:
    """Return each neuron's noise variance, from estimates (condition, frame, neuron) with so much freedom.

    A neuron that has few repeats, or none, leans on the median neuron, and so never passes for noiseless.
    """
    sums, total = (values.sum(axis=(0, 1), dtype=np.float64) for values in (variances * freedom, freedom))
    typical = np.median(sums[total > 0] / total[total > 0]) if total.any() else 0.0
    return (sums + BORROWED_FREEDOM * typical) / (total + BORROWED_FREEDOM)


def _smooth(rates: Floats) -> Floats:
    """Smooth (condition, frame, neuron) in time, and mix in a tenth of each neuron's mean."""
    traces, mean = rates.transpose(0, 2, 1), rates.mean(axis=(0, 1), dtype=np.float64).astype(np.float32)
    return 0.9 * smoothed(traces, max(1.0, best_width(traces))).transpose(0, 2, 1) + 0.1 * mean


def _roughness(rates: Floats) -> tuple[Floats, Floats]:
    """Estimate each value's noise variance from third differences in time, which a smooth signal barely has.

    Also returns 1 where there is an estimate, and 0 at the ends.
    """
    order = min(3, rates.shape[1] - 1)
    squares = np.square(np.diff(rates, order, axis=1)) / math.comb(2 * order, order)
    ends = (0, 0), (order // 2, order - order // 2), (0, 0)
    return np.pad(squares, ends), np.pad(np.ones_like(squares), ends)


def _slope(x: Floats, y: Floats, weights: Floats) -> float:
    """Return the least-squares slope of y on x, or 0 if x does not vary."""
    centred = x - np.average(x, weights=weights)
    spread = np.sum(weights * centred**2, dtype=np.float64)
    return float(np.sum(weights * centred * y, dtype=np.float64) / spread) if spread > 1e-9 else 0.0
