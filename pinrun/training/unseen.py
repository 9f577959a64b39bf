"""How well a trained network predicts the conditions that were kept out of its fit."""

from dataclasses import replace

import numpy as np

from pinrun.analysis.effects import PerturbationExperiment
from pinrun.analysis.metrics import correlation, pvar
from pinrun.engine import finish
from pinrun.model import Model, Stream
from pinrun.model.task import likes
from pinrun.recordings.raw_trials import RawTrials
from pinrun.store.datasets import Datasets
from pinrun.training.network import Network, with_unseen

MOST_STEPS = 10


def predict_unseen(network: Network, raw: RawTrials | None) -> tuple[dict[str, float], Datasets]:
    """Run the unseen conditions freely, and return their metrics and the predicted rates.

    Effects are scored in the data's unit, and in the averages of the `raw` trials if there are any. So the
    scores do not depend on how a method scales or smooths its targets.
    """
    fitted = network.model.targets
    if fitted.unseen is None:
        return {}, {}
    whole = with_unseen(network.model)
    experiment, spec = experiment_of(whole, len(fitted.rates)), whole.spec
    steps = range(min(spec.training.test_steps, MOST_STEPS))
    draws = (whole.trials(Stream.TEST, step, spec.noise.test) for step in steps)
    predicted = np.mean(
        [finish(network.running(whole, one, {}))[:, : whole.targeted] for one in draws], axis=0
    )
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
    scale, trials = 1.0 if fitted.scale is None else fitted.scale[:, None], None
    averages, own = experiment.rates * scale, (predicted[new] - predicted[like]) * scale
    if raw:
        used = ~raw.held_out | (raw.conditions >= experiment.fitted)
        values, conditions = trials = raw.values[used], raw.conditions[used]
        groups = (np.ma.masked_invalid(values[conditions == one]) for one in range(len(averages)))
        averages = np.array([group.mean(axis=0).filled(np.nan) for group in groups])
    experiment = replace(experiment, rates=averages)
    if not experiment.scored[new].any():
        return metrics, arrays
    each = zip(experiment.effects[new], own, experiment.scored[new], strict=True)
    correlations = np.array([correlation(one[where], guess[where]) for one, guess, where in each])
    arrays["unseen/effect_correlation"] = correlations, "unseen condition", "1"
    return metrics | experiment.metrics(own, trials), arrays


def experiment_of(whole: Model, fitted: int) -> PerturbationExperiment:
    """Describe what was done in each condition of a model, of which the first so many were fitted."""
    spec, targets = whole.spec, whole.targets
    conditions, neurons, frames = targets.rates.shape
    drive, onset = np.zeros((conditions, neurons)), np.full(conditions, frames)
    for condition, perturbation, learns_strength in whole.perturbations:
        drive[condition, perturbation.stimulated] = 1 if learns_strength else perturbation.currents
        drive[condition, perturbation.silenced] = -1
        onset[condition] = min(onset[condition], np.searchsorted(whole.frame_steps, perturbation.start))
    types = targets.cell_types or [""] * neurons
    signs = np.array([(spec.network.signs or {}).get(name, 0) for name in types])
    return PerturbationExperiment(targets.rates, fitted, likes(spec, targets.conditions), drive, onset, signs)
