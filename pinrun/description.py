"""A result describes itself once, and that description is rendered for a terminal, as HTML and as Markdown.

The short form has at most `MOST_WORDS` words. The full form leaves nothing out.
"""

import base64
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Self
from xml.etree.ElementTree import Element, tostring

from pinrun.wording import printable

MOST_WORDS = 120
MOST_ROWS, MOST_WARNINGS = 6, 2
FAILED = "✗"  # a page colours any cell that has this mark
_WIDTH = 100


class Answer(str):
    """This remark belongs to a result's headline."""


class Caveat(str):
    """This remark is a warning, which the short form may show."""


class Strong(str):
    """This cell of a table stands out, as a verdict should."""


@dataclass(frozen=True)
class Table:
    """A table's first row is its heading. Without a heading, each row is a label, a value and a note."""

    rows: Sequence[Sequence[Any]]  # of text, numbers and None, which `show` writes
    labels: int = 1  # how many of the first columns are set to the left
    title: str = ""
    headed: bool = True

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Any]], keys: str, labels: int = 1, title: str = "") -> Self:
        """Lay out records, such as a summary's, with a column for each of the `keys` that has any value."""
        used = [key for key in keys.split() if any(record.get(key) is not None for record in records)]
        rows = [[record.get(key) for key in used] for record in records]
        return cls([[key.replace("_", " ") for key in used], *rows] if rows else [], labels, title)


@dataclass(frozen=True)
class Picture:
    """A page embeds the `png` of a picture, Markdown links to its `path`, and a terminal leaves it out."""

    caption: str
    png: bytes = b""
    path: str = ""


@dataclass(frozen=True)
class Code:
    """This text keeps its lines and spaces."""

    text: str


