"""The minimal method: the smallest weights that explain the trial averages to within their noise."""

import math
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from pinrun.advice.findings import HELD_OUT_ROWS, METRIC_ROWS, Findings, MetricRow
from pinrun.advice.summary import free_run_remarks
from pinrun.arrays import Floats
from pinrun.engine.misfit import Misfit, Unknowns, stimuli_of
from pinrun.engine.penalised import LARGEST_LEAK, FitProblem, Observations, PenalisedDescent, usual_penalty
from pinrun.engine.resumable import State, Work, share
from pinrun.engine.threads import THREADED_FROM, allowed_threads, start_threads
from pinrun.model import Model, Plan, Stream
from pinrun.model.parameters import Parameters
from pinrun.model.plan import plan_for, recording_of
from pinrun.model.streams import generator
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.spec import given, with_chosen
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.training.journal import History, Journal, Steps
from pinrun.training.method import Fitting, Learned, Method
from pinrun.training.progress import BATCHED, PER_NEURON, Phase
from pinrun.training.trial_noise import LEAST_NOISE, SET_ASIDE, NoisyAverages

PEAK = 0.75  # the highest target rate; a perturbation must be able to drive a neuron beyond it
RATIO = 3.0  # between neighbouring penalties that are tried
MOST_RUNGS = 6  # tried on either side of the usual penalty
SEARCH_SHARE = 0.25  # of the iterations, for each penalty that is tried
USUAL_TRIES = 4  # for the estimate of the time
MANY_FRAMES = 200  # from here on a frame is short beside the dynamics, and one time step will do
GENERATED_DT = 0.025  # s
MISSED = 2.0  # an error this many times the noise's variance is no fit to within the noise
_SPLIT, _RESAMPLING, _JITTER = range(3)  # the parts of the method's random stream
_FIRST_ROWS = (
    MetricRow("error / noise", "error_over_noise", "mean squared; about 1 if only the noise is left"),
    MetricRow("penalty", "penalty", "on the squared weights"),
    MetricRow("tau", "tau", "s"),
    MetricRow("strength", "strength", "of the light: the mean over the stimulated neurons"),
)


class Minimal(Method):
    """This method fits free runs to noisy trial averages, under a penalty on the weights."""

    name = "minimal"
    keys = frozenset(
        {"control", "task.perturbations", "network.signs", "network.mask", "network.dt"}
        | {f"targets.{name}" for name in ("half", "peak", "hold_out", "hold_out_seed", "hold_out_conditions")}
        | {f"training.{name}" for name in ("penalty", "iterations", "resample")}
    )
    fixed = MappingProxyType({"network.p": 1.0, "network.g": 0.0, "training.steps": 0})
    chooses = ("network.tau", "network.dt", "targets.peak", "targets.smooth")
    in_ensembles = MappingProxyType({"training.resample": True})
    resumes = True
    learns_bias = True

    def resolve(self, spec: Spec, arrays: Arrays | None) -> Plan:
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
        problem, averages, seed = problem_of(model), NoisyAverages(model.targets), model.spec.seed
        penalty, errors = keys.penalty, dict[float, Floats]()
        if not penalty:
            parts = averages.split(generator(seed, Stream.MINIMAL, _SPLIT))
            errors = yield from _search(
                problem, *parts, math.ceil(SEARCH_SHARE * keys.iterations), seed, journal
            )
            penalty = chosen_penalty(errors)
        observed, scatter = averages.whole, None
        if keys.resample:
            scatter = generator(seed, Stream.MINIMAL, _RESAMPLING)
            observed = averages.resampled(scatter)

        def last_fit(state: State) -> Work[list[Floats]]:
            descent = PenalisedDescent(problem, observed, penalty, keys.iterations, state, scatter)
            yield from _descend(descent, seed, fitting.history)
            return list(descent.unknowns)

        found = Unknowns(*(yield from journal.do("fit", last_fit(journal.scratch))))
        return _learned(model, problem, found, averages, penalty, errors)

    def report(self, run: Run) -> Findings:
        shown = ("pvar", "selectivity", "q_eff", "weight_mean")
        return Findings(
            rows=(*HELD_OUT_ROWS, *_FIRST_ROWS, *(row for row in METRIC_ROWS if row.key in shown)),
            remarks=[*_remarks(run), *free_run_remarks(run, "Try more training.iterations.")],
            protocol=["minimal"],
        )

    def headline(self, run: Run) -> tuple[str, str]:
        return ("held-out pVar", "pvar_held_out") if "pvar_held_out" in run.metrics else ("pVar", "pvar")


