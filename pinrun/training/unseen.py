"""How well a trained network predicts the conditions that were kept out of its fit."""

import numpy as np

from pinrun.analysis.effects import PerturbationExperiment, correlation
from pinrun.analysis.metrics import pvar
from pinrun.arrays import Floats
from pinrun.engine import finish
from pinrun.model import Stream
from pinrun.model.task import likes
from pinrun.recordings.raw_trials import RawTrials
from pinrun.store.datasets import Datasets
from pinrun.training.network import Network, with_unseen

MOST_STEPS = 10


def predict_unseen(network: Network, raw: RawTrials | None) -> tuple[dict[str, float], Datasets]:
    """Run the unseen conditions freely, and return their metrics and the predicted rates.

    The `raw` trials, if there are any, tell how much of a lead over a baseline may be noise.
    """
    fitted = network.model.targets
    if fitted.unseen is None:
        return {}, {}
    experiment, predicted = experiment_of(network)
    new, recorded = slice(experiment.fitted, None), fitted.unseen.rates
    like = experiment.like[new]
    # The network's own unperturbed run is less noisy than the recorded one, and may be a better baseline.
    unchanged = np.nan_to_num([experiment.rates[like], predicted[like]])
    unchanged[:, like >= experiment.fitted] = fitted.rates.mean(axis=0)  # for a condition like no other
    metrics = {
        "pvar_unseen": pvar(recorded, predicted[new]),
        "pvar_unseen_no_effect": max(pvar(recorded, guess) for guess in unchanged),
    }
    arrays: Datasets = {
        "unseen/rates": (predicted[new], "unseen condition, neuron, frame", "normalised rate")
    }
    if not experiment.scored[new].any():
        return metrics, arrays

    own, baselines, trials = predicted[new] - predicted[like], experiment.baselines(), None
    for suffix, guess in {"": own, **{f"_{name}": one for name, one in baselines.items()}}.items():
        metrics |= {f"effect_{name}{suffix}": value for name, value in experiment.scores(guess).items()}
    if raw and fitted.scale is not None and fitted.offset is not None:
        used = raw.only(~raw.held_out | (raw.conditions >= experiment.fitted))
        trials = (used.values - fitted.offset[:, None]) / fitted.scale[:, None], used.conditions
    metrics["effect_p"] = experiment.p_better(own, 0.0, trials)
    for name, guess in baselines.items():
        metrics[f"effect_p_{name}"] = experiment.p_better(own, guess, trials)
    each = zip(experiment.effects[new], own, experiment.scored[new], strict=True)
    correlations = np.array([correlation(one[where], guess[where]) for one, guess, where in each])
    return metrics, arrays | {"unseen/effect_correlation": (correlations, "unseen condition", "1")}


def experiment_of(network: Network) -> tuple[PerturbationExperiment, Floats]:
    """Return the fitted and the unseen conditions, and the network's mean free run of each."""
    whole = with_unseen(network.model)
    spec, targets = whole.spec, whole.targets
    conditions, neurons, frames = targets.rates.shape
    drive, onset = np.zeros((conditions, neurons)), np.full(conditions, frames)
    for condition, perturbation, learns_strength in whole.perturbations:
        drive[condition, perturbation.stimulated] = 1 if learns_strength else perturbation.currents
        drive[condition, perturbation.silenced] = -1
        onset[condition] = min(onset[condition], np.searchsorted(whole.frame_steps, perturbation.start))
    types = targets.cell_types or [""] * neurons
    signs = np.array([(spec.network.signs or {}).get(name, 0) for name in types])
    fitted, like = len(network.model.targets.rates), likes(spec, targets.conditions)

    steps = range(min(spec.training.test_steps, MOST_STEPS))
    draws = (whole.trials(Stream.TEST, step, spec.noise.test) for step in steps)
    predicted = np.mean([finish(network.running(whole, trials, {}))[:, :neurons] for trials in draws], axis=0)
    return PerturbationExperiment(targets.rates, fitted, like, drive, onset, signs), predicted
