"""These functions draw activity and weight matrices as images."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from pinrun.arrays import Floats, Ints
from pinrun.figures.labels import (
    DASHES,
    TIME,
    characters_across,
    condition_label,
    legend_on_top,
    number,
    round_ticks,
    whole_ticks,
)
from pinrun.figures.style import BLACK, GREY, LIGHT_GREY, SIGNED_MAP, Style, cycle_colours, plain
from pinrun.model.task import periods
from pinrun.spec import Spec
from pinrun.wording import rounded_time

MOST_PIXELS = 700  # along either side; more would only swell the file
WEIGHT_PERCENTILE = 98  # a few huge weights must not leave the rest blank
MOST_CONDITIONS, MOST_REGIONS = 36, 16
MOST_LINES = 6  # in one Axes; more series become the rows of an image
_CONDITION_GAP = 0.05  # of a trial
_SLANTED: Style = {"rotation": 30, "ha": "left", "rotation_mode": "anchor"}
_LEAST_ROOM = 5  # characters across a condition, for it to have marks along its time axis


def activity_map(
    axes: Axes,
    values: Floats,
    time: Floats,
    *,
    order: Ints | None = None,
    conditions: Sequence[str] = (),
    edges: Sequence[float] = (),
    limit: float = 1.0,
    signed: bool = False,
    cmap: str | Colormap | None = None,
    peaks: bool = False,
) -> AxesImage:
    """Draw values[(condition,) neuron, frame] with the conditions side by side, and neuron 1 on top.

    `order` picks the rows, `edges` are times to mark, and NaN is grey. Unless the values are `signed`, the
    default colour map is that of the style in force. Frames that share a pixel are averaged, or with
    `peaks` show their greatest value, so that brief events stay visible.
    """
    trials = values if values.ndim == 3 else values[None]
    rows = np.arange(trials.shape[1]) if order is None else order
    start, stop = float(time[0]), float(time[-1]) + (float(np.diff(time).mean()) if len(time) > 1 else 1e-3)
    stride = (stop - start) * (1 + _CONDITION_GAP)
    if characters_across(axes) < _LEAST_ROOM * len(trials):
        edges = ()  # their lines would hide the data
    for index, trial in enumerate(trials):
        shift = index * stride
        image = axes.imshow(
            _sharp(pooled(pooled(trial.T, peaks).T[rows])),
            extent=(start + shift, stop + shift, len(rows) + 0.5, 0.5),
            **_scale(limit, signed, cmap),
        )
        for edge in edges:
            if start < edge < stop:
                axes.axvline(edge + shift, color=GREY if signed else "white", linewidth=0.6, linestyle=DASHES)
    axes.grid(False)
    axes.set(xlim=(start, stop + shift), xlabel=TIME)
    whole_ticks(axes.yaxis)
    round_ticks(axes.xaxis)
    if len(trials) > 1:
        _label_conditions(axes, start, stop, stride, len(trials), conditions)
    return image


def divide_rows(axes: Axes, labels: Sequence[str], *, named: bool, signed: bool = False) -> None:
    """Rule off each stretch of rows with the same label; if `named`, the labels replace the row numbers."""
    changes = [row for row in range(1, len(labels)) if labels[row] != labels[row - 1]]
    for row in changes:
        axes.axhline(row + 0.5, color=GREY if signed else "white", linewidth=0.6, linestyle="-")
    if named:
        starts = np.array([0, *changes])
        middles = (starts + np.r_[changes, len(labels)] + 1) / 2
        line = 1.7 / characters_across(axes) * axes.bbox.width / axes.bbox.height  # as a share of the height
        gap = len(labels) * min(line, 1 / len(starts))
        steps = gap * np.arange(len(starts))  # the names of narrow stretches move apart, in their order
        middles = np.minimum(np.maximum.accumulate(middles - steps), len(labels) - steps[-1]) + steps
        axes.set_yticks(middles, [plain(labels[start], 14) for start in starts])
        axes.tick_params(axis="y", length=0)


def weight_map(
    axes: Axes,
    J: Floats,
    order: Ints | None = None,
    limit: float | None = None,
    *,
    cmap: str | Colormap | None = None,
    label: str | None = "weight",
    groups: Sequence[str] = (),
) -> None:
    """Draw J[post, pre], with a colour bar if it has a `label`. NaN is grey.

    Of a large matrix, evenly spaced neurons are shown. `groups` names the group of each row, in `order`.
    """
    order = np.arange(len(J)) if order is None else order
    every = -(-len(order) // MOST_PIXELS)  # an average would cancel the plastic columns' signs
    shown = J[np.ix_(order[::every], order[::every])]
    limit = limit or colour_limit(shown, WEIGHT_PERCENTILE)
    end = len(order) + 0.5
    image = axes.imshow(shown, extent=(0.5, end, end, 0.5), **_scale(limit, True, cmap))
    axes.grid(False)
    sampled = f" (1 in {every} shown)" if every > 1 else ""
    axes.set(xlabel=f"presynaptic neuron j{sampled}", ylabel="postsynaptic neuron i")
    axes.spines[:].set_visible(True)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    if label:
        colour_bar(image, label, clipped=bool((np.abs(shown) > limit).any()))
    if 1 < len(set(groups)) <= MOST_REGIONS:
        earlier = len(axes.lines)
        divide_rows(axes, groups, named=True, signed=True)
        for line in axes.lines[earlier:]:
            axes.axvline(np.asarray(line.get_ydata())[0], color=GREY, linewidth=0.6, linestyle="-")
        _name_columns(axes, axes.get_yticks(), [name.get_text() for name in axes.get_yticklabels()])


def named_matrix(
    axes: Axes,
    values: Floats,
    rows: Sequence[str],
    columns: Sequence[str] = (),
    *,
    span: tuple[float, float] | None = None,
    label: str | None = None,
    limit: float | None = None,
    signed: bool = True,
    shares: bool = False,
) -> None:
    """Draw values[row, column] as cells with named `rows`, and with a colour bar if it has a `label`.

    The columns are named too, or else they divide the `span` of the x axis evenly. Pass users' names through
    `plain` first. `shares` lie between 0 and 1. Cells that have room for it show their value.
    """
    signed, limit = signed and not shares, 1.0 if shares else limit or colour_limit(values, 100)
    left, right = span or (-0.5, values.shape[1] - 0.5)
    scale = _scale(limit, signed, None if signed else "Blues")
    image = axes.imshow(values, extent=(left, right, len(rows) - 0.5, -0.5), interpolation="nearest", **scale)
    axes.grid(False)
    every = math.ceil(len(rows) / (MOST_CONDITIONS + 4))
    axes.set_yticks(range(0, len(rows), every), rows[::every])
    axes.tick_params(axis="y", length=0)
    if columns:
        _name_columns(axes, range(0, len(columns), every), columns[::every])
    if 4 * values.shape[1] < characters_across(axes) and (columns or shares):
        for row, column in np.argwhere(np.isfinite(values)):
            value, x = values[row, column], left + (column + 0.5) * (right - left) / values.shape[1]
            ink = "white" if abs(value) > 0.6 * limit else BLACK
            text = f"{value:.0%}" if shares else number(float(value))
            axes.text(x, row, text, ha="center", va="center", color=ink, size="small")
    if label:
        colour_bar(image, label)


def draw_named_series(axes: Axes, time: Floats, series: Mapping[str, Floats], label: str) -> None:
    """Draw signed values at evenly spaced times as keyed lines, or if they are many, as an image."""
    names = [plain(name, 18) for name in series]
    if len(series) > MOST_LINES:
        half = np.ptp(time) / max(1, len(time) - 1) / 2
        span = time[0] - half, time[-1] + half
        named_matrix(axes, np.array(list(series.values())), names, span=span, label=label)
        return
    axes.axhline(0, color=LIGHT_GREY, linewidth=0.8)
    for name, values, colour in zip(names, series.values(), cycle_colours(axes, len(names)), strict=True):
        axes.plot(time, values, color=colour, label=name)
    axes.set_ylabel(label)
    if len(series) > 1:
        legend_on_top(axes, list(axes.lines[-len(series) :]))


def colour_bar(image: AxesImage, label: str, *, clipped: bool = False) -> None:
    """Add a bar as tall as the image on its right, with pointed ends if values are `clipped`."""
    extend = "neither" if not clipped else "both" if image.get_clim()[0] < 0 else "max"
    holder = image.axes.inset_axes((1, 0, 1, 1))
    holder.set_axes_locator(_Beside(image.axes))
    bar = image.axes.figure.colorbar(image, cax=holder, label=label, extend=extend)
    bar.locator = MaxNLocator(4, steps=(1, 2, 5, 10))
    bar.outline.set_linewidth(0.5)


def colour_limit(values: Floats, percentile: float) -> float:
    """Return the end of a colour scale: a percentile of the sizes of the values, and never 0."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.percentile(sizes, percentile) or sizes.max() or 1) if sizes.size else 1.0


