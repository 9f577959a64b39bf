"""Score a network and the baselines on the same raw trials, which the fit never saw."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.scores import Standings, score_name, trial_scores
from pinrun.arrays import Floats
from pinrun.model import Plan
from pinrun.recordings.raw_trials import RawTrials
from pinrun.spec.spec import method_of
from pinrun.store.datasets import Datasets
from pinrun.training.network import Network


class Prediction(NamedTuple):
    """This is one model's prediction of the held-out trials."""

    model: str
    given: str
    values: Floats  # (held-out trial, neuron, frame)


def predictions_of(network: Network, trials: RawTrials) -> Iterator[Prediction]:
    """Predict the held-out trials in each way that the network's method can."""
    method, held = method_of(network.model.spec), trials.only(trials.held_out)
    for given in filter(method.can, ("inputs", "past")):
        known = None if given == "inputs" else held.values
        yield Prediction(method.name, given, network.predict(held.inputs, known, given))


def baselines_for(trials: RawTrials, givens: set[str]) -> Iterator[Prediction]:
    """Predict the held-out trials by the baselines for the inputs, and for these `givens`."""
    known = trials.values, trials.conditions, trials.signals, ~trials.held_out, trials.spikes_per_unit
    return map(Prediction._make, baseline_predictions(*known, past="past" in givens))


def held_out_score(network: Network, planned: Plan) -> tuple[dict[str, float], Datasets]:
    """Return the metrics and arrays that set a fit's best-informed prediction beside the best baseline."""
    spec, trials = planned.spec, planned.recording and planned.recording.raw
    if not trials or trials.held_out.sum() < 2 or spec.control or spec.targets.half:
        return {}, {}
    observed, unit = trials.values[trials.held_out], trials.spikes_per_unit
    *_, own = predictions_of(network, trials)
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
