"""The scorecard and the paper's figures as one HTML page."""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from pinrun.paper.report import outcome, wording
from pinrun.paper.report.gallery import Picture
from pinrun.paper.scorecard import Row, Scoreboard, Scorecard
from pinrun.report.html import page, picture, tag


def paper_page(board: Scoreboard, pictures: Mapping[str, Sequence[Picture]]) -> str:
    """`pictures` holds the figures of each reading."""
    drawn = {_anchor(shown, reading) for reading in pictures for shown in pictures[reading] if shown.png}
    whole = not any(card.withheld or card.incomplete for card in board.cards)
    return page(
        wording.TITLE,
        tag("p", f"This page measures the claims of {wording.PAPER}."),
        *(tag("p", paragraph) for paragraph in outcome.introduction(board)),
        tag("h2", "The paper's main conclusions"),
        *(_conclusion(fared, board) for fared in outcome.conclusions(board)),
        tag("h2", "The tally"),
        *(
            tag("p", tag("b", count), " ", *_with_code(remarks), class_="tally" if whole else "warning")
            for count, remarks in outcome.tally(board)
        ),
        *(tag("p", paragraph) for paragraph in outcome.readings(board)),
        tag("h2", "The claims"),
        *(tag("p", paragraph, class_="faint") for paragraph in wording.legend(board)),
        *(_claim(rows, board, drawn) for rows in board.by_claim),
        *(part for reading in pictures for part in _figures(reading, pictures[reading])),
    )


def _conclusion(fared: outcome.Fared, board: Scoreboard) -> Element:
    conclusion = fared.conclusion

    def links(card: Scorecard) -> Element:
        rows = outcome.rows_behind(conclusion, card)
        return tag("nav", tag("span", card.reading), *map(_claim_link, rows), aria_label=conclusion.title)

    return tag(
        "section",
        tag("div", tag("h3", conclusion.title), tag("p", conclusion.says)),
        tag("div", *map(links, board.cards), *(tag("p", sentence) for sentence in fared.sentences)),
        class_="conclusion",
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
        tag(
            "table",
            tag("thead", tag("tr", *(tag("th", column) for column in columns))),
            tag("tbody", *(_measure(line, columns) for line in wording.lines_of(rows))),
        ),
        *([tag("p", *_with_code(note))] if (note := wording.note_of(rows)) else []),
        tag("details", tag("summary", "Protocol"), *protocols),
    )
    return tag("section", statement, evidence, id=f"claim{claim.id}", class_="claim")


def _with_code(text: str) -> list[Element | str]:
    """Backticks mark code, as in Markdown."""
    return [tag("code", part) if index % 2 else part for index, part in enumerate(text.split("`"))]


def _measure(line: wording.Line, columns: Sequence[str]) -> Element:
    cells = [tag("td", text, data_label=name) for name, text in zip(columns, line.cells, strict=True)]
    for cell, text in zip(cells, line.cells, strict=True):
        if text.endswith("✗"):
            cell.set("class", "failed")
    return tag("tr", *cells)


def _figures(reading: str, pictures: Sequence[Picture]) -> Iterator[Element]:
    yield tag("h2", f"Figures under the {reading} reading")
    links = (tag("a", shown.figure.label, href=f"#{_anchor(shown, reading)}") for shown in pictures)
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
