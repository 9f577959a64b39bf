"""A rough model of run time, which weighs the phases in the progress bar and prices sweeps."""

import math
from dataclasses import dataclass

from pinrun.engine.kernels.panels import BATCH
from pinrun.model import Plan
from pinrun.spec.sections import TrainingKeys

GUIDED_UNTIL = 0.75  # the share of the iterations by which guidance must have helped
_VALIDATED_AT = (0.5, GUIDED_UNTIL, 0.9, 1)  # before these the network still needs guidance
VALIDATION_STEPS = 5

# Seconds per multiply-add, and per neuron and time step, on one core of a 2021 server.
_STREAMED, _BATCHED, _PER_NEURON = 5.5e-11, 2.4e-11, 2.5e-9
_PER_WEIGHT = 1.5e-8  # in a step of refinement's optimiser


@dataclass(frozen=True)
class Cost:
    """Seconds on one core."""

    learning_step: float
    check: float
    iteration: float
    validation: float
    learning: float  # the whole phase, checks included; likewise below
    refinement: float
    test: float
    learning_trial: float  # of one condition
    regression: float = 0.0

    @property
    def total(self) -> float:
        return self.regression + self.learning + self.refinement + self.test


def check_schedule(training: TrainingKeys, plastic_fraction: float, conditions: int) -> tuple[int, int]:
    """Learning steps between free-running checks, and free-running steps in each.

    Checks that choose the weights need several trials, or they would choose luck. Learning costs more at a
    larger p and a check does not, so there they can be more frequent and longer.
    """
    interval, steps = max(5, training.steps // 20), 1
    if training.keep == "best" and plastic_fraction:
        interval = min(interval, round(10 / plastic_fraction))
        steps = max(1, BATCH * math.ceil(4 * plastic_fraction) // conditions)
    return training.check_every or interval, steps


def validated_iterations(iterations: int) -> set[int]:
    """Those after which refinement is validated, as its start is too."""
    return {math.ceil(iterations * share) for share in _VALIDATED_AT}


def cost_of(planned: Plan) -> Cost:
    training, n, m = planned.spec.training, planned.neurons, planned.plastic
    time_steps = planned.conditions * planned.steps

    def free(steps: int) -> float:
        trials = steps * planned.conditions
        per_product = _BATCHED if trials > BATCH // 2 else _STREAMED
        return steps * time_steps * (n * n * per_product + n * _PER_NEURON)

    longest = training.refresh_every
    fixed = (n - m) * (m / min(longest, BATCH) + (n - m) / longest)  # onto the leaders, and the followers
    followers = (n - m) * m * (_BATCHED if longest >= BATCH else _STREAMED)
    forward = (m * m + fixed) * _STREAMED + followers + n * _PER_NEURON
    update = n * m * _BATCHED + m * m * 2 * _STREAMED
    step = time_steps * (forward + update / training.update_every)
    components = min(m, planned.conditions * planned.frames)  # that the optimiser whitens, twice
    iteration = time_steps * (2 * forward + n * m * _STREAMED) + n * m * (
        4 * components * _BATCHED + _PER_WEIGHT
    )
    interval, check_steps = check_schedule(training, m / n, planned.conditions)
    check, validation = free(check_steps), free(VALIDATION_STEPS)
    steps, iterations = (training.steps, training.refine) if m + planned.channels else (0, 0)
    refinement = iterations * iteration + validation * (len(validated_iterations(iterations)) + 1)
    if not steps and training.refine and planned.spec.network.untargeted:
        refinement += iteration  # the ridge start needs a run
    return Cost(
        learning_step=step,
        check=check,
        iteration=iteration,
        validation=validation,
        learning=steps * step + math.ceil(steps / interval) * check,
        refinement=refinement if iterations else 0.0,
        test=free(training.test_steps),
        learning_trial=step / planned.conditions,
        regression=3 + 4e-10 * n * trials.recording.rates.size if (trials := planned.single_trials) else 0.0,
    )
