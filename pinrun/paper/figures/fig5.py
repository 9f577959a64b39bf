"""Figure 5: two-choice working memory."""

import numpy as np
from matplotlib.figure import SubFigure

from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import preferred_traces
from pinrun.figures.examples import evenly_ranked
from pinrun.figures.heat_maps import epoch_edges
from pinrun.figures.labels import TIME
from pinrun.figures.style import BLUE, GREEN, GREY, LIGHT_GREY, ORANGE, VERMILION, plain
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import subtitle, task_map
from pinrun.paper.figures.curves import SELECTIVITY_RANGE, Series, against_p
from pinrun.paper.figures.inputs import draw_inputs, inputs_title
from pinrun.paper.figures.memory import DELAY_END, draw_memory
from pinrun.paper.figures.networks import median, origin, trained, training
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.results import measured
from pinrun.store import Run

SYNAPTIC_CHANGE = {0.10: 3.0, 1.0: 9.0}  # the paper's, by p, for idealised sequences and fixed points alike


def draw(
    sheet: Sheet,
    ppc: Study,
    refined: Study,
    sequences: Study,
    ppc_by_p: Study,
    fixed_points: Study,
    untrained: Study,
) -> None:
    example = median(ppc, "selectivity")
    run = example.run
    b, c = sheet.row(1.5, 1)
    panel = sheet.network(b, "B", "The neuron in the middle of each group's sequence", example)
    _draw_examples(sheet, panel, run, untrained.points(seed=example.point.seed)[0].run)
    draw_inputs(sheet, sheet.panel(c, "C", inputs_title(run), shown=example).subplots(), run)

    d, e, e_refined = sheet.row(1, 1, 1)
    axes = sheet.panel(d, "D", "Target rates", ppc).subplots()
    task_map(axes, run, run.targets)
    sizes = [np.count_nonzero(run.target.preference == group) for group in (0, 1, -1)]
    groups = ", ".join(f"{size} {name}" for size, name in zip(sizes, _group_names(run), strict=True) if size)
    subtitle(axes, f"{groups} neurons", sheet.quote(DELAY_END, [example.point], "selectivity_targets"))
    papers = reported(ppc, "pvar"), reported(ppc, "selectivity_paper")
    draw_memory(sheet, e, "E", f"RLS, {trained(ppc)}", example, *papers, series="RLS")
    title = f"Refined, unlike the paper: {trained(refined)}"
    draw_memory(sheet, e_refined, "", title, median(refined, "selectivity"), series="refined")

    _draw_sweeps(sheet, ppc, sequences, ppc_by_p, fixed_points)


def _draw_sweeps(sheet: Sheet, ppc: Study, sequences: Study, ppc_by_p: Study, fixed_points: Study) -> None:
    networks = {  # with the paper's selectivities
        Series(f"idealised sequences, {training(sequences)}", ORANGE, "^"): (
            sequences,
            {0.10: reported(sheet.results["memory"], "selectivity_paper")},
        ),
        Series(f"PPC-like ({origin(ppc_by_p)}), {training(ppc_by_p)}", GREEN, "o"): (
            ppc_by_p,
            {0.16: reported(ppc, "selectivity_paper")},
        ),
        Series(f"fixed points, {training(fixed_points)}", BLUE, "s"): (
            fixed_points,
            {p: reported(fixed_points, "selectivity_paper", p=p) for p in (0.16, 0.23)},
        ),
    }
    f, f_delay, g = sheet.row(1, 1, 1)
    axes = sheet.panel(f, "F", "RLS: selectivity at the paper's time").subplots()
    plot = against_p(sheet, axes, "selectivity_paper", "selectivity", SELECTIVITY_RANGE)
    for series, (study, paper) in networks.items():
        plot.over_grid(series, study.points())
        plot.paper(paper, series)
    plot.legend("below")
    axes = sheet.panel(f_delay, "", "RLS: selectivity at the end of the delay").subplots()
    plot = against_p(sheet, axes, "selectivity", "selectivity", SELECTIVITY_RANGE)
    for series, (study, _) in networks.items():
        plot.over_grid(series, study.points())
    plot.level(measured(ppc.points()[0], "selectivity_targets"), f"the {origin(ppc)} targets")
    plot.legend("below")
    axes = sheet.panel(g, "G", "RLS: synaptic change").subplots()
    plot = against_p(sheet, axes, "synaptic_change", "Σ|J − J₀| / Σ|J₀|")
    for series, (study, _) in networks.items():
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
            axes.fill_between(
                run.time, run.targets[condition, neuron], color="0.85", linewidth=0, label="target"
            )
            sheet.record(f"target, {where}", "rate", run.targets[condition, neuron], ("time", run.time))
            for name, network, shade in (("untrained", untrained, GREY), ("trained", run, colour)):
                axes.plot(run.time, network.rates[condition, neuron], color=shade, linewidth=1.1, label=name)
                sheet.record(f"{name}, {where}", "rate", network.rates[condition, neuron], ("time", run.time))
            for edge in epoch_edges(run.spec):
                axes.axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=(0, (4, 3)))
        row[0].set(ylabel="rate", ylim=(0, 1.05), xmargin=0, yticks=(0, 1))
        row[1].text(
            1.02, 0.5, names[group].replace("-", "-\n"), color=colour, va="center", transform=row[1].transAxes
        )
    for name, top, bottom in zip(names[:2], grid[0], grid[-1], strict=True):
        top.set_title(f"{name} trial", fontsize=8, loc="center")
        bottom.set(xlabel=TIME, xlim=(0, run.time[-1]))
    panel.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


FIGURE = PaperFigure(
    "fig5",
    "Two-choice working memory",
    "(B) One neuron of each group over its target. (C) The input, which is the same in both trials during "
    "the delay. (D) The targets, (E) the network that RLS trains and, beside it, a refined one; dashed lines "
    "divide the epochs. (F) Selectivity of three kinds of network against p. The paper reads it near the "
    "trial's end. In the PPC-like task the input names the side again by then, so only the value at the end "
    "of the delay tests memory; the idealised tasks have no turn. (G) Their synaptic change.",
    studies=(
        "ppc_memory",
        "ppc_memory_refined",
        "memory_by_p",
        "ppc_memory_by_p",
        "fixed_point_by_p",
        "ppc_memory_untrained",
    ),
    heights=(3.0, 4.4, 3.6),
    draw=draw,
)