def epoch_edges(spec: Spec) -> list[float]:
    """Return the seconds since the network's start at which one epoch gives way to the next."""
    return [period.start * spec.network.dt for period in periods(spec)[1:]]


class _Beside:
    """This locator keeps a colour bar at a fixed distance and width, however wide its image is."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes

    def __call__(self, bar: object, renderer: object) -> Bbox:
        box, inch = self.axes.bbox, self.axes.figure.dpi
        place = Bbox.from_bounds(box.x1 + 0.08 * inch, box.y0, 0.1 * inch, box.height)
        return place.transformed(self.axes.figure.transSubfigure.inverted())


def pooled(rows: Floats, peaks: bool = False) -> Floats:
    """Merge neighbouring rows into their mean, or their `peaks`, until a picture can show the rest."""
    if len(rows) <= MOST_PIXELS:
        return rows
    edges = np.linspace(0, len(rows), MOST_PIXELS + 1).astype(int)
    if peaks:
        return np.maximum.reduceat(rows, edges[:-1])
    return np.add.reduceat(rows, edges[:-1]) / np.diff(edges)[:, None].astype(rows.dtype)


def _scale(limit: float, signed: bool, cmap: str | Colormap | None) -> Style:
    """Return the arguments of `imshow` for a colour scale, and for an image that is upright in any style."""
    colours = colormaps.get_cmap(cmap or (SIGNED_MAP if signed else rcParams["image.cmap"]))
    scale: Style = {"cmap": colours.with_extremes(bad=LIGHT_GREY), "vmin": -limit * signed, "vmax": limit}
    return scale | {"aspect": "auto", "origin": "upper"}


def _name_columns(axes: Axes, places: Sequence[float] | Floats, names: Sequence[str]) -> None:
    """Write names under an image's columns, and turn them upright if they would touch."""
    room = characters_across(axes) * min(np.diff(places), default=np.inf) / np.ptp(axes.get_xlim())
    crowded = 1 + max(map(len, names)) > room
    axes.set_xticks(places, names, rotation=90 if crowded else 0)
    axes.tick_params(axis="x", length=0, **({"labelsize": "x-small"} if room < 1.7 else {}))


