"""Figures 5, 6, S3 and S6: networks that remember a cue."""

from collections.abc import Iterator
from itertools import cycle, product
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import preferred_traces, sequence_order
from pinrun.figures.examples import evenly_ranked
from pinrun.figures.labels import TIME, percent, round_ticks, whole_ticks
from pinrun.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, Style, plain
from pinrun.paper import Study, StudyPoint
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import CHANGE, SELECTIVITY_RANGE, Plot, Series, against_p
from pinrun.paper.figures.noise import critical_level
from pinrun.paper.figures.panels import (
    DELAY_END,
    OF_PEAK,
    draw_inputs,
    draw_memory,
    inputs_title,
    mark_epochs,
    selectivities,
    subtitle,
    task_map,
)
from pinrun.paper.figures.sheet import Sheet, median, origin, paper_figure, trained, training
from pinrun.paper.results import measured
from pinrun.spec.targets import SequenceTargets
from pinrun.store import Run

SYNAPTIC_CHANGE = {0.10: 3.0, 1.0: 9.0}  # the paper's, by p, for idealised sequences and fixed points alike
_STYLES = ((ORANGE, "o", "-", 9), (VERMILION, "o", "--", 7), (SKY, "s", "-", 4.5), (BLUE, "s", "--", 2.5))
FIXED_POINT_P = (0.23, 0.16)  # where the paper reports success, and failure


@paper_figure(
    "fig5",
    "Two-choice working memory",
    "(B) One neuron of each group over its target. (C) The input, which is the same in both trials during "
    "the delay. (D) The targets, (E) the network that RLS trains and, under the text reading, a refined "
    "one; dashed lines divide the epochs. (F) Selectivity of three kinds of network against p. The paper "
    "reads it near the trial's end. In the PPC-like task the input names the side again by then, so only the "
    "value at the end of the delay tests memory; the idealised tasks have no turn. (G) Their synaptic "
    "change.",
    studies=(
        "ppc_memory",
        "memory_by_p",
        "ppc_memory_by_p",
        "fixed_point_by_p",
        "ppc_memory_untrained",
        "ppc_memory_refined",
    ),
    heights=(3.0, 4.4, 3.6),
)
def fig5(
    sheet: Sheet,
    ppc: Study,
    sequences: Study,
    ppc_by_p: Study,
    fixed_points: Study,
    untrained: Study,
    refined: Study | None = None,
) -> None:
    example = median(ppc, "selectivity")
    run = example.run
    b, c = sheet.row(1.5, 1)
    panel = sheet.network(b, "B", "The neuron in the middle of each group's sequence", example)
    _draw_examples(sheet, panel, run, untrained.points(seed=example.point.seed)[0].run)
    draw_inputs(sheet, sheet.panel(c, "C", inputs_title(run), shown=example).subplots(), run)

    d, e, *beside = sheet.row(*[1] * (3 if refined else 2))
    axes = sheet.panel(d, "D", "Target rates", ppc).subplots()
    task_map(axes, run, run.targets)
    sizes = [np.count_nonzero(run.target.preference == group) for group in (0, 1, -1)]
    groups = ", ".join(f"{size} {name}" for size, name in zip(sizes, _group_names(run), strict=True) if size)
    subtitle(axes, f"{groups} neurons", sheet.quote(DELAY_END, [example.point], "selectivity_targets"))
    papers = reported(ppc, "pvar"), reported(ppc, "selectivity_paper")
    draw_memory(sheet, e, "E", f"RLS, {trained(ppc)}", example, *papers, series="RLS")
    if refined:
        title = f"Refined, unlike the paper: {trained(refined)}"
        draw_memory(sheet, beside[0], "", title, median(refined, "selectivity"), series="refined")

    _draw_selectivities(sheet, ppc, sequences, ppc_by_p, fixed_points)


def _draw_selectivities(
    sheet: Sheet, ppc: Study, sequences: Study, ppc_by_p: Study, fixed_points: Study
) -> None:
    networks = {
        Series(f"idealised sequences, {training(sequences)}", ORANGE, "^"): sequences,
        Series(f"PPC-like ({origin(ppc_by_p)}), {training(ppc_by_p)}", GREEN, "o"): ppc_by_p,
        Series(f"fixed points, {training(fixed_points)}", BLUE, "s"): fixed_points,
    }
    papers = {
        sequences: {0.10: reported(sheet.results["memory"], "selectivity_paper")},
        ppc_by_p: {0.16: reported(ppc, "selectivity_paper")},
        fixed_points: {p: reported(fixed_points, "selectivity_paper", p=p) for p in (0.16, 0.23)},
    }
    f, f_delay, g = sheet.row(1, 1, 1)
    axes = sheet.panel(f, "F", "RLS: selectivity at the paper's time").subplots()
    plot = against_p(sheet, axes, "selectivity_paper", "selectivity", SELECTIVITY_RANGE)
    for series, study in networks.items():
        plot.over_grid(series, study.points())
        plot.paper(papers[study], series)
    plot.legend("below")
    axes = sheet.panel(f_delay, "", "RLS: selectivity at the end of the delay").subplots()
    plot = against_p(sheet, axes, "selectivity", "selectivity", SELECTIVITY_RANGE)
    for series, study in networks.items():
        plot.over_grid(series, study.points())
    plot.level(measured(ppc.points()[0], "selectivity_targets"), f"the {origin(ppc)} targets")
    plot.legend("below")
    axes = sheet.panel(g, "G", "RLS: synaptic change").subplots()
    plot = against_p(sheet, axes, "synaptic_change", CHANGE)
    for series, study in networks.items():
        plot.over_grid(series, study.points())
    plot.paper(SYNAPTIC_CHANGE)
    plot.axes.set_ylim(bottom=0)
    plot.legend("below")


