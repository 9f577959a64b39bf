"""The scorecard and the paper's figures as one HTML page."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from pinrun.paper.report import wording
from pinrun.paper.report.gallery import Picture
from pinrun.paper.scorecard import Finding, Row, Scorecard
from pinrun.report.html import page, picture, tag


def paper_page(card: Scorecard, pictures: Sequence[Picture]) -> str:
    drawn = {shown.figure.name for shown in pictures if shown.png}
    return page(
        wording.TITLE,
        tag("p", f"“{wording.PAPER}”. {wording.profile_sentence(card)}", class_="faint"),
        tag("p", wording.tally(card), class_="warning" if card.withheld or card.incomplete else "lead"),
        tag("nav", *map(_claim_link, card.rows), aria_label="Claims"),
        tag(
            "nav",
            *(tag("a", shown.figure.label, href=f"#{shown.figure.name}") for shown in pictures),
            aria_label="Figures",
        ),
        tag("h2", "Scorecard"),
        *(tag("p", paragraph, class_="faint") for paragraph in wording.legend(card)),
        *(_claim(row, drawn) for row in card.rows),
        tag("h2", "Figures"),
        *map(_figure, pictures),
    )


def _claim_link(row: Row) -> Element:
    verdict = row.verdict or "no verdict"
    mark = {"reproduced": " ✓", "differs": " ✗"}.get(_kind(verdict), "")
    return tag(
        "a", f"{row.claim.id}{mark}", href=f"#claim{row.claim.id}", title=verdict, class_=_kind(verdict)
    )


def _claim(row: Row, drawn: set[str]) -> Element:
    claim = row.claim
    figure = "fig" + claim.figure.partition(",")[0].rstrip("ABCDEFGH")
    where = f"Figure {claim.figure}"
    statement = tag(
        "div",
        tag("h3", f"{claim.id}. {claim.claim}"),
        *(tag("span", text, class_=f"verdict {_kind(text)}") for text in wording.verdict_text(row)),
        tag("a", where, href=f"#{figure}", class_="faint")
        if figure in drawn
        else tag("span", where, class_="faint"),
    )
    evidence = tag(
        "div",
        tag(
            "table",
            tag("thead", tag("tr", *(tag("th", column) for column in wording.COLUMNS))),
            tag("tbody", *map(_finding, row.findings)),
        ),
        *([_note(claim.note)] if claim.note else []),
        tag(
            "details",
            tag("summary", "Protocol"),
            *(tag("p", tag("code", study), f": {line}") for study, line in row.protocols.items()),
        ),
    )
    return tag("section", statement, evidence, id=f"claim{claim.id}", class_="claim")


def _note(text: str) -> Element:
    """Backticks mark code, as in Markdown."""
    parts = enumerate(text.split("`"))
    return tag("p", *(tag("code", part) if index % 2 else part for index, part in parts))


def _finding(finding: Finding) -> Element:
    line = wording.line_of(finding)
    cells = [tag("td", text, data_label=name) for name, text in zip(wording.COLUMNS, line.cells, strict=True)]
    if line.failed:
        cells[wording.COLUMNS.index("ours")].set("class", "failed")
    return tag("tr", *cells)


def _figure(shown: Picture) -> Element:
    if shown.png is None:
        parts = [tag("p", f"{shown.title}: its runs are missing.", class_="warning")]
    else:
        parts = [picture(shown.png, shown.title), tag("figcaption", shown.figure.caption)]
    return tag("figure", *parts, id=shown.figure.name)


def _kind(verdict: str) -> str:
    return verdict.partition(" ")[0]
