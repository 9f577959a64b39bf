"""The paper's claims and main conclusions, as configs/paper declares them."""

from functools import cache
from typing import Any, Literal, Self

from pydantic import model_validator

from pinrun.errors import InputError
from pinrun.paper.catalogue import read_catalogue
from pinrun.paper.results import Study
from pinrun.paper.rules import Rule
from pinrun.spec.base import Count, KeyProblem, Number, Section, key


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
