"""The panel that shows one network on a memory task."""

from matplotlib.figure import SubFigure

from pinrun.model.task import selectivity_frames
from pinrun.paper.figures.activity import subtitle, task_map
from pinrun.paper.figures.networks import Example
from pinrun.paper.figures.sheet import Sheet

DELAY_END = "delay-end selectivity"


def draw_memory(
    sheet: Sheet,
    place: SubFigure,
    letter: str,
    title: str,
    example: Example,
    paper_pvar: float | None = None,
    paper_selectivity: float | None = None,
    series: str = "",
) -> None:
    """The example's rates in every condition, under the fit and the selectivity of all seeds."""
    axes = sheet.network(place, letter, title, example).subplots()
    task_map(axes, example.run, example.run.rates)
    fit = sheet.quote("pVar", example.seeds, "pvar", paper_pvar, series)
    subtitle(axes, fit, *selectivities(sheet, example, paper_selectivity, series))


def selectivities(sheet: Sheet, example: Example, paper: float | None = None, series: str = "") -> list[str]:
    """At both times. The paper's value belongs beside the one at the paper's time."""
    run = example.run
    frames = selectivity_frames(run.spec, run.time)
    assert frames, "a memory task has a delay"
    at_paper_time = f"selectivity at the paper's time, {run.time[frames[1]]:.1f} s:"
    return [
        sheet.quote(DELAY_END, example.seeds, "selectivity", series=series),
        sheet.quote(at_paper_time, example.seeds, "selectivity_paper", paper, series),
    ]
