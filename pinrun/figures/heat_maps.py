"""Activity and weight matrices as images."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from pinrun.arrays import Floats, Ints
from pinrun.figures.labels import TIME, condition_label, round_ticks, whole_ticks
from pinrun.figures.style import GREY, LIGHT_GREY, RATE_MAP, SIGNED_MAP, Style, plain
from pinrun.model.task import periods
from pinrun.spec import Spec

MOST_PIXELS = 700  # along either side; more would only swell the file
WEIGHT_PERCENTILE = 98  # a few huge weights must not leave the rest blank
_MOST_REGIONS = 12
_CONDITION_GAP = 0.05  # of a trial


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
) -> AxesImage:
    """Draw values[(condition,) neuron, frame] with the conditions side by side, and neuron 1 on top.

    `order` picks the rows, `edges` are times to mark, and NaN is grey.
    """
    trials = values if values.ndim == 3 else values[None]
    rows = np.arange(trials.shape[1]) if order is None else order
    start, stop = float(time[0]), float(time[-1]) + (float(np.diff(time).mean()) if len(time) > 1 else 1e-3)
    stride = (stop - start) * (1 + _CONDITION_GAP)
    colours = colormaps[SIGNED_MAP if signed else RATE_MAP].with_extremes(bad=LIGHT_GREY)
    for index, trial in enumerate(trials):
        shift = index * stride
        image = axes.imshow(
            _sharp(_pooled(_pooled(trial.T).T[rows])),
            extent=(start + shift, stop + shift, len(rows) + 0.5, 0.5),
            cmap=colours,
            vmin=-limit if signed else 0,
            vmax=limit,
        )
        for edge in edges:
            axes.axvline(
                edge + shift, color=GREY if signed else "white", linewidth=0.6, linestyle=(0, (4, 3))
            )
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
        axes.axhline(row + 0.5, color=GREY if signed else "white", linewidth=0.6)
    if named:
        stretches = list(pairwise([0, *changes, len(labels)]))
        axes.set_yticks([(a + b + 1) / 2 for a, b in stretches], [plain(labels[a], 14) for a, _ in stretches])
        axes.tick_params(axis="y", length=0)


def weight_map(axes: Axes, J: Floats, order: Ints | None = None, limit: float | None = None) -> None:
    """Draw J[post, pre] with its colour bar. Of a large matrix, evenly spaced neurons are shown."""
    order = np.arange(len(J)) if order is None else order
    every = -(-len(order) // MOST_PIXELS)  # an average would cancel the plastic columns' signs
    shown = J[np.ix_(order[::every], order[::every])]
    limit = limit or colour_limit(shown, WEIGHT_PERCENTILE)
    end = len(order) + 0.5
    image = axes.imshow(shown, extent=(0.5, end, end, 0.5), cmap=SIGNED_MAP, vmin=-limit, vmax=limit)
    sampled = f" (1 in {every} shown)" if every > 1 else ""
    axes.set(xlabel=f"presynaptic neuron j{sampled}", ylabel="postsynaptic neuron i")
    axes.spines[:].set_visible(True)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    colour_bar(image, "weight", clipped=bool(np.abs(shown).max() > limit))


def mark_regions(axes: Axes, labels: Sequence[str]) -> None:
    """On a weight map, rule off and name each region. `labels` are those of its rows; many are left out."""
    if not 1 < len(set(labels)) <= _MOST_REGIONS:
        return
    divide_rows(axes, labels, named=True, signed=True)
    for line in list(axes.lines):
        axes.axvline(np.asarray(line.get_ydata())[0], color=GREY, linewidth=0.6)
    names = [label.get_text() for label in axes.get_yticklabels()]
    axes.set_xticks(axes.get_yticks(), names, rotation=90 * (sum(map(len, names)) > 24))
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
    """Time starts again in each condition, whose name stands above it."""
    ticks = MaxNLocator(4 if count <= 2 else 3, steps=(1, 2, 4, 5, 10)).tick_values(start, stop)
    ticks = [tick for tick in ticks if start <= tick <= start + 0.8 * (stop - start)]
    if count > 8:
        ticks = ticks[:1]
        axes.set_xlabel(f"time (s); each condition lasts {stop - start:.3g} s")
    axes.set_xticks(
        [tick + index * stride for index in range(count) for tick in ticks], [f"{t:g}" for t in ticks] * count
    )
    axes.spines["bottom"].set_visible(False)
    if names:
        above = axes.secondary_xaxis("top")
        middles = (start + stop) / 2 + stride * np.arange(count)
        crowded = count > 8 and max(len(condition_label(name, 14)) for name in names) > 6
        longest = 14 if crowded else 22 if count <= 5 else 14
        slant: Style = {"rotation": 30, "ha": "left", "rotation_mode": "anchor"} if crowded else {}
        above.set_ticks(middles, [condition_label(name, longest) for name in names], **slant)
        above.tick_params(length=0, pad=2)
        above.spines["top"].set_visible(False)
