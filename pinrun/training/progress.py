"""This module estimates run times roughly, to price sweeps and to say how far a training has come."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pinrun.engine.kernels.panels import BATCH
from pinrun.engine.resumable import DONE, State
from pinrun.model import Plan
from pinrun.spec.spec import method_of
from pinrun.training.journal import History, Tick

# Seconds per multiply-add, and per neuron and time step, on one core of a 2021 server.
STREAMED, BATCHED, PER_NEURON = 5.5e-11, 2.4e-11, 2.5e-9
_RELEASED_COSTS = "learning_step learning_trial check iteration validation learning refinement regression"


@dataclass(frozen=True)
class Phase:
    """A phase is a part of a training that the progress bar names. Its times are seconds on one core."""

    name: str  # a tick of this name tells the fraction of the whole phase that is done
    verb: str  # what the bar shows, such as "learning"
    seconds: float
    rounds: int = 100
    pieces: Mapping[str, float] = field(default_factory=dict)  # the seconds of one piece, by its ticks' name
    curves: tuple[str, str] | None = None  # in the history: each round's error, and the pVar of free runs


@dataclass(frozen=True)
class Cost:
    """This is the estimated work of a training. `cost.NAME` gives the seconds of a phase or of a piece."""

    phases: tuple[Phase, ...]

    @property
    def total(self) -> float:
        return sum(phase.seconds for phase in self.phases)

    def __getattr__(self, name: str) -> float:
        for phase in vars(self).get("phases", ()):
            if name == phase.name or name in phase.pieces:
                return phase.pieces.get(name, phase.seconds)
        if name in _RELEASED_COSTS.split():
            return 0.0
        raise AttributeError(name)


def cost_of(planned: Plan) -> Cost:
    """Estimate the work of the plan's method, and of the test steps that follow it."""
    steps = planned.spec.training.test_steps
    test = Phase("test", "testing", free_run_seconds(planned, steps), steps)
    return Cost((*method_of(planned.spec).cost(planned), test))


def free_run_seconds(planned: Plan, steps: int) -> float:
    """Estimate the seconds of so many free-running steps, each a trial of every condition."""
    trials, n = steps * planned.conditions, planned.neurons
    per_product = BATCHED if trials > BATCH // 2 else STREAMED
    return trials * planned.steps * (n * n * per_product + n * PER_NEURON)


@dataclass(frozen=True)
class Progress:
    """This is how far a training has come, as an `observe` function is told."""

    fraction: float  # of the whole run's expected time
    phase: str  # such as learning, refining, regressing or testing
    done: int  # steps or iterations of this phase
    total: int
    chi2: float | None  # the latest error
    pvar: float | None  # of the latest free-running check


Observer = Callable[[Progress], None]


class Meter:
    """A meter turns every tick into `Progress`. `spent` holds the seconds of each phase's finished work."""

    def __init__(self, planned: Plan, history: History, spent: State) -> None:
        self._cost, self._history, self._spent = cost_of(planned), history, spent

    def read(self, tick: Tick) -> Progress:
        activity, fraction = tick
        phases = self._cost.phases
        index = next(at for at, one in enumerate(phases) if activity == one.name or activity in one.pieces)
        phase, earlier = phases[index], sum(one.seconds for one in phases[:index])
        spent = self._spent.get(phase.verb, 0.0) + fraction * phase.pieces.get(activity, phase.seconds)
        if fraction >= DONE:
            self._spent[phase.verb] = spent
        overall = min(1.0, (earlier + spent) / self._cost.total)
        if phase.curves is None:
            done = int(fraction * phase.rounds + 1e-9)
            return Progress(overall, phase.verb, done, phase.rounds, None, None)
        errors, checks = (self._history[name] for name in phase.curves)
        chi2, pvar = (curve[-1] if curve else None for curve in (errors, checks))
        return Progress(overall, phase.verb, len(errors), phase.rounds, chi2, pvar)
