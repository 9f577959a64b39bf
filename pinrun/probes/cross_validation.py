"""Odd/even cross-validation (the paper's S12) fits every second neuron, and predicts its neighbour."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from pinrun.description import Description, Table
from pinrun.errors import InputError
from pinrun.model.targets import take_half
from pinrun.store import Run
from pinrun.training.progress import Observer
from pinrun.training.runner import refit

_METRICS = ("pvar", "pvar_held_out", "pvar_ceiling")


@dataclass(frozen=True)
class Half:
    """These are the pVars of a network that was trained on one half of the neurons; NaN is undefined."""

    pvar: float  # on that half
    pvar_held_out: float  # on the other half
    pvar_ceiling: float  # of that half's own targets on the other half: data against data


@dataclass(frozen=True)
class CrossValidation:
    neurons: int  # in each half
    odd: Half
    even: Half

    def summary(self) -> dict[str, Any]:
        """Return each pVar's mean over the two halves."""
        means = {name: (getattr(self.odd, name) + getattr(self.even, name)) / 2 for name in _METRICS}
        return {"neurons": self.neurons, **means}

    def describe(self) -> Description:
        rows = [(name, *half.values()) for name, half in self.curves().items()]
        return Description(
            f"Cross-validation with networks of {self.neurons} neurons",
            "On the other half the pVar is {pvar_held_out:.2f}, against {pvar_ceiling:.2f} for the fitted "
            "half's own targets.".format_map(self.summary()),
            table=Table([("trained on", "same half", "other half", "data against data"), *rows]),
        )

    def curves(self) -> dict[str, Any]:
        return {"odd": asdict(self.odd), "even": asdict(self.even)}


def cross_validation(run: Run, observe: Observer | None = None) -> CrossValidation:
    """Train a network on each half of the stored targets, by the run's protocol. It needs no data file."""
    if run.spec.targets.half:
        raise InputError("This run already fits one half of its neurons: see its held-out pVar.")
    if isinstance(run.spec.network.plastic, tuple):
        raise InputError(
            "The run lists its plastic neurons, which cannot carry over to networks of half the size. "
            "Cross-validate a run with network.p instead."
        )
    (neurons, odd), (_, even) = (_fit(run, half, observe) for half in ("odd", "even"))
    return CrossValidation(neurons, odd, even)


def _fit(run: Run, half: str, observe: Observer | None) -> tuple[int, Half]:
    fitted = refit(run, run.spec.with_values({"targets.half": half}), take_half(run.target, half), observe)
    scores = (fitted.metrics[name] for name in _METRICS)
    return fitted.targets.shape[1], Half(*(math.nan if score is None else score for score in scores))
