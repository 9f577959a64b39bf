"""Score predictions of what unseen perturbations do, and make the simple predictions that they must beat."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinrun.analysis.metrics import correlation
from pinrun.analysis.smoothing import smoothed
from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.penalised import column_sizes

SMOOTHING = 1.5  # frames, of the effects that the ridge regression is fitted to
PENALTIES = 2.0 ** np.arange(-6, 5)  # the noise's variance, beside that of a typical pattern's effect
SHARED = 0.1  # the prior variance of the effect that all patterns share, on the same scale


@dataclass(frozen=True)
class PerturbationExperiment:
    """This is a recording's conditions, of which the first so many were `fitted`, and what was done in each.

    A condition's effect is its rates less those of the condition that it is like. It is scored from the
    perturbation's start on, in the neurons that were not perturbed: their change is the network's doing.
    """

    rates: Floats  # (condition, neuron, frame): trial averages, with NaN where nothing was recorded
    fitted: int
    like: Ints  # (condition,)
    drive: Floats  # (condition, neuron): positive where stimulated, negative where silenced, and else 0
    onset: Ints  # (condition,): the first frame of the perturbation, or the number of frames
    signs: Ints  # (neuron,): of its synapses, or 0 if that is not known

    @cached_property
    def scored(self) -> Bools:
        """This says where (condition, neuron, frame) an effect is scored."""
        after = np.arange(self.rates.shape[2]) >= self.onset[:, None, None]
        return after & (self.drive == 0)[..., None] & np.isfinite(self.rates - self.rates[self.like])

    @cached_property
    def effects(self) -> Floats:
        """These are the recorded effects (condition, neuron, frame), with 0 where none is scored."""
        return np.where(self.scored, self.rates - self.rates[self.like], 0).astype(np.float64)

    def metrics(self, guess: Floats, trials: tuple[Floats, Ints] | None) -> dict[str, float]:
        """Return the `scores` of a guess and of each baseline, and `p_better` against each and no effect."""
        metrics = {f"effect_{name}": value for name, value in self.scores(guess).items()}
        for rival, own in self.baselines().items():
            metrics |= {f"effect_{name}_{rival}": value for name, value in self.scores(own).items()}
            metrics[f"effect_p_{rival}"] = self.p_better(guess, own, trials)
        return metrics | {"effect_p": self.p_better(guess, 0.0, trials)}

    def baselines(self) -> dict[str, Floats]:
        """Predict the unseen effects without a network, if any perturbed condition was fitted."""
        seen, effects = self.scored[: self.fitted], self.effects[: self.fitted]
        if not seen.any():
            return {}
        mean = effects.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        unseen = self.effects[self.fitted :]
        return {"mean_fitted": np.broadcast_to(mean, unseen.shape), "ridge": self._ridge()}

    def scores(self, guess: Floats) -> dict[str, float]:
        """Score a prediction (unseen condition, neuron, frame) of the effects. NaN is undefined.

        `explained` is the share of the squared effect, so it also asks for the right size. `own_correlation`
        leaves out each neuron's mean over the unseen conditions, which any pattern would give.
        """
        where = self.scored[self.fitted :]
        both = np.where(where, [guess, self.effects[self.fitted :]], 0)
        own = both - both.sum(axis=1, keepdims=True) / np.maximum(where.sum(axis=0), 1)
        own[np.abs(own) < 1e-9 * np.abs(both).max()] = 0  # what is left of a guess that ignores the pattern
        said, true = both[:, where]
        return {
            "correlation": correlation(said, true),
            "own_correlation": correlation(*own[:, where]),
            "explained": float(1 - np.square(said - true).sum() / (true @ true)) if true.any() else math.nan,
        }

    def p_better(self, guess: Floats, rival: Floats | float, trials: tuple[Floats, Ints] | None) -> float:
        """Return the one-sided p of a guess's lead over a rival, in the squared error of the unseen effects.

        The lead is linear in the averages, so `trials` (trial, neuron, frame), with their conditions, give
        its standard error, whatever noise the neurons share. Without repeats, the neurons' scatter does.
        """
        from scipy.special import stdtr

        where, true = self.scored[self.fitted :], self.effects[self.fitted :]
        leads = (where * (np.square(true - rival) - np.square(true - guess))).sum(axis=(0, 2))
        parts = [leads[where.any(axis=(0, 2))]]  # each has independent terms, whose sum is part of the lead
        if trials:
            slopes = np.zeros(self.rates.shape)  # of the lead, in each condition's average
            slopes[self.fitted :] = 2 * where * (guess - rival)
            np.subtract.at(slopes, self.like[self.fitted :], slopes[self.fitted :].copy())
            by_trial = []
            for condition in np.flatnonzero(slopes.any(axis=(1, 2))):
                departures = trials[0][trials[1] == condition] - self.rates[condition]
                shares = slopes[condition] / np.maximum(np.isfinite(departures).sum(axis=0), 1)
                by_trial.append(np.tensordot(np.nan_to_num(departures), shares, 2))
            parts = by_trial if min(map(len, by_trial), default=0) > 1 else parts
        variance = sum(len(part) * part.var(ddof=1) for part in parts if len(part) > 1)
        freedom = sum(len(part) - 1 for part in parts)
        return float(stdtr(freedom, -leads.sum() / math.sqrt(variance))) if variance else 1.0

    def _ridge(self) -> Floats:
        """Regress each neuron's effect on the pattern, in time from the onset, knowing the cell types.

        A cell of the rarer sign weighs more, and the pattern's net sign is one more regressor. Effects with
        the same reference condition share its noise. The penalty is the best with each condition left out.
        """
        seen = np.flatnonzero(self.scored[: self.fitted].any(axis=(1, 2)))
        sized = self.drive * column_sizes(self.signs)
        regressors = np.column_stack([sized, sized @ self.signs / 2])
        prior = regressors @ regressors[seen].T
        prior = prior / prior[seen].diagonal().mean() + SHARED
        noise = np.eye(len(seen)) + (self.like[seen, None] == self.like[seen])
        aligned = smoothed(_shifted(self.effects[seen], -self.onset[seen]), SMOOTHING)
        lacking = self.scored[seen].sum(axis=2) == 0

        def solved(penalty: float) -> tuple[float, Floats]:
            whole = np.linalg.inv(prior[seen] + penalty * noise)
            error, weights = 0.0, np.empty_like(aligned)
            for neuron, out in enumerate(lacking.T):  # the inverse without some conditions, from the whole
                inverse = whole - whole[:, out] @ np.linalg.solve(whole[np.ix_(out, out)], whole[out])
                weights[:, neuron] = inverse @ aligned[:, neuron]
                error += np.square(weights[~out, neuron] / inverse.diagonal()[~out, None]).sum()
            return error, weights

        _, weights = min(map(solved, PENALTIES), key=lambda pair: pair[0])
        return _shifted(np.tensordot(prior[self.fitted :], weights, 1), self.onset[self.fitted :])


def _shifted(values: Floats, frames: Ints) -> Floats:
    """Delay each condition's values (condition, neuron, frame) by so many frames, around the trial's end."""
    return np.array([np.roll(own, delay, axis=1) for own, delay in zip(values, frames, strict=True)])
