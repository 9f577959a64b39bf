"""Figures S10 and S11: noise in the currents, and noise in the weights."""

from pinrun.figures.style import BLUE, GREEN, ORANGE, VERMILION
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import Series
from pinrun.paper.figures.memory import draw_memory
from pinrun.paper.figures.networks import median, origin, plasticity, trained, training
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.figures.tolerance import draw_tolerance


def draw_stochastic(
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
    for place, letter, study, paper in (
        (c, "C", memory, reported(memory, "selectivity_paper")),
        (d, "D", noisy, 0),
    ):
        title = f"Memory tested with η = {study.points()[0].spec.noise.test:g}, {trained(study)}"
        draw_memory(sheet, place, letter, title, median(study, "selectivity_paper"), paper_selectivity=paper)


def draw_structural(sheet: Sheet, sequence: Study, noisy: Study) -> None:
    _, place, _ = sheet.row(0.5, 2, 0.5)
    axes = sheet.panel(place, "", f"One sequence, {plasticity(sequence)}", sequence).subplots()
    networks = {
        Series(f"trained without noise, {training(sequence)}", BLUE, "s"): sequence,
        Series(
            f"trained with η = {noisy.points()[0].spec.noise.learning:g}, {training(noisy)}", VERMILION
        ): noisy,
    }
    draw_tolerance(sheet, axes, "structural_noise", "pvar", networks)
    axes.set_xlabel("structural noise: SD added to each weight, times √N (logarithmic above 0.125)")


STOCHASTIC = PaperFigure(
    "figS10",
    "Tolerance of stochastic noise",
    "(A) pVar of one sequence and (B) selectivity of a two-choice memory against the noise in the test "
    "steps, with a line for each seed. The critical level is where a line first falls below its dashed "
    "threshold; it is 0 if the network fails without noise. Selectivity is read at the paper's time. "
    "(C, D) Idealised memory networks without and with noise.",
    studies=("sequence", "ppc", "memory", "ppc_memory", "memory_noisy"),
    heights=(4.0, 3.7),
    draw=draw_stochastic,
)

STRUCTURAL = PaperFigure(
    "figS11",
    "Tolerance of structural noise",
    "pVar after Gaussian noise is added to every weight, for networks trained without and with stochastic "
    "noise, with a line for each seed. The critical level is where a line first falls below the dashed "
    "threshold.",
    studies=("sequence", "sequence_noisy"),
    heights=(4.2,),
    draw=draw_structural,
)
