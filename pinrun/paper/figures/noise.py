"""Figures S10 and S11: noise in the currents, and noise in the weights."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes

from pinrun.figures.labels import DASHES
from pinrun.figures.style import BLUE, GREEN, GREY, ORANGE, VERMILION, Style
from pinrun.paper import Study, StudyPoint
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import PVAR_RANGE, Plot, Series
from pinrun.paper.figures.panels import draw_memory, subtitle
from pinrun.paper.figures.sheet import Sheet, median, origin, paper_figure, plasticity, trained, training
from pinrun.probes.robustness import Tolerance


@paper_figure(
    "figS10",
    "Tolerance of stochastic noise",
    "(A) pVar of one sequence and (B) selectivity of a two-choice memory against the noise in the test "
    "steps, with a line for each seed. The critical level is where a line first falls below its dashed "
    "threshold; it is 0 if the network fails without noise. Selectivity is read at the paper's time. "
    "(C, D) Idealised memory networks without and with noise.",
    studies=("sequence", "ppc", "memory", "ppc_memory", "memory_noisy"),
    heights=(4.0, 3.7),
)
def stochastic_noise(
    sheet: Sheet, sequence: Study, ppc: Study, memory: Study, ppc_memory: Study, noisy: Study
) -> None:
    a, b = sheet.row(1, 1)
    for place, letter, title, metric, idealised, ppc_like in (
        (a, "A", "One sequence", "pvar", sequence, ppc),
        (b, "B", "Two-choice memory", "selectivity", memory, ppc_memory),
    ):
        axes = sheet.panel(place, letter, title).subplots()
        networks = {
            Series(f"idealised, {trained(idealised)}", ORANGE, "^"): idealised,
            Series(f"PPC-like ({origin(ppc_like)}), {trained(ppc_like)}", GREEN): ppc_like,
        }
        draw_tolerance(sheet, axes, "noise", metric, networks)
        axes.set_xlabel("stochastic noise η (logarithmic above 0.125)")

    c, d = sheet.row(1, 1)
    without_noise = reported(memory, "selectivity_paper")
    for place, letter, study, paper in ((c, "C", memory, without_noise), (d, "D", noisy, 0)):
        title = f"Memory tested with η = {study.points()[0].spec.noise.test:g}, {trained(study)}"
        draw_memory(sheet, place, letter, title, median(study, "selectivity_paper"), paper_selectivity=paper)


@paper_figure(
    "figS11",
    "Tolerance of structural noise",
    "pVar after Gaussian noise is added to every weight, for networks trained without and with stochastic "
    "noise, with a line for each seed. The critical level is where a line first falls below the dashed "
    "threshold.",
    studies=("sequence", "sequence_noisy"),
    heights=(4.2,),
)
def structural_noise(sheet: Sheet, sequence: Study, noisy: Study) -> None:
    _, place, _ = sheet.row(0.5, 2, 0.5)
    axes = sheet.panel(place, "", f"One sequence, {plasticity(sequence)}", sequence).subplots()
    eta = noisy.points()[0].spec.noise.learning
    networks = {
        Series(f"trained without noise, {training(sequence)}", BLUE, "s"): sequence,
        Series(f"trained with η = {eta:g}, {training(noisy)}", VERMILION): noisy,
    }
    draw_tolerance(sheet, axes, "structural_noise", "pvar", networks)
    axes.set_xlabel("structural noise: SD added to each weight, times √N (logarithmic above 0.125)")


def critical_level(analysis: str) -> Callable[[StudyPoint], float | None]:
    return lambda point: _judged(point, analysis).critical


def _judged(point: StudyPoint, analysis: str) -> Tolerance:
    """Return a point's tolerance, which for a memory is that at the paper's time."""
    found: Tolerance = point.analysis(analysis)
    return found.at_paper_time or found


def draw_tolerance(
    sheet: Sheet, axes: Axes, analysis: str, metric: str, networks: Mapping[Series, Study]
) -> None:
    """Draw `metric` against the level of noise for each study, with the paper's critical level.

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
        axes.axhline(threshold, color=series.colour, linewidth=0.6, linestyle=DASHES, zorder=1)
        critical = sheet.quote("critical level", study.points(), critical_level(analysis), paper, series.name)
        quotes.append(f"{series.name.partition(',')[0]}: {critical}")
        if metric == "selectivity":
            label = "   at the end of the delay"
            quotes.append(sheet.quote(label, study.points(), _at_delay_end, series=series.name))
    axes.plot([], [], color=GREY, linewidth=0.6, linestyle=DASHES, label="fails below")
    axes.set_xscale("symlog", linthresh=0.125, linscale=0.3)
    ticks = [0, *(2.0**power for power in range(-3, 9) if 2.0**power <= highest)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    label = "pVar" if metric == "pvar" else "selectivity at the paper's time"
    axes.set(xlim=(-0.008, 1.1 * highest), ylim=PVAR_RANGE, ylabel=label)
    subtitle(axes, *quotes)
    plot.legend("below", 2)


def _at_delay_end(point: StudyPoint) -> float | None:
    found: Tolerance = point.analysis("noise")
    return found.critical
