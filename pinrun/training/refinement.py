"""The refinement phase: gradient descent on the free run's error, validated by exact free runs."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine import Differentiator, State, Work
from pinrun.engine.descent import Descent, whitening
from pinrun.engine.resumable import share
from pinrun.model import Model, Stream
from pinrun.training.cost import VALIDATION_STEPS, VALIDATIONS, Cost
from pinrun.training.scoring import scoring


def refining(
    model: Model, start: Floats, cost: Cost, history: State, state: State
) -> Work[tuple[Floats, int]]:
    """From the plastic weights `start`. Returns the weights to keep and their iteration: 0 is `start`."""
    iterations, conditions = model.spec.training.refine, len(model.inputs)
    if not (iterations and len(model.plastic)):
        return start, 0
    validated = sorted({0} | {math.ceil(iterations * (i + 1) / VALIDATIONS) for i in range(VALIDATIONS)})
    samples = model.inputs.shape[1] * conditions * model.targeted

    def validate(weights: Floats, iteration: int) -> Work[None]:
        """Keep `weights` if they beat the best so far, and beat RLS in nearly every paired step."""
        steps, noise = range(VALIDATION_STEPS), model.spec.noise.test
        work = scoring(
            model, model.J(weights), Stream.VALIDATION, steps, noise, state.setdefault("check", {})
        )
        scores, rates = yield from share(work, spent(iteration), cost.validation / cost.refinement)
        chi2 = np.array(scores["chi2"])
        if iteration == 0:
            state.update(rls_chi2=chi2, whitener=_whitener(model, rates))
        wins = np.sum(chi2 < state["rls_chi2"])
        if iteration == 0 or (chi2.mean() < state["kept_chi2"] and wins >= VALIDATION_STEPS - 1):
            state.update(kept=weights, kept_iteration=iteration, kept_chi2=float(chi2.mean()))
        history.setdefault("validation_iteration", []).append(iteration)
        history.setdefault("validation_pvar", []).append(float(np.mean(scores["pvar"])))

    def validations_done() -> int:
        return len(history.get("validation_iteration", ()))

    def spent(iterations_done: float) -> float:
        return (iterations_done * cost.iteration + validations_done() * cost.validation) / cost.refinement

    if not validations_done():
        yield from validate(start, 0)
    descent = Descent(start, state["whitener"], iterations, state.setdefault("descent", {}))
    differentiator, errors = Differentiator(model), history.setdefault("refine_chi2", [])
    while validations_done() < len(validated):
        if len(errors) == validated[validations_done()]:
            yield from validate(descent.best if len(errors) > 1 else descent.weights, len(errors))
            continue
        sums = state.setdefault("sums", {"trials": 0, "error": 0.0, "gradient": np.zeros_like(start)})
        trials = model.trials(Stream.REFINEMENT, len(errors), model.spec.noise.learning)
        for trial in trials[sums["trials"] :]:
            work = differentiator.gradient(descent.weights, trial, state.setdefault("trial", {}))
            before = spent(len(errors) + sums["trials"] / conditions)
            error, gradient = yield from share(work, before, cost.iteration / conditions / cost.refinement)
            sums["gradient"][: model.targeted] += gradient[: model.targeted]
            sums.update(trials=sums["trials"] + 1, error=sums["error"] + error)
        errors.append(sums["error"] / samples)
        descent.step(errors[-1], state.pop("sums")["gradient"])
    return state["kept"], state["kept_iteration"]


def _whitener(model: Model, network_rates: Floats) -> Floats:
    """From the plastic neurons' targets; an untargeted one gives its rates in the RLS network."""
    rates = np.concatenate([model.targets.rates, network_rates[:, model.targeted :]], axis=1)
    return whitening(rates[:, model.plastic].transpose(0, 2, 1).reshape(-1, len(model.plastic)))
