"""The RLS phase: learning steps, free-running checks between them, and the choice of weights to keep."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine import Learner, State, Work
from pinrun.engine.resumable import share
from pinrun.errors import RunError
from pinrun.model import Model, Stream
from pinrun.training.cost import Cost, check_schedule
from pinrun.training.scoring import scoring


def learning(model: Model, cost: Cost, history: State, state: State) -> Work[tuple[Floats, int]]:
    """Returns the plastic weights to keep, and the step that they are from."""
    training, noise, conditions = model.spec.training, model.spec.noise, len(model.inputs)
    if not (training.steps and len(model.plastic)):
        return model.J0[:, model.plastic], 0
    learner = Learner(model, state.setdefault("learner", {}))
    interval, count = check_schedule(training, len(model.plastic) / model.neurons, conditions)
    if "step" not in state:
        state.update(step=1, errors=[], kept_chi2=math.inf)

    while (step := state["step"]) <= training.steps:
        before = ((step - 1) * cost.learning_step + (step - 1) // interval * cost.check) / cost.learning
        size = cost.learning_step / conditions / cost.learning
        trials = model.trials(Stream.LEARNING, step, noise.learning)
        while (done := len(state["errors"])) < conditions:
            state["errors"].append(
                (yield from share(learner.learn(trials[done]), before + done * size, size))
            )
            if learner.diverged:
                raise RunError(_divergence(model, step))

        if step % interval == 0 or step == training.steps:
            weights, fresh = learner.weights, range(step * count, (step + 1) * count)
            check = scoring(
                model, model.J(weights), Stream.CHECK, fresh, noise.test, state.setdefault("check", {})
            )
            scores, _ = yield from share(check, before + conditions * size, cost.check / cost.learning)
            history.setdefault("check_step", []).append(step)
            for name in ("pvar", "chi2", "selectivity"):
                if name in scores:
                    history.setdefault(f"check_{name}", []).append(float(np.mean(scores[name])))
            chi2 = history["check_chi2"][-1]
            if training.keep == "last" or not chi2 >= state["kept_chi2"]:
                state.update(kept=weights, kept_step=step, kept_chi2=chi2)
            if training.stop_chi2 is not None and chi2 < training.stop_chi2:
                state["step"] = training.steps
        history.setdefault("learning_chi2", []).append(float(np.mean(state["errors"])))
        state.update(step=state["step"] + 1, errors=[])
    return state["kept"], state["kept_step"]


def _divergence(model: Model, step: int) -> str:
    training = model.spec.training
    remedy = f"Lower training.alpha (now {training.alpha:g}) or network.g (now {model.spec.network.g:g})"
    other = ", or use training.error: total" if training.error == "rate" else ""
    return f"Training diverged in learning step {step}: the weights grew without bound. {remedy}{other}."
