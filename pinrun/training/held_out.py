"""Score a network and the baselines on the same raw trials, which the fit never saw."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.scores import GIVENS, Standings, hidden_in_turn, score_name, trial_scores
from pinrun.arrays import Floats
from pinrun.recordings.raw_trials import RawTrials
from pinrun.spec.spec import method_of
from pinrun.store.datasets import Datasets
from pinrun.training.network import Network

MOST_SCORED = 10_000_000  # values; a larger fit is scored on a sample of its neurons, so that it stays quick


class Prediction(NamedTuple):
    """This is one model's prediction of the held-out trials."""

    model: str
    given: str
    values: Floats  # (held-out trial, neuron, frame)


def predictions_of(
    network: Network, trials: RawTrials, givens: Sequence[str] = GIVENS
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


def held_out_score(network: Network, trials: RawTrials | None) -> tuple[dict[str, float], Datasets]:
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
