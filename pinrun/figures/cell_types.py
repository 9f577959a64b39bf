"""The page of J by cell type, region and preferred condition, beside shuffled types."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinrun.arrays import Floats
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
    blocks = [_block_panels(TITLES[by], table) for by, table in tables.items()]
    height = 3.0 + 0.06 * min(40, max((len(table.groups) for table in tables.values()), default=0))
    if not found.shuffles:  # each grouping then has one panel
        panels = [*top, *(panel for row in blocks for panel in row)]
        top, *blocks = [panels] if len(panels) <= 3 else [panels[:2], panels[2:]]
    rows = [(max(height, 0.24 * len(measures) + 1), top), *((height, row) for row in blocks)]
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


def _block_panels(grouping: str, table: BlockMeans) -> list[Panel]:
    """Return panels of the fit's mean weights and of any shuffles', which share one colour scale."""
    matrices = {f"Mean weight by {grouping}": table.weights}
    if len(table.shuffled):
        null = table.shuffled.mean(axis=0)
        matrices |= {"With shuffled types (mean)": null, "The fit less the shuffles": table.weights - null}
    limit = colour_limit(np.array(list(matrices.values())), 100)
    names = [plain(name, 22) for name in table.groups]

    def draw(axes: Axes, matrix: Floats) -> None:
        named_matrix(axes, matrix, names, names, label="weight", limit=limit)
        axes.set(xlabel="from", ylabel="onto")

    return [Panel(title, partial(draw, matrix=matrix)) for title, matrix in matrices.items()]