@dataclass(frozen=True)
class Topic:
    """A topic is a title over blocks. A page hides a `folded` one until it is clicked."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False


# Text is a paragraph, in which `backticks` mark code, and a list of texts is a list with bullets.
Block = str | list[str] | Table | Picture | Code | Topic


@dataclass(frozen=True)
class Description:
    """This is all that a result says of itself. Rows and warnings come in the order of their importance."""

    title: str  # a few words on what the result is
    headline: str = ""  # the answer, beside its baseline; a terminal keeps its lines
    rows: Sequence[tuple[str, Any, str]] = ()  # label, value, note
    table: Table | None = None  # the short form shows its leading rows
    warnings: Sequence[str] = ()  # only what applies to this very result
    details: Sequence[Block] = ()  # what only the full form shows
    command: str = ""  # what to do next in a shell
    call: str = ""  # and in Python

    def with_remarks(self, remarks: Sequence[str]) -> "Description":
        """Add each `Answer` to the headline, each `Caveat` to the warnings, and the rest to the details."""
        answers, caveats = ([one for one in remarks if isinstance(one, kind)] for kind in (Answer, Caveat))
        return replace(
            self,
            headline="\n".join([self.headline, *map(printable, answers)]).strip(),
            warnings=[*self.warnings, *caveats],
            details=[[one for one in remarks if not isinstance(one, Answer | Caveat)], *self.details],
        )

    def short(self, ending: str = "") -> "Description":
        """Return the short form, which closes with the lines of `ending`, in at most `MOST_WORDS` words.

        Rows are dropped from the end. Sentences are cut only if they alone are too long, as a user's names
        can make them.
        """
        candidates = (replace(form, details=[Code(ending)]) for form in self._ever_shorter())
        fitting = next((form for form in candidates if len(form.text().split()) <= MOST_WORDS), None)
        return fitting or self.short(_clipped(ending, MOST_WORDS // 4))

    def text(self) -> str:
        """Render all of it for a terminal."""
        opening = "\n".join(_text(part) for part in (self.title, *self.headline.split("\n")) if part)
        return "\n\n".join(filter(None, [opening, *map(_text, self._blocks())]))

    def markdown(self) -> str:
        """Render all of it as a Markdown page."""
        return _markdown(Topic(self.title, [self.headline, *self._blocks()]), 1)

    def elements(self) -> list[Element]:
        """Render all but the title as parts of an HTML page."""
        return [part for block in (self.headline, *self._blocks()) for part in _html(block, 2)]

    def html(self) -> str:
        """Render all of it for a notebook."""
        whole = tag("div", tag("b", self.title), *self.elements(), class_="tex2jax_ignore mathjax_ignore")
        return tostring(whole, encoding="unicode", method="html")

    def _blocks(self) -> list[Block]:
        warnings: list[str] = [Caveat(text) for text in self.warnings]
        return [Table(self.rows, headed=False), self.table or "", warnings, *self.details]

    def _ever_shorter(self) -> Iterator["Description"]:
        form = replace(self, warnings=self.warnings[:MOST_WARNINGS])
        for count in range(MOST_ROWS, -1, -1):
            table = _leading(self.table, count) if self.table and count else None
            yield (form := replace(form, rows=self.rows[:count], table=table))
        yield (form := replace(form, warnings=form.warnings[:1]))
        for words in (45, 30):
            texts = self.title, self.headline, *form.warnings
            title, headline, *warnings = (_clipped(text, words) for text in texts)
            yield replace(form, title=title, headline=headline, warnings=warnings)


class Described:
    """A result with `describe` prints its short form, shows that in a notebook, and can `explain` itself."""

    def describe(self) -> Description:
        """Return the description from which the printed, HTML and Markdown forms are all rendered.

        Returns:
            A `Description`, whose `text()`, `html()` and `markdown()` give the full form.

        Example:
            >>> run.describe().markdown().startswith("# ")
            True
        """
        raise NotImplementedError

    def explain(self) -> str:
        """Say all that printing the result leaves out, as `--explain` does.

        Returns:
            The text, which shows itself at a prompt and in a notebook.

        Example:
            >>> len(run.explain()) > len(str(run))
            True
        """
        return _Explanation(self.describe())

    def __str__(self) -> str:
        return self._short().text()

    def _repr_html_(self) -> str:
        return self._short().html()

    def _short(self) -> Description:
        whole = self.describe()
        ending = f"Next: {whole.call}, or .explain() for more" if whole.call else "More: .explain()"
        return whole.short(ending)


class _Explanation(str):
    _description: Description

    def __new__(cls, description: Description) -> Self:
        text = super().__new__(cls, description.text())
        text._description = description
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._description.html()


def show(value: Any) -> str:
    """Write a cell of a table: a number with three decimals or two digits, and None or NaN as n/a."""
    if value is None or value != value:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return printable(str(value))
    return format(value, ".2g" if 0 < abs(value) < 0.01 else ".1f" if abs(value) >= 10 else "z.3f")


def tag(name: str, /, *children: Element | str, **attributes: str) -> Element:
    """Make an HTML element, in which any text stays text. `class_` gives the attribute `class`."""
    element = Element(name, {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items()})
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def _leading(table: Table, count: int) -> Table:
    if (more := len(table.rows) - 1 - count) <= 0:
        return table
    return replace(table, rows=[*table.rows[: count + 1], (f"({more:,} more)",)])


def _clipped(text: str, most: int) -> str:
    words = printable(text).split()
    return text if len(words) <= most else " ".join(words[:most]) + "…"


def _cells(table: Table) -> list[list[str]]:
    """Return a table's cells as text, with short rows filled up."""
    width = max(map(len, table.rows), default=0)
    rows = ([*row, *[""] * (width - len(row))] for row in table.rows)
    return [[Strong(show(cell)) if isinstance(cell, Strong) else show(cell) for cell in row] for row in rows]


