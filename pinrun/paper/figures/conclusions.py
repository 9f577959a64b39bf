"""Two figures of our own: the paper's main conclusions, and what its open choices decide."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import SubFigure

from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import DASHES, SORTED_NEURONS, round_ticks
from pinrun.figures.style import BLACK, BLUE, GREEN, LIGHT_GREY, ORANGE
from pinrun.paper import Study
from pinrun.paper.boundary import SMALL_P, find_boundary
from pinrun.paper.claims import Conclusion, load_conclusions, reported
from pinrun.paper.figures.curves import CHANGE, PVAR_RANGE, Series, against_p
from pinrun.paper.figures.mechanism import draw_paths
from pinrun.paper.figures.panels import target_order, task_map
from pinrun.paper.figures.sheet import Sheet, median, origin, paper_figure, plasticity, trained, training
from pinrun.paper.measurement import STUDIES, UNCHANGED, sensitivities

_HEIGHT = 3.4  # inches
_STYLES = ((ORANGE, "^"), (GREEN, "o"), (BLUE, "s"))  # of a conclusion's parts, in order
_Open = Callable[..., SubFigure]  # opens the panel: it takes what `Sheet.panel` does from the title on
_CHOICES = {
    UNCHANGED: "the script reading",
    "update interval": "an update at every time step",
    "error": "no input in the error",
    "floor": "a floor of 0.005",
    "width": "the other width",
    "noise": "noise of 0.5 while learning",
}


@paper_figure(
    "conclusions",
    "The paper's six conclusions",
    "(1) An untrained network beside the targets. (2) pVar and (5) the selectivity at the delay's end "
    "against the fraction p of plastic synapses; a dotted line marks the least p at which most seeds reach "
    "the dashed one, and a star the p that the paper uses. (3) The synaptic change, with the paper's values "
    "as stars. (4) The bump's position, with the input running on and held still. (6) Five cues, each with "
    "its sequence; the input is the same for all after the dashed line. Curves are means over seeds, and "
    "dots are seeds.",
    studies=(
        *("random", "sequence_by_p", "ppc_by_p", "sequence"),
        *("memory_by_p", "ppc_memory_by_p", "fixed_point_by_p", "five"),
    ),
    heights=(_HEIGHT,) * 3,
)
def conclusions(sheet: Sheet, *_: Study) -> None:
    places = [place for _ in range(3) for place in sheet.row(1, 1)]
    draws = _untrained, _fit, _change, _held_input, _memory, _many
    for number, (place, conclusion, draw) in enumerate(
        zip(places, load_conclusions(), draws, strict=True), 1
    ):
        draw(sheet, partial(_opened, sheet, place, str(number), conclusion), conclusion)


def _opened(
    sheet: Sheet, place: SubFigure, letter: str, conclusion: Conclusion, title: str, *about: Any
) -> SubFigure:
    return sheet.panel(place, letter, f"{conclusion.title} {title}", *about)


def _untrained(sheet: Sheet, opened: _Open, conclusion: Conclusion) -> None:
    example = median(sheet.results["random"])
    run, panel = example.run, opened("Rates in the targets' order", example.study, example)
    pair = panel.subplots(1, 2, sharey=True)
    for axes, name, rates in zip(
        pair, ("targets", "untrained network"), (run.targets, run.rates), strict=True
    ):
        image = activity_map(axes, rates[0], run.time, order=target_order(run))
        axes.set(title=name, ylabel=SORTED_NEURONS if axes is pair[0] else "")
    colour_bar(image, "rate")
    sheet.quote("pVar", example.seeds, "pvar")


def _fit(sheet: Sheet, opened: _Open, conclusion: Conclusion) -> None:
    _draw_boundaries(sheet, opened("The fit against p"), conclusion, "pVar", PVAR_RANGE)


def _memory(sheet: Sheet, opened: _Open, conclusion: Conclusion) -> None:
    panel = opened("The cue at the delay's end")
    _draw_boundaries(sheet, panel, conclusion, "selectivity / the targets'", (-0.15, 1.15))


def _draw_boundaries(
    sheet: Sheet,
    panel: SubFigure,
    conclusion: Conclusion,
    label: str,
    limits: tuple[float, float],
) -> None:
    """Draw a measure against p, with a star at the paper's p and a dotted line at ours."""
    found = {part: find_boundary(sheet.results[part.least_p or ""]) for part in conclusion.parts}
    needed = found[conclusion.parts[0]].requirement
    plot = against_p(sheet, panel.subplots(), needed.quantity, label, limits)
    plot.axes.axvspan(SMALL_P, 1.08, color="0.94", zorder=0, label=f"p above {SMALL_P:.0%}")
    plot.level(needed.level, "the test's level")
    for (part, boundary), style in zip(found.items(), _STYLES, strict=False):
        least = "at no p here" if boundary.least is None else f"from {boundary.least:.0%}"
        series = Series(f"{_kind(part.name, sheet.results[part.least_p or ''])}: {least}", *style)
        points = [point for seeds in boundary.tried.values() for point in seeds]
        plot.over_grid(series, points, needed.measure)
        if boundary.least is not None:
            plot.axes.axvline(boundary.least, color=series.colour, linewidth=0.8, linestyle=":")
        plot.paper({part.p or np.nan: needed.level}, series)
    plot.legend("below", 2, star="the paper's p")


