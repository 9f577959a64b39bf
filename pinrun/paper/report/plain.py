"""The scorecard for a terminal, and as plain values for JSON."""

import math
import textwrap
from typing import Any

from pinrun.paper.claims import load_conclusions
from pinrun.paper.measurement import Measurement
from pinrun.paper.readings import DEFAULT_READING
from pinrun.paper.report import outcome, wording
from pinrun.paper.scorecard import Finding, Row, Scoreboard, Scorecard

_WIDTH = 110
_PAPER_TIME, _DELAY_END = "at the paper's time", "at the end of the delay"


def as_text(board: Scoreboard) -> str:
    blocks = [*map(_filled, outcome.introduction(board)), "THE PAPER'S MAIN CONCLUSIONS"]
    for number, fared in enumerate(outcome.conclusions(board), 1):
        heading = _filled(f"{fared.conclusion.title} {fared.conclusion.says}", f"{number:>2}  ")
        blocks.append("\n".join([heading, *(_filled(sentence, "      ") for sentence in fared.sentences)]))
    blocks += [
        "THE TALLY",
        *(f"{count}\n{_filled(remarks, '    ')}".rstrip() for count, remarks in outcome.tally(board)),
    ]
    blocks += [*map(_filled, outcome.readings(board)), "THE CLAIMS", *map(_filled, wording.legend(board))]
    # A terminal shows the end of a long output, so the counts stand there too.
    return "\n\n".join([*blocks, *_claims(board), " ".join(count for count, _ in outcome.tally(board))])


def as_values(board: Scoreboard) -> dict[str, Any]:
    """Every reading is under `by_reading`, and the text reading, or else the only one, at the top as well.

    What is undefined, not run or not judged is None.
    """
    cards = {card.reading: _card(card) for card in board.cards}
    by_reading = cards | {results.reading: None for results in board.never_run}
    return cards.get(DEFAULT_READING, cards[board.cards[0].reading]) | {"by_reading": by_reading}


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
        "conclusions": [
            {
                "title": conclusion.title,
                "says": conclusion.says,
                "claims": list(conclusion.claims),
                "hold": [row.claim.id for row in outcome.rows_behind(conclusion, card) if row.holds],
                "differ": [
                    row.claim.id for row in outcome.rows_behind(conclusion, card) if row.holds is False
                ],
            }
            for conclusion in load_conclusions()
        ],
        "counts": card.counts,
        "incomplete": card.incomplete,
        "claims": list(map(_claim, card.rows)),
    }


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
