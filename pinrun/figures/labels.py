"""These helpers write symbols, numbers, legends and axis scales in the same way in every figure."""

import math
from collections.abc import Sequence
from typing import cast

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from pinrun.figures.style import BLACK, GREY, Style, plain

T_COM, Q_EFF = r"$t_\mathrm{COM}$", r"$Q_\mathrm{eff}$"
SORTED_NEURONS = f"neuron, by {T_COM}"
TIME = "time (s)"
SYNTHETIC = "synthetic data"
DASHES = (0, (4, 3))  # of the lines between epochs
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}  # for text over an image
_TIGHT: Style = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.25}


def number(value: float | None, *, small: bool = False) -> str:
    """Write a value, or n/a if it is undefined. One that matters however `small` it is keeps two digits."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if isinstance(value, int) or 10 <= abs(value) < 1e6:
        form = ".0f"
    elif abs(value) >= 1e6 or (small and abs(value) < 0.1):
        form = ".2g"
    else:
        form = "z.2f"
    return format(value, form).replace("-", "−")


def condition_label(name: str, longest: int) -> str:
    """Write a condition's name as a label. A bare number would pass for a tick, so it gets a prefix."""
    return plain(f"cond. {name}" if name.isdigit() else name, longest)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"


def whole_ticks(axis: Axis, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=(1, 2, 5, 10)))


def round_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))


def logarithmic_y(axes: Axes) -> None:
    """Give the y axis a logarithmic scale of at least one decade, with plain numbers."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    spare = max(1.0, 10 * low / high) ** 0.5
    axes.set_ylim(low / spare, high * spare)
    marked = (1, 2, 5) if high < 20 * low else (1, 3) if high < 300 * low else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=marked))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def say(axes: Axes, text: str) -> None:
    """Explain an empty panel."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY, bbox=_BACKING)


def mark_synthetic(axes: Axes) -> None:
    """Say in the corner of a panel that stands alone that its data is synthetic."""
    if not axes.images:
        _clear_strip(axes, 1.3 * FontProperties(size="small").get_size_in_points() + 2, top=False)
    corner: Style = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "left", "va": "bottom"}
    axes.annotate(
        SYNTHETIC, (0, 0), (3, 3), fontsize="small", color=BLACK, bbox=_BACKING, zorder=10, **corner
    )


def characters_across(axes: Axes | Figure | SubFigure, size: str = "xtick.labelsize") -> float:
    """Estimate how many characters fit across `axes`, in the font size that the rcParam `size` sets."""
    return float(72 * axes.bbox.width / cast(Figure, axes.figure).dpi / (0.6 * _points(size)))


def swatch(colour: str, name: str) -> Artist:
    """Return a legend's entry that says what a colour stands for."""
    return Patch(color=colour, label=name)


def legend_on_top(axes: Axes, handles: Sequence[Artist]) -> None:
    """Put a legend inside the top of `axes`, and raise the y limit so that it covers no data."""
    rows = _legend_rows(handles, characters_across(axes, "legend.fontsize"))
    columns = math.ceil(len(handles) / rows)
    axes.legend(handles=handles, loc="upper center", ncols=columns, borderaxespad=0, **_TIGHT)
    _clear_strip(axes, (1.3 * rows + 0.6) * _points("legend.fontsize"), top=True)


def key_below(panel: Figure | SubFigure, handles: Sequence[Artist]) -> None:
    """Put a legend below a panel's Axes, in as many rows as it needs to stay within the panel."""
    rows = _legend_rows(handles, 0.95 * characters_across(panel, "legend.fontsize"))
    panel.legend(handles=handles, loc="outside lower center", ncols=math.ceil(len(handles) / rows), **_TIGHT)


def _legend_rows(handles: Sequence[Artist], room: float) -> int:
    """Return the fewest rows in which a legend is at most `room` characters wide."""
    widths = [len(str(handle.get_label())) + 4.5 for handle in handles]
    for rows in range(1, len(widths)):
        if sum(max(widths[at : at + rows]) for at in range(0, len(widths), rows)) <= room:
            return rows
    return len(widths) or 1


def _clear_strip(axes: Axes, points: float, *, top: bool) -> None:
    """Widen the y limits, to leave a strip of about this height without data at the top or the bottom."""
    share = min(points / (72 * axes.bbox.height / axes.figure.dpi), 0.6)
    low, high = axes.get_ylim()
    more = (high - low) * share / (1 - share)
    axes.set_ylim((low, high + more) if top else (low - more, high))


def _points(size: str) -> float:
    return FontProperties(size=mpl.rcParams[size]).get_size_in_points()  # type: ignore[index]