def _change(sheet: Sheet, opened: _Open, conclusion: Conclusion) -> None:
    plot = against_p(sheet, opened("The change against p").subplots(), "synaptic_change", CHANGE)
    for part, style in zip(conclusion.parts, _STYLES, strict=False):
        study = sheet.results[part.change or ""]
        series = Series(_kind(part.name, study), *style)
        plot.over_grid(series, study.points())
        plot.paper({p: reported(study, "synaptic_change", p=p) for p in (part.p or 0, 1)}, series)
    plot.axes.set_ylim(bottom=0)
    plot.legend("below", 2)


def _held_input(sheet: Sheet, opened: _Open, conclusion: Conclusion) -> None:
    study = sheet.results[conclusion.parts[0].held_input or ""]
    draw_paths(sheet, opened(f"Every seed at {trained(study)}", study).subplots(), study)


def _many(sheet: Sheet, opened: _Open, conclusion: Conclusion) -> None:
    example = median(sheet.results["five"], "selectivity_paper")
    axes = opened(f"Five cues at {trained(example.study)}", example.study, example).subplots()
    task_map(axes, example.run, example.run.rates)
    sheet.quote("selectivity", example.seeds, "selectivity_paper")


def _kind(name: str, study: Study) -> str:
    source = "" if origin(study) == "idealised" else f" ({origin(study)})"
    return f"{name}{source}, {training(study)}"


@paper_figure(
    "open_choices",
    "What the paper leaves open, and what that decides",
    "The first row is the script reading, and each other row changes one of its choices. The other width is "
    "the text's for the sequence, and the script's for the memory. A difference from the paper that no row "
    "closes does not come from any one of these choices. This figure decides no verdict.",
    studies=STUDIES,
    heights=(3.3,),
    reading="script",
)
def open_choices(sheet: Sheet, sequence: Study, memory: Study) -> None:
    found = sensitivities(sheet.results)
    title = (
        f"One idealised sequence at {plasticity(sequence)}, and at the right a memory at {plasticity(memory)}"
    )
    row = sheet.panel(sheet.row(1)[0], "", title).subplots(1, len(found), sharey=True)
    for axes, measure in zip(row, found, strict=True):
        axes.axvline(measure.paper, color=BLACK, linestyle=DASHES, linewidth=0.9, label="the paper's value")
        sheet.record_paper("", measure.metric, measure.paper)
        for height, (choice, ours) in enumerate(measure.by_choice.items()):
            axes.axhline(height, color=LIGHT_GREY, linewidth=0.4, zorder=0)
            axes.plot(ours.by_seed, np.full(len(ours.by_seed), height), "|", color=BLUE, markersize=9)
            face = BLUE if choice in measure.in_range else "white"
            axes.plot(ours.value, height, "o", color=BLUE, markerfacecolor=face, markersize=6.5)
            for point, value in zip(sequence.points(variant=choice), ours.by_seed, strict=True):
                sheet.record(choice, measure.metric, [value], seed=point.seed)
        rule = measure.rule.describe(measure.paper)
        axes.set_title(f"paper {measure.paper:g}\nclaim {measure.claim}: {rule}", fontsize=8)
        axes.set(xlabel=measure.name, xmargin=0.1)
        round_ticks(axes.xaxis)
    choices = sequence.axis("variant")
    row[0].set_yticks(range(len(choices)), [_CHOICES.get(choice, choice) for choice in choices])
    row[0].set_ylim(len(choices) - 0.5, -0.5)
    row[0].plot([], [], "|", color=BLUE, markersize=9, label="a seed")
    row[0].plot([], [], "o", color=BLUE, label="the mean, in the claim's range")
    row[0].plot([], [], "o", color=BLUE, markerfacecolor="white", label="the mean, outside it")
    row[0].figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
