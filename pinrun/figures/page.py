"""A page of panels: a heading, rows of lettered panels, and small print below."""

from collections.abc import Sequence

from matplotlib.cbook import is_math_text
from matplotlib.figure import SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from pinrun.figures.fonts import font_for
from pinrun.figures.labels import SYNTHETIC
from pinrun.figures.style import BLACK, GREY, StyledFigure

WIDTH = 11.0  # inches, as are all lengths here
_MARGIN, _LETTER_WIDTH, _GAP = 0.08, 0.26, 0.12
_LINE_SPACING = 1.4


class Page:
    """A figure with rows of the given heights, under a title and `lead` paragraphs and above `notes`.

    The text adds the height that it needs. With `prose=False` all three are left out, and only the panels
    remain. A page of `synthetic` data says so either way.
    """

    def __init__(
        self,
        title: str,
        heights: Sequence[float],
        lead: Sequence[str] = (),
        notes: Sequence[str] = (),
        *,
        prose: bool = True,
        synthetic: bool = False,
    ) -> None:
        room = WIDTH - 2 * _MARGIN
        if prose:
            title = f"{title} ({SYNTHETIC})" if synthetic else title
            title_lines = wrapped(title, room * 0.88, 12)  # bold letters are wider
        else:
            title_lines, lead, notes = [], [SYNTHETIC] if synthetic else [], []
        lead_lines = [line for text in lead for line in wrapped(text, room, 9)]
        note_lines = [line for text in notes for line in wrapped(text, room, 7.5)]
        title_height = _MARGIN + _height(title_lines, 12)
        head, foot = title_height + _height(lead_lines, 9) + _GAP, _height(note_lines, 7.5) + _GAP
        all_heights = [head, *(height + _GAP for height in heights), foot]

        self.figure = StyledFigure(figsize=(WIDTH, sum(all_heights)), layout="constrained")
        self._rows = list(
            self.figure.subfigures(
                len(all_heights),
                height_ratios=all_heights,
                squeeze=False,
                hspace=_GAP * len(all_heights) / sum(all_heights),
            )[1:-1, 0]
        )
        self._widths: dict[SubFigure, float] = {}
        top = sum(all_heights)
        self._write(title_lines, top - _MARGIN, 12, BLACK, "bold")
        self._write(lead_lines, top - title_height, 9, BLACK)
        self._write(note_lines, foot - _GAP / 2, 7.5, GREY)

    def row(self, *shares: float) -> list[SubFigure]:
        """The next row, divided into panels of these relative widths."""
        panels = list(
            self._rows.pop(0).subfigures(
                1, len(shares), width_ratios=shares, squeeze=False, wspace=_GAP * len(shares) / WIDTH
            )[0]
        )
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
    """Lines no wider than `inches` at `size` points. Mathtext within must hold no space."""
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
