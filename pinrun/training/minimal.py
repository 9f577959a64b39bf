"""The minimal method: the smallest weights that explain the trial averages to within their noise.

The penalty is the nearest to the usual one that scores within one standard error of the best, and the usual
one gives random weights a gain of about a half. Held-out trials and conditions have no say in it. A neuron's
*signal* is its variance over conditions and time, less the noise's. Where that is weak, the input weights are
held small. With both signs, the rarer one gets larger weights, and signs also hold for the synapses onto
hidden units. A neuron that was never lit gets the light's mean strength, and a silenced one is left out of
the error while it is silenced. The time step is half a frame, or a whole one from 200 frames on, and tau
cannot fall below two time steps.
"""

import math
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from pinrun.advice.findings import HELD_OUT_ROWS, METRIC_ROWS, Findings, MetricRow
from pinrun.advice.summary import free_run_remarks
from pinrun.arrays import Bools, Floats, Ints
from pinrun.description import Caveat
from pinrun.engine.misfit import Misfit, Unknowns, stimuli_of
from pinrun.engine.penalised import LARGEST_LEAK, FitProblem, Observations, PenalisedDescent
from pinrun.engine.resumable import State, Work, share
from pinrun.engine.threads import THREADED_FROM, allowed_threads, start_threads
from pinrun.errors import InputError
from pinrun.model import Model, Plan, Stream
from pinrun.model.parameters import Parameters
from pinrun.model.plan import plan_for, recording_of
from pinrun.model.streams import generator
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.spec import given, has_key, with_chosen
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.training.journal import History, Journal, Steps
from pinrun.training.method import Fitting, Learned, Method
from pinrun.training.progress import BATCHED, PER_NEURON, Phase
from pinrun.training.trial_noise import LEAST_NOISE, SET_ASIDE, NoisyAverages

PEAK = 0.75  # the highest target rate; a perturbation must be able to drive a neuron beyond it
RATIO = 3.0  # between neighbouring penalties that are tried
MOST_RUNGS = 6  # tried on either side of the usual penalty
CLEARLY_WORSE = 2.0  # standard errors
SEARCH_SHARE = 0.25  # of the iterations, for each penalty that is tried
USUAL_TRIES = 4  # for the estimate of the time
MANY_FRAMES = 200  # from here on a frame is short beside the dynamics, and one time step will do
GENERATED_DT = 0.025  # s
FEWEST_PATTERNS = 4  # of perturbation, to set some aside
PATTERN_FOLDS = 4  # the values of `training.pattern_fold`
MISSED = 2.0  # an error this many times the noise's variance is no fit to within the noise
_SPLIT, _RESAMPLING, _JITTER, _HIDDEN = range(4)  # the parts of the method's random stream
_FIRST_ROWS = (
    MetricRow("error / noise", "error_over_noise", "mean squared; about 1 if only the noise is left"),
    MetricRow("penalty", "penalty", "on the squared weights", brief=False),
    MetricRow("tau", "tau", "s"),
    MetricRow("strength", "strength", "of the light: the mean over the stimulated neurons"),
)


