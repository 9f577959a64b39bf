"""The scorecard as a Markdown page."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pinrun.paper.conclusions import Judgement
from pinrun.paper.report import outcome, wording
from pinrun.paper.scorecard import Row, Scoreboard


def as_markdown(board: Scoreboard, command: str, figures: Mapping[str, str] | None = None) -> str:
    """`command` is the one that writes this page, and `figures` has each figure's Markdown, by its name."""
    figures = dict(figures or {})
    telling, of_choices = (figures.pop(name, "") for name in ("conclusions", "open_choices"))
    judgements, choices = outcome.judgements(board), outcome.open_choices(board)
    notes = [
        f"- **{rows[0].claim.id}.** {note}" for rows in board.by_claim if (note := wording.note_of(rows))
    ]
    blocks = [
        f"# {wording.TITLE}",
        f"This page measures the claims of {wording.PAPER}. "
        f"`{command}` writes it from the runs: do not edit it.",
        "## The paper's main conclusions",
        _table(outcome.overview_columns(board), map(_overview, judgements)),
        outcome.footnote(judgements),
        telling,
        *map(_escaped, outcome.introduction(board)),
        outcome.AFTERWARDS,
        *(block for at, judged in enumerate(judgements, 1) for block in _conclusion(at, judged, board)),
        "## The tally",
        "\n".join(f"- **{count}** {remarks}".rstrip() for count, remarks in outcome.tally(board)),
        *outcome.readings(board),
        "## The claims",
        *wording.legend(board),
        _table(("#", *wording.columns(board)), (line for rows in board.by_claim for line in _lines(rows))),
        *(["## Notes", "\n".join(notes)] if notes else []),
        *(
            [f"## {wording.OPEN_CHOICES}", outcome.OPEN_CHOICES, "- " + "\n- ".join(choices)]
            if choices
            else []
        ),
        of_choices,
        *(["## Figures", *figures.values()] if figures else []),
        "## Protocols",
        "<details><summary>The size and training of every study</summary>",
        _table(("study", "claims", *(card.reading for card in board.cards)), _protocols(board)),
        "</details>",
    ]
    return "\n\n".join(filter(None, blocks))


def _overview(judged: Sequence[Judgement]) -> tuple[str, ...]:
    ours, paper = outcome.overview(judged)
    return (
        judged[0].conclusion.title,
        *(f"**{verdict}**: {'; '.join(values)}" for verdict, values in ours),
        "; ".join(paper),
    )


def _conclusion(number: int, judged: Sequence[Judgement], board: Scoreboard) -> list[str]:
    conclusion, (header, *rows) = judged[0].conclusion, outcome.evidence_table(judged, board)
    related = ", ".join(map(str, conclusion.claims))
    return [
        f"### {number}. {conclusion.title}",
        f"{conclusion.says} {conclusion.test} Claims {related} bear on it.",
        _table(header, rows),
    ]


def _lines(rows: Sequence[Row]) -> Iterator[tuple[str, ...]]:
    """The claim with its verdicts, and then its measures."""
    claim, verdicts = rows[0].claim, (f"**{wording.verdict_text(row)}**" for row in rows)
    yield f"**{claim.id}**", f"**{claim.claim}** (Figure {claim.figure})", "", "", *verdicts, ""
    for line in wording.lines_of(rows):
        yield "", *line.cells


def _protocols(board: Scoreboard) -> Iterator[tuple[str, ...]]:
    rows = board.cards[0].rows
    for study in dict.fromkeys(study for row in rows for study in row.protocols):
        claims = ", ".join(str(row.claim.id) for row in rows if study in row.protocols)
        yield f"`{study}`", claims, *(card.results[study].protocol for card in board.cards)


def _table(header: tuple[str, ...], lines: Iterable[tuple[str, ...]]) -> str:
    rows = [header, ("---",) * len(header), *lines]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)


def _escaped(text: str) -> str:
    """For text that may hold the name of a user's file."""
    return "".join(f"\\{letter}" if letter in "\\`*_[]<>&" else letter for letter in text)
