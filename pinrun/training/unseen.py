"""How well a trained network predicts the conditions that were kept out of its fit."""

import math

import numpy as np

from pinrun.analysis.metrics import pvar
from pinrun.arrays import Bools, Floats
from pinrun.engine import finish
from pinrun.model import Model, Stream
from pinrun.model.task import likes
from pinrun.store.datasets import Datasets
from pinrun.training.network import Network, with_unseen

MOST_STEPS = 10


def predict_unseen(network: Network) -> tuple[dict[str, float], Datasets]:
    """Run the unseen conditions freely, and return their metrics and the predicted rates.

    A condition's effect is its rates less those of the condition that it is like. It is scored from the
    perturbation's start on, in the neurons that were not perturbed: their change is the network's doing.
    """
    model = network.model
    fitted, unseen, spec = model.targets, model.targets.unseen, model.spec
    if unseen is None:
        return {}, {}
    whole, new = with_unseen(model), slice(len(fitted.rates), None)
    targets, recorded = whole.targets, whole.targets.rates
    steps = range(min(spec.training.test_steps, MOST_STEPS))
    draws = (whole.trials(Stream.TEST, step, spec.noise.test) for step in steps)
    predicted = sum(finish(network.running(whole, trials, {})) for trials in draws)
    predicted = np.asarray(predicted)[:, : model.targeted] / len(steps)

    like, scored = likes(spec, targets.conditions), _scored(whole)
    baseline = np.nan_to_num(recorded[like[new]])
    baseline[like[new] >= new.start] = fitted.rates.mean(axis=0)  # for a condition that is like no other
    metrics = {
        "pvar_unseen": pvar(unseen.rates, predicted[new]),
        "pvar_unseen_no_effect": pvar(unseen.rates, baseline),
    }
    arrays: Datasets = {
        "unseen/rates": (predicted[new], "unseen condition, neuron, frame", "normalised rate")
    }
    scored &= np.isfinite(recorded - recorded[like])  # a value that was not recorded is never scored
    if not scored[new].any():
        return metrics, arrays

    effects, predicted_effects = recorded - recorded[like], (predicted - predicted[like])[new]
    seen = scored[: new.start]
    mean_effect = (effects[: new.start] * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    guesses = {"": predicted_effects, "_mean_fitted": np.broadcast_to(mean_effect, predicted_effects.shape)}
    true = effects[new][scored[new]]
    for suffix, guess in guesses.items() if seen.any() else [("", predicted_effects)]:
        missed = np.square(true - guess[scored[new]]).sum()
        metrics[f"effect_explained{suffix}"] = (
            float(1 - missed / np.square(true).sum()) if true.any() else math.nan
        )
        metrics[f"effect_correlation{suffix}"] = _correlation(true, guess[scored[new]])
    each = zip(effects[new], predicted_effects, scored[new], strict=True)
    correlations = np.array([_correlation(one[where], guess[where]) for one, guess, where in each])
    return metrics, arrays | {"unseen/effect_correlation": (correlations, "unseen condition", "1")}


def _scored(model: Model) -> Bools:
    """Return where (condition, neuron, frame) an effect is scored."""
    after = np.zeros(model.targets.rates.shape, bool)
    for condition, perturbation, _ in model.perturbations:
        after[condition, :, model.frame_steps >= perturbation.start] = True
    for condition, perturbation, _ in model.perturbations:
        after[condition, perturbation.neurons] = False
    return after


def _correlation(first: Floats, second: Floats) -> float:
    if not (first.size and np.ptp(first) and np.ptp(second)):
        return math.nan
    return float(np.corrcoef(first, second)[0, 1])