def _sharp(rows: Floats) -> Floats:
    """Repeat a few rows, so that the smoothing that time needs does not blend neighbouring neurons."""
    return np.repeat(rows, max(1, MOST_PIXELS // 2 // len(rows)), axis=0)


def _label_conditions(
    axes: Axes, start: float, stop: float, stride: float, count: int, names: Sequence[str]
) -> None:
    """Let time start again in each condition, under its name. The room for each decides how much is shown."""
    room = characters_across(axes) / count
    ticks = _ticks_that_fit(start, stop, room) if room >= _LEAST_ROOM else []
    if not ticks:
        length = rounded_time(stop - start, 0.02 * (stop - start))  # the last frame may end past the trial
        origin = f", from {round(start, 3):g} s" if start else ""
        axes.set_xlabel(f"time, {length} s per condition{origin}")
    places = [tick + index * stride for index in range(count) for tick in ticks]
    axes.set_xticks(places, [f"{tick:g}" for tick in ticks] * count)
    axes.spines["bottom"].set_visible(False)
    if names:
        above = axes.secondary_xaxis("top")
        middles = (start + stop) / 2 + stride * np.arange(count)
        labels = [condition_label(name, min(22, max(14, int(room)))) for name in names]
        slant: Style = {}
        if max(map(len, labels)) > 1.15 * room:
            slant = _SLANTED if room > 3.5 else {"rotation": 90}
        every = math.ceil(1.6 / room)  # upright names would overlap
        above.set_ticks(middles[::every], labels[::every], **slant)
        above.minorticks_off()
        above.tick_params(length=0, pad=2)
        above.spines["top"].set_visible(False)


def _ticks_that_fit(start: float, stop: float, room: float) -> list[float]:
    """Return two or more round times whose labels fit in `room` characters, or else none."""
    for bins in (4, 3, 2) if room > 16 else (3, 2):
        ticks = MaxNLocator(bins, steps=(1, 2, 4, 5, 10)).tick_values(start, stop)
        kept = [tick for tick in ticks if start <= tick <= start + 0.8 * (stop - start)]
        if len(kept) > 1:
            to_next = stop - kept[-1] + kept[0] - start + _CONDITION_GAP * (stop - start)
            closest = min(kept[1] - kept[0], to_next)
            if room * closest / (stop - start) >= max(len(f"{tick:g}") for tick in kept) + 0.5:
                return kept
    return []
