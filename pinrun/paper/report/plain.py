"""The scorecard for a terminal, and as plain values for JSON."""

import math
import textwrap
from typing import Any

from pinrun.paper.measurement import Measurement
from pinrun.paper.report import wording
from pinrun.paper.scorecard import Finding, Scorecard, verdict_of

_WIDTH = 110


def as_text(card: Scorecard) -> str:
    cells = [[wording.line_of(finding).cells for finding in row.findings] for row in card.rows]
    every = [wording.COLUMNS, *(line for lines in cells for line in lines)]
    widths = [max(map(len, column)) for column in zip(*every, strict=True)]

    def aligned(line: tuple[str, ...]) -> str:
        return (
            "    " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        )

    blocks = [textwrap.fill(wording.profile_sentence(card), _WIDTH), aligned(wording.COLUMNS)]
    for row, lines in zip(card.rows, cells, strict=True):
        heading = f"{row.claim.id:>2}  {row.claim.claim} (Figure {row.claim.figure})"
        verdicts = [] if card.withheld else [f"    => {verdict}" for verdict in wording.verdict_text(row)]
        blocks.append(
            "\n".join(
                [textwrap.fill(heading, _WIDTH, subsequent_indent="    "), *map(aligned, lines), *verdicts]
            )
        )
    blocks += [textwrap.fill(paragraph, _WIDTH) for paragraph in (*wording.legend(card), wording.tally(card))]
    return "\n\n".join(blocks)


def as_values(card: Scorecard) -> dict[str, Any]:
    """What is undefined, not run or not judged is None."""
    return {
        "profile": card.profile,
        "seeds": card.seeds,
        "verdicts_withheld": card.withheld,
        "counts": card.counts,
        "incomplete": card.incomplete,
        "claims": [
            {
                "id": row.claim.id,
                "figure": row.claim.figure,
                "claim": row.claim.claim,
                "verdict": row.verdict,
                "readings": {name: verdict_of(found) for name, found in row.readings.items() if name},
                "checks": [_check(finding) for finding in row.findings],
                "protocols": row.protocols,
                "note": row.claim.note,
            }
            for row in card.rows
        ],
    }


def _check(finding: Finding) -> dict[str, Any]:
    check = finding.check
    return {
        "label": check.label,
        "reading": check.reading or None,
        "paper": check.paper,
        "ours": _measurement(finding.ours),
        "rule": check.holds and check.holds.describe(check.paper),
        "holds": finding.holds,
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
