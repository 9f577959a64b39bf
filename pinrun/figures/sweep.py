"""A sweep's main metrics against one swept key, with a line for each setting of the others."""

import math
from statistics import fmean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from pinrun.figures.style import GREY, StyledFigure, colours, plain, styled
from pinrun.sweep.points import as_text, describe
from pinrun.sweep.table import Table

METRICS = {
    "capacity": "capacity (conditions)",
    "pvar": "pVar",
    "pvar_held_out": "pVar, held out",
    "selectivity": "selectivity, end of delay",
    "synaptic_change": "synaptic change",
    "q_eff": "Q_eff (components)",
    "noise_critical": "noise tolerance η_c",
    "structural_noise_critical": "structural noise tolerance",
    "circuit_band_means_travel": "bump travel, band means alone",
    "hybrid_bvar": "bVar of the hybrid network",
}
MOST_LEGEND_ENTRIES = 12
_MOST_TICKS = 20
_MOST_COLUMNS = 3
_PANEL_WIDTH, _PANEL_HEIGHT = 3.2, 2.6  # inches
_LOG_FROM = 30  # the ratio of the largest value to the smallest
_PERCENT_KEYS = ("network.p", "targets.sparseness", "targets.non_specific")

Row = dict[str, Any]


def metrics_in(table: Table) -> list[str]:
    """Return those of `METRICS` that some point has. A capacity search has its capacity alone."""
    found = [name for name in METRICS if any(_is_number(row.get(name)) for row in table.rows)]
    return ["capacity"] if "capacity" in found else found


@styled()
def sweep_figure(table: Table, title: str) -> Figure:
    """Draw a panel for each of `metrics_in(table)`, which must not be empty, with a dot for each seed."""
    metrics, axis = metrics_in(table), _Axis(table)
    series = _series(table, axis.key)
    columns = 2 if len(metrics) == 4 else min(len(metrics), _MOST_COLUMNS)
    rows = math.ceil(len(metrics) / columns)
    width = max(_PANEL_WIDTH * columns, 5.0)
    listed = min(len(series), MOST_LEGEND_ENTRIES) if len(series) > 1 else 0
    figure = StyledFigure(figsize=(width, _PANEL_HEIGHT * rows + 0.6 + 0.16 * listed))
    palette = colours(len(series))
    for place, metric in enumerate(metrics, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for index, members in enumerate(series.values()):
            aside = 0.5 * ((index + 0.5) / len(series) - 0.5) if axis.categories else 0.0
            _draw(axes, members, axis, metric, palette[index], aside)
        axis.label(axes)
        _label_metric(axes, metric)

    figure.suptitle(f"{plain(title, 50)}\n{_caption(table, axis.key, len(series))}", fontsize="medium")
    if listed:
        handles = [Line2D([], [], color=colour, marker="o") for colour in palette[:listed]]
        labels = [plain(label, int(14 * width)) for label in series][:listed]
        figure.legend(handles, labels, loc="outside lower center")
    return figure


class _Axis:
    """This is the key along x: the first numeric one that varies, or else any that does, the seed last."""

    def __init__(self, table: Table) -> None:
        def numeric(key: str) -> bool:
            return key != "seed" and all(_is_number(row.get(key)) for row in table.rows)

        varying = [key for key in table.keys if len(_texts(table.rows, key)) > 1]
        self.key = min(varying or table.keys, key=lambda key: (key == "seed", not numeric(key)), default="")
        self.categories = None if numeric(self.key) else _texts(table.rows, self.key)
        self.positions = sorted({self.position(row) for row in table.rows})

    def position(self, row: Row) -> float:
        value = row.get(self.key)
        return row[self.key] if self.categories is None else self.categories.index(as_text(value))

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(plain(self.key, 40))
        low, high = self.positions[0], self.positions[-1]
        if self.categories is not None:
            every = math.ceil(len(self.categories) / _MOST_TICKS)
            names = [plain(name, 24) if self.key else "" for name in self.categories[::every]]
            slanted = sum(map(len, names)) > 36
            axes.set_xticks(
                self.positions[::every], names, rotation=30 * slanted, ha="right" if slanted else "center"
            )
            axes.set_xlim(low - 0.5, high + 0.5)
            return
        if low > 0 and high / low >= _LOG_FROM:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        elif all(isinstance(position, int) for position in self.positions):
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        if self.key in _PERCENT_KEYS:
            axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0 if high - low > 0.1 else None))


def _series(table: Table, x_key: str) -> dict[str, list[Row]]:
    others = [key for key in table.keys if key not in (x_key, "seed") and len(_texts(table.rows, key)) > 1]
    series: dict[str, list[Row]] = {}
    for row in table.rows:
        series.setdefault(describe({key: row.get(key) for key in others}), []).append(row)
    return series


def _draw(axes: Axes, rows: list[Row], axis: _Axis, metric: str, colour: str, aside: float) -> None:
    """Draw one series, moved `aside` within its category so that it hides no other."""
    values: dict[float, list[float]] = {position: [] for position in axis.positions}
    for row in rows:
        if _is_number(row.get(metric)):
            values[axis.position(row)].append(row[metric])
            if metric == "capacity" and row["at_limit"]:
                x = axis.position(row) + aside
                axes.plot(x, row[metric], "^", color=colour, markersize=9, fillstyle="none")
    means = [fmean(found) if found else math.nan for found in values.values()]  # NaN leaves a gap
    axes.plot([x + aside for x in values], means, "o-" if axis.categories is None else "o", color=colour)
    for position, found in values.items():
        if len(found) > 1:
            axes.plot(
                [position + aside] * len(found), found, ".", color=colour, alpha=0.45, markeredgewidth=0
            )


def _label_metric(axes: Axes, metric: str) -> None:
    axes.set_ylabel(METRICS[metric])
    if metric in ("capacity", "q_eff"):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    low, high = axes.get_ylim()
    if axes.dataLim.y0 < 0:
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    else:
        low = -0.03 * high
    axes.set_ylim(low, 1.03 if metric in ("pvar", "pvar_held_out", "selectivity") else 1.03 * high)


def _caption(table: Table, x_key: str, series: int) -> str:
    rows, notes = table.rows, []
    if any(row["synthetic"] for row in rows):
        notes.append("synthetic targets")
    if x_key != "seed" and (seeds := len(_texts(rows, "seed"))) > 1:
        notes.append(f"{seeds} seeds and their mean")
    if any(row.get("refine_iterations") for row in rows):
        notes.append("with refinement")
    if any(row.get("at_limit") for row in rows):
        notes.append("△ at the search's limit")
    if lacking := sum(row["status"] != "ok" for row in rows):
        notes.append(f"{lacking} of {len(rows)} points incomplete")
    if series > MOST_LEGEND_ENTRIES:
        notes.append(f"legend: {MOST_LEGEND_ENTRIES} of {series} lines")
    return "\n".join("; ".join(notes[first : first + 3]) for first in range(0, len(notes), 3))


def _texts(rows: list[Row], key: str) -> list[str]:
    return list(dict.fromkeys(as_text(row.get(key)) for row in rows))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
