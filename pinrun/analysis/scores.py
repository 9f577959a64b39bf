"""This module has the one score of a prediction of held-out trials, its standard error, and the paired test.

For spike counts y and predicted counts m the score is in *bits per spike*: the Poisson log likelihood of m,
less that of each neuron's mean in the scored trials, over the number of spikes and ln 2. For any other signal
it is the *variance explained*, `1 - Σ(y - m)² / Σ(y - mean)²`, with the same means. Under both, 0 is as good
as a constant for each neuron. A value that is NaN was not recorded, and is never scored.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtr

from pinrun.arrays import Bools, Floats

GIVENS = ("inputs", "past", "trial")  # what a prediction may know, from the least to the most
LEVEL = 0.05  # the most often that a verdict may be false
LEAST_COUNT = 1e-4  # spikes in a frame; a prediction of none would make one spike infinitely surprising


@dataclass(frozen=True)
class TrialScores:
    """These are each trial's parts of a score, which is the sum of the `gains` over that of the `sizes`."""

    gains: Floats  # (trial,) by how much the loss is below that of each neuron's mean
    sizes: Floats  # (trial,) the spikes times ln 2, or the squared distance from the means

    @property
    def score(self) -> float:
        """This is the score of all trials together, or NaN if they hold no spike or no variance."""
        return float(self.gains.sum() / self.sizes.sum()) if self.sizes.any() else math.nan

    @property
    def standard_error(self) -> float:
        """This is the standard error of the score over trials, by the delta method for a ratio."""
        if len(self.gains) < 2 or not self.sizes.any():
            return math.nan
        spread = np.std(self.gains - self.score * self.sizes, ddof=1)
        return float(spread / self.sizes.mean() / math.sqrt(len(self.gains)))


def trial_scores(observed: Floats, predicted: Floats, spikes_per_unit: float | None) -> TrialScores:
    """Score the prediction of trials. Both arrays are (trial, neuron, frame), in the same unit.

    `spikes_per_unit` turns a value into a count: it is 1 for counts, and the frame's length for spikes per
    second. With None the values are no spikes, and the score is the variance explained.
    """
    predicted = np.broadcast_to(predicted, observed.shape)
    return scores_of_losses(observed, trial_losses(observed, predicted, spikes_per_unit), spikes_per_unit)


def scores_of_losses(observed: Floats, losses: Floats, spikes_per_unit: float | None) -> TrialScores:
    """Turn the `trial_losses` of a prediction, which may have been made in several folds, into its score."""
    means = np.broadcast_to(neuron_means(observed)[:, None], observed.shape)
    constant = trial_losses(observed, means, spikes_per_unit)
    if spikes_per_unit is None:
        return TrialScores(constant - losses, constant)
    spikes = np.nansum(observed, axis=2, dtype=np.float64).sum(axis=1) * spikes_per_unit
    return TrialScores(constant - losses, spikes * math.log(2))


def trial_losses(observed: Floats, predicted: Floats, spikes_per_unit: float | None) -> Floats:
    """Return each trial's squared error, or for spikes its Poisson loss `Σ m - y ln m`."""
    losses = np.empty(len(observed))
    for trial, (values, guess) in enumerate(zip(observed, predicted, strict=True)):
        recorded = ~np.isnan(values)
        values, guess = values[recorded].astype(np.float64), guess[recorded].astype(np.float64)
        if spikes_per_unit is None:
            losses[trial] = np.square(values - guess).sum()
        else:
            counts = np.maximum(guess * spikes_per_unit, LEAST_COUNT)
            losses[trial] = counts.sum() - spikes_per_unit * values @ np.log(counts)
    return losses


def hidden_in_turn(neurons: int) -> Bools:
    """Return a mask for each quarter of the neurons. Co-smoothing predicts each from the other three."""
    return np.arange(min(4, neurons))[:, None] == np.arange(neurons) % 4


def neuron_means(trials: Floats) -> Floats:
    """Return each neuron's mean over what was recorded of (trial, neuron, frame), or 0 if nothing was."""
    recorded = (~np.isnan(trials)).sum(axis=(0, 2))
    return np.nansum(trials, axis=(0, 2), dtype=np.float64) / np.maximum(recorded, 1)


def paired_p(first: TrialScores, second: TrialScores) -> float:
    """Return the one-sided p of a paired t-test, over trials, that the first prediction is the better."""
    differences = first.gains - second.gains
    if len(differences) < 2 or not np.ptp(differences) > 0:
        return 1.0
    t = differences.mean() / differences.std(ddof=1) * math.sqrt(len(differences))
    return float(stdtr(len(differences) - 1, -t))


def score_name(spikes_per_unit: float | None) -> str:
    """Return the name of the score that data of this kind get."""
    return "variance explained" if spikes_per_unit is None else "bits per spike"


@dataclass(frozen=True)
class Standings:
    """These are several models' scores on the same trials. Each model that is no method is a baseline."""

    measure: str  # the `score_name`
    scores: dict[tuple[str, str], TrialScores]  # by model, and by which of `GIVENS` it is given
    methods: tuple[str, ...]

    @property
    def givens(self) -> list[str]:
        """This lists what the models were given, from the least to the most."""
        return [given for given in GIVENS if any(own == given for _, own in self.scores)]

    def ranked(self, given: str) -> list[str]:
        """Return the models that were given this, from the best on. A baseline wins a tie."""
        models = [model for model, own in self.scores if own == given]
        return sorted(models, key=lambda name: (-self.scores[name, given].gains.sum(), name in self.methods))

    def rivals(self, given: str) -> dict[str, TrialScores]:
        """Return the baselines that know no more than this, from the best on."""
        known = "inputs", given  # given the trial, a neuron is hidden, and so has no past of its own
        keys = [key for key in self.scores if key[0] not in self.methods and key[1] in known]
        keys.sort(key=lambda key: -self.scores[key].gains.sum())
        return {key[0]: self.scores[key] for key in keys}

    def p(self, method: str, given: str) -> float:
        """Return the p that a method beats all its rivals, corrected for the number of such questions."""
        tests = sum(model in self.methods for model, _ in self.scores)
        weakest = max(paired_p(self.scores[method, given], rival) for rival in self.rivals(given).values())
        return min(1.0, tests * weakest)

    def verdict(self, method: str, given: str) -> Literal["beats", "ties with", "loses to"]:
        """Say how a method stands to the best baseline. It ties if the trials cannot tell them apart."""
        if self.p(method, given) < LEVEL:
            return "beats"
        best = next(iter(self.rivals(given).values()))
        return "loses to" if paired_p(best, self.scores[method, given]) < LEVEL / 2 else "ties with"
