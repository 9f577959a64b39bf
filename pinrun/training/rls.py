"""PINning: recursive least squares (RLS) with free-running checks, and then any refinement."""

import math

import numpy as np

from pinrun.advice.findings import Findings
from pinrun.advice.remedy import remedy_for_rls
from pinrun.advice.summary import free_run_remarks
from pinrun.arrays import Floats
from pinrun.engine import State, Work, learner_for
from pinrun.engine.kernels.panels import BATCH
from pinrun.engine.projection import BOX_ITERATIONS
from pinrun.engine.resumable import Saved
from pinrun.engine.threads import begun_in_background, leaves_a_core_idle
from pinrun.errors import InputError, RunError
from pinrun.model import Model, Plan, Stream
from pinrun.model.custom import Custom
from pinrun.spec import Spec
from pinrun.spec.sections import TrainingKeys
from pinrun.store import Run
from pinrun.training.identity import id_without
from pinrun.training.journal import History, Journal, Steps
from pinrun.training.method import MODEL_KEYS, Fitting, Learned, Method
from pinrun.training.progress import BATCHED, PER_NEURON, STREAMED, Phase, free_run_seconds
from pinrun.training.refinement import VALIDATION_STEPS, refine, validated_iterations
from pinrun.training.scoring import Scores, scoring
from pinrun.training.sharing import Learning, SharedLearning
from pinrun.wording import counted

_PER_WEIGHT = 1.5e-8  # seconds, in a step of refinement's optimiser
_LEARNING_PASS = 0.8  # of a whole forward pass, as learning shares products between time steps
_TRAINING_KEYS = "steps update_every alpha error refine stop_chi2 keep check_every refresh_every"
_NO_EFFECT_ON_A_LEARNING_STEP = (
    "noise.test",
    *(f"training.{name}" for name in ("steps", "test_steps", "refine", "stop_chi2", "keep", "check_every")),
)


class Pinning(Method):
    """This is the paper's method, to which `training.refine` adds descent on the error of whole trials."""

    name = "rls"
    revision = 1
    outdone_by = "minimal"
    keys = (
        MODEL_KEYS
        | {"network.signs", "network.mask", "noise.learning", "targets.lead"}
        | {f"training.{name}" for name in _TRAINING_KEYS.split()}
    )
    resumes = True
    caution = "Fits by `rls` predict perturbations poorly, whatever their pVar: use training.method: minimal."

    def check_code(self, spec: Spec, custom: Custom) -> None:
        if custom.rule and not spec.training.steps:
            raise InputError("A custom rule acts in learning steps, and there are none. Set training.steps.")

    def cost(self, planned: Plan) -> list[Phase]:
        training, n, m = planned.spec.training, planned.neurons, planned.plastic
        time_steps, longest = planned.conditions * planned.steps, training.refresh_every
        fixed = (n - m) * (m / min(longest, BATCH) + (n - m) / longest)  # onto the leaders, and the followers
        followers = (n - m) * m * (BATCHED if longest >= BATCH else STREAMED)
        forward = (m * m + fixed) * STREAMED + followers + n * PER_NEURON
        update = n * m * BATCHED + m * m * 2 * STREAMED
        step = time_steps * (_LEARNING_PASS * forward + update / training.update_every)
        components = min(m, planned.conditions * planned.frames)  # that the optimiser whitens, twice
        optimiser = n * m * (4 * components * BATCHED + _PER_WEIGHT)
        iteration = time_steps * (2 * forward + n * m * STREAMED) + optimiser
        if planned.spec.network.signs or planned.spec.network.mask:
            projection = (BOX_ITERATIONS * n + 8 * m) * m * m * BATCHED
            step, iteration = step + planned.conditions * projection, iteration + projection

        interval, check_steps = check_schedule(training, m / n, planned.conditions)
        check, validation = (free_run_seconds(planned, count) for count in (check_steps, VALIDATION_STEPS))
        steps, iterations = (training.steps, training.refine) if m + planned.channels else (0, 0)
        refinement = iterations * iteration + validation * (len(validated_iterations(iterations)) + 1)
        if not steps and planned.spec.network.untargeted:
            refinement += iteration  # the ridge start needs a run
        return [
            Phase(
                "learning",
                "learning",
                steps * step + math.ceil(steps / interval) * check,
                training.steps,
                {"learning_step": step, "learning_trial": step / planned.conditions, "check": check},
                ("learning_chi2", "check_pvar"),
            ),
            Phase(
                "refinement",
                "refining",
                refinement if iterations else 0.0,
                training.refine,
                {"iteration": iteration, "validation": validation},
                ("refine_chi2", "validation_pvar"),
            ),
        ]

    def learning(self, planned: Plan) -> Learning | None:
        training = planned.spec.training
        if not (training.steps and planned.plastic):
            return None
        interval, _ = check_schedule(training, planned.plastic / planned.neurons, planned.conditions)
        seconds = training.steps * self.cost(planned)[0].pieces["learning_step"]
        checked = _checked_steps(training, interval)
        return Learning(id_without(planned, _NO_EFFECT_ON_A_LEARNING_STEP), checked, seconds)

    def fit(self, fitting: Fitting) -> Steps[Learned]:
        model, history, journal = fitting.model, fitting.history, fitting.journal
        weights, step = yield from journal.follow(
            learn_by_rls(model, history, journal.scratch, fitting.shared)
        )
        weights, iteration = yield from journal.follow(refine(model, weights, history, journal.scratch))
        metrics = {
            "learning_steps": len(history["learning_chi2"]),
            "kept_step": step,
            "refine_iterations": len(history["refine_chi2"]),
            "kept_iteration": iteration,
        }
        return Learned(model.parameters(weights), metrics)

    def report(self, run: Run) -> Findings:
        metrics, said = run.metrics, []
        steps, iterations = metrics["learning_steps"], metrics["refine_iterations"]
        start = "ridge regression" if "refine_guidance" in run.history else "the untrained network"
        start = "the RLS network" if steps else start
        if kept := metrics["kept_iteration"]:
            said.append(f"Refined by {counted(kept, 'iteration')} from {start}, which the paper does not do.")
        elif iterations:
            said.append(f"Refinement did not beat {start}, which was kept.")
        if metrics["kept_step"] < steps:
            said.append(f"RLS kept its best check, at step {metrics['kept_step']} of {steps}.")
        protocol = [counted(steps, "RLS step")]
        if iterations:
            protocol.append(counted(iterations, "refinement iteration"))
        return Findings(remarks=said + free_run_remarks(run), remedies=remedy_for_rls(run), protocol=protocol)


