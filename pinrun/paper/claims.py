"""The paper's claims and main conclusions, as configs/paper declares them."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal, Self

from pydantic import model_validator

from pinrun.errors import InputError
from pinrun.paper.catalogue import read_catalogue
from pinrun.paper.results import Study
from pinrun.spec.base import Count, KeyProblem, Number, Section, key

_ROUNDING = 1e-12  # so that 0.88 is within 0.04 of 0.92


class Rule(Section):
    """A rule's one key says when a value bears out a claim. All but `same_sign` judge the seeds' mean."""

    at_least: Number | None = None
    above: Number | None = None
    below: Number | None = None
    magnitude_below: Number | None = None
    between: tuple[Number, Number] | None = None
    within: Number | None = key(None, "Of the paper's value.", gt=0)
    within_percent: Number | None = key(None, "Of the paper's value.", gt=0)
    within_factor: Number | None = key(None, "Of the paper's value, and so of the same sign.", gt=1)
    same_sign: bool | None = key(None, "In every seed, and never zero.")

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1 or self.same_sign is False:
            raise ValueError(f"must have exactly one of {', '.join(type(self).model_fields)}")
        return self

    @property
    def needs_paper_value(self) -> bool:
        return bool(self.within or self.within_percent or self.within_factor)

    def holds(self, value: float, by_seed: Sequence[float], paper: float | None) -> bool:
        """An undefined value (NaN) never holds."""
        if self.same_sign:
            return bool(by_seed) and (all(one > 0 for one in by_seed) or all(one < 0 for one in by_seed))
        if self.at_least is not None:
            return value >= self.at_least
        if self.above is not None:
            return value > self.above
        if self.below is not None:
            return value < self.below
        if self.magnitude_below is not None:
            return abs(value) < self.magnitude_below
        low, high = self._interval(paper)
        return low - _ROUNDING <= value <= high + _ROUNDING

    def describe(self, paper: float | None) -> str:
        if self.same_sign:
            return "same sign in every seed"
        bounds = {"≥": self.at_least, ">": self.above, "<": self.below, "magnitude <": self.magnitude_below}
        for relation, bound in bounds.items():
            if bound is not None:
                return f"{relation} {bound:g}"
        low, high = self._interval(paper)
        return f"{low:.3g} to {high:.3g}"

    def _interval(self, paper: float | None) -> tuple[float, float]:
        if self.between:
            return self.between
        centre = math.nan if paper is None else paper
        if self.within_factor:
            low, high = sorted((centre / self.within_factor, centre * self.within_factor))
            return low, high
        margin = self.within or abs(centre) * (self.within_percent or 0) / 100
        return centre - margin, centre + margin


class Quantity(Section):
    """A quantity is one number for each seed of a study."""

    study: str
    metric: str = key(
        ...,
        "A run's metric, an analysis's as in `noise.critical`, `capacity` or `deconvolution_agreement`. "
        "`bvar` stands for the reading's own measure.",
    )
    at: dict[str, Any] = key({}, "Grid values that select points. A list allows any of its values.")
    reduce: Literal["mean", "lowest", "proportional_to_pn"] | None = key(
        None, "How several grid points become one number. The last is the R² of a line through the origin."
    )
    slope: str | None = key(None, "Reduce to the least-squares slope along this axis instead.")


class Check(Section):
    """A check is one number of a claim. Without `holds` it is only shown, and judges nothing."""

    label: str
    value: Quantity
    minus: Quantity | None = key(None, "A value to subtract, seed for seed.")
    over: Quantity | None = key(None, "A value to divide by, seed for seed.")
    paper: Number | None = key(None, "The paper's value.")
    holds: Rule | None = None
    refined: str | None = key(None, "The study that gives `value` after refinement.")
    at_delay_end: str | None = key(None, "The metric that gives `value` at the delay's end instead.")
    surrogate: bool = key(False, "It rests on the PPC recordings, though not all of its claim does.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.holds and self.holds.needs_paper_value and self.paper is None:
            raise KeyProblem("paper", "is missing, and the rule is relative to it")
        for name in ("refined", "at_delay_end"):
            if getattr(self, name) and (self.minus or self.over):
                raise KeyProblem(name, "is for a plain value, not for a difference or a ratio")
        return self

    @property
    def quantities(self) -> list[Quantity]:
        return [quantity for quantity in (self.value, self.minus, self.over) if quantity]

    @property
    def stricter(self) -> "Check | None":
        """This is the same check at the delay's end, which is our own test and decides no verdict."""
        if self.at_delay_end is None:
            return None
        value = self.value.model_copy(update={"metric": self.at_delay_end})
        label = f"{self.label} at the delay's end"
        return self.model_copy(update={"label": label, "value": value, "at_delay_end": None})


class Claim(Section):
    id: Count
    figure: str
    claim: str
    surrogate: bool = key(False, "It rests on the PPC recordings.")
    checks: tuple[Check, ...]
    note: str = key("", "What a reader should know, whatever the verdict.")
    if_differs: str = key("", "A reason that is printed only if the claim differs.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(check.holds for check in self.checks):
            raise KeyProblem("checks", "need a rule under `holds`, or nothing could fail")
        return self


class Part(Section):
    """A part is one measurement in a conclusion's test. One of its last four keys says of which kind."""

    name: str = key(..., "What stands before its value in a summary.")
    about: str = key(..., "What heads its row in a table.")
    context: bool = key(False, "It decides nothing.")
    p: Number | None = key(None, "The paper's fraction of plastic synapses.")
    headline: str | None = key(None, "The study that has that p and the paper's learning steps.")
    check: str = key("", "The label of the claim's check whose value is quoted.")
    at_delay_end: bool = key(False, "The claim is judged at the delay's end.")
    claim: Count | None = key(None, "A claim that must hold.")
    least_p: str | None = key(None, "A study with a `boundary`, which must lie at a small p.")
    change: str | None = key(None, "A study whose synaptic change must be less at `p` than at 100%.")
    held_input: str | None = key(None, "A study whose activity must stop when its input is held.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.claim, self.least_p, self.change, self.held_input)) != 1:
            raise ValueError("must have exactly one of claim, least_p, change and held_input")
        return self


class Conclusion(Section):
    title: str
    says: str
    test: str
    claims: tuple[Count, ...]
    parts: tuple[Part, ...]


def load_claims() -> list[Claim]:
    return read_catalogue("claims", list[Claim])


@cache
def load_conclusions() -> tuple[Conclusion, ...]:
    return tuple(read_catalogue("conclusions", list[Conclusion]))


def reported(study: Study, metric: str, **at: Any) -> float:
    """Return what the paper gives for a study's metric, named as in claims.yaml, at these grid values."""
    for check in _plain_checks():
        value = check.value
        if (value.study, value.metric, value.at) == (study.name, metric, at) and check.paper is not None:
            return check.paper
    raise InputError(f"claims.yaml has no paper value for {metric} of the study '{study.name}'. Add one.")


@cache
def _plain_checks() -> list[Check]:
    """Return the checks of one value, and not of a difference, ratio or slope."""
    checks = [check for claim in load_claims() for check in claim.checks]
    return [check for check in checks if len(check.quantities) == 1 and not check.value.slope]