class Minimal(Method):
    """This method fits free runs to noisy trial averages, under a penalty on the weights."""

    name = "minimal"
    revision = 1
    keys = frozenset(
        {"control", "task.perturbations", "network.signs", "network.mask", "network.dt", "network.untargeted"}
        | {f"targets.{name}" for name in ("half", "peak", "hold_out", "hold_out_seed", "hold_out_conditions")}
        | {f"training.{name}" for name in ("penalty", "iterations", "resample", "pattern_fold")}
    )
    fixed = MappingProxyType({"network.p": 1.0, "network.g": 0.0, "training.steps": 0})
    chooses = ("network.tau", "network.dt", "targets.peak", "targets.smooth")
    in_ensembles = MappingProxyType({"training.resample": True})
    in_comparisons = MappingProxyType({"network.untargeted": "auto"})
    hidden_units = 60  # on partly recorded synthetic circuits, more predict no better
    resumes = True
    learns_bias = True

    def resolve(self, spec: Spec, arrays: Arrays | None) -> Plan:
        if has_key(spec, "targets.smooth") and given(spec, "targets.smooth") is None:
            spec = with_chosen(spec, {"targets.smooth": 0.0})  # the fit takes each frame's noise for its own
        recording = recording_of(spec, arrays)
        if recording and not given(spec, "targets.peak"):
            spec = with_chosen(spec, {"targets.peak": PEAK})
        if recording is None:
            dt = min(GENERATED_DT, (spec.task.duration or math.inf) / 40)
        else:
            dt = 1 / recording.frame_rate / (1 if recording.rates.shape[2] >= MANY_FRAMES else 2)
        tau, stated = given(spec, "network.tau"), given(spec, "network.dt")
        values = {} if stated else {"network.dt": dt / math.ceil(dt / LARGEST_LEAK / tau) if tau else dt}
        if not tau:  # until it is learned
            values["network.tau"] = (stated or dt) / LARGEST_LEAK
        return plan_for(with_chosen(spec, values), recording)

    def cost(self, planned: Plan) -> list[Phase]:
        n, keys = planned.neurons, planned.spec.training
        each = 3 * planned.conditions * planned.steps * (n * n * BATCHED + n * PER_NEURON) + 1e-8 * n * n
        fit = Phase("fit", "fitting", each * keys.iterations, keys.iterations)
        if keys.penalty:
            return [fit]
        return [Phase("search", "choosing the penalty", USUAL_TRIES * SEARCH_SHARE * fit.seconds), fit]

    def fit(self, fitting: Fitting) -> Steps[Learned]:
        model, journal, keys = fitting.model, fitting.journal, fitting.model.spec.training
        averages, seed = NoisyAverages(model.targets), model.spec.seed
        averages.whole, _ = averages.split_conditions(left_out_conditions(model))
        problem, penalty, errors = problem_of(model, averages), keys.penalty, dict[float, Floats]()
        aside = np.zeros(len(model.inputs), bool)
        if not penalty:
            rng = generator(seed, Stream.MINIMAL, _SPLIT)
            iterations = math.ceil(SEARCH_SHARE * keys.iterations)
            aside = _patterns_aside(model, rng)
            parts = averages.split_conditions(aside) if aside.any() else averages.split(rng)
            errors = yield from _search(problem, *parts, iterations, seed, journal)
            penalty = chosen_penalty(errors, problem.usual_penalty)
        observed, scatter = averages.whole, None
        if keys.resample:
            scatter = generator(seed, Stream.MINIMAL, _RESAMPLING)
            observed = averages.resampled(scatter)

        def last_fit(state: State) -> Work[list[Floats]]:
            descent = PenalisedDescent(problem, observed, penalty, keys.iterations, state, scatter)
            yield from _descend(descent, seed, fitting.history)
            return list(descent.unknowns)

        found = Unknowns(*(yield from journal.do("fit", last_fit(journal.scratch))))
        return _learned(model, problem, found, averages, penalty, errors, aside)

    def report(self, run: Run) -> Findings:
        shown = ("pvar", "selectivity", "q_eff", "weight_mean")
        return Findings(
            rows=(*HELD_OUT_ROWS, *_FIRST_ROWS, *(row for row in METRIC_ROWS if row.key in shown)),
            remarks=[*_remarks(run), *free_run_remarks(run)],
            protocol=["minimal"],
        )

    def headline(self, run: Run) -> tuple[str, str]:
        return ("held-out pVar", "pvar_held_out") if "pvar_held_out" in run.metrics else ("pVar", "pvar")


def problem_of(model: Model, averages: NoisyAverages | None = None) -> FitProblem:
    """Return what the fits to a model's targets share."""
    spec, steps = model.spec, model.frame_steps
    threads = start_threads(model) if model.neurons >= THREADED_FROM else None
    tau, bounds = given(spec, "network.tau"), model.bounds
    excites = bounds.upper > 0 if bounds else np.ones(model.J0.shape, bool)
    inhibits = bounds.lower < 0 if bounds else excites
    first = generator(spec.seed, Stream.MINIMAL, _HIDDEN).standard_normal(model.J0.shape, np.float32)
    first[: model.targeted, : model.targeted] = 0
    return FitProblem(
        Misfit(model.activation, stimuli_of(model), steps, allowed_threads(spec, 2), threads, model.targeted),
        model.activation,
        steps,
        model.channels.shape[2],
        input_variance=float(model.channels.var(axis=(0, 1), dtype=np.float64).sum()),
        signs=excites.any(axis=0).astype(int) - inhibits.any(axis=0),
        allowed=(excites | inhibits) & ~np.eye(model.neurons, dtype=bool),
        first_leak=model.leak if tau else 1 / max(2 * steps[-1] / (len(steps) - 1), steps[-1] / 50),
        learns_tau=not tau,
        jitter=spec.noise.initial,
        whole=(averages or NoisyAverages(model.targets)).whole,
        first_weights=first,
    )


