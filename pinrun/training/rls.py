"""Recursive least squares: learning steps, free-running checks between them, and the weights to keep."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine import State, learner_for
from pinrun.engine.resumable import Saved
from pinrun.errors import RunError
from pinrun.model import Model, Stream
from pinrun.training.cost import check_schedule
from pinrun.training.journal import History, Journal, Method
from pinrun.training.scoring import scoring


class _Check(Saved):
    weights: Floats
    step: int
    chi2: float = math.inf


def learn_by_rls(model: Model, history: History, state: State) -> Method[tuple[Floats, int]]:
    """Returns the plastic weights to keep, and the step that they are from."""
    training, noise, journal = model.spec.training, model.spec.noise, Journal(state)
    if not (training.steps and model.sources):
        return model.initial_weights, 0
    learner, kept = learner_for(model, journal.part("learner")), _Check(journal.part("kept"))
    interval, count = check_schedule(training, len(model.plastic) / model.neurons, len(model.inputs))

    for step, page in journal.rounds(range(1, training.steps + 1)):
        errors = []
        for trial in model.trials(Stream.LEARNING, step, noise.learning):
            errors.append((yield from page.do("learning_trial", learner.learn(trial))))
            if learner.diverged:
                raise RunError(_divergence(model, step))
        if step % interval and step < training.steps:
            history.add(learning_chi2=float(np.mean(errors)))
            continue

        weights, fresh = learner.weights, range(step * count, (step + 1) * count)
        check = scoring(*model.trained(weights), Stream.CHECK, fresh, noise.test, page.scratch)
        scores, _ = yield from page.do("check", check)
        means = {
            name: float(np.mean(scores[name])) for name in ("pvar", "chi2", "selectivity") if name in scores
        }
        history.add(learning_chi2=float(np.mean(errors)), check_step=step)
        history.add(**{f"check_{name}": mean for name, mean in means.items()})
        chi2 = means["chi2"] if math.isfinite(means["chi2"]) else math.inf
        if training.keep == "last" or chi2 < kept.chi2 or kept.chi2 == math.inf:
            kept.weights, kept.step, kept.chi2 = weights, step, chi2
        if training.stop_chi2 is not None and chi2 < training.stop_chi2:
            break
    return kept.weights, kept.step


def _divergence(model: Model, step: int) -> str:
    training = model.spec.training
    remedy = f"Lower training.alpha (now {training.alpha:g}) or network.g (now {model.spec.network.g:g})"
    other = ", or use training.error: total" if training.error == "rate" else ""
    other += ", or make the custom rule's changes smaller" if model.custom and model.custom.rule else ""
    return f"Training diverged in learning step {step}: the weights grew without bound. {remedy}{other}."
