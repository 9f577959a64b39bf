"""This module finds how much noise a network bears in its currents (Figures 6E, S10) or weights (S11)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np

from pinrun.advice.summary import REMEMBERED, remembers_cue
from pinrun.arrays import Floats
from pinrun.description import Description, Table
from pinrun.errors import InputError
from pinrun.model import Model, Stream, generator
from pinrun.model.inputs import delay_tests_memory
from pinrun.store import Run
from pinrun.training.scoring import Scores, evaluate, score_step
from pinrun.training.stored import model_of, network_of

PVAR_THRESHOLD = 0.5
LADDER = (0.0, *(2.0**power for power in range(-3, 8)))
BISECTIONS = 3
WEIGHT_DRAWS = 3

Criterion = Literal["pvar", "selectivity"]
Outcome = Literal["crosses", "fails_without_noise", "never_fails"]


@dataclass(frozen=True)
class Tolerance:
    """This has means and standard deviations over `steps` free-running steps, at each level of noise.

    `critical` is the level at which the mean of `criterion` first falls below `threshold`, interpolated
    linearly: 0 if the network fails without noise, and None if it still works at the last level.
    """

    levels: Floats  # ascending from 0, and closer together around `critical`
    pvar: Floats
    pvar_sd: Floats
    selectivity: Floats | None  # at the end of the delay, if there is one
    selectivity_sd: Floats | None
    steps: int
    criterion: Criterion
    threshold: float
    outcome: Outcome
    critical: float | None
    at_paper_time: "Tolerance | None" = None  # the same search of a memory, by `selectivity_paper`
    noise: str = "stochastic noise, η_c"

    def summary(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("critical", "outcome", "criterion", "threshold")}
        if self.selectivity is not None:
            found["critical_paper"] = self.at_paper_time and self.at_paper_time.critical
        return found

    def describe(self) -> Description:
        measure = "pVar" if self.criterion == "pvar" else "selectivity at the end of the delay"
        verdict = {
            "crosses": f"{self.critical or 0:.3g}, where {measure} falls below {self.threshold:.2f}",
            "fails_without_noise": f"none, as {measure} is below {self.threshold:.2f} even without noise",
            "never_fails": f"above {self.levels[-1]:g}, where {measure} is at least {self.threshold:.2f}",
        }[self.outcome]
        curves = {name: curve.tolist() for name, curve in self.curves().items() if np.ndim(curve)}
        about = f"Means and standard deviations of {self.steps} free-running steps"
        table = Table([list(curves), *zip(*curves.values(), strict=True)], 0, about)
        return Description(f"Tolerance of {self.noise}", f"It is {verdict}.", details=[table])

    def curves(self) -> dict[str, Any]:
        names = ("steps", "levels", "pvar", "pvar_sd", "selectivity", "selectivity_sd")
        return {name: getattr(self, name) for name in names}


def noise_tolerance(run: Run, steps: int | None = None) -> Tolerance:
    """Find η_c, the most stochastic noise that a run bears. A level has 5 steps or 10 trials."""
    network = network_of(run)
    model = network.model
    steps = min(5, max(2, math.ceil(10 / len(model.inputs)))) if steps is None else steps
    return _tolerance(run, model, steps, lambda eta: evaluate(model, network, steps, eta))


def structural_tolerance(run: Run, draws: int = WEIGHT_DRAWS) -> Tolerance:
    """Find the highest level at which a run bears `level N(0, 1) / √N` added to every weight."""
    model = model_of(run)

    def score(level: float) -> Scores:
        scores: Scores = {}
        for draw in range(draws):
            # The last index sets this stream apart from that of the step's trials.
            noise = generator(run.spec.seed, Stream.ANALYSIS, draw, 0).standard_normal(run.J.shape, "f4")
            J = run.J + noise * (level / math.sqrt(len(noise)))
            for name, values in evaluate(model, J, 1, first=draw).items():
                scores.setdefault(name, []).extend(values)
        return scores

    return replace(_tolerance(run, model, draws, score), noise="structural noise")


def first_crossing(measure: Callable[[float], float], threshold: float) -> tuple[Outcome, float | None]:
    """Climb `LADDER` until `measure(level)` is below `threshold`, then close in on that place."""
    good: tuple[float, float] | None = None  # a level and its measure
    for level in LADDER:
        bad = level, measure(level)
        if not bad[1] >= threshold:
            break
        good = bad
    else:
        return "never_fails", None
    if good is None:
        return "fails_without_noise", 0.0
    for _ in range(BISECTIONS):
        level = (good[0] + bad[0]) / 2
        middle = level, measure(level)
        good, bad = (middle, bad) if middle[1] >= threshold else (good, middle)
    share = (good[1] - threshold) / (good[1] - bad[1]) if math.isfinite(bad[1]) else 0.0
    return "crosses", good[0] + share * (bad[0] - good[0])


def _tolerance(run: Run, model: Model, steps: int, score: Callable[[float], Scores]) -> Tolerance:
    """Search for the critical level. `score` scales the same random numbers at each, for a smooth curve."""
    if steps < 1:
        raise InputError(f"A tolerance needs at least one step at each level, not {steps}.")
    criterion, threshold = _criterion(run)
    score = cache(score)  # the two searches of a memory share most of their levels
    found = _search(score, steps, criterion, threshold)
    if criterion == "pvar":
        return found

    def at_paper_time(level: float) -> Scores:
        return score(level) | {"selectivity": score(level)["selectivity_paper"]}

    threshold = REMEMBERED * score_step(model, run.targets)["selectivity_paper"]
    return replace(found, at_paper_time=_search(at_paper_time, steps, criterion, threshold))


def _search(
    score: Callable[[float], Scores], steps: int, criterion: Criterion, threshold: float
) -> Tolerance:
    scored: dict[float, Scores] = {}

    def measure(level: float) -> float:
        scored[level] = score(level)
        return float(np.mean(scored[level][criterion]))

    outcome, critical = first_crossing(measure, threshold)
    if outcome == "crosses":
        measure(2 * max(scored))  # to show where the curve goes afterwards
    levels = sorted(scored)

    def curves(name: str) -> tuple[Any, Any]:
        """Return a measure's mean and its standard deviation at each level, if it is scored."""
        if name not in scored[0.0]:
            return None, None
        values = np.array([scored[level][name] for level in levels])
        return values.mean(axis=1), values.std(axis=1)

    measures = *curves("pvar"), *curves("selectivity")
    return Tolerance(np.array(levels), *measures, steps, criterion, threshold, outcome, critical)


def _criterion(run: Run) -> tuple[Criterion, float]:
    """Return the measure and the value below which a run fails, or its cue counts as forgotten."""
    if delay_tests_memory(run.spec, run.target) and remembers_cue(run) is not None:
        return "selectivity", REMEMBERED * run.metrics["selectivity_targets"]
    if run.metrics["pvar"] is None:
        raise InputError("pVar is undefined, as all neurons have the same target, and so is noise tolerance.")
    return "pvar", PVAR_THRESHOLD
