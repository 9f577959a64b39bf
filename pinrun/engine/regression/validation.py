"""This module fits some pieces and predicts others, to choose the settings and measure each link's gain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.forecast import Batch, Settings, autoregression, squared_errors
from pinrun.engine.regression.pieces import Pieces, evenly
from pinrun.engine.regression.solver import Solver, Total
from pinrun.engine.resumable import Work, finish
from pinrun.model.activation import Activation
from pinrun.model.constraints import Bounds

FOLDS = 4
ITERATIONS = 8
_SIGNAL_SPREAD = 1.0  # of their weights: signals are few, and known to matter
_MOST_SIGNAL_RIDGE = 32  # so a signal keeps its weight where the neurons get none
_NOISE_FRAMES = 4000
_SHRINKING_ROUNDS = 8
_MANY_NEURONS = 500  # from here on a round's decompositions are dear, so there are half as many
_LEAST_SPREAD, _MOST_SPREAD = 1e-3, 10.0

LADDERS: dict[str, Sequence[float]] = {
    "ridge": [2.0**power for power in range(-10, 15)],
    "tau": [0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 23, 32],
    "autocorrelation": [0, 0.3, 0.6, 0.8, 0.95],
    "slope_correction": [0, 0.9, 0.99],
    "smoothing": [-0.5, -0.25, 0, 0.25, 0.5],
}


@dataclass(frozen=True)
class Problem:
    """A problem is to predict the neurons `targets` of some pieces, from all their neurons and signals."""

    pieces: Pieces
    targets: Ints
    regions: Ints  # (neuron,)
    activation: Activation
    spreads: Floats  # (target region, source region): the prior standard deviation of a block's weights
    folds: Sequence[int]  # of the FOLDS: those that are held out, in turn
    centre: Floats  # (regressor,) their means
    noise: Floats  # (neuron,) the variance that its own past leaves, and never 0
    bounds: Bounds | None = None  # (neuron, neuron)
    threads: int = 1

    @classmethod
    def of(
        cls, pieces: Pieces, targets: Ints, regions: Ints, activation: Activation, folds: Sequence[int]
    ) -> "Problem":
        spreads = np.where(np.eye(regions.max() + 1), 1, 0.5) / np.sqrt(np.bincount(regions))  # a first guess
        means = [part.mean(axis=(0, 1), dtype=np.float64) for part in (pieces.rates, pieces.signals)]
        some = pieces.only(evenly(np.arange(len(pieces.recorded)), _NOISE_FRAMES / len(pieces.rates) + 1))
        some = some if some.recorded.any(axis=0).all() else pieces
        own_past = some.rates, some.recorded, some.lead_in
        left = squared_errors(*own_past, autoregression(*own_past)).mean(axis=0)
        share = some.recorded.mean(axis=0)
        left = np.where(share > 0, left / share.clip(min=1e-9), left.max())
        noise = left + 0.05 * np.median(left) + 1e-8
        return cls(pieces, targets, regions, activation, spreads, folds, np.concatenate(means), noise)

    def penalties(self, settings: Settings) -> Floats:
        """Return the ridge penalties, as (target region, regressor)."""
        with np.errstate(divide="ignore"):
            blocks = self.spreads**-2.0
        signals = np.full((len(blocks), self.pieces.signals.shape[2]), _SIGNAL_SPREAD**-2)
        ridge = settings.ridge
        return np.column_stack([ridge * blocks[:, self.regions], min(ridge, _MOST_SIGNAL_RIDGE) * signals])

    def batch(self, pieces: Pieces, settings: Settings) -> Batch:
        return Batch(pieces, self.targets, settings, self.activation, self.centre, self.noise[self.targets])

    def solver(self, total: Total, settings: Settings) -> Solver:
        bounds = self.bounds and Bounds(*(bound[self.targets] for bound in self.bounds))
        return Solver(total, self.penalties(settings), self.regions[self.targets], self.threads, bounds)

    def errors(self, settings: Settings) -> Floats:
        """Return the mean squared errors (held-out piece, target), as shares of each target's noise."""
        folds = np.arange(len(self.pieces.recorded)) % FOLDS
        errors = [self._errors(folds == fold, settings) for fold in self.folds]
        return np.concatenate(errors) / self.noise[self.targets]

    def score(self, settings: Settings) -> float:
        return float(np.mean(self.errors(settings)))

    def _errors(self, held: Bools, settings: Settings) -> Floats:
        fitted, tried = (self.batch(self.pieces.only(part), settings) for part in (~held, held))
        weights = finish(self.solver(lambda function: function(fitted), settings).solving(ITERATIONS))
        coefficients = autoregression(fitted.rates - fitted.forecast(weights), fitted.recorded, fitted.first)
        misses = tried.rates - tried.forecast(weights)
        return squared_errors(misses, tried.recorded, tried.first, coefficients)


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
    """Estimate each block's spread, so that the data shrink whole blocks of weights.

    The evidence is greatest where `spread² = Σ weights² / the number of them that the data determine`
    (MacKay).
    """
    settings, neurons = replace(settings, ridge=1.0), len(problem.regions)
    groups = problem.regions[problem.targets]
    batch, spreads, weights = problem.batch(problem.pieces, settings), problem.spreads.copy(), None
    solver = problem.solver(lambda function: function(batch), settings)
    rounds = _SHRINKING_ROUNDS if neurons < _MANY_NEURONS else _SHRINKING_ROUNDS // 2
    for done in range(rounds):
        yield done / rounds
        if done:
            solver.penalise(replace(problem, spreads=spreads).penalties(settings))
        weights = finish(solver.solving(ITERATIONS // 2, weights))
        for target in range(len(spreads)):
            squares = np.bincount(problem.regions, np.square(weights[groups == target, :neurons]).sum(axis=0))
            determined = np.bincount(problem.regions, solver.determined(target, weights)[:neurons])
            spreads[target] = np.sqrt(squares / (determined + 1e-12)).clip(_LEAST_SPREAD, _MOST_SPREAD)
    return replace(problem, spreads=spreads)


def link_gains(problem: Problem, settings: Settings, partners: Ints) -> Work[tuple[Floats, Floats]]:
    """Return each link's gain and its standard error over pieces, as (target region, source region).

    The gain is the share of a control's held-out error that the source's true timing removes. The control
    takes the source's activity in each piece from that piece's partner, and is fitted afresh.
    """
    count, own = len(problem.spreads), problem.regions[problem.targets]
    gain, error = np.full((2, count, count), np.nan)
    true = problem.errors(settings)
    for source in range(count):
        yield (source + 1) / (count + 1)
        pieces = problem.pieces.swapped(problem.regions == source, partners)
        errors = replace(problem, pieces=pieces, targets=problem.targets[own != source]).errors(settings)
        for target in np.setdiff1d(np.arange(count), source):
            control = errors[:, own[own != source] == target].mean(axis=1)
            gains = (control - true[:, own == target].mean(axis=1)) / (control.mean() + 1e-30)
            gain[target, source] = gains.mean()
            error[target, source] = gains.std(ddof=1) / np.sqrt(len(gains))
    return gain, error
