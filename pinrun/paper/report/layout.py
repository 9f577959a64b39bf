"""The scorecard as a `Description`, from which the terminal, HTML and Markdown forms are all rendered."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pinrun.description import FAILED, Block, Description, Strong, Table, Topic
from pinrun.paper.conclusions import Evidence, Judgement, Scoreboard
from pinrun.paper.report import wording
from pinrun.paper.scorecard import Finding, Row

Figures = Mapping[str, Mapping[str, Block]]  # by reading, and then by the figure's name
_NO_VERDICT = "no verdict"


def verdicts(board: Scoreboard) -> Description:
    """Describe the scorecard in a few lines: the tally of claims, and the verdict on each conclusion."""
    rows = [
        (judged[0].conclusion.title, *(one.verdict or _NO_VERDICT for one in judged))
        for judged in board.by_conclusion
    ]
    synthetic = any(found.on_surrogate for row in board.cards[0].rows for found in row.findings)
    return Description(
        wording.TITLE,
        "The paper's claims. " + " ".join(count for count, _ in wording.tally(board)),
        table=_table(("conclusion", *_readings(board)), rows),
        warnings=["Synthetic data stand in for the paper's PPC recordings."] * synthetic,
    )


def whole_scorecard(board: Scoreboard, command: str, figures: Figures | None = None) -> Description:
    """Describe every conclusion and claim, with any `figures`. `command` is the one that writes the page."""
    rest = {reading: dict(own) for reading, own in (figures or {}).items()}
    telling, of_choices = (
        [own.pop(name) for own in rest.values() if name in own] for name in ("conclusions", "open_choices")
    )
    names, choices = [card.reading for card in board.cards], wording.open_choices(board)
    columns = [cell for reading in _readings(board) for cell in (reading, "measured")]
    conclusions: list[Block] = [
        _table(("conclusion", *columns, "the paper"), [_overview(one) for one in board.by_conclusion]),
        wording.footnote(board),
        *wording.introduction(board),
        wording.AFTERWARDS,
        *telling,
        *(_conclusion(number, judged, board) for number, judged in enumerate(board.by_conclusion, 1)),
    ]
    tally = [f"{count} {remarks}".rstrip() for count, remarks in wording.tally(board)]
    claims = [line for rows in board.by_claim for line in _claim(rows)]
    notes = [
        f"Claim {rows[0].claim.id}. {note}" for rows in board.by_claim if (note := wording.note_of(rows))
    ]
    sections: dict[str, Sequence[Block]] = {
        "The paper's main conclusions": conclusions,
        "The tally": [tally, *wording.readings(board)],
        "The claims": [
            *wording.legend(board),
            _table(("#", "measure", "paper", "holds if", *names, "refined"), claims),
        ],
        "Notes": [notes],
        "What the paper leaves open, and what that decides": (
            [wording.OPEN_CHOICES, choices, *of_choices] if choices else of_choices
        ),
        **{f"Figures under the {reading} reading": list(own.values()) for reading, own in rest.items()},
        "Protocols": [Topic("The size and training of every study", [_protocols(board)], folded=True)],
    }
    headline = f"This page measures the claims of {wording.PAPER}. `{command}` writes it from the runs."
    return Description(wording.TITLE, headline, details=[Topic(*section) for section in sections.items()])


def _readings(board: Scoreboard) -> list[str]:
    return [f"{card.reading} reading" for card in board.cards]


def _table(heading: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    return Table([heading, *rows], labels=len(heading))


def _overview(judged: Sequence[Judgement]) -> list[str]:
    """Return a conclusion with its verdict and deciding values under each reading, and the paper's values."""
    cells = [judged[0].conclusion.title]
    for one in judged:
        values = (f"{part.part.name}{'†' * part.on_surrogate} {part.brief}" for part in one.deciding)
        cells += [Strong(one.verdict or _NO_VERDICT), "; ".join(values)]
    papers = ("; ".join(part.paper for part in one.deciding if part.paper) for one in judged)
    return [*cells, max(papers, key=len)]


def _conclusion(number: int, judged: Sequence[Judgement], board: Scoreboard) -> Topic:
    """Return a conclusion's test, with a row for each of its parts."""
    conclusion, rows = judged[0].conclusion, []
    for parts in zip(*(one.evidence for one in judged), strict=True):
        first = next((part for part in parts if part.values), parts[0])
        about = first.part.about + "†" * first.on_surrogate + ", for context" * first.part.context
        rows.append((about, *map(_evidence, parts), first.paper))
    related = ", ".join(map(str, conclusion.claims))
    test = f"{conclusion.says} {conclusion.test} Claims {related} bear on it."
    table = _table(("measure", *_readings(board), "the paper"), rows)
    return Topic(f"{number}. {conclusion.title}", [test, table])


def _evidence(evidence: Evidence) -> str:
    failed = (f" ({FAILED})" if evidence.part.context else f" {FAILED}") if evidence.holds is False else ""
    found = evidence.detail + " (abridged)" * evidence.abridged + failed
    return f"{found}. {evidence.support}" if evidence.support else found


def _claim(rows: Sequence[Row]) -> Iterator[Sequence[str]]:
    """Yield a claim with its verdict under each reading, and then a line for each of its measures."""
    claim = rows[0].claim
    judged = (row.verdict + " (abridged)" * row.abridged if row.verdict else _NO_VERDICT for row in rows)
    yield list(map(Strong, [claim.id, f"{claim.claim} (Figure {claim.figure})", "", "", *judged]))
    yield from map(_measure, zip(*(row.findings for row in rows), strict=True))


def _measure(findings: Sequence[Finding]) -> Sequence[str]:
    first, check = findings[0], findings[0].check
    aside = "({})" if first.stricter else "{}"
    return (
        "",
        ("… at the delay's end" if first.stricter else check.label) + " †" * first.on_surrogate,
        "" if check.paper is None or first.stricter else f"{check.paper:g}",
        aside.format(check.holds.describe(check.paper)) if check.holds else "",
        *(str(one.ours or "not run") + f" {aside.format(FAILED)}" * (one.holds is False) for one in findings),
        " / ".join(str(one.refined or "not run") for one in findings if one.check.refined),
    )


def _protocols(board: Scoreboard) -> Table:
    rows, lines = [row for card in board.cards for row in card.rows], []
    for study in dict.fromkeys(study for row in rows for study in row.protocols):
        claims = ", ".join(dict.fromkeys(str(row.claim.id) for row in rows if study in row.protocols))
        readings = (card.results for card in board.cards)
        lines.append(
            (study, claims, *(own[study].protocol if study in own.designs else "" for own in readings))
        )
    return _table(("study", "claims", *(card.reading for card in board.cards)), lines)
