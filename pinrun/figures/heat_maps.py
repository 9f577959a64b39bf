"""Activity and weight matrices as images."""

import math
from collections.abc import Sequence
from itertools import pairwise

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
    round_ticks,
    whole_ticks,
)
from pinrun.figures.style import GREY, LIGHT_GREY, SIGNED_MAP, Style, plain
from pinrun.model.task import periods
from pinrun.spec import Spec
from pinrun.wording import rounded_time

MOST_PIXELS = 700  # along either side; more would only swell the file
WEIGHT_PERCENTILE = 98  # a few huge weights must not leave the rest blank
MOST_REGIONS = 12
_CONDITION_GAP = 0.05  # of a trial
_LEAST_ROOM = 5  # characters across a condition, for it to have marks along its time axis
_UPRIGHT: Style = {"aspect": "auto", "origin": "upper"}  # whatever a user's style says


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
) -> AxesImage:
    """Draw values[(condition,) neuron, frame] with the conditions side by side, and neuron 1 on top.

    `order` picks the rows, `edges` are times to mark, and NaN is grey. Unless the values are `signed`, the
    default colour map is that of the style in force.
    """
    trials = values if values.ndim == 3 else values[None]
    rows = np.arange(trials.shape[1]) if order is None else order
    start, stop = float(time[0]), float(time[-1]) + (float(np.diff(time).mean()) if len(time) > 1 else 1e-3)
    stride = (stop - start) * (1 + _CONDITION_GAP)
    colours = colormaps.get_cmap(cmap or (SIGNED_MAP if signed else rcParams["image.cmap"])).with_extremes(
        bad=LIGHT_GREY
    )
    if characters_across(axes) < _LEAST_ROOM * len(trials):
        edges = ()  # their lines would hide the data
    for index, trial in enumerate(trials):
        shift = index * stride
        image = axes.imshow(
            _sharp(_pooled(_pooled(trial.T).T[rows])),
            extent=(start + shift, stop + shift, len(rows) + 0.5, 0.5),
            cmap=colours,
            vmin=-limit if signed else 0,
            vmax=limit,
            **_UPRIGHT,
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
        stretches = list(pairwise([0, *changes, len(labels)]))
        axes.set_yticks([(a + b + 1) / 2 for a, b in stretches], [plain(labels[a], 14) for a, _ in stretches])
        axes.tick_params(axis="y", length=0)


def weight_map(
    axes: Axes,
    J: Floats,
    order: Ints | None = None,
    limit: float | None = None,
    *,
    cmap: str | Colormap | None = None,
    bar: bool = True,
) -> None:
    """Draw J[post, pre] with its colour `bar`. Of a large matrix, evenly spaced neurons are shown."""
    order = np.arange(len(J)) if order is None else order
    every = -(-len(order) // MOST_PIXELS)  # an average would cancel the plastic columns' signs
    shown = J[np.ix_(order[::every], order[::every])]
    limit = limit or colour_limit(shown, WEIGHT_PERCENTILE)
    end = len(order) + 0.5
    image = axes.imshow(
        shown, extent=(0.5, end, end, 0.5), cmap=cmap or SIGNED_MAP, vmin=-limit, vmax=limit, **_UPRIGHT
    )
    axes.grid(False)
    sampled = f" (1 in {every} shown)" if every > 1 else ""
    axes.set(xlabel=f"presynaptic neuron j{sampled}", ylabel="postsynaptic neuron i")
    axes.spines[:].set_visible(True)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    if bar:
        colour_bar(image, "weight", clipped=bool(np.abs(shown).max() > limit))


def mark_regions(axes: Axes, labels: Sequence[str]) -> None:
    """On a weight map, rule off and name each region. `labels` are those of its rows; many are left out."""
    if not 1 < len(set(labels)) <= MOST_REGIONS:
        return
    earlier = len(axes.lines)
    divide_rows(axes, labels, named=True, signed=True)
    for line in axes.lines[earlier:]:
        axes.axvline(np.asarray(line.get_ydata())[0], color=GREY, linewidth=0.6, linestyle="-")
    names = [label.get_text() for label in axes.get_yticklabels()]
    crowded = sum(len(name) + 1 for name in names) > 0.75 * characters_across(axes)
    axes.set_xticks(axes.get_yticks(), names, rotation=90 if crowded else 0)
    axes.tick_params(length=0)


def colour_bar(image: AxesImage, label: str, *, clipped: bool = False) -> None:
    """A bar as tall as the image, on its right; pointed where values go beyond it."""
    extend = "neither" if not clipped else "both" if image.get_clim()[0] < 0 else "max"
    holder = image.axes.inset_axes((1, 0, 1, 1))
    holder.set_axes_locator(_Beside(image.axes))
    bar = image.axes.figure.colorbar(image, cax=holder, label=label, extend=extend)
    bar.locator = MaxNLocator(4, steps=(1, 2, 5, 10))
    bar.outline.set_linewidth(0.5)


def colour_limit(values: Floats, percentile: float) -> float:
    """The end of a colour scale: a percentile of the sizes, and never 0."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.percentile(sizes, percentile) or sizes.max() or 1) if sizes.size else 1.0


def rate_limit(rates: Floats) -> float:
    """1, unless so many frames are averaged into a pixel that brief events would fade from that scale."""
    if rates.shape[-1] <= 2 * MOST_PIXELS:
        return 1.0
    return colour_limit(np.array([_pooled(trial.T) for trial in rates]), 99.5)


def epoch_edges(spec: Spec) -> list[float]:
    """The seconds at which one epoch gives way to the next."""
    return [period.start * spec.network.dt for period in periods(spec)[1:]]


class _Beside:
    """Places a colour bar at a fixed distance and width, however wide its image is."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes

    def __call__(self, bar: object, renderer: object) -> Bbox:
        box, inch = self.axes.bbox, self.axes.figure.dpi
        place = Bbox.from_bounds(box.x1 + 0.08 * inch, box.y0, 0.1 * inch, box.height)
        return place.transformed(self.axes.figure.transSubfigure.inverted())


def _pooled(rows: Floats) -> Floats:
    """Neighbouring rows averaged, until no more are left than a picture can show."""
    if len(rows) <= MOST_PIXELS:
        return rows
    edges = np.linspace(0, len(rows), MOST_PIXELS + 1).astype(int)
    return np.add.reduceat(rows, edges[:-1]) / np.diff(edges)[:, None].astype(rows.dtype)


def _sharp(rows: Floats) -> Floats:
    """Few rows repeated, so that the smoothing that time needs does not blend neighbouring neurons."""
    return np.repeat(rows, max(1, MOST_PIXELS // 2 // len(rows)), axis=0)


def _label_conditions(
    axes: Axes, start: float, stop: float, stride: float, count: int, names: Sequence[str]
) -> None:
    """Let time start again in each condition, under its name. The room for each decides how much is shown."""
    room = characters_across(axes) / count
    ticks = _ticks_that_fit(start, stop, room) if room >= _LEAST_ROOM else []
    if not ticks:
        length = rounded_time(stop - start, 0.02 * (stop - start))  # the last frame may end past the trial
        axes.set_xlabel(f"time, {length} s per condition")
    axes.set_xticks(
        [tick + index * stride for index in range(count) for tick in ticks], [f"{t:g}" for t in ticks] * count
    )
    axes.spines["bottom"].set_visible(False)
    if names:
        above = axes.secondary_xaxis("top")
        middles = (start + stop) / 2 + stride * np.arange(count)
        labels = [condition_label(name, min(22, max(14, int(room)))) for name in names]
        slant: Style = {}
        if max(map(len, labels)) > 1.15 * room:
            slant = (
                {"rotation": 30, "ha": "left", "rotation_mode": "anchor"} if room > 3.5 else {"rotation": 90}
            )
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
            closest = min(
                kept[1] - kept[0], stop - kept[-1] + kept[0] - start + _CONDITION_GAP * (stop - start)
            )
            if room * closest / (stop - start) >= max(len(f"{tick:g}") for tick in kept) + 0.5:
                return kept
    return []
