"""A page has a heading, rows of panels, and small print below."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from pinrun.figures.labels import SYNTHETIC
from pinrun.figures.style import BLACK, GREY, StyledFigure, font_for, plain
from pinrun.store import Run

WIDTH = 11.0  # inches, as are all lengths here
_MARGIN, _LETTER_WIDTH, _GAP = 0.08, 0.26, 0.12
_LINE_SPACING = 1.4


class Panel(NamedTuple):
    """A panel has a title, a relative width, and a function that draws it into an Axes.

    If it is `whole`, the function is given a SubFigure instead, and makes its own Axes.
    """

    title: str
    draw: Callable[[Any], object]
    width: float = 1.0
    whole: bool = False


Row = tuple[float, Sequence[Panel | None]]  # its height in inches, and its panels


def page_of(
    run: Run,
    subject: str,
    rows: Sequence[Row],
    *,
    prose: bool = False,
    lead: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> Figure:
    """Draw a page about a run, under a title of its name and the `subject` that marks synthetic data.

    Only with `prose` are the sentences of `lead` printed above the rows, and the `notes` below. The
    `subject` and `lead` may hold users' text, whereas `notes` and the panels' titles may hold mathtext.
    """
    title = ": ".join(filter(None, [plain(run.spec.name, 60), plain(subject, 120)]))
    title += f" ({SYNTHETIC})" if run.target.synthetic else ""
    return laid_out(title, rows, *(([plain(" ".join(lead))], notes) if prose else ()))


def laid_out(title: str, rows: Sequence[Row], lead: Sequence[str] = (), notes: Sequence[str] = ()) -> Figure:
    """Draw rows of panels on a `Page`. Panels that are None, and rows without any, are left out."""
    kept = [(height, list(filter(None, panels))) for height, panels in rows if any(panels)]
    page = Page(title, [height for height, _ in kept], lead, notes)
    for _, panels in kept:
        widths = [panel.width for panel in panels]
        widths += [1.0] * (len(panels) == 1 and not panels[0].whole)  # one Axes need not span the page
        for place, panel in zip(page.row(*widths), panels, strict=False):
            if panel.title:
                page.label(place, "", panel.title)
            panel.draw(place if panel.whole else place.subplots())
    return page.figure


class Page:
    """A page is a figure with rows of the given heights, under a title and `lead` and above `notes`.

    The text adds the height that it needs.
    """

    def __init__(
        self, title: str, heights: Sequence[float], lead: Sequence[str] = (), notes: Sequence[str] = ()
    ) -> None:
        room = WIDTH - 2 * _MARGIN
        title_lines = wrapped(title, room * 0.88, 12)  # bold letters are wider
        lead_lines = [line for text in lead for line in wrapped(text, room, 9)]
        note_lines = [line for text in notes for line in wrapped(text, room, 7.5)]
        title_height = _MARGIN + _height(title_lines, 12)
        head, foot = title_height + _height(lead_lines, 9) + _GAP, _height(note_lines, 7.5) + _GAP
        all_heights = [head, *(height + _GAP for height in heights), foot]

        self.figure = StyledFigure(figsize=(WIDTH, sum(all_heights)), layout="constrained")
        gap = _GAP * len(all_heights) / sum(all_heights)
        strips = self.figure.subfigures(
            len(all_heights), height_ratios=all_heights, squeeze=False, hspace=gap
        )
        self._rows = list(strips[1:-1, 0])  # the first and the last are for the text
        self._widths: dict[SubFigure, float] = {}
        top = sum(all_heights)
        self._write(title_lines, top - _MARGIN, 12, BLACK, "bold")
        self._write(lead_lines, top - title_height, 9, BLACK)
        self._write(note_lines, foot - _GAP / 2, 7.5, GREY)

    def row(self, *shares: float) -> list[SubFigure]:
        """Divide the next row into panels of these relative widths, and return them."""
        row, gap = self._rows.pop(0), _GAP * len(shares) / WIDTH
        panels = list(row.subfigures(1, len(shares), width_ratios=shares, squeeze=False, wspace=gap)[0])
        self._widths |= {p: WIDTH * share / sum(shares) for p, share in zip(panels, shares, strict=True)}
        return panels

    def label(self, panel: SubFigure, letter: str, title: str) -> SubFigure:
        """Head a panel with its letter, which may be empty, and its title."""
        indent = _MARGIN + (_LETTER_WIDTH if letter else 0)
        lines = wrapped(title, self._widths[panel] - indent - 0.15, 9.5)
        panel.suptitle("\n".join(lines), x=indent / self._widths[panel], ha="left", fontsize=9.5)
        corner = panel.transSubfigure + ScaledTranslation(_MARGIN, -0.02, self.figure.dpi_scale_trans)
        panel.text(0, 1, letter, transform=corner, va="top", fontsize=13, fontweight="bold")
        return panel

    def _write(self, lines: list[str], top: float, size: float, colour: str, weight: str = "normal") -> None:
        for index, line in enumerate(lines):
            baseline = top - _height(lines[:index], size) - size / 72
            place = self.figure.dpi_scale_trans
            self.figure.text(_MARGIN, baseline, line, transform=place, size=size, c=colour, weight=weight)


def wrapped(text: str, inches: float, size: float) -> list[str]:
    """Break text into lines no wider than `inches` at `size` points. Mathtext must hold no space."""
    lines: list[str] = []
    font, used = font_for(text, FontProperties(size=size))[0], 0.0
    for word in text.split(" "):
        width = text_to_path.get_text_width_height_descent(word, font, is_math_text(word))[0] + size / 3
        if lines and used + width <= 72 * inches * 0.98:
            lines[-1] += f" {word}"
            used += width
        else:
            lines.append(word)
            used = width
    return lines


def _height(lines: Sequence[str], size: float) -> float:
    return len(lines) * size * _LINE_SPACING / 72
