"""Fitting some pieces and predicting others, which is how settings are chosen and links are judged."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.forecast import Batch, Settings
from pinrun.engine.regression.pieces import Pieces, evenly
from pinrun.engine.regression.prediction import own_corrections, squared_errors
from pinrun.engine.regression.solver import Solver
from pinrun.engine.resumable import Work, finish
from pinrun.model.activation import Activation

FOLDS = 4
ITERATIONS = 8
_SIGNAL_SPREAD = 1.0  # of their weights: signals are few, and known to matter
_NOISE_FRAMES = 4000
_SHRINKING_ROUNDS = 8
_MANY_NEURONS = 500  # from here on a round's decompositions are dear, so there are half as many
_LEAST_SPREAD, _MOST_SPREAD = 1e-3, 10.0

LADDERS: dict[str, Sequence[float]] = {
    "ridge": [2.0**power for power in range(-10, 15)],
    "tau": [0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 23, 32],
    "carry": [0, 0.3, 0.6, 0.8, 0.95],
    "evenness": [0, 0.9, 0.99],
    "smoothing": [-0.5, -0.25, 0, 0.25, 0.5],
}


@dataclass(frozen=True)
class Problem:
    """All neurons of the pieces are sources. Errors are of `targets`."""

    pieces: Pieces
    targets: Ints
    regions: Ints  # (neuron,)
    activation: Activation
    spreads: (
        Floats  # (target region, source region): the root mean square that its weights are expected to have
    )
    folds: Sequence[int]  # of the FOLDS: those that are held out, in turn
    centre: Floats  # (regressor,) their means
    noise: Floats  # (neuron,) the variance that its own past leaves, and never 0
    threads: int = 1

    @classmethod
    def of(
        cls, pieces: Pieces, targets: Ints, regions: Ints, activation: Activation, folds: Sequence[int]
    ) -> "Problem":
        spreads = np.where(np.eye(regions.max() + 1), 1, 0.5) / np.sqrt(np.bincount(regions))  # a first guess
        means = [part.mean(axis=(0, 1), dtype=np.float64) for part in (pieces.rates, pieces.signals)]
        rates = pieces.rates[
            :, evenly(np.arange(pieces.rates.shape[1]), _NOISE_FRAMES / len(pieces.rates) + 1)
        ]
        left = squared_errors(rates, pieces.lead_in, own_corrections(rates, pieces.lead_in)).mean(axis=0)
        noise = left + 0.05 * np.median(left) + 1e-8
        return cls(pieces, targets, regions, activation, spreads, folds, np.concatenate(means), noise)

    def penalties(self, settings: Settings) -> Floats:
        """(target region, regressor)."""
        with np.errstate(divide="ignore"):
            blocks = self.spreads**-2.0
        signals = np.full((len(blocks), self.pieces.signals.shape[2]), _SIGNAL_SPREAD**-2)
        return settings.ridge * np.column_stack([blocks[:, self.regions], signals])

    def batch(self, pieces: Pieces, settings: Settings) -> Batch:
        return Batch(pieces, self.targets, settings, self.activation, self.centre, self.noise[self.targets])

    def errors(self, settings: Settings) -> Floats:
        """(held-out piece, target): mean squared errors of prediction, as shares of each target's noise."""
        return (
            np.concatenate([self._errors(held, settings) for held in self._held_out()])
            / self.noise[self.targets]
        )

    def score(self, settings: Settings) -> float:
        return float(np.mean(self.errors(settings)))

    def _held_out(self) -> Iterator[Bools]:
        return (np.arange(self.pieces.rates.shape[1]) % FOLDS == fold for fold in self.folds)

    def _errors(self, held: Bools, settings: Settings) -> Floats:
        fitted, tried = (self.batch(self.pieces.only(part), settings) for part in (~held, held))
        solver = Solver(
            lambda function: function(fitted),
            self.penalties(settings),
            self.regions[self.targets],
            self.threads,
        )
        weights, lead_in = finish(solver.solving(ITERATIONS)), self.pieces.lead_in
        corrections = own_corrections(fitted.rates - fitted.forecast(weights), lead_in)
        return squared_errors(tried.rates - tried.forecast(weights), lead_in, corrections)


def choosing(
    problem: Problem, start: Settings, names: Sequence[str], fixed: Mapping[str, float]
) -> Work[Settings]:
    """For each named setting in turn, climb or descend its ladder for as long as the score improves."""
    best, scores = start, {start: problem.score(start)}
    for done, name in enumerate(names):
        ladder = LADDERS[name]
        for direction in (1, -1) if name not in fixed else ():
            while 0 <= (rung := ladder.index(getattr(best, name)) + direction) < len(ladder):
                tried = replace(best, **{name: ladder[rung]})
                if tried not in scores:
                    scores[tried] = problem.score(tried)
                    yield done / len(names)
                if not scores[tried] < scores[best] * (1 - 1e-5):
                    break
                best = tried
    return best


def shrinking(problem: Problem, settings: Settings) -> Work[Problem]:
    """The problem with each block's spread estimated, so that the data shrink whole blocks of weights.

    The evidence is greatest where `spread² = Σ weights² / the number of them that the data determine`
    (MacKay).
    """
    settings, groups, neurons = (
        replace(settings, ridge=1.0),
        problem.regions[problem.targets],
        len(problem.regions),
    )
    batch, spreads, weights = problem.batch(problem.pieces, settings), problem.spreads.copy(), None
    solver = Solver(lambda function: function(batch), problem.penalties(settings), groups, problem.threads)
    rounds = _SHRINKING_ROUNDS if neurons < _MANY_NEURONS else _SHRINKING_ROUNDS // 2
    for done in range(rounds):
        yield done / rounds
        if done:
            solver.penalise(replace(problem, spreads=spreads).penalties(settings))
        weights = finish(solver.solving(ITERATIONS // 2, weights))
        for target in range(len(spreads)):
            squares = np.bincount(problem.regions, np.square(weights[groups == target, :neurons]).sum(axis=0))
            determined = np.bincount(problem.regions, solver.determined(target)[:neurons])
            spreads[target] = np.sqrt(squares / (determined + 1e-12)).clip(_LEAST_SPREAD, _MOST_SPREAD)
    return replace(problem, spreads=spreads)
