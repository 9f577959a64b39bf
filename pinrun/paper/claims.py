"""The paper's claims and main conclusions, as configs/paper declares them."""

from typing import Any, Literal, Self

from pydantic import model_validator

from pinrun.paper.catalogue import paper_folder, read_catalogue
from pinrun.paper.rules import Rule
from pinrun.spec.base import Count, KeyProblem, Number, Section, key


class Quantity(Section):
    """One number for each seed of a study."""

    study: str
    metric: str = key(..., "A run's metric, `ANALYSIS.KEY`, or one that `measurement` derives.")
    at: dict[str, Any] = key({}, "Grid values that select points. A list allows any of its values.")
    reduce: Literal["mean", "lowest", "proportional_to_pn"] | None = key(
        None, "How several grid points become one number."
    )
    slope: str | None = key(None, "Reduce to the least-squares slope along this axis instead.")


class Check(Section):
    """One number of a claim. Without `holds` it is shown beside the others, and judges nothing."""

    label: str
    value: Quantity
    minus: Quantity | None = None
    over: Quantity | None = None
    paper: Number | None = None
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
        """The same check at the delay's end, which is our own test and decides no verdict."""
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


class KeyMeasure(Section):
    claim: Count
    label: str = key(..., "Of one of that claim's checks.")
    name: str = key(..., "What to call it away from its claim.")


class Conclusion(Section):
    title: str
    says: str
    claims: tuple[Count, ...]
    measure: KeyMeasure


def load_claims() -> list[Claim]:
    return read_catalogue(paper_folder() / "claims.yaml", list[Claim])


def load_conclusions() -> list[Conclusion]:
    return read_catalogue(paper_folder() / "conclusions.yaml", list[Conclusion])
