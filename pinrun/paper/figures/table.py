"""A table as a panel."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from pinrun.figures.style import BLACK


def draw_table(axes: Axes, rows: Sequence[Sequence[str]], first_width: float = 1.0) -> None:
    """The first row is the heading. The first column is `first_width` times as wide as the others."""
    axes.set(xlim=(0, first_width + len(rows[0]) - 1), ylim=(len(rows), 0))
    axes.set_axis_off()
    for line, row in enumerate(rows):
        axes.text(0.03, line + 0.5, row[0], va="center")
        for column, cell in enumerate(row[1:]):
            axes.text(first_width + column + 0.5, line + 0.5, cell, ha="center", va="center")
    for line, width in ((0, 0.9), (1, 0.5), (len(rows), 0.9)):
        axes.axhline(line, color=BLACK, linewidth=width, clip_on=False)
