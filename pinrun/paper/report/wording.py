"""The words and numbers of the scorecard's claims, the same in every format."""

from collections.abc import Sequence
from dataclasses import dataclass

from pinrun.paper.measurement import Measurement
from pinrun.paper.scorecard import Finding, Row, Scoreboard

TITLE = "Reproduction of Rajan, Harvey & Tank"
PAPER = "“Recurrent network models of sequence generation and memory” (Neuron 90:128-142, 2016)"
OPEN_CHOICES = "What the paper leaves open, and what that decides"
_VALUES = (
    "Values are the mean ± standard deviation over seeds, from free-running test steps. A claim holds, or is "
    "reproduced, if all its rules are met; ✗ marks one that is not. A measure without a rule is context. "
    "Verdicts use recursive least squares (RLS) alone, with random plastic neurons. The column “refined” "
    "gives the measure after gradient descent, which the paper does not do{order}."
)
_SELECTIVITY = (
    "Selectivity is judged at the time when the paper reads it. The same measure at the delay's end is our "
    "own, stricter test of memory. Its rule stands in parentheses and decides no verdict."
)
_ABRIDGED = (
    "A verdict marked “abridged” rests on networks with fewer learning steps than its reading asks for "
    "({steps}). The paper profile abridges none."
)
_SURROGATE = (
    "† rests on synthetic data that stand in for the paper's PPC recordings, which are not public. "
    "Such a verdict, “on surrogate”, is about the method and not about the cortex."
)


@dataclass(frozen=True)
class Line:
    """One measure under every reading, as the text of `columns`."""

    measure: str
    paper: str
    rule: str
    ours: tuple[str, ...]
    refined: str

    @property
    def cells(self) -> tuple[str, ...]:
        return self.measure, self.paper, self.rule, *self.ours, self.refined


def columns(board: Scoreboard) -> tuple[str, ...]:
    return "measure", "paper", "holds if", *(card.reading for card in board.cards), "refined"


def lines_of(rows: Sequence[Row]) -> list[Line]:
    """The measures of one claim, from its row under each reading."""
    return [_line(findings) for findings in zip(*(row.findings for row in rows), strict=True)]


def verdict_text(row: Row) -> str:
    return row.verdict + " (abridged)" * row.abridged if row.verdict else "no verdict"


def note_of(rows: Sequence[Row]) -> str:
    claim, differs = rows[0].claim, any(row.holds is False for row in rows)
    return f"{claim.note} {claim.if_differs * differs}".strip()


def legend(board: Scoreboard) -> list[str]:
    """It explains only what the board shows."""
    rows = [row for card in board.cards for row in card.rows]
    findings = [finding for row in rows for finding in row.findings]
    order = f", as {' / '.join(card.reading for card in board.cards)}" * (len(board.cards) > 1)
    steps = ", ".join(f"{card.reading}: {card.results.reading_keys.unabridged_steps}" for card in board.cards)
    paragraphs = {
        _VALUES.format(order=order): True,
        _SELECTIVITY: any(finding.stricter for finding in findings),
        _ABRIDGED.format(steps=steps): any(row.verdict and row.abridged for row in rows),
        _SURROGATE: any(finding.on_surrogate for finding in findings),
    }
    return [paragraph for paragraph, applies in paragraphs.items() if applies]


def spread(measured: Measurement | None) -> str:
    """`mean ± sd`, to the same decimal place."""
    return "not run" if measured is None else str(measured)


def _line(findings: Sequence[Finding]) -> Line:
    first, check = findings[0], findings[0].check
    aside = "({})" if first.stricter else "{}"
    refined = [spread(finding.refined) for finding in findings if check.refined]
    if len(refined) > 1:  # there is room for the means alone
        refined = [text.partition(" ±")[0] for text in refined]
    return Line(
        measure=("… at the delay's end" if first.stricter else check.label) + " †" * first.on_surrogate,
        paper="" if check.paper is None or first.stricter else f"{check.paper:g}",
        rule=aside.format(check.holds.describe(check.paper)) if check.holds else "",
        ours=tuple(
            spread(found.ours) + f" {aside.format('✗')}" * (found.holds is False) for found in findings
        ),
        refined=" / ".join(refined),
    )
