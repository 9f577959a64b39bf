"""This module runs a network freely, and computes the metrics of those steps."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pinrun.analysis import metrics, significance, stereotypy
from pinrun.analysis.connectivity import synaptic_change, weight_moments
from pinrun.arrays import Floats
from pinrun.engine import State, Work, finish
from pinrun.engine.kernels.panels import BATCH
from pinrun.engine.resumable import share
from pinrun.model import Model, Stream, generator
from pinrun.model.parameters import Parameters
from pinrun.model.plan import WORKSPACE_BYTES
from pinrun.model.task import selectivity_frames, unperturbed_conditions
from pinrun.training.network import FittedNetwork

Scores = dict[str, list[float]]  # a value of each metric for each step
_MOST_TRIALS = 50  # more, side by side, would push their states out of the cache


def evaluate(model: Model, J: FittedNetwork | Floats, steps: int, eta: float = 0.0, first: int = 0) -> Scores:
    """Run `steps` fresh steps of the weights or network `J` freely, with the noise `eta`, and score each."""
    return finish(scoring(model, J, Stream.ANALYSIS, range(first, first + steps), eta, {}))[0]


def scoring(
    model: Model, network: FittedNetwork | Floats, stream: Stream, steps: range, eta: float, state: State
) -> Work[tuple[Scores, Floats]]:
    """Score the given steps of a stream. Also returns the last one's rates (condition, neuron, frame).

    While a rate network is being trained, its weights J stand for the `network`. It leaves `state` empty.
    """
    conditions, size = len(model.inputs), steps_per_batch(model, len(model.frame_steps))
    if not isinstance(network, FittedNetwork):
        network = FittedNetwork(replace(model, learned=Parameters(network)), {})
    scores = state.setdefault("scores", {})
    while (done := len(scores.get("pvar", ()))) < len(steps):
        batch = steps[done : done + size]
        trials = [trial for step in batch for trial in model.trials(stream, step, eta)]
        running = network.running(model, trials, state.setdefault("running", {}))
        rates = yield from share(running, done / len(steps), len(batch) / len(steps))
        for first in range(0, len(trials), conditions):
            for name, value in score_step(model, rates[first : first + conditions]).items():
                scores.setdefault(name, []).append(value)
        last = np.ascontiguousarray(rates[-conditions:])
        del rates  # before the next batch needs the room
    state.clear()
    return scores, last


@np.errstate(invalid="ignore", over="ignore")  # unbounded rates may explode, and then score NaN
def score_step(model: Model, rates: Floats) -> dict[str, float]:
    """Return the metrics of one step's rates (condition, neuron, frame), without untargeted neurons."""
    targets, rates = model.targets, np.ascontiguousarray(rates[:, : model.targeted])
    scores = {
        "pvar": metrics.pvar(targets.rates, rates),
        "chi2": metrics.chi2(targets.rates, rates),
        "squared_correlation": metrics.squared_correlation(targets.rates, rates),
    }
    if targets.held_out is not None:
        scores["pvar_held_out"] = metrics.pvar(targets.held_out, rates)
    return scores | _selectivities(model, rates)


def summarise(model: Model, J: Floats, scores: Scores, last_rates: Floats) -> dict[str, Any]:
    """Return the final metrics: means over the test steps, and the shape of the last. NaN is undefined."""
    targets = model.targets
    summary: dict[str, Any] = {name: float(np.mean(values)) for name, values in scores.items()}
    summary |= {"pvar_min": float(np.min(scores["pvar"])), "pvar_sd": float(np.std(scores["pvar"]))}
    if "selectivity" in scores:
        summary["selectivity_min"] = float(np.min(scores["selectivity"]))
        summary["selectivity_targets"] = _selectivities(model, targets.rates)["selectivity"]
        if not targets.synthetic:
            summary["selectivity_p"] = significance.selectivity_p(model.spec, targets)
    if targets.held_out is not None:
        summary |= _baselines(model, targets.held_out)
    summary |= _shape(model, last_rates[:, : model.targeted])
    summary |= {f"{name}_targets": value for name, value in _shape(model, targets.rates).items()}
    summary["synaptic_change"] = synaptic_change(J, model.J0)
    summary |= {f"weight_{name}": value for name, value in asdict(weight_moments(J)).items()}
    return summary


def _baselines(model: Model, held_out: Floats) -> dict[str, float]:
    """Score the simplest predictions of the held-out data, and test whether those hold any signal."""
    rates, trials = model.targets.rates, model.targets.trials
    guesses = {"pvar_ceiling": rates, "pvar_flat": rates.mean(axis=(0, 2), keepdims=True)}
    if len(rates) > 1:
        guesses["pvar_baseline"] = rates.mean(axis=0)
    scores = {
        name: metrics.pvar(held_out, np.broadcast_to(one, rates.shape)) for name, one in guesses.items()
    }
    if trials and trials.held_out.any():
        held = trials.rates[trials.held_out], trials.conditions[trials.held_out]
        scores["held_out_p"] = significance.held_out_p(rates, *held, generator(0, Stream.SHUFFLES))
    return scores


def _selectivities(model: Model, rates: Floats) -> dict[str, float]:
    frames = selectivity_frames(model.spec, model.targets.time)
    among = unperturbed_conditions(model.spec)
    if frames is None or len(among) < 2:
        return {}
    (mean, worst), (paper, _) = (
        metrics.selectivity(model.activation.unit_range(rates[:, :, frame]), model.targets.preference, among)
        for frame in frames
    )
    return {"selectivity": mean, "selectivity_worst": worst, "selectivity_paper": paper}


def _shape(model: Model, rates: Floats) -> dict[str, float]:
    time, preference = model.targets.time, model.targets.preference
    traces = stereotypy.preferred_traces(rates, preference)
    return {
        "bvar": stereotypy.bvar(traces, time),
        "bvar_script": stereotypy.bvar_script(traces),
        "q_eff": metrics.q_eff(rates),
        "temporal_sparseness": stereotypy.network_sparseness(rates, time, preference),
    }


def steps_per_batch(model: Model, frames: int) -> int:
    trial_bytes = 4 * model.neurons * frames
    steps = max(1, min(_MOST_TRIALS, WORKSPACE_BYTES // trial_bytes) // len(model.inputs))
    return steps - steps % BATCH if steps > BATCH else steps
