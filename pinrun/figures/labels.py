"""Symbols, numbers and axis scales, written the same way in every figure."""

import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from pinrun.figures.style import GREY, plain

T_COM, Q_EFF = r"$t_\mathrm{COM}$", r"$Q_\mathrm{eff}$"
SORTED_NEURONS = f"neuron, by {T_COM}"
TIME = "time (s)"
SYNTHETIC = "synthetic data"


def number(value: float | None, *, small: bool = False) -> str:
    """To two decimals, or n/a if undefined. A value that matters however `small` it is keeps two digits."""
    if value is None or not math.isfinite(value):
        return "n/a"
    whole = isinstance(value, int) or abs(value) >= 10
    return format(value, ".0f" if whole else ".2g" if small and abs(value) < 0.1 else "z.2f").replace(
        "-", "−"
    )


def condition_label(name: str, longest: int) -> str:
    """A bare number would pass for a tick label."""
    return plain(f"cond. {name}" if name.isdigit() else name, longest)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"


def whole_ticks(axis: Axis, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=(1, 2, 5, 10)))


def round_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))


def say(axes: Axes, text: str) -> None:
    """Explain an empty panel."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
