"""Figure 6: memory for many cues."""

from collections.abc import Iterator
from itertools import cycle, product
from operator import attrgetter

from matplotlib.axes import Axes

from pinrun.figures.labels import percent, round_ticks, whole_ticks
from pinrun.figures.style import BLACK, BLUE, ORANGE, SKY, VERMILION, Style
from pinrun.paper import Study, StudyPoint
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.memory import draw_memory
from pinrun.paper.figures.networks import median, training
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.figures.tolerance import critical_level
from pinrun.paper.results import measured
from pinrun.spec.targets import SequenceTargets

# Markers shrink, so that equal capacities do not hide each other.
_STYLES = ((ORANGE, "o", "-", 9), (VERMILION, "o", "--", 7), (SKY, "s", "-", 4.5), (BLUE, "s", "--", 2.5))


def draw(sheet: Sheet, five: Study, narrow: Study, rescued: Study, capacity: Study, load: Study) -> None:
    places = [*sheet.row(1), *sheet.row(1, 1)]
    for place, letter, study in zip(places, ("B", "C", ""), (five, narrow, rescued), strict=True):
        example = median(study, "selectivity_paper")
        title = f"{_describe(example.point)}, {training(study)}"
        draw_memory(sheet, place, letter, title, example, series=study.name)
    d, d_delay, e = sheet.row(1, 1, 1)
    for place, letter, when, name in (
        (d, "D", "the paper's time", "capacity"),
        (d_delay, "", "the end of the delay", "capacity_at_delay_end"),
    ):
        axes = sheet.panel(place, letter, f"Capacity at {when}, {training(capacity)}", capacity).subplots()
        _draw_capacity(sheet, axes, capacity, name)
    title = f"Noise tolerance at the paper's time, {training(load)}"
    _draw_tolerance(sheet, sheet.panel(e, "E", title, load).subplots(), load)


def _draw_capacity(sheet: Sheet, axes: Axes, study: Study, name: str) -> None:
    plot, found = Plot(sheet, axes, "n", name), attrgetter(name)
    for series, points in _kinds(study):
        plot.over_grid(series, points, attrgetter(f"{name}.capacity"))
    limited = {
        (point.values["n"], found(point).capacity) for point in study.points() if found(point).at_limit
    }
    if limited:
        style: Style = {"color": BLACK, "markerfacecolor": "none", "markersize": 13, "markeredgewidth": 0.7}
        axes.plot(*zip(*limited, strict=True), "^", label="the most that was tried", **style)
    axes.set(xlabel="neurons N", ylabel="sequences remembered, $N_s$")
    _from_zero(axes)
    whole_ticks(axes.yaxis)
    plot.legend("below")


def _draw_tolerance(sheet: Sheet, axes: Axes, study: Study) -> None:
    plot = Plot(sheet, axes, "load", "critical_noise")
    for series, points in _kinds(study):
        curves: dict[int, tuple[list[float], list[float]]] = {}
        for point in points:
            loads, levels = curves.setdefault(point.seed, ([], []))
            loads.append(point.values["conditions"] / (point.spec.network.n or 1))
            levels.append(measured(point, critical_level("noise")))
        plot.over_seeds(series, curves)
    axes.set(xlabel="sequences per neuron, $N_s/N$", ylabel="critical noise $η_c$; 0 if it fails without")
    _from_zero(axes)
    plot.legend("below")


def _kinds(study: Study) -> Iterator[tuple[Series, list[StudyPoint]]]:
    for (p, variant), style in zip(product(study.axis("p"), study.axis("variant")), cycle(_STYLES)):
        points = study.points(p=p, variant=variant)
        yield Series(_describe(points[0]), *style), points


def _describe(point: StudyPoint) -> str:
    targets, parts = point.spec.targets, [f"p = {percent(point.spec.network.p)}"]
    if isinstance(targets, SequenceTargets):
        parts += [f"width {percent(targets.sparseness)}"] if targets.sparseness else []
        parts += [f"{percent(targets.non_specific)} non-selective"] if targets.non_specific else []
    return ", ".join(parts)


def _from_zero(axes: Axes) -> None:
    top = 1.08 * max(axes.dataLim.y1, 0) or 1
    axes.set(ylim=(-0.03 * top, top), xlim=(0, 1.06 * axes.dataLim.x1))
    round_ticks(axes.xaxis)


FIGURE = PaperFigure(
    "fig6",
    "Memory for many cues",
    "(B) Five cues, each with its own sequence; the input is the same in all trials after the dashed line. "
    "Width is N_active/N. (C) Narrower sequences, without and with neurons that fire alike in every trial. "
    "(D) The most sequences whose cue is remembered at the paper's time, and at the end of the delay, "
    "against the network's size. (E) The noise at which the cue is forgotten, against the load.",
    studies=("five", "five_narrow", "five_rescued", "capacity", "load"),
    heights=(3.3, 3.5, 3.9),
    draw=draw,
)
