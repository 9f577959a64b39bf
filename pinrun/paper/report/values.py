"""The scorecard as plain values, for JSON."""

import math
from typing import Any

from pinrun.paper import NotRun
from pinrun.paper.catalogue import DEFAULT_READING
from pinrun.paper.conclusions import Judgement, Scoreboard
from pinrun.paper.measurement import Measurement, sensitivities
from pinrun.paper.report import wording
from pinrun.paper.scorecard import Finding, Row, Scorecard

_PAPER_TIME, _DELAY_END = "at the paper's time", "at the end of the delay"


def as_values(board: Scoreboard) -> dict[str, Any]:
    """Give every reading under `by_reading`, and the text reading, or else the only one, at the top too.

    What is undefined, not run or not judged is None.
    """
    cards = {card.reading: _card(card, board.judgements[card.reading]) for card in board.cards}
    by_reading = cards | {results.reading: None for results in board.never_run}
    return cards.get(DEFAULT_READING, cards[board.cards[0].reading]) | {"by_reading": by_reading}


def _card(card: Scorecard, judgements: list[Judgement]) -> dict[str, Any]:
    results = card.results
    return {
        "reading": card.reading,
        "profile": results.profile,
        "seeds": results.seeds,
        "first_seed": results.first_seed,
        "ppc": results.ppc and results.ppc.about,
        "verdicts_withheld": card.withheld,
        "conclusions": [_judgement(judged, card) for judged in judgements],
        "open_choices": _open_choices(card),
        "counts": card.counts,
        "incomplete": card.incomplete,
        "claims": list(map(_claim, card.rows)),
    }


def _judgement(judged: Judgement, card: Scorecard) -> dict[str, Any]:
    conclusion = judged.conclusion
    rows = [row for row in card.rows if row.claim.id in conclusion.claims]
    return {
        "title": conclusion.title,
        "says": conclusion.says,
        "test": conclusion.test,
        "verdict": judged.verdict,
        "parts": [
            {
                "about": one.part.about,
                "found": one.detail,
                "holds": one.holds,
                "decides": not one.part.context,
                "on_surrogate": one.on_surrogate,
                "abridged": one.abridged,
            }
            | one.values
            for one in judged.evidence
        ],
        "claims": list(conclusion.claims),
        "hold": [row.claim.id for row in rows if row.holds],
        "differ": [row.claim.id for row in rows if row.holds is False],
    }


def _open_choices(card: Scorecard) -> dict[str, Any] | None:
    try:
        return {
            found.metric: {choice: _measurement(ours) for choice, ours in found.by_choice.items()}
            for found in sensitivities(card.results)
        } or None
    except NotRun:
        return None


def _claim(row: Row) -> dict[str, Any]:
    """Give a claim's values. `readings` and `reading` are released names for when selectivity is read."""
    times = {_DELAY_END: row.stricter_verdict, _PAPER_TIME: row.verdict}
    return {
        "id": row.claim.id,
        "figure": row.claim.figure,
        "claim": row.claim.claim,
        "verdict": row.verdict,
        "abridged": row.abridged,
        "readings": times if any(finding.stricter for finding in row.findings) else {},
        "checks": [_check(finding) for finding in row.findings],
        "protocols": row.protocols,
        "note": wording.note_of([row]),
    }


def _check(finding: Finding) -> dict[str, Any]:
    check = finding.check
    return {
        "label": check.label,
        "reading": _DELAY_END if finding.stricter else check.at_delay_end and _PAPER_TIME,
        "paper": check.paper,
        "ours": _measurement(finding.ours),
        "rule": check.holds and check.holds.describe(check.paper),
        "holds": finding.holds,
        "decides": bool(check.holds) and not finding.stricter,
        "refined": _measurement(finding.refined),
        "on_surrogate": finding.on_surrogate,
    }


def _measurement(measured: Measurement | None) -> dict[str, Any] | None:
    if measured is None:
        return None
    mean, sd, *by_seed = (
        x if math.isfinite(x) else None for x in (measured.value, measured.sd, *measured.by_seed)
    )
    return {"mean": mean, "sd": sd, "by_seed": by_seed}