def check_schedule(training: TrainingKeys, plastic_fraction: float, conditions: int) -> tuple[int, int]:
    """Return the learning steps between free-running checks, and the free-running steps in each.

    Checks that choose the weights need several trials, or they would choose luck. Learning costs more at a
    larger p and a check does not, so there they can be more frequent and longer.
    """
    interval, steps = max(5, training.steps // 20), 1
    if training.keep == "best" and plastic_fraction:
        interval = min(interval, round(10 / plastic_fraction))
        steps = max(1, BATCH * math.ceil(4 * plastic_fraction) // conditions)
    return training.check_every or interval, steps


def _checked_steps(training: TrainingKeys, interval: int) -> frozenset[int]:
    return frozenset((*range(interval, training.steps, interval), training.steps))


class _Snapshot(Saved):
    weights: Floats
    step: int
    chi2: float = math.inf


def learn_by_rls(
    model: Model, history: History, state: State, shared: SharedLearning | None = None
) -> Steps[tuple[Floats, int]]:
    """Return the plastic weights to keep, and the step that they are from.

    Learning steps that are in `shared` are taken from there, and any others are added to it.
    """
    training, noise, journal = model.spec.training, model.spec.noise, Journal(state)
    if not (training.steps and model.sources):
        return model.initial_weights, 0
    interval, count = check_schedule(training, len(model.plastic) / model.neurons, len(model.inputs))
    if shared and not state:  # a run that was interrupted goes on as it began
        state["recalled"] = shared.recall(_checked_steps(training, interval))
    recalled, learner = journal.part("recalled"), learner_for(model, journal.part("learner"))
    latest, kept = _Snapshot(journal.part("latest")), _Snapshot(journal.part("kept"))

    def learn(steps: range, journal: Journal) -> Steps[None]:
        for step, page in journal.rounds(steps):
            if recalled:
                history.add(learning_chi2=recalled["errors"][step - 1])
                continue
            errors = []
            for trial in model.trials(Stream.LEARNING, step, noise.learning):
                errors.append((yield from page.do("learning_trial", learner.learn(trial))))
                if learner.diverged:
                    raise RunError(_divergence(model, step))
            history.add(learning_chi2=float(np.mean(errors)))
            if shared:
                shared.errors[step] = history["learning_chi2"][-1]
                if step in shared.wanted:
                    shared.weights[step] = learner.weights

    def check_latest(state: State) -> Work[Scores]:
        fresh = range(latest.step * count, (latest.step + 1) * count)
        return (yield from scoring(*model.trained(latest.weights), Stream.CHECK, fresh, noise.test, state))[0]

    def record(scores: Scores) -> float:
        means = {
            name: float(np.mean(scores[name])) for name in ("pvar", "chi2", "selectivity") if name in scores
        }
        history.add(check_step=latest.step, **{f"check_{name}": mean for name, mean in means.items()})
        chi2 = means["chi2"] if math.isfinite(means["chi2"]) else math.inf
        if training.keep == "last" or chi2 < kept.chi2 or kept.chi2 == math.inf:
            kept.weights, kept.step, kept.chi2 = latest.weights, latest.step, chi2
        return chi2

    for (checking, steps), page in journal.rounds(_rounds(model, interval)):
        with begun_in_background(model, check_latest, page.scratch, wanted=checking and bool(steps)) as check:
            yield from learn(steps, page)
            if checking and record((yield from page.do("check", check))) < (training.stop_chi2 or 0):
                break
        if steps:
            latest.weights = recalled["weights"][str(steps[-1])] if recalled else learner.weights
            latest.step = steps[-1]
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
