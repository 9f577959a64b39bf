"""This module scores a network on what its fit never saw: the held-out trials, and the unseen conditions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.effects import PerturbationExperiment
from pinrun.analysis.metrics import correlation, pvar
from pinrun.analysis.scores import GIVENS, Standings, hidden_in_turn, score_name, trial_scores
from pinrun.arrays import Floats
from pinrun.engine import finish
from pinrun.model import Model, Stream
from pinrun.model.task import likes
from pinrun.recordings.raw_trials import RawTrials
from pinrun.spec.spec import method_of
from pinrun.store.datasets import Datasets
from pinrun.training.network import FittedNetwork, with_unseen

MOST_SCORED = 10_000_000  # values; a larger fit is scored on a sample of its neurons, so that it stays quick

MOST_STEPS = 10  # free runs, whose mean predicts an unseen condition


class Prediction(NamedTuple):
    """This is one model's prediction of the held-out trials."""

    model: str
    given: str
    values: Floats  # (held-out trial, neuron, frame)


def predictions_of(
    network: FittedNetwork, trials: RawTrials, givens: Sequence[str] = GIVENS
) -> Iterator[Prediction]:
    """Predict the held-out trials from each of the `givens` that the network's method can use."""
    method, held = method_of(network.model.spec), trials.only(trials.held_out)
    for given in filter(method.can, givens):
        if given == "trial":  # no neuron may be predicted from itself
            values = np.empty_like(held.values)
            for hidden in hidden_in_turn(values.shape[1]):
                others = np.where(hidden[:, None], np.nan, held.values)
                values[:, hidden] = network.predict(held.inputs, others, given)[:, hidden]
        else:
            values = network.predict(held.inputs, held.values if given == "past" else None, given)
        yield Prediction(method.name, given, values)


def baselines_for(trials: RawTrials, givens: set[str]) -> Iterator[Prediction]:
    """Predict the held-out trials by the baselines for the inputs, and for these `givens`."""
    known = trials.values, trials.conditions, trials.signals, ~trials.held_out, trials.spikes_per_unit
    found = baseline_predictions(*known, past="past" in givens, trial="trial" in givens)
    return map(Prediction._make, found)


def held_out_score(network: FittedNetwork, trials: RawTrials | None) -> tuple[dict[str, float], Datasets]:
    """Return the metrics and arrays that set a fit's best-informed prediction beside the best baseline."""
    spec = network.model.spec
    if not trials or trials.held_out.sum() < 2 or spec.control or spec.targets.half:
        return {}, {}
    own = next(predictions_of(network, trials, ("past", "inputs")))
    some = np.s_[:, :: 1 + trials.values.size // MOST_SCORED]
    own, trials = own._replace(values=own.values[some]), replace(trials, values=trials.values[some])
    observed, unit = trials.values[trials.held_out], trials.spikes_per_unit
    scores = {
        one[:2]: trial_scores(observed, one.values, unit)
        for one in (own, *baselines_for(trials, {own.given}))
    }
    standings, found = Standings(score_name(unit), scores, (own.model,)), scores[own[:2]]
    if math.isnan(found.standard_error):  # the held-out trials are silent or constant
        return {}, {}
    name, best = next(iter(standings.rivals(own.given).items()))
    metrics = {
        "held_out_score": found.score,
        "held_out_score_error": found.standard_error,
        "held_out_baseline": best.score,
    }
    words = standings.measure, own.given, standings.verdict(own.model, own.given), name
    return metrics, {"score/words": (words, "score, given, verdict or best baseline", "text")}


def predict_unseen(network: FittedNetwork, raw: RawTrials | None) -> tuple[dict[str, float], Datasets]:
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
