"""Figures S10 and S11: noise in the currents, and noise in the weights."""

from pinrun.figures.style import BLUE, GREEN, ORANGE, VERMILION
from pinrun.paper import Study
from pinrun.paper.figures.curves import Series
from pinrun.paper.figures.memory import draw_memory
from pinrun.paper.figures.reported import reported
from pinrun.paper.figures.sheet import PaperFigure, Sheet, origin, plasticity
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
            Series("idealised", ORANGE, "^"): idealised,
            Series(f"PPC-like ({origin(ppc_like)})", GREEN): ppc_like,
        }
        draw_tolerance(sheet, axes, "noise", metric, networks)
        axes.set_xlabel("stochastic noise η (logarithmic above 0.125)")

    c, d = sheet.row(1, 1)
    title = f"Memory network without noise, {plasticity(memory.example())}"
    draw_memory(sheet, sheet.panel(c, "C", title, memory), memory.points(), reported(memory, "selectivity"))
    title = f"Memory network tested with η = {noisy.example().spec.noise.test:g}"
    draw_memory(sheet, sheet.panel(d, "D", title, noisy), noisy.points(), paper=0)


def draw_structural(sheet: Sheet, sequence: Study, noisy: Study) -> None:
    _, place, _ = sheet.row(0.5, 2, 0.5)
    axes = sheet.panel(place, "", f"One sequence, {plasticity(sequence.example())}", sequence).subplots()
    networks = {
        Series("trained without noise", BLUE, "s"): sequence,
        Series(f"trained with η = {noisy.example().spec.noise.learning:g}", VERMILION): noisy,
    }
    draw_tolerance(sheet, axes, "structural_noise", "pvar", networks)
    axes.set_xlabel("structural noise: SD added to each weight, times √N (logarithmic above 0.125)")


STOCHASTIC = PaperFigure(
    "figS10",
    "Tolerance of stochastic noise",
    "(A) pVar of one sequence and (B) selectivity of a two-choice memory against the noise in the test "
    "steps, with a line for each seed. The critical level is where a line first falls below its dashed "
    "threshold; it is 0 if the network fails without noise. Below, the rates of the idealised memory "
    "network.",
    studies=("sequence", "ppc", "memory", "ppc_memory", "memory_noisy"),
    heights=(3.4, 3.6),
    draw=draw_stochastic,
)

STRUCTURAL = PaperFigure(
    "figS11",
    "Tolerance of structural noise",
    "pVar after Gaussian noise is added to every weight, for networks trained without and with stochastic "
    "noise, with a line for each seed. The critical level is where a line first falls below the dashed "
    "threshold.",
    studies=("sequence", "sequence_noisy"),
    heights=(3.9,),
    draw=draw_structural,
)
