"""This module computes a claim's quantities from stored runs, and how the paper's open choices move them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError, did_you_mean
from pinrun.paper.calcium import calcium_of
from pinrun.paper.claims import Check, Quantity, Rule, load_claims
from pinrun.paper.results import Results, StudyPoint

STUDIES = SEQUENCE, MEMORY = "sequence_choices", "memory_choices"
UNCHANGED = "none"  # the variant that is the reading itself
# Each measure's name, study and metric, and the claim and check with the paper's value and a rule for it.
_MEASURES = (
    ("pVar", SEQUENCE, "pvar", 7, "pVar at 8%"),
    ("synaptic change", SEQUENCE, "synaptic_change", 8, "change at 8%"),
    ("weights' kurtosis", SEQUENCE, "weight_kurtosis", 11, "kurtosis"),
    ("noise tolerance", SEQUENCE, "noise.critical", 29, "η_c"),
    ("selectivity at the delay's end", MEMORY, "selectivity", 17, "selectivity"),
)


@dataclass(frozen=True)
class Measurement:
    """This is a value over seeds, which is NaN where it is undefined."""

    value: float  # the mean of `by_seed`, if there is any
    by_seed: tuple[float, ...] = ()  # empty for a statistic of the means over seeds

    @classmethod
    def of(cls, by_seed: Floats) -> "Measurement":
        return cls(float(np.mean(by_seed)), tuple(map(float, by_seed)))

    @property
    def sd(self) -> float:
        """This is the sample standard deviation over seeds."""
        return float(np.std(self.by_seed, ddof=1)) if len(self.by_seed) > 1 else math.nan

    @property
    def rounded(self) -> tuple[str, str]:
        """These are the mean and the standard deviation, to one decimal place, or empty if undefined."""
        size = max(abs(self.value), self.sd if math.isfinite(self.sd) else 0)
        decimals = 1 if size >= 10 else 2 if size >= 1 or size < 5e-5 else 3 if size >= 0.01 else 4
        mean, sd = (f"{x:z.{decimals}f}" if math.isfinite(x) else "" for x in (self.value, self.sd))
        return mean, sd

    def __str__(self) -> str:
        mean, sd = self.rounded
        return f"{mean} ± {sd}" if mean and sd else mean or "undefined"


def measure_check(check: Check, results: Results) -> Measurement:
    """Differences and ratios pair the seeds, which share their initial weights and input."""
    first = measure(check.value, results)
    if not (check.minus or check.over):
        return first
    by_seed = np.array(first.by_seed)
    if check.minus:
        by_seed = by_seed - measure(check.minus, results).by_seed
    if check.over:
        with np.errstate(divide="ignore", invalid="ignore"):
            by_seed = by_seed / measure(check.over, results).by_seed
    return Measurement.of(by_seed)


def measure(quantity: Quantity, results: Results) -> Measurement:
    points = selected_points(quantity, results)
    metric = re.sub(r"\bbvar(?=$|_targets$)", results.bvar, quantity.metric)
    table = np.array([_read(point, metric) for point in points]).reshape(-1, results.seeds)
    places = points[:: results.seeds]  # the table is (place in the grid, seed)
    if quantity.slope:
        others = [axis for axis, at in places[0].values.items() if not isinstance(at, str)]
        names = dict.fromkeys([quantity.slope, *others])
        axes = np.array([[place.values[axis] for axis in names] for place in places])
        return Measurement.of(slopes(axes, table))
    if quantity.reduce == "proportional_to_pn":
        plastic = np.array([place.spec.network.p * (place.spec.network.n or 0) for place in places])
        return Measurement(r_squared_through_origin(plastic, table.mean(axis=1)))
    if quantity.reduce == "lowest":
        return Measurement.of(table[table.mean(axis=1).argmin()])
    return Measurement.of(table.mean(axis=0))


def selected_points(quantity: Quantity, results: Results) -> list[StudyPoint]:
    """Return the points of the study that a quantity selects, with the seeds varying fastest."""
    single = {axis: value for axis, value in quantity.at.items() if not isinstance(value, list)}
    points = results[quantity.study].points(**single)
    for axis in quantity.at.keys() - single.keys():
        points = [point for point in points if point.values.get(axis) in quantity.at[axis]]
    places = len(points) // results.seeds
    if not places or (places > 1 and not (quantity.reduce or quantity.slope)):
        raise InputError(
            f"claims.yaml selects {places} places in the study '{quantity.study}' with {quantity.at}. "
            "Select one with `at`, or several with `reduce` or `slope`."
        )
    return points


def learning_steps(checks: Iterable[Check], results: Results) -> set[int]:
    """How long the networks behind these checks learn. Untrained controls are left out."""
    quantities = (quantity for check in checks for quantity in check.quantities)
    specs = (point.spec for quantity in quantities for point in selected_points(quantity, results))
    return {spec.training.steps for spec in specs if spec.network.p and spec.training.steps}


def slopes(axes: Floats, table: Floats) -> Floats:
    """Return for each column of table[place, seed] its slope along the first of axes[place, axis].

    The other axes are fitted too, or a grid with gaps would pass their effect off as the first's.
    """
    fitted = np.linalg.lstsq(axes - axes.mean(axis=0), table - table[0], rcond=None)[0]
    return fitted[0].round(12)  # rounding error must not count as a rise


def r_squared_through_origin(x: Floats, y: Floats) -> float:
    """Return the share of y's variance that the best line `y = a x` explains, or NaN if y is constant.

    The variance about zero, which some define it by, would let a flat y pass as proportional.
    """
    residuals, deviations = y - x * (x @ y) / (x @ x), y - y.mean()
    return float(1 - (residuals @ residuals) / (deviations @ deviations)) if np.ptp(y) else math.nan


def _read(point: StudyPoint, metric: str) -> float:
    if metric in _DERIVED:
        return _DERIVED[metric](point)
    analysis, _, name = metric.rpartition(".")
    values = point.analysis(analysis).summary() if analysis else point.metrics
    if name not in values:
        raise InputError(f"The study '{point.spec.name}' has no '{metric}'. {did_you_mean(name, values)}")
    return math.nan if values[name] is None else float(values[name])


_DERIVED: dict[str, Callable[[StudyPoint], float]] = {
    "capacity": lambda point: point.capacity.capacity,
    "capacity_at_delay_end": lambda point: point.capacity_at_delay_end.capacity,
    "deconvolution_agreement": lambda point: float(np.median(calcium_of(point.spec).agreement)),
}


@dataclass(frozen=True)
class Sensitivity:
    """This is one measure with each choice changed in turn, beside the paper's value and its claim's rule."""

    name: str
    metric: str
    claim: int
    paper: float
    rule: Rule
    by_choice: dict[str, Measurement]

    @property
    def in_range(self) -> list[str]:
        """These are the choices whose mean over seeds meets the claim's rule."""
        found = self.by_choice.items()
        return [choice for choice, ours in found if self.rule.holds(ours.value, ours.by_seed, self.paper)]


def sensitivities(results: Results) -> list[Sensitivity]:
    """Return nothing under a reading that has no such studies. Raises `NotRun` if their runs are missing."""
    if SEQUENCE not in results.designs:
        return []
    checks = {(claim.id, check.label): check for claim in load_claims() for check in claim.checks}
    found = []
    for name, study, metric, claim, label in _MEASURES:
        check = checks[claim, label]
        assert check.holds and check.paper is not None
        by_choice = {
            choice: measure(Quantity(study=study, metric=metric, at={"variant": choice}), results)
            for choice in results[study].axis("variant")
        }
        found.append(Sensitivity(name, metric, claim, check.paper, check.holds, by_choice))
    return found
