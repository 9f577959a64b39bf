"""The panel that shows one network on a memory task."""

from collections.abc import Sequence

from matplotlib.figure import SubFigure

from pinrun.paper import StudyPoint
from pinrun.paper.figures.activity import subtitle, task_map
from pinrun.paper.figures.sheet import Sheet

SELECTIVITY = "selectivity at the end of the delay"


def draw_memory(
    sheet: Sheet, panel: SubFigure, points: Sequence[StudyPoint], paper: float | None = None, series: str = ""
) -> None:
    """The first seed's rates in every condition, under the fit and the selectivity of all seeds."""
    run, axes = points[0].run, panel.subplots()
    task_map(axes, run, run.rates)
    subtitle(
        axes, sheet.quote("pVar", points, "pvar", series=series), *selectivities(sheet, points, paper, series)
    )


def selectivities(
    sheet: Sheet, points: Sequence[StudyPoint], paper: float | None = None, series: str = ""
) -> list[str]:
    """Both readings. The paper's value belongs beside the one at the paper's time."""
    return [
        sheet.quote(SELECTIVITY, points, "selectivity", series=series),
        sheet.quote("at the paper's time", points, "selectivity_paper", paper, series),
    ]