def _folded(cells: list[list[str]]) -> list[Sequence[str]]:
    """Continue the longest cells of a table on further lines, if it is much wider than a paragraph."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    most = next((n for n in range(max(widths), 16, -1) if sum(min(n, w) + 2 for w in widths) <= 120), 16)
    wrap = textwrap.TextWrapper(most, break_long_words=False, break_on_hyphens=False).wrap
    return [line for row in cells for line in zip_longest(*(wrap(c) or [""] for c in row), fillvalue="")]


def _is_left(table: Table, column: int) -> bool:
    return column < table.labels or (not table.headed and column == 2)


def _text(block: Block) -> str:
    match block:
        case str():
            return textwrap.fill(printable(block), _WIDTH, break_long_words=False, break_on_hyphens=False)
        case list():
            return "\n".join(map(_text, block))
        case Code(text):
            return "\n".join(map(printable, text.splitlines()))
        case Topic(title, blocks) if parts := [part for part in map(_text, blocks) if part]:
            return "\n\n".join([printable(title), *parts])
        case Table() if any(block.rows):
            cells = _folded(_cells(block))
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            formats = [f"{'<' if _is_left(block, at) else '>'}{width}" for at, width in enumerate(widths)]
            lines = [("  " + "  ".join(map(format, row, formats))).rstrip() for row in cells]
            return "\n".join([_text(block.title), *lines] if block.title else lines)
    return ""


def _with_code(text: str) -> list[str]:
    """Split a paragraph so that every second part is code."""
    return re.split(r"`([^`]+)`", printable(text))


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>&|]|\b_|_\b", r"\\\g<0>", printable(text))


def _markdown(block: Block, level: int) -> str:
    match block:
        case str():
            parts = _with_code(block)
            return "".join(f"`{part}`" if at % 2 else _escaped(part) for at, part in enumerate(parts))
        case list():
            return "\n".join(f"- {_markdown(item, level)}" for item in block)
        case Code(text):
            return textwrap.indent(text, "    ")
        case Picture(caption, _, path) if path:
            return f"![{_escaped(caption)}]({path})"
        case Topic(title, blocks, folded):
            parts = [part for inner in blocks if (part := _markdown(inner, level + 1))]
            if parts and folded:
                summary = tostring(tag("summary", title), encoding="unicode")
                return "\n\n".join([f"<details>{summary}", *parts, "</details>"])
            return "\n\n".join([f"{'#' * level} {_escaped(title)}", *parts]) if parts else ""
        case Table() if cells := _cells(block):
            rows = [
                [f"**{_escaped(c)}**" if c and isinstance(c, Strong) else _escaped(c) for c in r]
                for r in cells
            ]
            heading = rows.pop(0) if block.headed else [""] * len(rows[0])
            lines = [f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows)]
            return "\n".join([f"**{_escaped(block.title)}**\n", *lines] if block.title else lines)
    return ""


def _html(block: Block, level: int) -> list[Element]:
    match block:
        case str() if block:
            parts = (tag("code", part) if at % 2 else part for at, part in enumerate(_with_code(block)))
            return [tag("p", *parts, **({"class_": "warning"} if isinstance(block, Caveat) else {}))]
        case [Caveat(), *_]:
            return [part for item in block for part in _html(item, level)]
        case [_, *_]:
            return [tag("ul", *(tag("li", *_html(item, level)) for item in block))]
        case Code(text) if text:
            return [tag("pre", text)]
        case Picture(caption, png) if png:
            image = tag("img", src=f"data:image/png;base64,{base64.b64encode(png).decode()}", alt=caption)
            return [tag("div", image, class_="picture")]
        case Topic(title, blocks, folded) if inside := [e for one in blocks for e in _html(one, level + 1)]:
            if folded:
                return [tag("details", tag("summary", title), *inside)]
            return [tag(f"h{level}", title), *inside]
        case Table() if cells := _cells(block):
            lines = (
                tag("tr", *(_html_cell(cell, block.headed and not number) for cell in row))
                for number, row in enumerate(cells)
            )
            above = [tag("caption", block.title)] if block.title else []
            return [tag("div", tag("table", *above, *lines), class_="picture")]
    return []


def _html_cell(cell: str, heads: bool) -> Element:
    content = tag("b", cell) if isinstance(cell, Strong) else cell
    marks = {"class_": "failed"} if FAILED in cell else {}
    return tag("th" if heads else "td", content, style="text-align: left", **marks)
