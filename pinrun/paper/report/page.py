"""The scorecard and the paper's figures as one HTML page."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from pinrun.paper.conclusions import DOES_NOT_HOLD, HOLDS, HOLDS_IN_PART, Judgement
from pinrun.paper.report import outcome, wording
from pinrun.paper.report.gallery import Picture
from pinrun.paper.scorecard import Row, Scoreboard, Scorecard
from pinrun.report.html import page, picture, tag


def paper_page(
    board: Scoreboard, pictures: Mapping[str, Sequence[Picture]], telling: Mapping[str, bytes] | None = None
) -> str:
    """`pictures` holds the figures of each reading, and `telling` a PNG for each conclusion, by its title."""
    drawn = {_anchor(shown, reading) for reading in pictures for shown in pictures[reading] if shown.png}
    whole = not any(card.withheld or card.incomplete for card in board.cards)
    judgements, choices = dict(enumerate(outcome.judgements(board), 1)), outcome.open_choices(board)
    return page(
        wording.TITLE,
        tag("p", f"Which conclusions of {wording.PAPER} hold, and from where?"),
        _table(
            outcome.overview_columns(board), [_overview(*item) for item in judgements.items()], "overview"
        ),
        tag("p", outcome.footnote(judgements.values()), class_="faint"),
        *(_conclusion(number, judged, board, telling or {}) for number, judged in judgements.items()),
        tag("h2", "How the conclusions were tested"),
        *(tag("p", paragraph) for paragraph in (*outcome.introduction(board), outcome.AFTERWARDS)),
        tag("h2", "The tally"),
        *(
            tag("p", tag("b", count), " ", *_with_code(remarks), class_="tally" if whole else "warning")
            for count, remarks in outcome.tally(board)
        ),
        *(tag("p", paragraph) for paragraph in outcome.readings(board)),
        tag("h2", "The claims"),
        *(tag("p", paragraph, class_="faint") for paragraph in wording.legend(board)),
        *(_claim(rows, board, drawn) for rows in board.by_claim),
        *(_open_choices(choices, drawn) if choices else ()),
        *(part for reading in pictures for part in _figures(reading, pictures[reading])),
    )


def _overview(number: int, judged: Sequence[Judgement]) -> list[Element | str]:
    ours, paper = outcome.overview(judged)
    return [
        tag("a", judged[0].conclusion.title, href=f"#conclusion{number}"),
        *(tag("div", _badge(verdict, verdict), _lines(values)) for verdict, values in ours),
        _lines(paper) if paper else "",
    ]


def _conclusion(
    number: int, judged: Sequence[Judgement], board: Scoreboard, telling: Mapping[str, bytes]
) -> Element:
    conclusion, (header, *rows) = judged[0].conclusion, outcome.evidence_table(judged, board)
    png = telling.get(conclusion.title)

    def links(card: Scorecard) -> Element:
        behind = outcome.rows_behind(conclusion, card)
        label = tag("span", f"Related claims ({card.reading})")
        return tag("nav", label, *map(_claim_link, behind), aria_label=conclusion.title)

    badges = (
        _badge(f"{card.reading}: {one.verdict}", one.verdict)
        for card, one in zip(board.cards, judged, strict=True)
        if one.verdict
    )
    return tag(
        "section",
        tag("h2", f"{number}. {conclusion.title} ", *badges),
        *([picture(png, conclusion.title)] if png else []),
        tag("p", f"{conclusion.says} {conclusion.test}"),
        _table(header, rows, "evidence"),
        *map(links, board.cards),
        id=f"conclusion{number}",
        class_="conclusion",
    )


def _lines(texts: Iterable[str]) -> Element:
    return tag("div", *(tag("div", text) for text in texts))


def _badge(text: str, verdict: str) -> Element:
    kind = {HOLDS: "reproduced", HOLDS_IN_PART: "partly", DOES_NOT_HOLD: "differs"}.get(verdict, "unjudged")
    return tag("span", text, class_=f"verdict {kind}")


def _open_choices(sentences: Sequence[str], drawn: set[str]) -> Iterator[Element]:
    anchor = "open_choices-script"
    link: list[Element | str] = (
        [" ", tag("a", "Its figure is below.", href=f"#{anchor}")] if anchor in drawn else []
    )
    yield tag("h2", wording.OPEN_CHOICES)
    yield tag("p", outcome.OPEN_CHOICES, *link)
    yield tag("ul", *(tag("li", sentence) for sentence in sentences))


def _table(columns: Sequence[str], rows: Iterable[Sequence[Element | str]], kind: str) -> Element:
    """On a narrow screen the header goes, and each cell shows its `data-label` instead."""

    def cell(name: str, content: Element | str) -> Element:
        failed = isinstance(content, str) and " ✗" in content
        return tag("td", content, data_label=name, **({"class_": "failed"} if failed else {}))

    return tag(
        "table",
        tag("thead", tag("tr", *(tag("th", column) for column in columns))),
        tag("tbody", *(tag("tr", *(cell(*pair) for pair in zip(columns, row, strict=True))) for row in rows)),
        class_=f"measures {kind}",
    )


def _claim_link(row: Row) -> Element:
    mark = {True: " ✓", False: " ✗", None: ""}[row.holds]
    title = f"{row.claim.claim} ({wording.verdict_text(row)})"
    return tag("a", f"{row.claim.id}{mark}", href=f"#claim{row.claim.id}", title=title, class_=_kind(row))


def _claim(rows: Sequence[Row], board: Scoreboard, drawn: set[str]) -> Element:
    claim, columns = rows[0].claim, wording.columns(board)
    by_reading = {card.reading: row for card, row in zip(board.cards, rows, strict=True)}
    figure = "fig" + claim.figure.partition(",")[0].rstrip("ABCDEFGH")
    where: list[Element | str] = [f"Figure {claim.figure}"]
    for reading in by_reading:
        if f"{figure}-{reading}" in drawn:
            where += [" · ", tag("a", reading, href=f"#{figure}-{reading}")]
    statement = tag(
        "div",
        tag("h3", f"{claim.id}. {claim.claim}"),
        tag("p", *where, class_="faint"),
        *(
            tag("span", f"{reading}: {wording.verdict_text(row)}", class_=f"verdict {_kind(row)}")
            for reading, row in by_reading.items()
            if not board.cards[0].withheld
        ),
    )
    protocols = [
        tag("p", tag("code", study), f", {reading}: {row.protocols[study]}")
        for study in rows[0].protocols
        for reading, row in by_reading.items()
    ]
    evidence = tag(
        "div",
        _table(columns, (line.cells for line in wording.lines_of(rows)), "checks"),
        *([tag("p", *_with_code(note))] if (note := wording.note_of(rows)) else []),
        tag("details", tag("summary", "Protocol"), *protocols),
    )
    return tag("section", statement, evidence, id=f"claim{claim.id}", class_="claim")


def _with_code(text: str) -> list[Element | str]:
    """Backticks mark code, as in Markdown."""
    return [tag("code", part) if index % 2 else part for index, part in enumerate(text.split("`"))]


def _figures(reading: str, pictures: Sequence[Picture]) -> Iterator[Element]:
    yield tag("h2", f"Figures under the {reading} reading")
    links = (tag("a", shown.figure.short_label, href=f"#{_anchor(shown, reading)}") for shown in pictures)
    yield tag("nav", *links, aria_label=f"Figures under the {reading} reading")
    for shown in pictures:
        if shown.png is None:
            parts = [tag("p", f"{shown.title}: its runs are missing.", class_="warning")]
        else:
            parts = [picture(shown.png, shown.title), tag("figcaption", shown.figure.caption)]
        yield tag("figure", *parts, id=_anchor(shown, reading))


def _anchor(shown: Picture, reading: str) -> str:
    return f"{shown.figure.name}-{reading}"


def _kind(row: Row) -> str:
    return {True: "reproduced", False: "differs", None: "unjudged"}[row.holds]