def _patterns_aside(model: Model, rng: np.random.Generator) -> Bools:
    """Choose the conditions of a quarter of the patterns of perturbation, or none if the patterns are few.

    Trials that are set aside would reward weights that only repeat the fitted patterns' effects.
    """
    patterns = patterns_of(model)
    if patterns.max() + 1 < FEWEST_PATTERNS:
        return np.zeros(len(patterns), bool)
    return np.isin(patterns, rng.permutation(patterns.max() + 1)[:: round(1 / SET_ASIDE)])


def left_out_conditions(model: Model) -> Bools:
    """Say which conditions (condition,) have the patterns that `training.pattern_fold` leaves out."""
    patterns, fold = patterns_of(model), model.spec.training.pattern_fold
    if fold and (patterns.max() + 1 < PATTERN_FOLDS or model.spec.training.resample):
        problem = f"it needs {PATTERN_FOLDS} patterns of perturbation, and no resampling. Leave it out."
        raise InputError(problem, "training.pattern_fold")
    return (patterns >= 0) & (patterns % PATTERN_FOLDS + 1 == fold)


def patterns_of(model: Model) -> Ints:
    """Number each condition's pattern from 0, or give -1 if it is unperturbed.

    Conditions that perturb the same neurons have the same pattern, whatever their cue, time or strength.
    """
    perturbed = np.zeros(model.targets.rates.shape[:2], bool)
    for condition, perturbation, _ in model.perturbations:
        perturbed[condition, perturbation.neurons] = True
    return np.unique(perturbed, axis=0, return_inverse=True)[1].ravel() - (not perturbed.any(axis=1).all())


def chosen_penalty(errors: dict[float, Floats], usual: float) -> float:
    """Return the penalty nearest to the usual one whose error is within one standard error of the least.

    `errors` are each penalty's on the part set aside. Between two penalties the logarithm is interpolated.
    """
    best = _best(errors)
    between = [one for one in errors if min(best, usual) <= one <= max(best, usual)]
    for near, far in pairwise(sorted(between, reverse=best > usual)):
        below, above = _excess(errors, near), _excess(errors, far)
        if above > 1:
            return near * (far / near) ** ((1 - below) / (above - below))
    return usual


def _best(errors: dict[float, Floats]) -> float:
    return min(errors, key=lambda penalty: errors[penalty].sum())


def _excess(errors: dict[float, Floats], penalty: float) -> float:
    """Return by how many standard errors a penalty does worse than the best, paired trace by trace."""
    differences = errors[penalty] - errors[_best(errors)]
    return float(differences.mean() * math.sqrt(differences.size) / max(differences.std(), 1e-30))


def _search(
    problem: FitProblem,
    fitted: Observations,
    aside: Observations,
    iterations: int,
    seed: int,
    journal: Journal,
) -> Steps[dict[float, Floats]]:
    """Try penalties up and down from the usual one, and return the errors on the part set aside.

    The search goes up while that clearly helps. It goes two rungs down unless that clearly harms, since
    weights that are too small to make any dynamics all do alike. Each error is (condition, neuron).
    """
    errors: dict[float, Floats] = {}
    usual = problem.usual_penalty

    def trial_fit(penalty: float, state: State) -> Work[Floats]:
        descent = PenalisedDescent(problem, fitted, penalty, iterations, state)
        yield from _descend(descent, seed)
        problem.misfit.gradient(descent.unknowns)
        return (aside.deviance(problem.misfit.rates) * problem.misfit.counted).sum(axis=1, dtype=np.float64)

    lowest = highest = rung = 0
    while True:
        penalty, left = usual * RATIO**rung, (1 - 1 / USUAL_TRIES) ** len(errors)
        work = share(trial_fit(penalty, journal.scratch), 1 - left, left / USUAL_TRIES)
        errors[penalty] = yield from journal.do("search", work)
        ladder, best = sorted(errors), _best(errors)
        near = ladder[0] > min(best, usual) / RATIO**1.5 and _excess(errors, ladder[0]) <= CLEARLY_WORSE
        if best == ladder[-1] and highest < MOST_RUNGS and (not highest or _excess(errors, ladder[-2]) > 1):
            rung = highest = highest + 1
        elif lowest > -MOST_RUNGS and (not lowest or near):
            rung = lowest = lowest - 1
        else:
            return errors


