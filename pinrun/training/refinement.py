"""Guided refinement: descent on a whole run's error while guidance is withdrawn, judged by free runs."""

import math
from functools import partial

import numpy as np

from pinrun.analysis.metrics import q_eff
from pinrun.arrays import Floats, Ints
from pinrun.engine import Differentiator, State, differentiator_for
from pinrun.engine.descent import Descent
from pinrun.engine.guidance import Guidance
from pinrun.engine.plain import PlainDifferentiator
from pinrun.engine.projection import nearest_allowed, plain_projection
from pinrun.engine.resumable import Saved
from pinrun.engine.spectra import second_moment, times_power, too_large
from pinrun.model import Model, Stream
from pinrun.model.task import periods
from pinrun.training.journal import History, Journal, Steps
from pinrun.training.scoring import scoring

GUIDED_UNTIL = 0.75  # the share of the iterations by which guidance must have helped
_VALIDATED_AT = (0.5, GUIDED_UNTIL, 0.9, 1)  # before these the network still needs guidance
VALIDATION_STEPS = 5
PENALTY = 0.1  # of the mean eigenvalue; a weaker one fits the currents better, and makes the network unstable
_STALENESS = 1.01  # per iteration: each error is of fresh trials, so a lucky one must not stand for ever


class _Iterate(Saved):
    weights: Floats
    iteration: int = 0
    chi2: float = math.inf


def refine(model: Model, start: Floats, history: History, state: State) -> Steps[tuple[Floats, int]]:
    """From the plastic weights `start`, or from ridge regression if there was no RLS.

    Returns the weights to keep and their iteration: 0 is the start.
    """
    iterations, journal = model.spec.training.refine, Journal(state)
    if not (iterations and model.sources):
        return start, 0
    differentiator = differentiator_for(model)
    if not model.spec.training.steps:
        start = yield from journal.follow(_regress(model, differentiator, journal.scratch))
    at_start, pvar = yield from journal.follow(_validate(model, start, journal.scratch))
    kept, best_free = _Iterate(journal.part("kept")), _Iterate(journal.part("best_free"))
    if not history["validation_iteration"]:
        history.add(validation_iteration=0, validation_pvar=pvar)
        kept.weights, kept.chi2 = start, float(np.mean(at_start))
    guidance = Guidance(iterations, journal.part("guidance"), _needs_guidance(model, pvar))
    spread = max(float(model.targets.rates.var(axis=1).mean()), 1e-6) * model.targeted
    descent = Descent(start, _groups(model), iterations, journal.part("descent"), plain_projection(model))

    def descend(iteration: int, state: State) -> Steps[dict[str, float]]:
        """One step down the gradient of a fresh trial of each condition."""
        trials = model.trials(Stream.REFINEMENT, iteration - 1, model.spec.noise.learning)
        strength, page = guidance.strength, Journal(state)
        work = differentiator.guided_run(
            descent.weights, trials, strength, page.scratch, descent.needs_sources
        )
        errors, gradient, rates = yield from page.do("iteration", work)
        chi2 = float(errors.mean()) / model.targeted
        best_free.chi2 *= _STALENESS
        if not strength and chi2 < best_free.chi2:
            best_free.weights, best_free.chi2 = descent.weights, chi2
        guidance.adapt(errors / spread)
        descent.step(float(errors.sum()), gradient, partial(model.sources_at_frames, rates))
        return {"refine_chi2": chi2, "refine_guidance": strength, "refine_step_size": descent.size}

    for iteration, page in journal.rounds(range(1, iterations + 1)):
        curves = yield from page.follow(descend(iteration, page.scratch))
        if iteration in validated_iterations(iterations):
            weights = best_free.weights if best_free.chi2 < math.inf else descent.weights
            chi2s, pvar = yield from page.follow(_validate(model, weights, page.scratch))
            history.add(validation_iteration=iteration, validation_pvar=pvar)
            if np.mean(chi2s) < kept.chi2 and np.less(chi2s, at_start).sum() >= VALIDATION_STEPS - 1:
                kept.weights, kept.iteration, kept.chi2 = weights, iteration, float(np.mean(chi2s))
            if iteration == math.ceil(GUIDED_UNTIL * iterations) and not kept.iteration:
                descent.start_again(start)  # nothing has beaten it, so plain descent gets the rest
                guidance.withdraw()
                best_free.chi2 = math.inf
        history.add(**curves)
    return kept.weights, kept.iteration


