"""The words and numbers of a scorecard, the same in every format."""

import math
from dataclasses import dataclass

from pinrun.paper.measurement import Measurement
from pinrun.paper.scorecard import Finding, Row, Scorecard, verdict_of

TITLE = "Reproduction of Rajan, Harvey & Tank"
PAPER = "Recurrent network models of sequence generation and memory"
LEGEND = (
    "Ours is the mean ± standard deviation over seeds, from free-running test steps. Verdicts use recursive "
    "least squares alone, with random plastic neurons; ✗ marks a rule that is not met. Refined is the same "
    "measure after gradient descent, which the paper does not do. Selectivity is read at the end of the "
    "delay unless a time is given."
)
SURROGATE = (
    "† rests on synthetic data that stand in for the paper's PPC recordings, which are not public. "
    "Such a verdict is about the method, not about the cortex."
)
COLUMNS = ("measure", "paper", "ours", "holds if", "refined")


@dataclass(frozen=True)
class Line:
    """A finding as the text of `COLUMNS`."""

    measure: str
    paper: str
    ours: str
    rule: str
    refined: str
    failed: bool

    @property
    def cells(self) -> tuple[str, ...]:
        return self.measure, self.paper, self.ours + " ✗" * self.failed, self.rule, self.refined


def line_of(finding: Finding) -> Line:
    check = finding.check
    return Line(
        measure=check.label + " †" * finding.on_surrogate,
        paper="" if check.paper is None else f"{check.paper:g}",
        ours=spread(finding.ours),
        rule=check.holds.describe(check.paper) if check.holds else "",
        refined=spread(finding.refined) if check.refined else "",
        failed=finding.holds is False,
    )


def verdicts(row: Row) -> list[tuple[str, str]]:
    """Each reading's name, empty if there is but one, and its verdict."""
    return [(name, verdict_of(findings) or "no verdict") for name, findings in row.readings.items()]


def verdict_text(row: Row) -> list[str]:
    return [f"{verdict} {reading}".strip() for reading, verdict in verdicts(row)]


def profile_sentence(card: Scorecard) -> str:
    return f"Profile {card.profile}, {card.seeds} seed{'s' * (card.seeds > 1)}: {card.about}."


def tally(card: Scorecard) -> str:
    if card.withheld:
        return f"No verdicts: {card.withheld}."
    counts = [f"{count} {verdict}" for verdict, count in card.counts.items() if count]
    if unjudged := len(card.rows) - sum(card.counts.values()):
        counts.append(f"{unjudged} not run")
    split = [row.claim.id for row in card.rows if len({verdict for _, verdict in verdicts(row)}) > 1]
    caveats = [f" Claim {claim} holds on one reading only, and counts as differing." for claim in split]
    return f"Of {len(card.rows)} claims: {', '.join(counts)}.{''.join(caveats)}"


def legend(card: Scorecard) -> list[str]:
    surrogate = any(finding.on_surrogate for row in card.rows for finding in row.findings)
    return [LEGEND, SURROGATE] if surrogate else [LEGEND]


def spread(measured: Measurement | None) -> str:
    """`mean ± sd`, to the same decimal place."""
    if measured is None:
        return "not run"
    if not math.isfinite(measured.value):
        return "undefined"
    size = max(abs(measured.value), measured.sd if math.isfinite(measured.sd) else 0)
    decimals = 1 if size >= 10 else 2 if size >= 1 or size < 5e-5 else 3 if size >= 0.01 else 4
    mean = f"{measured.value:z.{decimals}f}"
    return f"{mean} ± {measured.sd:.{decimals}f}" if math.isfinite(measured.sd) else mean
