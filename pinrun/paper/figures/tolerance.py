"""The panel of performance against noise."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes

from pinrun.figures.style import GREY, Style
from pinrun.paper import Study, StudyPoint
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import subtitle
from pinrun.paper.figures.curves import PVAR_RANGE, Plot, Series
from pinrun.paper.figures.sheet import Sheet
from pinrun.probes.robustness import Tolerance


def critical_level(analysis: str) -> Callable[[StudyPoint], float | None]:
    return lambda point: _judged(point, analysis).critical


def _judged(point: StudyPoint, analysis: str) -> Tolerance:
    """A memory is judged at the paper's time."""
    found: Tolerance = point.analysis(analysis)
    return found.at_paper_time or found


def draw_tolerance(
    sheet: Sheet, axes: Axes, analysis: str, metric: str, networks: Mapping[Series, Study]
) -> None:
    """`metric` against the level of noise, for each study, with the paper's critical level.

    The search tries different levels for each seed, so each has a line of its own.
    """
    plot, quotes, highest = Plot(sheet, axes, "noise", metric), [], 1.0
    for series, study in networks.items():
        paper = reported(study, f"{analysis}.critical" + "_paper" * (metric == "selectivity"))
        for index, point in enumerate(study.points()):
            tolerance = _judged(point, analysis)
            levels, values = tolerance.levels, getattr(tolerance, metric)
            style: Style = {"color": series.colour, "marker": series.marker, "markersize": 3, "linewidth": 1}
            axes.plot(levels, values, label="" if index else series.name, alpha=0.8, **style)
            sheet.record(series.name, metric, values, ("noise", levels), point.seed)
            highest = max(highest, levels[-1])
        threshold = tolerance.threshold if tolerance.criterion == metric else np.nan
        plot.paper({paper: threshold}, series)
        axes.axhline(threshold, color=series.colour, linewidth=0.6, linestyle=(0, (4, 3)), zorder=1)
        critical = sheet.quote("critical level", study.points(), critical_level(analysis), paper, series.name)
        quotes.append(f"{series.name.partition(',')[0]}: {critical}")
        if metric == "selectivity":
            label = "   at the end of the delay"
            quotes.append(sheet.quote(label, study.points(), _at_delay_end, series=series.name))
    axes.plot([], [], color=GREY, linewidth=0.6, linestyle=(0, (4, 3)), label="fails below")
    axes.set_xscale("symlog", linthresh=0.125, linscale=0.3)
    ticks = [0, *(2.0**power for power in range(-3, 9) if 2.0**power <= highest)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.set(
        xlim=(-0.008, 1.1 * highest),
        ylim=PVAR_RANGE,
        ylabel="pVar" if metric == "pvar" else "selectivity at the paper's time",
    )
    subtitle(axes, *quotes)
    plot.legend("below", 2)


def _at_delay_end(point: StudyPoint) -> float | None:
    found: Tolerance = point.analysis("noise")
    return found.critical
