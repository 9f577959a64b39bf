"""The whole regression: choose its settings, judge the links, fit every frame, and test the prediction.

Choices are made on samples of bounded size, and the fit streams, so memory is a few N² plus a block.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.regression.forecast import Batch, Settings
from pinrun.engine.regression.links import Links, judging_links
from pinrun.engine.regression.pieces import Cuts, evenly
from pinrun.engine.regression.prediction import own_corrections, squared_errors
from pinrun.engine.regression.solver import Solver, Total
from pinrun.engine.regression.validation import FOLDS, Problem, choosing, shrinking
from pinrun.engine.resumable import Work, share
from pinrun.model.activation import Activation

TESTED_EVERY = 5  # one piece in so many is kept from every choice, to test the prediction
_BLOCK_VALUES = 2e6
_SMALL_SAMPLE = 256, 1.5e6  # neurons, and values
_LARGE_SAMPLE = 192, 8e6  # targets, and values
_ALL_FOLDS_BELOW = 1e9  # multiply-adds in a forecast of the sample
_FIT_OPERATIONS = 2e11  # which bound the iterations of a large fit: its first guess is good already
_MOST_ITERATIONS = 30
_MARGIN = 1.02  # by which a scaling must beat an earlier one


@dataclass(frozen=True)
class Dynamics:
    """`tau dx/dt = -x + J r + U s + bias`, for the rates r = `gains` × the recorded ones."""

    J: Floats  # (post, pre)
    U: Floats  # (neuron, channel)
    bias: Floats  # (neuron,)
    gains: Floats  # (neuron,)
    settings: Settings
    links: Links | None
    errors: Floats  # (neuron,): the mean squared error of prediction in the tested pieces, in recorded units
    own_errors: Floats  # that of its own past alone
    variances: Floats  # and that of its mean


def fitting_dynamics(
    cuts: Cuts,
    regions: Ints,
    scalings: list[Floats],
    activation: Activation,
    fixed: Mapping[str, float],
    threads: int,
) -> Work[Dynamics]:
    """`scalings` are candidates for the gains, the plainest first. `fixed` settings are not chosen."""
    everything, neurons = np.arange(len(cuts)), np.arange(len(regions))
    tested = everything[TESTED_EVERY // 2 :: TESTED_EVERY]
    known, count = np.setdiff1d(everything, tested), int(regions.max()) + 1

    def problem(gains: Floats, sources: Ints, targets: float, values: float) -> Problem:
        sample = cuts.take(evenly(known, max(2 * FOLDS, values / cuts.length / len(sources))), sources)
        chosen = _from_each(regions[sources], targets)
        folds = range(FOLDS if sample.rates.size * len(chosen) < _ALL_FOLDS_BELOW else 1)
        made = Problem.of(sample.scaled(gains[sources]), chosen, regions[sources], activation, folds)
        return replace(made, threads=threads)

    few, settings = _from_each(regions, _SMALL_SAMPLE[0]), Settings(**fixed)
    candidates = []
    for index, gains in enumerate(scalings):
        work = shrinking(replace(problem(gains, few, *_SMALL_SAMPLE), folds=[0]), settings)
        candidates.append((yield from share(work, 0.1 * index / len(scalings), 0.1 / len(scalings))))
    best = int(
        np.argmin([candidate.score(settings) * _MARGIN**index for index, candidate in enumerate(candidates)])
    )
    names = ("tau", "carry", "evenness", "smoothing", "ridge", "tau")
    settings = yield from share(choosing(candidates[best], settings, names, fixed), 0.1, 0.2)

    large = yield from share(shrinking(problem(scalings[best], neurons, *_LARGE_SAMPLE), settings), 0.3, 0.1)
    settings, links = (yield from share(choosing(large, settings, ["ridge"], fixed), 0.4, 0.1)), None
    if count > 1:
        shift = 1 if cuts.whole_trials else large.pieces.rates.shape[1] // 3
        links = yield from share(judging_links(large, settings, shift), 0.5, 0.15)
        large = replace(large, spreads=large.spreads * (links.present | np.eye(count, dtype=bool)))

    # Noise in the rates shrinks weights too, which is right for predicting from them and not for finding J.
    whole, settings = replace(large, targets=neurons), replace(settings, ridge=settings.ridge / 2)
    stream = _Stream(cuts, whole, scalings[best], settings, threads)
    solver = Solver(stream.total(known), whole.penalties(settings), regions, threads)
    iterations = int(
        np.clip(_FIT_OPERATIONS / (len(cuts) * cuts.length * len(neurons) ** 2), 1, _MOST_ITERATIONS)
    )
    weights = yield from share(solver.solving(iterations), 0.65, 0.2)
    errors = _tested(stream, known, tested, weights) / scalings[best] ** 2
    solver.total = stream.total(everything)
    weights = yield from share(solver.solving(max(1, iterations // 2), weights), 0.9, 0.1)
    J, U, offset = np.split(weights, [len(neurons), -1], axis=1)
    return Dynamics(
        J, U, offset[:, 0] - weights[:, :-1] @ whole.centre, scalings[best], settings, links, *errors
    )


class _Stream:
    """The recording in blocks of pieces. Sums go in order, so threads do not change the bits."""

    def __init__(self, cuts: Cuts, problem: Problem, gains: Floats, settings: Settings, threads: int) -> None:
        self._make = lambda pieces: problem.batch(cuts.take(pieces).scaled(gains), settings)
        self.block, self._threads = max(1, int(_BLOCK_VALUES / cuts.length / len(gains))), threads

    def each(self, pieces: Ints, function: Callable[[Batch], Any]) -> Iterator[Any]:
        blocks = np.array_split(pieces, -(-len(pieces) // self.block))
        with ThreadPoolExecutor(self._threads) as pool:
            for first in range(0, len(blocks), self._threads):
                yield from pool.map(
                    lambda block: function(self._make(block)), blocks[first : first + self._threads]
                )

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
    """(3, neuron): the tested pieces' mean squared errors of the network, the own past and the mean."""

    def misses(batch: Batch) -> tuple[Floats, Floats]:
        return batch.rates - batch.forecast(weights), batch.rates

    def corrections(batch: Batch) -> list[Floats]:
        return [
            *(own_corrections(miss, batch.first) for miss in misses(batch)),
            batch.rates.mean(axis=(0, 1)),
        ]

    *fitted, mean = next(stream.each(evenly(known, stream.block), corrections))

    def errors(batch: Batch) -> Floats:
        left = [
            squared_errors(miss, batch.first, own) for miss, own in zip(misses(batch), fitted, strict=True)
        ]
        return np.sum([*left, np.square(batch.rates[batch.first :] - mean).mean(axis=0)], axis=1)

    return np.sum(list(stream.each(tested, errors)), axis=0) / len(tested)


def _from_each(regions: Ints, most: float) -> Ints:
    """About so many neurons: an equal number from each region, as far as it has them."""
    members = [np.flatnonzero(regions == region) for region in np.unique(regions)]
    if len(regions) <= most:
        return np.arange(len(regions))
    return np.sort(np.concatenate([evenly(own, max(4, most / len(members))) for own in members]))
