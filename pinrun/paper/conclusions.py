"""The direct test of each of the paper's main conclusions, and the scoreboard of all readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pinrun.paper.boundary import SMALL_P, find_boundary
from pinrun.paper.claims import Claim, Conclusion, Part, Quantity, load_conclusions, reported
from pinrun.paper.measurement import Measurement, measure
from pinrun.paper.results import NotRun, Results, Study
from pinrun.paper.scorecard import Row, Scorecard, score
from pinrun.probes.trajectories import BY_INPUT
from pinrun.wording import listed

HOLDS, HOLDS_IN_PART, DOES_NOT_HOLD = "holds", "holds in part", "does not hold"


@dataclass(frozen=True)
class Evidence:
    """This is one part of a test, measured. `holds` is None without runs, or where no verdicts are given."""

    part: Part
    holds: bool | None = None
    brief: str = "not run"
    detail: str = "not run"
    support: str = ""  # sentences on how many seeds or tries bear it out
    paper: str = ""  # the paper's value
    values: dict[str, Any] = field(default_factory=dict)  # empty if its runs are missing
    on_surrogate: bool = False
    abridged: bool = False


@dataclass(frozen=True)
class Judgement:
    """This is a conclusion with the evidence of one reading."""

    conclusion: Conclusion
    evidence: tuple[Evidence, ...]

    @property
    def deciding(self) -> list[Evidence]:
        return [one for one in self.evidence if not one.part.context]

    @property
    def verdict(self) -> str | None:
        """It holds if all its deciding parts do, and in part if some do."""
        held = [one.holds for one in self.deciding]
        if None in held:
            return None
        return HOLDS if all(held) else HOLDS_IN_PART if any(held) else DOES_NOT_HOLD

    @property
    def complete(self) -> bool:
        return all(one.values for one in self.evidence)


@dataclass(frozen=True)
class Scoreboard:
    """A scoreboard holds the scorecards of one or more readings, side by side."""

    cards: tuple[Scorecard, ...]
    never_run: tuple[Results, ...] = ()

    @cached_property
    def judgements(self) -> dict[str, list[Judgement]]:
        """These are the judgements of the conclusions, by reading."""
        return {card.reading: judge_conclusions(card) for card in self.cards}

    @property
    def by_conclusion(self) -> list[tuple[Judgement, ...]]:
        """These are each conclusion's judgements under every reading."""
        return list(zip(*self.judgements.values(), strict=True))

    @property
    def by_claim(self) -> list[tuple[Row, ...]]:
        """These are each claim's rows under every reading."""
        return list(zip(*(card.rows for card in self.cards), strict=True))


def score_readings(readings: Sequence[Results], claims: Sequence[Claim] | None = None) -> Scoreboard:
    """Score each reading. One with no runs at all is only named, unless none has any."""
    cards, never_run = [], []
    for results in readings:
        try:
            cards.append(score(results, claims))
        except NotRun:
            never_run.append(results)
            if len(never_run) == len(readings):
                raise
    return Scoreboard(tuple(cards), tuple(never_run))


def judge_conclusions(card: Scorecard) -> list[Judgement]:
    """Test each conclusion that one of the scorecard's claims bears on."""
    scored = {row.claim.id for row in card.rows}
    return [
        Judgement(conclusion, tuple(_evidence(part, card) for part in conclusion.parts))
        for conclusion in load_conclusions()
        if scored & set(conclusion.claims)
    ]


def _evidence(part: Part, card: Scorecard) -> Evidence:
    if part.claim:
        return _of_claim(part, card)
    results, study = card.results, card.results[part.least_p or part.change or part.held_input or ""]
    try:
        found = (_least_p if part.least_p else _change if part.change else _held_input)(part, study, results)
    except NotRun:
        return Evidence(part)
    return replace(
        found,
        holds=None if card.withheld else found.holds,
        on_surrogate=study.synthetic,
        abridged=study.points()[0].spec.training.steps < results.reading_keys.unabridged_steps,
    )


