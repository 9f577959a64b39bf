"""The scorecard as a Markdown page."""

from collections.abc import Iterable, Iterator, Mapping

from pinrun.paper.report import wording
from pinrun.paper.scorecard import Row, Scorecard


def as_markdown(card: Scorecard, command: str, pictures: Mapping[str, str] | None = None) -> str:
    """`command` is the one that writes this page. `pictures` gives each title a relative address."""
    protocols = {study: line for row in card.rows for study, line in row.protocols.items()}
    notes = [f"- **{row.claim.id}.** {row.claim.note}" for row in card.rows if row.claim.note]
    blocks = [
        f"# {wording.TITLE}",
        f"The claims of “{wording.PAPER}”, measured. "
        f"`{command}` writes this page from the runs: do not edit it.",
        f"{wording.profile_sentence(card)} **{wording.tally(card)}**",
        *wording.legend(card),
        _table(
            ("#", "figure", "claim", *wording.COLUMNS, "verdict"),
            (line for row in card.rows for line in _lines(row)),
        ),
        *(["## Notes", "\n".join(notes)] if notes else []),
        "## Protocols",
        _table(
            ("study", "protocol", "claims"),
            (
                (
                    f"`{study}`",
                    line,
                    ", ".join(str(row.claim.id) for row in card.rows if study in row.protocols),
                )
                for study, line in protocols.items()
            ),
        ),
    ]
    if pictures:
        blocks += ["## Figures", *(f"![{title}]({address})" for title, address in pictures.items())]
    return "\n\n".join(blocks)


def _lines(row: Row) -> Iterator[tuple[str, ...]]:
    """The claim stands beside its first measure, and each verdict beside the first of its reading."""
    claim = (str(row.claim.id), row.claim.figure, row.claim.claim)
    for findings, verdict in zip(row.readings.values(), wording.verdict_text(row), strict=True):
        for finding in findings:
            shown = f"**{verdict}**" if finding is findings[0] else ""
            yield (*claim, *wording.line_of(finding).cells, shown)
            claim = ("", "", "")


def _table(header: tuple[str, ...], lines: Iterable[tuple[str, ...]]) -> str:
    rows = [header, ("---",) * len(header), *lines]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
