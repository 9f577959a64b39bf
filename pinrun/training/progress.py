"""Where a training stands, from what it says it is doing and what that costs."""

from collections.abc import Callable
from dataclasses import dataclass

from pinrun.engine.resumable import DONE, State
from pinrun.model import Plan
from pinrun.training.cost import cost_of
from pinrun.training.journal import History, Tick

_PHASES = {
    "regression": "regressing",
    "learning_trial": "learning",
    "check": "learning",
    "iteration": "refining",
    "validation": "refining",
    "test": "testing",
}
_CURVES = {"learning": ("learning_chi2", "check_pvar"), "refining": ("refine_chi2", "validation_pvar")}


@dataclass(frozen=True)
class Progress:
    fraction: float  # of the whole run's expected time
    phase: str  # learning, refining, regressing or testing
    done: int  # steps or iterations of this phase
    total: int
    chi2: float | None  # the latest error
    pvar: float | None  # of the latest free-running check


Observer = Callable[[Progress], None]


class Meter:
    """It must see every tick. `spent` holds the estimated seconds of each phase's finished work."""

    def __init__(self, planned: Plan, history: History, spent: State) -> None:
        self._cost, self._history, self._spent = cost_of(planned), history, spent
        cost, training = self._cost, planned.spec.training
        self._starts = {
            "regressing": 0,
            "learning": 0,
            "refining": cost.learning,
            "testing": cost.total - cost.test,
        }
        self._totals = {
            "regressing": 100,
            "learning": training.steps,
            "refining": training.refine,
            "testing": training.test_steps,
        }

    def read(self, tick: Tick) -> Progress:
        activity, fraction = tick
        phase = _PHASES[activity]
        spent = self._spent.get(phase, 0.0) + fraction * getattr(self._cost, activity)
        if fraction >= DONE:
            self._spent[phase] = spent
        overall, total = min(1.0, (self._starts[phase] + spent) / self._cost.total), self._totals[phase]
        if phase not in _CURVES:
            return Progress(overall, phase, int(fraction * total + 1e-9), total, None, None)
        errors, checks = (self._history[name] for name in _CURVES[phase])
        chi2, pvar = (curve[-1] if curve else None for curve in (errors, checks))
        return Progress(overall, phase, len(errors), total, chi2, pvar)
