"""The page of J by cell type, region and preferred condition, beside shuffled types."""

from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pinrun.arrays import Floats, Ints
from pinrun.figures.page import Page
from pinrun.figures.style import BLACK, GREY, LIGHT_GREY, SIGNED_MAP, VERMILION, plain, styled
from pinrun.probes.cell_types import (
    BY_TYPE,
    DEFINITIONS,
    LEVEL,
    MOST_COLUMNS,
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
def connectivity_figure(found: TypeComparison, *, prose: bool = True) -> Figure:
    """Draw J and the test of its measures, over a row of mean weights for each grouping of the neurons."""
    run, measures = found.run, leading_measures(found)
    tables = {by: table for by, table in found.blocks.items() if by != BY_TYPE} or found.blocks
    page = Page(
        f"Connectivity of {plain(run.spec.name, 60)}",
        [max(3.6, 0.24 * len(measures) + 1), *(3.2 + 0.04 * len(table.groups) for table in tables.values())],
        lead=[plain(remark) for remark in type_remarks(found)],
        notes=[DEFINITIONS],
        prose=prose,
        synthetic=run.target.synthetic,
    )
    letters = iter(ascii_uppercase)
    left, right = page.row(1, 1.4)
    _draw_weights(page.label(left, next(letters), "J, by cell type, region and preferred condition"), run)
    title = "The fit beside shuffled types" if found.shuffles else "The fit's measures"
    _draw_measures(page.label(right, next(letters), title).subplots(), measures)
    for by, table in tables.items():
        matrices = {f"Mean weight by {TITLES[by]}": table.weights}
        if found.shuffles:
            null = table.shuffled.mean(axis=0)
            matrices |= {
                "With shuffled types (mean)": null,
                "The fit less the shuffles": table.weights - null,
            }
        limit = max(float(np.abs(np.nan_to_num(matrix)).max()) for matrix in matrices.values())
        for panel, (title, matrix) in zip(page.row(1, 1, 1), matrices.items(), strict=False):
            _draw_blocks(page.label(panel, next(letters), title), table, matrix, limit or 1)
    return page.figure


def _draw_weights(panel: SubFigure, run: Run) -> None:
    target, axes = run.target, panel.subplots()
    order = target.in_sequence()
    for labels in (target.regions, target.cell_types):
        if labels:
            order = order[np.argsort(np.array(labels)[order], kind="stable")]
    J = run.J[np.ix_(order, order)]
    limit = float(np.quantile(np.abs(J[J != 0]), 0.99)) if J.any() else 1
    image = axes.imshow(J, cmap=SIGNED_MAP, vmin=-limit, vmax=limit)
    panel.colorbar(image, label="weight", extend="both", shrink=0.8)
    if labels := target.cell_types:
        names, sizes = np.unique(labels, return_counts=True)
        for edge in np.cumsum(sizes)[:-1] - 0.5:
            axes.axhline(edge, color=BLACK, linewidth=0.6)
            axes.axvline(edge, color=BLACK, linewidth=0.6)
        _name_groups(axes, np.cumsum(sizes) - (sizes + 1) / 2, names.tolist())
    axes.set(xlabel="from", ylabel="onto")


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


def _draw_blocks(panel: SubFigure, table: BlockMeans, matrix: Floats, limit: float) -> None:
    axes = panel.subplots()
    panel.colorbar(axes.imshow(matrix, cmap=SIGNED_MAP, vmin=-limit, vmax=limit), shrink=0.8)
    _name_groups(axes, np.arange(len(matrix)), table.groups)
    axes.set(xlabel="from", ylabel="onto")
    if len(matrix) <= MOST_COLUMNS // 2:
        for post, pre in np.argwhere(np.isfinite(matrix)):
            colour = "white" if abs(matrix[post, pre]) > 0.6 * limit else BLACK
            axes.text(pre, post, f"{matrix[post, pre]:z.2f}", ha="center", va="center", c=colour, size=7.5)


def _name_groups(axes: Axes, places: Floats | Ints, names: Sequence[str]) -> None:
    labels, size = [plain(name, 22) for name in names], min(8, 180 / len(names))
    axes.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor", fontsize=size)
    axes.set_yticks(places, labels, fontsize=size)
