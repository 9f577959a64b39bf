"""Curves over seeds, and the paper's values beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pinrun.arrays import Floats
from pinrun.figures.labels import DASHES, number
from pinrun.figures.style import BLACK, BLUE, GREY, Style
from pinrun.paper import StudyPoint
from pinrun.paper.figures.sheet import Sheet
from pinrun.paper.results import Measure, measured

PVAR_RANGE, SELECTIVITY_RANGE = (-0.12, 1.04), (-0.15, 1.04)
CHANGE = "Σ|J − J₀| / Σ|J₀|"  # the label of the synaptic change
_MOST_MARKERS = 25
_STAR: Style = {
    "marker": "*",
    "markersize": 12,
    "markerfacecolor": "none",
    "markeredgewidth": 0.9,
    "linestyle": "",
}
_OFF_SCALE: Style = {"marker": "v", "markersize": 7, "linestyle": ""}
_ON_TOP: Style = {"zorder": 4, "clip_on": False, "in_layout": False}


@dataclass(frozen=True)
class Series:
    name: str = ""
    colour: str = BLUE
    marker: str = "o"
    linestyle: str = "-"
    markersize: float = 4


@dataclass
class Plot:
    """A plot writes each curve and mark to the figure's CSV file too, as `quantity` against `x_name`.

    With `limits`, a mean below the lower one is drawn there as a triangle. The legend gives the lowest.
    """

    sheet: Sheet
    axes: Axes
    x_name: str
    quantity: str
    limits: tuple[float, float] | None = None
    _marked: bool = field(default=False, init=False)
    _below: list[float] = field(default_factory=list, init=False)

    def over_grid(self, series: Series, points: Sequence[StudyPoint], measure: Measure | None = None) -> None:
        """Draw each point's measure, by default the metric `quantity`, against its grid value `x_name`."""
        by_seed: dict[int, dict[float, float]] = {}
        for point in points:
            x = point.spec.network.p if self.x_name == "p" else point.values[self.x_name]
            by_seed.setdefault(point.seed, {})[x] = measured(point, measure or self.quantity)
        self.over_seeds(series, {seed: (list(ys), list(ys.values())) for seed, ys in by_seed.items()})

    def over_seeds(
        self, series: Series, curves: Mapping[int, tuple[Sequence[float] | Floats, Sequence[float] | Floats]]
    ) -> None:
        """Draw the mean of the seeds' (x, y), with their range as a band and, if few, their values."""
        x = np.unique(np.concatenate([xs for xs, _ in curves.values()]))
        table = np.full((len(curves), len(x)), np.nan)
        for row, (seed, (xs, ys)) in zip(table, curves.items(), strict=True):
            row[np.searchsorted(x, xs)] = ys
            self.sheet.record(series.name, self.quantity, ys, (self.x_name, xs), seed)
        values, few = np.ma.masked_invalid(table), len(x) <= _MOST_MARKERS
        mean, low, high = (part.filled(np.nan) for part in (values.mean(0), values.min(0), values.max(0)))
        if len(curves) > 1:
            self.axes.fill_between(x, low, high, color=series.colour, alpha=0.15, linewidth=0)
            if few:
                self.axes.plot(x, table.T, ".", color=series.colour, alpha=0.5, markersize=3.5)
        style: Style = {
            "color": series.colour,
            "linestyle": series.linestyle,
            "marker": series.marker if few else "",
        }
        shown = np.maximum(mean, self.limits[0]) if self.limits else mean
        self.axes.plot(x, shown, label=series.name, markersize=series.markersize, **style)
        if self.limits:
            self.axes.set_ylim(self.limits)
            below = mean < self.limits[0]
            self.axes.plot(x[below], shown[below], color=series.colour, **_OFF_SCALE, **_ON_TOP)
            self._below += mean[below].tolist()

    def paper(self, values: Mapping[float, float], series: Series | None = None) -> None:
        """Draw stars at the paper's values, outlined in the colour of the series that they belong to."""
        for x, value in values.items():
            self.sheet.record_paper(series.name if series else "", self.quantity, value, (self.x_name, x))
        colour = series.colour if series else BLACK
        self.axes.plot(list(values), list(values.values()), color=colour, **_STAR, **_ON_TOP)
        self.axes.set_ymargin(0.08)
        self._marked = True

    def level(self, value: float, label: str) -> None:
        """Draw a horizontal line to read the curves against."""
        self.axes.axhline(value, color=GREY, linewidth=0.8, linestyle=DASHES, label=label, zorder=1)

    def legend(
        self,
        place: Literal["best", "upper left", "lower left", "lower right", "below"] = "best",
        columns: int = 1,
        star: str = "paper",
    ) -> None:
        """Add the legend at a `place` in the axes, or `below` them. `star` says what the stars mark."""
        handles = self.axes.get_legend_handles_labels()[0]
        handles += [Line2D([], [], color=BLACK, label=star, **_STAR)] * self._marked
        if self._below:
            label = f"off scale, {'to ' * (len(self._below) > 1)}{number(min(self._below))}"
            handles.append(Line2D([], [], color=GREY, label=label, **_OFF_SCALE))
        if place == "below":
            self.axes.figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        else:
            self.axes.legend(handles=handles, loc=place, ncols=columns)


def against_p(
    sheet: Sheet, axes: Axes, quantity: str, label: str, limits: tuple[float, float] | None = None
) -> Plot:
    """Open a plot over the fraction of plastic synapses, on a scale that spreads small values and has 0."""
    axes.set_xscale("function", functions=(_signed_root, lambda root: root * np.abs(root)))
    ticks = (0, 2, 5, 10, 25, 50, 100)
    axes.set_xticks([tick / 100 for tick in ticks], map(str, ticks))
    axes.set(xlim=(-0.001, 1.08), xlabel="plastic synapses p (%, square-root scale)", ylabel=label)
    return Plot(sheet, axes, "p", quantity, limits)


def _signed_root(values: Floats) -> Floats:
    return np.sign(values) * np.sqrt(np.abs(values))