def _of_claim(part: Part, card: Scorecard) -> Evidence:
    row = next((row for row in card.rows if row.claim.id == part.claim), None)
    if row is None:
        return Evidence(part)
    index = [finding.check.label for finding in row.findings].index(part.check)
    finding = row.findings[index + part.at_delay_end]  # the stricter finding follows its own
    if finding.ours is None:
        return Evidence(part)
    paper = None if part.at_delay_end else finding.check.paper
    return Evidence(
        part,
        holds=row.holds_at_delay_end if part.at_delay_end else row.holds,
        brief=f"{finding.ours.value:z.2f}" if math.isfinite(finding.ours.value) else "undefined",
        detail=str(finding.ours),
        paper="" if paper is None else f"{paper:g}",
        values={"claim": part.claim, "mean": _defined(finding.ours.value)},
        on_surrogate=finding.on_surrogate,
        abridged=row.abridged,
    )


def _least_p(part: Part, study: Study, results: Results) -> Evidence:
    found = find_boundary(study)
    least, below, needed = found.least, found.below, found.requirement
    met = {p: needed.met_by(points) for p, points in found.tried.items()}
    brief = f"at no p up to {max(met):.0%}" if least is None else f"from p = {least:.0%}"
    brief += f", though not at {listed((f'{p:.0%}' for p in found.lapses), None)}" if found.lapses else ""
    first, *others = (p for p in (least, below, *found.lapses) if p is not None)
    support = f"{met[first]} of {results.seeds} seeds pass at {first:.0%}"
    support += "".join(f", and {met[p]} at {p:.0%}" for p in others) + "."
    if part.headline:
        longer = results[part.headline].points()
        steps, p = longer[0].spec.training.steps, longer[0].spec.network.p
        if steps != study.points()[0].spec.training.steps:
            support += f" After {steps} learning steps, {needed.met_by(longer)} of them pass at {p:.0%}."
    return Evidence(
        part,
        holds=least is not None and least <= SMALL_P,
        brief=brief,
        detail=brief,
        support=support,
        paper=f"{part.p:.0%}" if part.p else "",
        values={"least_p": least, "paper_p": part.p, "p": list(met), "seeds_that_pass": list(met.values())},
    )


def _change(part: Part, study: Study, results: Results) -> Evidence:
    changes = {
        p: measure(Quantity(study=study.name, metric="synaptic_change", at={"p": p}), results)
        for p in study.axis("p")
    }
    places, few, every = (part.p, 1), changes[part.p], changes[1]
    # The two networks of a seed start from the same weights, and so are compared.
    saved = Measurement.of(np.subtract(every.by_seed, few.by_seed))
    less = sum(difference > 0 for difference in saved.by_seed)
    larger = listed((f"{p:.0%}" for p, change in changes.items() if change.value > every.value), None)
    return Evidence(
        part,
        holds=saved.value > saved.sd,
        brief=f"{few.value:.1f} against {every.value:.1f}",
        detail=f"{few} against {every}",
        support=f"The difference is {saved}, and is positive in {less} of {results.seeds} seeds."
        + f" The change is larger at p = {larger} than at 100%." * bool(larger),
        paper=" against ".join(f"{reported(study, 'synaptic_change', p=p):g}" for p in places),
        values={"change": _defined(few.value), "change_at_full": _defined(every.value), "seeds_less": less},
    )


def _held_input(part: Part, study: Study, results: Results) -> Evidence:
    shares = np.concatenate([point.analysis("held_bump").shares for point in study.points()])
    moving = shares[np.isfinite(shares)]
    if not len(moving):
        return Evidence(part, False, "at rest anyway", "at rest anyway", values={"travel": None})
    travel, slow = float(np.median(moving)), int((moving < BY_INPUT).sum())
    return Evidence(
        part,
        holds=travel < BY_INPUT,
        brief=f"{travel:.0%} of the usual travel",
        detail=f"a median {travel:.0%} of the usual",
        support=f"It is under a quarter in {slow} of {len(moving)} tries.",
        values={"travel": travel, "shares": moving.tolist()},
    )


def _defined(value: float) -> float | None:
    return value if math.isfinite(value) else None
