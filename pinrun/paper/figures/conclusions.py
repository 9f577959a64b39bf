"""A figure that the paper does not have: the one telling picture of each of its main conclusions."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import SubFigure

from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import SORTED_NEURONS
from pinrun.figures.style import BLUE, GREEN, ORANGE, styled
from pinrun.paper import Results, Study
from pinrun.paper.boundary import SMALL_P, find_boundary
from pinrun.paper.claims import Conclusion, load_conclusions, reported
from pinrun.paper.figures.activity import target_order, task_map
from pinrun.paper.figures.curves import PVAR_RANGE, Series, against_p
from pinrun.paper.figures.held_input import draw_paths
from pinrun.paper.figures.networks import Example, median, origin, trained, training
from pinrun.paper.figures.sheet import PaperFigure, Sheet

_HEIGHT = 3.4  # inches
_STYLES = ((ORANGE, "^"), (GREEN, "o"), (BLUE, "s"))  # of a conclusion's parts, in order
_Open = Callable[..., SubFigure]  # opens the panel: it takes what `Sheet.panel` does from the title on


def draw(sheet: Sheet, *_: Study) -> None:
    places = [place for _ in range(3) for place in sheet.row(1, 1)]
    for index, (place, conclusion) in enumerate(zip(places, load_conclusions(), strict=True)):
        _draw_panel(sheet, place, str(index + 1), conclusion.title, index, sheet.results)


@styled()
def draw_one(index: int, readings: Sequence[Results]) -> Sheet:
    """Draw the panel of the conclusion at this index under each reading, side by side and without prose."""
    sheet = Sheet(replace(FIGURE, heights=(_HEIGHT,)), readings[0], prose=False)
    for place, results in zip(sheet.row(*(1 for _ in readings)), readings, strict=True):
        _draw_panel(sheet, place, "", f"{results.reading.capitalize()} reading.", index, results)
    sheet.level_headings()
    return sheet


def _draw_panel(sheet: Sheet, place: SubFigure, letter: str, lead: str, index: int, results: Results) -> None:
    def opened(title: str, targets: Study | None = None, shown: Example | None = None) -> SubFigure:
        return sheet.panel(place, letter, f"{lead} {title}", targets, shown)

    draw_it = (_untrained, _fit, _change, _held_input, _memory, _many)[index]
    draw_it(sheet, opened, load_conclusions()[index], results)


def _untrained(sheet: Sheet, opened: _Open, conclusion: Conclusion, results: Results) -> None:
    example = median(results["random"])
    run, panel = example.run, opened("Rates in the targets' order", example.study, example)
    pair = panel.subplots(1, 2, sharey=True)
    for axes, (name, rates) in zip(
        pair, {"targets": run.targets, "untrained network": run.rates}.items(), strict=True
    ):
        image = activity_map(axes, rates[0], run.time, order=target_order(run))
        axes.set(title=name, ylabel=SORTED_NEURONS if axes is pair[0] else "")
    colour_bar(image, "rate")
    sheet.quote("pVar", example.seeds, "pvar")


def _fit(sheet: Sheet, opened: _Open, conclusion: Conclusion, results: Results) -> None:
    _draw_boundaries(sheet, opened("The fit against p"), conclusion, results, "pVar", PVAR_RANGE)


def _memory(sheet: Sheet, opened: _Open, conclusion: Conclusion, results: Results) -> None:
    panel = opened("The cue at the delay's end")
    _draw_boundaries(sheet, panel, conclusion, results, "selectivity / the targets'", (-0.15, 1.15))


def _draw_boundaries(
    sheet: Sheet,
    panel: SubFigure,
    conclusion: Conclusion,
    results: Results,
    label: str,
    limits: tuple[float, float],
) -> None:
    """A star stands at the paper's p on the line that a network must reach, and a dotted line at ours."""
    found = {part: find_boundary(results[part.least_p or ""]) for part in conclusion.parts}
    needed = found[conclusion.parts[0]].requirement
    plot = against_p(sheet, panel.subplots(), needed.quantity, label, limits)
    plot.axes.axvspan(SMALL_P, 1.08, color="0.94", zorder=0, label=f"p above {SMALL_P:.0%}")
    plot.level(needed.level, "the test's level")
    for (part, boundary), style in zip(found.items(), _STYLES, strict=False):
        least = "at no p here" if boundary.least is None else f"from {boundary.least:.0%}"
        series = Series(f"{_kind(part.name, results[part.least_p or ''])}: {least}", *style)
        plot.over_grid(
            series, [point for seeds in boundary.tried.values() for point in seeds], needed.measure
        )
        if boundary.least is not None:
            plot.axes.axvline(boundary.least, color=series.colour, linewidth=0.8, linestyle=":")
        plot.paper({part.p or np.nan: needed.level}, series)
    plot.legend("below", 2, star="the paper's p")


def _change(sheet: Sheet, opened: _Open, conclusion: Conclusion, results: Results) -> None:
    plot = against_p(sheet, opened("The change against p").subplots(), "synaptic_change", "Σ|J − J₀| / Σ|J₀|")
    for part, style in zip(conclusion.parts, _STYLES, strict=False):
        study = results[part.change or ""]
        series = Series(_kind(part.name, study), *style)
        plot.over_grid(series, study.points())
        plot.paper({p: reported(study, "synaptic_change", p=p) for p in (part.p or 0, 1)}, series)
    plot.axes.set_ylim(bottom=0)
    plot.legend("below", 2)


def _held_input(sheet: Sheet, opened: _Open, conclusion: Conclusion, results: Results) -> None:
    study = results[conclusion.parts[0].held_input or ""]
    draw_paths(sheet, opened(f"Every seed at {trained(study)}", study).subplots(), study)


def _many(sheet: Sheet, opened: _Open, conclusion: Conclusion, results: Results) -> None:
    example = median(results["five"], "selectivity_paper")
    task_map(
        opened(f"Five cues at {trained(example.study)}", example.study, example).subplots(),
        example.run,
        example.run.rates,
    )
    sheet.quote("selectivity", example.seeds, "selectivity_paper")


def _kind(name: str, study: Study) -> str:
    source = "" if origin(study) == "idealised" else f" ({origin(study)})"
    return f"{name}{source}, {training(study)}"


FIGURE = PaperFigure(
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
    draw=draw,
)