def problem_of(model: Model) -> FitProblem:
    """Return what the fits to a model's targets share."""
    spec, steps = model.spec, model.frame_steps
    threads = start_threads(model) if model.neurons >= THREADED_FROM else None
    tau, bounds = given(spec, "network.tau"), model.bounds
    excites = bounds.upper > 0 if bounds else np.ones(model.J0.shape, bool)
    inhibits = bounds.lower < 0 if bounds else excites
    return FitProblem(
        Misfit(model.activation, stimuli_of(model), steps, allowed_threads(spec, 2), threads),
        model.activation,
        steps,
        model.channels.shape[2],
        signs=excites.any(axis=0).astype(int) - inhibits.any(axis=0),
        allowed=(excites | inhibits) & ~np.eye(model.neurons, dtype=bool),
        first_leak=model.leak if tau else 1 / max(2 * steps[-1] / (len(steps) - 1), steps[-1] / 50),
        learns_tau=not tau,
        jitter=spec.noise.initial,
    )


def chosen_penalty(errors: dict[float, Floats]) -> float:
    """Return the largest penalty whose error is within one standard error of the least.

    `errors` are each penalty's on the part set aside. Between two penalties the logarithm is interpolated.
    """
    larger = [penalty for penalty in sorted(errors) if penalty >= _best(errors)]
    for low, high in pairwise(larger):
        below, above = _excess(errors, low), _excess(errors, high)
        if above > 1:
            return low * (high / low) ** ((1 - below) / (above - below))
    return larger[-1]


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
    """Try penalties up and down from the usual one, until the best and the largest as good are enclosed.

    Returns each one's error (condition, neuron) on the part set aside.
    """
    errors: dict[float, Floats] = {}
    usual, precision = usual_penalty(len(problem.signs)), aside.precision(fitted.smooth)

    def trial_fit(penalty: float, state: State) -> Work[Floats]:
        descent = PenalisedDescent(problem, fitted, penalty, iterations, state)
        yield from _descend(descent, seed)
        return _squared_errors(problem, descent.unknowns, aside.rates, precision).sum(
            axis=1, dtype=np.float64
        )

    lowest = highest = rung = 0
    while True:
        penalty, left = usual * RATIO**rung, (1 - 1 / USUAL_TRIES) ** len(errors)
        work = share(trial_fit(penalty, journal.scratch), 1 - left, left / USUAL_TRIES)
        errors[penalty] = yield from journal.do("search", work)
        ladder = sorted(errors)
        if highest < MOST_RUNGS and _excess(errors, ladder[-1]) <= 1:
            rung = highest = highest + 1
        elif (
            lowest > -MOST_RUNGS
            and _best(errors) == ladder[0]
            and (not lowest or _excess(errors, ladder[1]) > 1)
        ):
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


def _squared_errors(problem: FitProblem, network: Unknowns, rates: Floats, precision: Floats) -> Floats:
    """Return `w (r - R)²` (condition, frame, neuron) of a free run, with 0 where a neuron is silenced."""
    problem.misfit.gradient(network)
    return precision * problem.misfit.counted * np.square(problem.misfit.rates - rates)


def _learned(
    model: Model,
    problem: FitProblem,
    found: Unknowns,
    averages: NoisyAverages,
    penalty: float,
    errors: dict[float, Floats],
) -> Learned:
    whole, (J, B, bias) = averages.whole, np.split(found.weights, [model.neurons, -1], axis=1)
    squares = _squared_errors(problem, found, whole.rates, whole.precision(whole.smooth))
    tau = given(model.spec, "network.tau") or model.spec.network.dt / min(float(found.leak[0]), LARGEST_LEAK)
    metrics = {
        "penalty": penalty,
        "tau": tau,
        "error_over_noise": float(
            squares.sum(dtype=np.float64) / np.sum(problem.misfit.counted & (whole.trials > 0))
        ),
        "noise_trials": averages.trials,
    }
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
            "Without single trials, the noise was estimated from how rough the averages are in time. That "
            "misses noise which is slow or was smoothed, and the weights then fit it. Give trials if you can."
        )
    if not keys.penalty:
        said.append(
            f"The penalty was chosen on {SET_ASIDE:.0%} of the fitted trials, which were set aside for that."
            if metrics["noise_trials"]
            else "The penalty was chosen against simulated noise of the estimated size."
        )
    if keys.resample:
        said.append("This is one plausible network, from resampled trials. A plain fit is more accurate.")
    elif noisy and metrics["error_over_noise"] > MISSED:
        said.append(
            f"The error is {metrics['error_over_noise']:.1f} times the noise's variance, so the network "
            "misses part of the signal. Check that the input changes when the task does (task.epochs, or "
            "inputs.kind: signals), or try more training.iterations."
        )
    if given(run.spec, "network.tau"):
        said.append("tau was given, and so not learned. A wrong tau spoils predictions: remove network.tau.")
    elif run.spec.network.dt > 0.99 * LARGEST_LEAK * metrics["tau"]:
        said.append("tau is as short as the time step allows. To let it be shorter, lower network.dt.")
    return said
