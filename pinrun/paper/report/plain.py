"""The scorecard for a terminal, and as plain values for JSON."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from pinrun.paper import NotRun
from pinrun.paper.conclusions import Judgement, judge_conclusions
from pinrun.paper.measurement import Measurement
from pinrun.paper.open_choices import sensitivities
from pinrun.paper.readings import DEFAULT_READING
from pinrun.paper.report import outcome, wording
from pinrun.paper.scorecard import Finding, Row, Scoreboard, Scorecard

_WIDTH = 110
_PAPER_TIME, _DELAY_END = "at the paper's time", "at the end of the delay"


def as_text(board: Scoreboard) -> str:
    judgements = outcome.judgements(board)
    blocks = [
        "THE PAPER'S MAIN CONCLUSIONS",
        *(_conclusion(number, judged, board) for number, judged in enumerate(judgements, 1)),
        *map(_filled, [outcome.footnote(judgements), *outcome.introduction(board), outcome.AFTERWARDS]),
    ]
    blocks += [
        "THE TALLY",
        *(f"{count}\n{_filled(remarks, '    ')}".rstrip() for count, remarks in outcome.tally(board)),
    ]
    blocks += [*map(_filled, outcome.readings(board)), "THE CLAIMS", *map(_filled, wording.legend(board))]
    blocks += _claims(board)
    if choices := outcome.open_choices(board):
        blocks += [wording.OPEN_CHOICES.upper(), _filled(outcome.OPEN_CHOICES)]
        blocks.append("\n".join(_filled(sentence, "  - ") for sentence in choices))
    # A terminal shows the end of a long output, so the verdicts and the counts stand there too.
    width = max((len(judged[0].conclusion.title) for judged in judgements), default=0)
    ending = [f"{judged[0].conclusion.title:<{width}}  {_verdicts(judged, board)}" for judged in judgements]
    return "\n\n".join([*blocks, "\n".join([*ending, " ".join(count for count, _ in outcome.tally(board))])])


def as_values(board: Scoreboard) -> dict[str, Any]:
    """Every reading is under `by_reading`, and the text reading, or else the only one, at the top as well.

    What is undefined, not run or not judged is None.
    """
    cards = {card.reading: _card(card) for card in board.cards}
    by_reading = cards | {results.reading: None for results in board.never_run}
    return cards.get(DEFAULT_READING, cards[board.cards[0].reading]) | {"by_reading": by_reading}


def _conclusion(number: int, judged: Sequence[Judgement], board: Scoreboard) -> str:
    conclusion, (_, *rows) = judged[0].conclusion, outcome.evidence_table(judged, board)
    lines = [
        _filled(f"{conclusion.title} {conclusion.test}", f"{number:>2}  "),
        f"    => {_verdicts(judged, board)}",
    ]
    for about, *cells, paper in rows:
        lines.append(_filled(about + (f" (the paper: {paper})" if paper else ""), "    "))
        lines += [
            _filled(cell, f"      {card.reading:<7} ") for card, cell in zip(board.cards, cells, strict=True)
        ]
    return "\n".join(lines)


def _verdicts(judged: Sequence[Judgement], board: Scoreboard) -> str:
    pairs = zip(board.cards, judged, strict=True)
    return "; ".join(f"{card.reading}: {one.verdict or 'no verdict'}" for card, one in pairs)


def _claims(board: Scoreboard) -> list[str]:
    header = wording.columns(board)
    cells = [[line.cells for line in wording.lines_of(rows)] for rows in board.by_claim]
    every = [header, *(line for lines in cells for line in lines)]
    widths = [max(map(len, column)) for column in zip(*every, strict=True)]

    def aligned(line: tuple[str, ...]) -> str:
        return (
            "    " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        )

    blocks = [aligned(header)]
    for rows, lines in zip(board.by_claim, cells, strict=True):
        claim = rows[0].claim
        verdicts = "; ".join(
            f"{card.reading}: {wording.verdict_text(row)}"
            for card, row in zip(board.cards, rows, strict=True)
        )
        heading = _filled(f"{claim.claim} (Figure {claim.figure})", f"{claim.id:>2}  ")
        judged = [] if board.cards[0].withheld else [f"    => {verdicts}"]
        blocks.append("\n".join([heading, *map(aligned, lines), *judged]))
    return blocks


def _filled(text: str, start: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False
    )


def _card(card: Scorecard) -> dict[str, Any]:
    results = card.results
    return {
        "reading": card.reading,
        "profile": results.profile,
        "seeds": results.seeds,
        "first_seed": results.first_seed,
        "ppc": results.ppc and results.ppc.about,
        "verdicts_withheld": card.withheld,
        "conclusions": [_judgement(judged, card) for judged in judge_conclusions(card)],
        "open_choices": _open_choices(card),
        "counts": card.counts,
        "incomplete": card.incomplete,
        "claims": list(map(_claim, card.rows)),
    }


def _judgement(judged: Judgement, card: Scorecard) -> dict[str, Any]:
    conclusion, rows = judged.conclusion, outcome.rows_behind(judged.conclusion, card)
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
    """`readings`, and a check's `reading`, are released names for the two times of reading selectivity."""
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
