"""The whole regression chooses its settings, judges the links, fits every frame and tests the prediction.

Choices are made on samples of bounded size, and the fit streams, so memory is a few N² plus a block.

The currents between regions come from the smoothed recorded rates, of which a run keeps about the first 3
million values.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.regression.forecast import Batch, Settings, autoregression, squared_errors
from pinrun.engine.regression.links import Links, fewest_pairs, testing_links
from pinrun.engine.regression.pieces import Cuts, TrialData, evenly
from pinrun.engine.regression.residuals import partial_correlations, residuals_of
from pinrun.engine.regression.solver import Total
from pinrun.engine.regression.validation import FOLDS, Problem, choosing, link_gains, shrinking
from pinrun.engine.resumable import Work, share
from pinrun.engine.threads import in_threads
from pinrun.model.activation import Activation
from pinrun.model.constraints import Bounds

TESTED_EVERY = 5  # one piece in so many is kept from every choice, to test the prediction
_BLOCK_VALUES = 2e6
_SMALL_SAMPLE = 256, 1.5e6  # neurons, and values
_LARGE_SAMPLE = 192, 8e6  # targets, and values
_ALL_FOLDS_BELOW = 1e9  # multiply-adds in a forecast of the sample
_FIT_OPERATIONS = 2e11  # which bound the iterations of a large fit: its first guess is good already
_MOST_ITERATIONS = 30
_MARGIN = 1.02  # by which a scaling must beat an earlier one


@dataclass(frozen=True)
class FittedEquation:
    """This is `tau dx/dt = -x + J r + U s + bias`, for the rates r = `gains` × the recorded ones."""

    J: Floats  # (post, pre)
    U: Floats  # (neuron, channel)
    bias: Floats  # (neuron,)
    gains: Floats  # (neuron,)
    settings: Settings
    links: Links | None
    coupling: Floats  # (neuron, neuron) within the frame, and NaN for a pair that shares no trial
    tested_trials: Ints  # if the tested pieces are whole trials that share no frame with others
    untested: tuple[Floats, Floats, Floats]  # J, U and the bias, before the tested pieces were fitted
    errors: Floats  # (neuron,): the mean squared error of prediction in the tested pieces, in recorded units
    own_errors: Floats  # that of its own past alone
    variances: Floats  # and that of its mean; all three are 0 for a neuron that no tested piece has


def fitting_equation(
    data: TrialData,
    regions: Ints,
    scalings: list[Floats],
    activation: Activation,
    fixed: Mapping[str, float],
    threads: int,
    bounds: Bounds | None = None,
) -> Work[FittedEquation]:
    """Fit the network's equation to the trials, within the `bounds` on J.

    `scalings` are candidates for the gains, the plainest first. `fixed` settings are not chosen.
    """
    cuts, neurons, count = Cuts(data), np.arange(len(regions)), int(regions.max()) + 1
    tested = np.arange(len(cuts))[TESTED_EVERY // 2 :: TESTED_EVERY]
    known = np.setdiff1d(np.arange(len(cuts)), tested)

    residuals = residuals_of(data, fewest_pairs(count))
    coupling = partial_correlations(residuals)
    tests = (yield from share(testing_links(residuals, regions), 0, 0.05)) if count > 1 else None
    del residuals
    if (together := data.together()) is not None:  # nothing is known of the other pairs
        lower, upper = bounds or (np.float32(-np.inf), np.float32(np.inf))
        bounds = Bounds(np.where(together, lower, 0), np.where(together, upper, 0))
        coupling[~together] = np.nan

    def sample(sources: Ints, values: float) -> Ints:
        return evenly(known, max(2 * FOLDS, values / cuts.length / len(sources)))

    def problem(gains: Floats, sources: Ints, targets: float, values: float, cuts: Cuts = cuts) -> Problem:
        pieces, chosen = cuts.take(sample(sources, values), sources), _from_each(regions[sources], targets)
        folds = range(FOLDS if pieces.rates.size * len(chosen) < _ALL_FOLDS_BELOW else 1)
        made = Problem.of(pieces.scaled(gains[sources]), chosen, regions[sources], activation, folds)
        among = bounds and Bounds(*(bound[np.ix_(sources, sources)] for bound in bounds))
        return replace(made, bounds=among, threads=threads)

    few, settings = _from_each(regions, _SMALL_SAMPLE[0]), Settings(**fixed)
    candidates = []
    for index, gains in enumerate(scalings):
        work = shrinking(replace(problem(gains, few, *_SMALL_SAMPLE), folds=[0]), settings)
        candidates.append((yield from share(work, 0.05 + 0.05 * index / len(scalings), 0.05 / len(scalings))))
    best = int(np.argmin([one.score(settings) * _MARGIN**at for at, one in enumerate(candidates)]))
    names = ("tau", "autocorrelation", "slope_correction", "smoothing", "ridge", "tau")
    settings = yield from share(choosing(candidates[best], settings, names, fixed), 0.1, 0.2)
    gains = scalings[best]

    large = yield from share(shrinking(problem(gains, neurons, *_LARGE_SAMPLE), settings), 0.3, 0.1)
    settings, links = (yield from share(choosing(large, settings, ["ridge"], fixed), 0.4, 0.1)), None
    if tests:
        lagged = large
        if data.longest_lag():
            lagged = problem(gains, neurons, *_LARGE_SAMPLE, Cuts(data.with_lagged_signals()))
        partners = cuts.partners(sample(neurons, _LARGE_SAMPLE[1]))
        work_of_gains = link_gains(replace(lagged, spreads=large.spreads), settings, partners)
        gain, error = yield from share(work_of_gains, 0.5, 0.15)
        links = Links(tests, gain, error, large.spreads / np.diag(large.spreads)[:, None])
        large = replace(large, spreads=large.spreads * (links.has_weights | np.eye(count, dtype=bool)))

    # Noise in the rates shrinks weights too, which is right for predicting from them and not for finding J.
    whole, settings = replace(large, targets=neurons), replace(settings, ridge=settings.ridge / 2)
    stream = _Stream(cuts, whole, gains, settings)
    solver = whole.solver(stream.total(known), settings)
    operations = len(cuts) * cuts.length * len(neurons) ** 2  # in one iteration
    iterations = int(np.clip(_FIT_OPERATIONS / operations, 1, _MOST_ITERATIONS))
    weights = yield from share(solver.solving(iterations), 0.65, 0.2)
    errors = _tested(stream, known, tested, weights) / gains**2

    def equation(weights: Floats) -> tuple[Floats, Floats, Floats]:
        J, U, offset = np.split(weights.copy(), [len(neurons), -1], axis=1)
        return J, U, offset[:, 0] - weights[:, :-1] @ whole.centre

    untested, whole_trials = equation(weights), len(cuts) == len(data.rates) and data.repetition() == 1
    if (repetition := data.repetition()) > 1:  # a frame that is in several trials is no further evidence
        cuts = Cuts(data, overlapping=True)
        total = _Stream(cuts, whole, gains, settings).total(np.arange(len(cuts)))
        solver = whole.solver(total, replace(settings, ridge=settings.ridge * repetition))
    else:
        solver.total = stream.total(np.arange(len(cuts)))
    weights = yield from share(solver.solving(max(1, iterations // 2), weights), 0.9, 0.1)
    trials = tested if whole_trials else tested[:0]
    return FittedEquation(*equation(weights), gains, settings, links, coupling, trials, untested, *errors)


class _Stream:
    """This gives the recording in blocks of pieces. Sums go in order, so threads do not change the bits."""

    def __init__(self, cuts: Cuts, problem: Problem, gains: Floats, settings: Settings) -> None:
        self._make = lambda pieces: problem.batch(cuts.take(pieces).scaled(gains), settings)
        self.block, self._threads = max(1, int(_BLOCK_VALUES / cuts.length / len(gains))), problem.threads

    def each(self, pieces: Ints, function: Callable[[Batch], Any]) -> Iterator[Any]:
        blocks = np.array_split(pieces, -(-len(pieces) // self.block))
        return in_threads(lambda block: function(self._make(block)), blocks, self._threads)

    def total(self, pieces: Ints) -> Total:
        if len(pieces) <= self.block:
            only = self._make(pieces)
            return lambda function: function(only)

        def total(function: Callable[[Batch], tuple[Any, ...]]) -> tuple[Any, ...]:
            results = self.each(pieces, function)
            sums = next(results)
            for result in results:
                sums = tuple(so_far + part for so_far, part in zip(sums, result, strict=True))
            return sums

        return total


def _tested(stream: _Stream, known: Ints, tested: Ints, weights: Floats) -> Floats:
    """Return the mean squared test errors (3, neuron) of the network, the own past and the mean."""

    def misses(batch: Batch) -> tuple[Floats, Floats]:
        return batch.rates - batch.forecast(weights), batch.rates

    def baselines(batch: Batch) -> list[Floats]:
        fits = [autoregression(miss, batch.recorded, batch.first) for miss in misses(batch)]
        return [*fits, batch.rates.mean(axis=(0, 1))]

    *fitted, mean = next(stream.each(evenly(known, stream.block), baselines))

    def errors(batch: Batch) -> Floats:
        left = [
            squared_errors(miss, batch.recorded, batch.first, coefficients)
            for miss, coefficients in zip(misses(batch), fitted, strict=True)
        ]
        variances = np.square(batch.rates[batch.first :] - mean).mean(axis=0) * batch.recorded
        return np.sum([*left, variances, batch.recorded], axis=1)

    sums = np.sum(list(stream.each(tested, errors)), axis=0)
    return sums[:-1] / sums[-1].clip(min=1)


def _from_each(regions: Ints, most: float) -> Ints:
    """Choose about so many neurons: an equal number from each region, as far as it has them."""
    members = [np.flatnonzero(regions == region) for region in np.unique(regions)]
    if len(regions) <= most:
        return np.arange(len(regions))
    return np.sort(np.concatenate([evenly(own, max(4, most / len(members))) for own in members]))
