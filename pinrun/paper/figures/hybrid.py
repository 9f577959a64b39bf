"""Figure S9: the trained weights beside a moving bump added to random ones."""

import numpy as np

from pinrun.figures.heat_maps import weight_map
from pinrun.paper import Study
from pinrun.paper.figures.activity import sequence_map, subtitle
from pinrun.paper.figures.reported import reported
from pinrun.paper.figures.sheet import PaperFigure, Sheet, plasticity
from pinrun.paper.figures.weights import draw_bands


def draw(sheet: Sheet, ppc: Study) -> None:
    example, points = ppc.example(), ppc.points()
    run, name = example.run, plasticity(example)
    circuit, hybrid = example.analysis("circuit"), example.analysis("hybrid")

    a, rates, b = sheet.row(1, 1, 1.1)
    weight_map(sheet.panel(a, "A", f"J, {name}", ppc).subplots(), run.J, circuit.order)
    axes = sheet.panel(rates, "", "Its rates", ppc).subplots()
    sequence_map(axes, run.rates[0], run.time, circuit.order)
    subtitle(
        axes,
        sheet.quote("pVar", points, "pvar", reported(ppc, "pvar")),
        sheet.quote("bVar", points, "bvar", reported(ppc, "bvar")),
    )
    draw_bands(sheet, sheet.panel(b, "B", "Its diagonals", ppc), name, circuit.bands, circuit.initial_bands)

    c, rates, d = sheet.row(1, 1, 1.1)
    weight_map(sheet.panel(c, "C", "Hybrid: moving bump + J₀").subplots(), hybrid.J)
    axes = sheet.panel(rates, "", "Its rates, scored on the targets", ppc).subplots()
    sequence_map(axes, hybrid.rates, hybrid.time, np.arange(len(hybrid.order)))
    subtitle(
        axes,
        sheet.quote(
            "pVar", points, lambda point: point.analysis("hybrid").pvar, reported(ppc, "hybrid.pvar")
        ),
        sheet.quote(
            "bVar",
            points,
            lambda point: point.analysis("hybrid").bvar_with_silent,
            reported(ppc, "hybrid.bvar_with_silent"),
        ),
        sheet.quote("bVar of active neurons", points, lambda point: point.analysis("hybrid").bvar),
    )
    draw_bands(sheet, sheet.panel(d, "D", "Its diagonals"), "hybrid", hybrid.bands, circuit.initial_bands)


FIGURE = PaperFigure(
    "figS9",
    "Trained weights beside a moving bump added to random weights",
    "(A) A network trained on the PPC-like sequence, and (B) the mean and standard deviation of its "
    "diagonals. (C, D) The same for the sum of its initial weights and those of a moving-bump model, with "
    "nothing learned.",
    studies=("ppc",),
    heights=(3.0, 3.0),
    draw=draw,
)