def _group_names(run: Run) -> list[str]:
    return [*(plain(name, 14) for name in run.target.conditions[:2]), "non-specific"]


def _draw_examples(sheet: Sheet, panel: SubFigure, run: Run, untrained: Run) -> None:
    preference, names = run.target.preference, _group_names(run)
    centres = t_com(preferred_traces(run.targets, preference), run.time)
    groups = [group for group in (0, 1, -1) if (preference == group).any()]
    grid = panel.subplots(len(groups), 2, sharex=True, sharey=True, squeeze=False)
    for row, group in zip(grid, groups, strict=True):
        members, colour = np.flatnonzero(preference == group), (BLUE, VERMILION, GREEN)[group]
        neuron = members[evenly_ranked(centres[members], 1)[0]]
        for condition, axes in enumerate(row):
            where = f"neuron {neuron}, {run.target.conditions[condition]}"
            target = run.targets[condition, neuron]
            axes.fill_between(run.time, target, color="0.85", linewidth=0, label="target")
            sheet.record(f"target, {where}", "rate", target, ("time", run.time))
            for name, network, shade in (("untrained", untrained, GREY), ("trained", run, colour)):
                axes.plot(run.time, network.rates[condition, neuron], color=shade, linewidth=1.1, label=name)
                sheet.record(f"{name}, {where}", "rate", network.rates[condition, neuron], ("time", run.time))
            mark_epochs(axes, run)
        row[0].set(ylabel="rate", ylim=(0, 1.05), xmargin=0, yticks=(0, 1))
        label = names[group].replace("-", "-\n")
        row[1].text(1.02, 0.5, label, color=colour, va="center", transform=row[1].transAxes)
    for name, top, bottom in zip(names[:2], grid[0], grid[-1], strict=True):
        top.set_title(f"{name} trial", fontsize=8, loc="center")
        bottom.set(xlabel=TIME, xlim=(0, run.time[-1]))
    panel.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


@paper_figure(
    "fig6",
    "Memory for many cues",
    "(B) Five cues, each with its own sequence; the input is the same in all trials after the dashed line. "
    "Width is N_active/N. (C) Narrower sequences, without and with neurons that fire alike in every trial. "
    "(D) The most sequences whose cue is remembered at the paper's time, and at the end of the delay, "
    "against the network's size. (E) The noise at which the cue is forgotten, against the load.",
    studies=("five", "five_narrow", "five_rescued", "capacity", "load"),
    heights=(3.3, 3.5, 3.9),
)
def fig6(sheet: Sheet, five: Study, narrow: Study, rescued: Study, capacity: Study, load: Study) -> None:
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
    _draw_load(sheet, sheet.panel(e, "E", title, load).subplots(), load)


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


def _draw_load(sheet: Sheet, axes: Axes, study: Study) -> None:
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


@paper_figure(
    "figS3",
    "An untrained network on the two-choice task",
    "(A) The input, which is the same in both trials during the delay. (B) The rates, each over its peak "
    "and sorted by its centre of mass in the group's own trial.",
    studies=("random_memory",),
    heights=(3.8,),
)
def untrained_memory(sheet: Sheet, random: Study) -> None:
    example = median(random, "selectivity_paper")
    run = example.run
    a, b = sheet.row(1, 1.5)
    draw_inputs(sheet, sheet.panel(a, "A", inputs_title(run), shown=example).subplots(), run)
    title = "Untrained network, with its neurons assigned to two groups"
    axes = sheet.panel(b, "B", title, shown=example).subplots()
    order = sequence_order(run.rates, run.time, run.target.preference)
    peaks = run.rates.max(axis=(0, 2), keepdims=True).clip(min=1e-30)
    task_map(axes, run, run.rates / peaks, order, OF_PEAK)
    subtitle(axes, *selectivities(sheet, example))


@paper_figure(
    "figS6",
    "Two-choice memory held by fixed points",
    "Networks trained to hold a constant rate in one group for each cue, at the fractions of plastic "
    "synapses at which the paper reports (A) success and (B) failure. The delay begins at the dashed line.",
    studies=("fixed_point_by_p",),
    heights=(3.9,),
)
def fixed_point_memory(sheet: Sheet, by_p: Study) -> None:
    for place, letter, p in zip(sheet.row(1, 1), "AB", FIXED_POINT_P, strict=True):
        example, paper = median(by_p, "selectivity_paper", p=p), reported(by_p, "selectivity_paper", p=p)
        title = f"Fixed points, {trained(by_p, p=p)}"
        draw_memory(sheet, place, letter, title, example, paper_selectivity=paper)
