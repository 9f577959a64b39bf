"""Recursive least squares: learning steps, free-running checks between them, and the weights to keep."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine import State, Work, learner_for
from pinrun.engine.resumable import Saved
from pinrun.engine.threads import beside, leaves_a_core_idle
from pinrun.errors import RunError
from pinrun.model import Model, Stream
from pinrun.training.cost import check_schedule
from pinrun.training.journal import History, Journal, Method
from pinrun.training.scoring import Scores, scoring


class _Snapshot(Saved):
    weights: Floats
    step: int
    chi2: float = math.inf


def learn_by_rls(model: Model, history: History, state: State) -> Method[tuple[Floats, int]]:
    """Returns the plastic weights to keep, and the step that they are from."""
    training, noise, journal = model.spec.training, model.spec.noise, Journal(state)
    if not (training.steps and model.sources):
        return model.initial_weights, 0
    learner = learner_for(model, journal.part("learner"))
    latest, kept = _Snapshot(journal.part("latest")), _Snapshot(journal.part("kept"))
    interval, count = check_schedule(training, len(model.plastic) / model.neurons, len(model.inputs))

    def learn(steps: range, journal: Journal) -> Method[None]:
        for step, page in journal.rounds(steps):
            errors = []
            for trial in model.trials(Stream.LEARNING, step, noise.learning):
                errors.append((yield from page.do("learning_trial", learner.learn(trial))))
                if learner.diverged:
                    raise RunError(_divergence(model, step))
            history.add(learning_chi2=float(np.mean(errors)))

    def check_latest(state: State) -> Work[Scores]:
        fresh = range(latest.step * count, (latest.step + 1) * count)
        return (yield from scoring(*model.trained(latest.weights), Stream.CHECK, fresh, noise.test, state))[0]

    def note(scores: Scores) -> float:
        means = {
            name: float(np.mean(scores[name])) for name in ("pvar", "chi2", "selectivity") if name in scores
        }
        history.add(check_step=latest.step, **{f"check_{name}": mean for name, mean in means.items()})
        chi2 = means["chi2"] if math.isfinite(means["chi2"]) else math.inf
        if training.keep == "last" or chi2 < kept.chi2 or kept.chi2 == math.inf:
            kept.weights, kept.step, kept.chi2 = latest.weights, latest.step, chi2
        return chi2

    for (checking, steps), page in journal.rounds(_rounds(model, interval)):
        with beside(model, check_latest, page.scratch, wanted=checking and bool(steps)) as check:
            yield from learn(steps, page)
            if checking and note((yield from page.do("check", check))) < (training.stop_chi2 or 0):
                break
        if steps:
            latest.weights, latest.step = learner.weights, steps[-1]
    return kept.weights, kept.step


def _rounds(model: Model, interval: int) -> list[tuple[bool, range]]:
    """For each round, whether it checks the weights that it starts with, and its learning steps."""
    training, none = model.spec.training, range(0)
    steps = range(1, training.steps + 1)
    stretches = [steps[first : first + interval] for first in range(0, len(steps), interval)]
    if leaves_a_core_idle(model) and training.stop_chi2 is None:  # else the check says whether to go on
        return [(False, stretches[0]), *((True, stretch) for stretch in stretches[1:]), (True, none)]
    return [one for stretch in stretches for one in ((False, stretch), (True, none))]


def _divergence(model: Model, step: int) -> str:
    training = model.spec.training
    remedy = f"Lower training.alpha (now {training.alpha:g}) or network.g (now {model.spec.network.g:g})"
    other = ", or use training.error: total" if training.error == "rate" else ""
    other += ", or make the custom rule's changes smaller" if model.custom and model.custom.rule else ""
    return f"Training diverged in learning step {step}: the weights grew without bound. {remedy}{other}."
