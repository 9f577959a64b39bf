"""The page of J by cell type, region and preferred condition, beside shuffled types."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pinrun.figures.heat_maps import colour_limit, named_matrix, weight_map
from pinrun.figures.page import Panel, page_of
from pinrun.figures.style import GREY, LIGHT_GREY, VERMILION, plain, styled
from pinrun.probes.cell_types import (
    BY_TYPE,
    DEFINITIONS,
    LEVEL,
    TITLES,
    BlockMeans,
    TypeComparison,
    TypeMeasure,
    leading_measures,
    type_remarks,
)
from pinrun.store import Run

_MOST_DOTS = 200  # of the shuffles, for each measure


@styled()
def connectivity_figure(found: TypeComparison, *, prose: bool = False) -> Figure:
    """Draw J and the mean weights for each grouping of the neurons, beside any shuffles of their types."""
    run, measures = found.run, leading_measures(found)
    tables = {by: table for by, table in found.blocks.items() if by != BY_TYPE} or found.blocks
    top = [Panel("J, by cell type, region and preferred condition", partial(_draw_weights, run=run))]
    if run.target.cell_types:
        title = "The fit beside shuffled types" if found.shuffles else "The fit's measures"
        top.append(Panel(title, partial(_draw_measures, measures=measures), 1.4))
    blocks = [
        Panel(f"Mean weight by {TITLES[by]}", partial(_draw_blocks, table=table), whole=True)
        for by, table in tables.items()
    ]
    height = 3.2 + 0.11 * min(40, max((len(table.groups) for table in tables.values()), default=0))
    rows = [(max(3.6, 0.24 * len(measures) + 1), top)]
    rows += [(height, [panel]) for panel in blocks] if found.shuffles else [(height, blocks)]
    return page_of(run, "connectivity", rows, prose=prose, lead=type_remarks(found), notes=[DEFINITIONS])


def _draw_weights(axes: Axes, run: Run) -> None:
    target, order = run.target, run.target.in_sequence()
    for labels in (target.regions, target.cell_types):
        if labels:
            order = order[np.argsort(np.array(labels)[order], kind="stable")]
    groups = target.cell_types or target.regions
    weight_map(axes, run.J, order, groups=[groups[neuron] for neuron in order] if groups else ())


def _draw_measures(axes: Axes, measures: list[TypeMeasure]) -> None:
    axes.axvline(0, color=LIGHT_GREY, linewidth=0.7)
    for row, measure in enumerate(measures):
        dots = measure.shuffled[:_MOST_DOTS]
        axes.plot(dots, row + np.linspace(-0.25, 0.25, len(dots)), ".", color=GREY, alpha=0.5, markersize=3)
        axes.plot(
            measure.value, row, "D", color=VERMILION, mfc=VERMILION if measure.beats_shuffles else "none"
        )
        if measure.p:
            place = axes.get_yaxis_transform()
            axes.text(1.02, row, f"p = {measure.p:.2g}", transform=place, va="center", fontsize=8)
    axes.set_yticks(range(len(measures)), [plain(measure.label, 48) for measure in measures])
    key = f"; dots are shuffles, and the fit's diamond is filled if p ≤ {LEVEL}"
    axes.set_xlabel(f"weight{key if any(measure.p for measure in measures) else ''}")
    axes.invert_yaxis()


def _draw_blocks(panel: SubFigure, table: BlockMeans) -> None:
    """Draw the fit's mean weights beside any shuffles', on one colour scale."""
    matrices = {"": table.weights}
    if len(table.shuffled):
        null = table.shuffled.mean(axis=0)
        matrices = {
            "The fit": table.weights,
            "With shuffled types": null,
            "Their difference": table.weights - null,
        }
    limit, names = colour_limit(np.array(list(matrices.values())), 100), [plain(n, 22) for n in table.groups]
    row = panel.subplots(1, len(matrices), sharey=True, squeeze=False)[0]
    for axes, (title, matrix) in zip(row, matrices.items(), strict=True):
        named_matrix(axes, matrix, names, names, label="weight" if axes is row[-1] else None, limit=limit)
        axes.set(title=title, xlabel="from", ylabel="onto" if axes is row[0] else "")
