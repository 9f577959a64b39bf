"""Refinement: gradient descent on the free run's error, validated by exact free runs."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine import Differentiator, State, differentiator_for
from pinrun.engine.descent import Descent, whitening
from pinrun.engine.plain import PlainDifferentiator
from pinrun.engine.resumable import Saved
from pinrun.model import Model, Stream
from pinrun.training.cost import VALIDATION_STEPS, VALIDATIONS
from pinrun.training.journal import History, Journal, Method
from pinrun.training.scoring import Scores, scoring


class _Iterate(Saved):
    weights: Floats
    iteration: int
    chi2: float


class _Sums(Saved):
    error: float = 0.0
    gradient: Floats


def refine(model: Model, start: Floats, history: History, state: State) -> Method[tuple[Floats, int]]:
    """From the plastic weights `start`. Returns the weights to keep and their iteration: 0 is `start`."""
    iterations, journal = model.spec.training.refine, Journal(state)
    if not (iterations and len(model.plastic)):
        return start, 0
    validated = {math.ceil(iterations * (i + 1) / VALIDATIONS) for i in range(VALIDATIONS)}
    at_start, rates = yield from _validation(model, start, journal)
    kept = _Iterate(journal.part("kept"))
    if not history["validation_iteration"]:
        history.add(validation_iteration=0, validation_pvar=float(np.mean(at_start["pvar"])))
        kept.weights, kept.iteration, kept.chi2 = start, 0, float(np.mean(at_start["chi2"]))
    descent = Descent(start, _whitener(model, rates), iterations, journal.part("descent"), model.allowed)
    differentiator = differentiator_for(model)

    for iteration, page in journal.rounds(range(1, iterations + 1)):
        error = yield from page.follow(_descend(model, differentiator, descent, iteration, page.scratch))
        if iteration in validated:
            weights = descent.best if iteration > 1 else descent.weights
            scores, _ = yield from _validation(model, weights, page)
            history.add(validation_iteration=iteration, validation_pvar=float(np.mean(scores["pvar"])))
            chi2, wins = float(np.mean(scores["chi2"])), np.less(scores["chi2"], at_start["chi2"]).sum()
            if chi2 < kept.chi2 and wins >= VALIDATION_STEPS - 1:
                kept.weights, kept.iteration, kept.chi2 = weights, iteration, chi2
        history.add(refine_chi2=error)
    return kept.weights, kept.iteration


def _descend(
    model: Model,
    differentiator: Differentiator | PlainDifferentiator,
    descent: Descent,
    iteration: int,
    state: State,
) -> Method[float]:
    """One step down the gradient of a fresh trial of each condition. Returns their mean squared error."""
    journal, n = Journal(state), model.targeted
    sums = _Sums(journal.part("sums"))
    if not hasattr(sums, "gradient"):
        sums.gradient = np.zeros_like(descent.weights)
    for trial, page in journal.rounds(
        model.trials(Stream.REFINEMENT, iteration - 1, model.spec.noise.learning)
    ):
        work = differentiator.gradient(descent.weights, trial, page.scratch)
        error, gradient = yield from page.do("gradient_trial", work)
        sums.error += error
        sums.gradient[:n] += gradient[:n]
    chi2 = sums.error / (model.inputs.shape[0] * model.inputs.shape[1] * n)
    descent.step(chi2, sums.gradient)
    return chi2


def _validation(model: Model, weights: Floats, journal: Journal) -> Method[tuple[Scores, Floats]]:
    """Exact free runs, of the same steps for all weights so that they compare in pairs."""
    steps, noise = range(VALIDATION_STEPS), model.spec.noise.test
    work = scoring(model, model.J(weights), Stream.VALIDATION, steps, noise, journal.scratch)
    return journal.do("validation", work)


def _whitener(model: Model, network_rates: Floats) -> Floats:
    """From the plastic neurons' targets; an untargeted one gives its rates in the RLS network."""
    rates = np.concatenate([model.targets.rates, network_rates[:, model.targeted :]], axis=1)
    return whitening(rates[:, model.plastic].transpose(0, 2, 1).reshape(-1, len(model.plastic)))
