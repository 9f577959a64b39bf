"""Figure S9: the trained weights beside a moving bump added to random ones."""

from dataclasses import replace

import numpy as np

from pinrun.figures.heat_maps import weight_map
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import sequence_map, subtitle
from pinrun.paper.figures.networks import median, trained
from pinrun.paper.figures.shapes import PPC_BVAR
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.figures.weights import draw_bands

_LEAST_DRIFT = 0.3  # N tau / duration, as `hybrid_matrix` needs it


def draw(sheet: Sheet, ppc: Study) -> None:
    example, name, bvar = median(ppc), trained(ppc), sheet.results.bvar
    run, points = example.run, example.seeds
    circuit, hybrid = example.point.analysis("circuit"), example.point.analysis("hybrid")

    a, rates, b = sheet.row(1, 1, 1.1)
    weight_map(sheet.network(a, "A", f"J, {name}", example).subplots(), run.J, circuit.order)
    axes = sheet.network(rates, "", "Its rates", example).subplots()
    sequence_map(axes, run.rates[0], run.time, circuit.order)
    subtitle(
        axes,
        sheet.quote("pVar", points, "pvar", reported(ppc, "pvar")),
        sheet.quote("bVar", points, bvar, PPC_BVAR),
    )
    draw_bands(
        sheet, sheet.network(b, "B", "Its diagonals", example), name, circuit.bands, circuit.initial_bands
    )

    def of_hybrid(label: str, field: str, paper: float | None = None) -> str:
        return sheet.quote(label, points, lambda point: getattr(point.analysis("hybrid"), field), paper)

    c, rates, d = sheet.row(1, 1, 1.1)
    same = replace(example, why="as in A")
    axes = sheet.panel(c, "C", "Hybrid: moving bump + J₀", shown=same).subplots()
    weight_map(axes, hybrid.J)
    if len(hybrid.order) * run.spec.network.tau < _LEAST_DRIFT * run.time[-1]:
        subtitle(axes, "With so few neurons for so long a trial,", "the input can hold the bump in place.")
    axes = sheet.network(rates, "", "Its rates, scored on the targets", same).subplots()
    sequence_map(axes, hybrid.rates, hybrid.time, np.arange(len(hybrid.order)))
    subtitle(
        axes,
        of_hybrid("pVar", "pvar", reported(ppc, "hybrid.pvar")),
        of_hybrid("bVar", bvar, reported(ppc, "hybrid.bvar")),
        of_hybrid("bump travel", "travel"),
    )
    panel = sheet.panel(d, "D", "Its diagonals", shown=same)
    draw_bands(sheet, panel, "hybrid", hybrid.bands, circuit.initial_bands)


FIGURE = PaperFigure(
    "figS9",
    "Trained weights beside a moving bump added to random weights",
    "(A) A network trained on the PPC-like sequence, and (B) the mean and standard deviation of its "
    "diagonals. (C, D) The same for the sum of its initial weights and those of a moving-bump model, with "
    "nothing learned.",
    studies=("ppc",),
    heights=(3.2, 3.3),
    draw=draw,
)