def _descend(descent: PenalisedDescent, seed: int, history: History | None = None) -> Work[None]:
    while descent.done < descent.iterations:
        guidance = descent.guidance
        error = descent.step(generator(seed, Stream.MINIMAL, _JITTER, descent.done))
        if history:
            history.add(minimal_error=error, minimal_guidance=guidance)
        yield descent.done / descent.iterations


def _learned(
    model: Model,
    problem: FitProblem,
    found: Unknowns,
    averages: NoisyAverages,
    penalty: float,
    errors: dict[float, Floats],
    aside: Bools,
) -> Learned:
    whole, (J, B, bias) = averages.whole, np.split(found.weights, [model.neurons, -1], axis=1)
    problem.misfit.gradient(found)
    counted, rates = problem.misfit.counted, problem.misfit.rates
    squares = whole.precision(whole.smooth) * counted * np.square(rates - whole.rates)
    tau = given(model.spec, "network.tau") or model.spec.network.dt / min(float(found.leak[0]), LARGEST_LEAK)
    metrics = {
        "penalty": penalty,
        "tau": tau,
        "error_over_noise": float(squares.sum(dtype=np.float64) / np.sum(counted & (whole.trials > 0))),
        "noise_trials": averages.trials,
    }
    if aside.any():
        metrics["conditions_set_aside"] = int(aside.sum())
    lit = stimuli_of(model).lit.any(axis=0)
    if lit.any():
        metrics["strength"] = float(found.strength[lit].mean())
    noise = np.sqrt(whole.variance / np.maximum(whole.trials.mean(axis=(0, 1)), 1))
    arrays: Datasets = {"minimal/noise": (noise, "neuron", "rate")}
    if errors:
        ladder = sorted(errors)
        arrays["minimal/penalties"] = np.array(ladder), "penalty", "1"
        means = np.array([errors[one].mean() for one in ladder]) / len(model.frame_steps)
        arrays["minimal/set_aside_error"] = means, "penalty", "1"
    strength = found.strength if lit.any() else None
    return Learned(Parameters(J, B, bias[:, 0], tau, found.start, strength), metrics, arrays)


def _remarks(run: Run) -> list[str]:
    metrics, keys, said = run.metrics, run.spec.training, list[str]()
    noisy = bool(np.median(run.arrays["minimal/noise"][0]) > 1.01 * LEAST_NOISE)
    if noisy:
        said.append(
            "The fit leaves the noise unexplained on purpose, so judge it by held-out results, not by its "
            "own pVar."
        )
    if not metrics["noise_trials"] and not run.target.synthetic:
        said.append(
            Caveat(
                "Without single trials, the noise was estimated from how rough the averages are. That misses "
                "slow or smoothed noise, which the weights then fit. Give trials if you can."
            )
        )
    if aside := metrics.get("conditions_set_aside"):
        said.append(f"The penalty was chosen on {aside} perturbed conditions, which were set aside for that.")
    elif not keys.penalty:
        said.append(
            f"The penalty was chosen on {SET_ASIDE:.0%} of the fitted trials, which were set aside for that."
            if metrics["noise_trials"]
            else "The penalty was chosen against simulated noise of the estimated size."
        )
    if keys.resample:
        said.append("This is one plausible network, from resampled trials. A plain fit is more accurate.")
    elif noisy and metrics["error_over_noise"] > MISSED:
        said.append(
            Caveat(
                f"The error is {metrics['error_over_noise']:.1f} times the noise's variance, so the network "
                "misses part of the signal. Check that the input changes when the task does (task.epochs)."
            )
        )
    if given(run.spec, "network.tau"):
        said.append("tau was given, and so not learned. A wrong tau spoils predictions: remove network.tau.")
    elif run.spec.network.dt > 0.99 * LARGEST_LEAK * metrics["tau"]:
        said.append("tau is as short as the time step allows. To let it be shorter, lower network.dt.")
    return said