def validated_iterations(iterations: int) -> set[int]:
    """Return the iterations after which refinement is validated, as its start is too."""
    return {math.ceil(iterations * share) for share in _VALIDATED_AT}


def ridge_start(model: Model, untargeted_rates: Floats) -> Floats:
    """Return the plastic weights that best give the drive `f` at every frame, if every rate is on its target.

    `untargeted_rates` is (condition, frame, untargeted neuron). The penalty is on the change of the weights.
    """
    n, steps = model.targeted, model.frame_steps
    rates = np.concatenate([model.targets.rates.transpose(0, 2, 1), untargeted_rates], axis=2)
    ahead = np.stack(
        [model.target_rates(condition, steps + model.lead_steps) for condition in range(len(rates))]
    )
    lacking = model.activation.current(ahead) - rates @ model.J0[:n].T - model.inputs[:, steps, :n]
    sources, weights = model.sources_at_frames(rates), model.initial_weights
    moment = lacking.reshape(len(sources), n).astype(np.float32).T @ sources / len(sources)
    spectrum = second_moment(sources)
    weights[:n] += times_power(moment, *spectrum, -1, PENALTY)
    if allowed := plain_projection(model):
        inverse = times_power(np.eye(model.sources), *spectrum, -1, PENALTY)
        return nearest_allowed(weights, inverse, allowed)
    return weights


def _regress(
    model: Model, differentiator: Differentiator | PlainDifferentiator, state: State
) -> Steps[Floats]:
    """Untargeted neurons give the rates that they have while the others are fully guided.

    If those explode, there is nothing to regress on, and the weights stay as they are.
    """
    rates = model.targets.rates.transpose(0, 2, 1)
    if model.neurons > model.targeted:
        trials, page = model.trials(Stream.REFINEMENT, 0, 0.0), Journal(state)
        work = differentiator.guided_run(model.initial_weights, trials, 1.0, page.scratch)
        _, _, rates = yield from page.do("iteration", work)
    return model.initial_weights if too_large(rates) else ridge_start(model, rates[:, :, model.targeted :])


def _validate(model: Model, weights: Floats, state: State) -> Steps[tuple[list[float], float]]:
    """Each step's χ² and the mean pVar in exact free runs: the same steps for all weights, to pair them."""
    steps, noise, page = range(VALIDATION_STEPS), model.spec.noise.test, Journal(state)
    work = scoring(*model.trained(weights), Stream.VALIDATION, steps, noise, page.scratch)
    scores, _ = yield from page.do("validation", work)
    return [math.inf if math.isnan(chi2) else chi2 for chi2 in scores["chi2"]], float(np.mean(scores["pvar"]))


def _needs_guidance(model: Model, pvar_at_start: float) -> bool:
    """Very few plastic neurons must leave their own targets to carry the rest, and guidance would hold them
    there. So it is left out if RLS has them roughly on course, unless the trials could merge."""
    few = len(model.plastic) < min(3 * q_eff(model.targets.rates), model.neurons / 10)
    on_course = model.spec.training.steps and pvar_at_start > 0
    can_merge = len(model.inputs) > 1 and any(period.common for period in periods(model.spec))
    return can_merge or not (few and on_course)


def _groups(model: Model) -> list[Ints]:
    """First the neurons that are plastic and targeted: a change in them spreads through strong weights."""
    neurons = np.arange(model.neurons)
    plastic, targeted = np.isin(neurons, model.plastic), neurons < model.targeted
    groups = [plastic & targeted, ~plastic & targeted, plastic & ~targeted, ~plastic & ~targeted]
    return [neurons[group] for group in groups]
