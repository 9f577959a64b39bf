"""Figure 1: how stereotyped the PPC-like sequence is, and an untrained network's."""

from matplotlib.figure import SubFigure

from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import aligned, peak_normalised
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import T_COM
from pinrun.figures.style import BLACK, BLUE, GREY, ORANGE
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import (
    OF_PEAK,
    calcium_order,
    calcium_origin,
    self_sorted_map,
    sequence_map,
    spread_in_time,
    stacked_traces,
    subtitle,
    target_order,
)
from pinrun.paper.figures.inputs import draw_inputs
from pinrun.paper.figures.networks import Example, median, origin, plasticity
from pinrun.paper.figures.shapes import IDEALISED_BVAR, LAG, PPC_BVAR, draw_waveform, typical_bump
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.store import Run


def draw(sheet: Sheet, random: Study, ppc: Study, sequence: Study) -> None:
    bvar = sheet.results.bvar
    untrained, fitted = median(random, bvar), median(ppc)
    a, b, c = sheet.row(1, 1, 1)
    axes = sheet.panel(a, "A", "Frozen input h of four neurons", shown=untrained).subplots()
    draw_inputs(sheet, axes, untrained.run)
    axes = sheet.panel(b, "B", "Untrained network, normalised and sorted", shown=untrained).subplots()
    self_sorted_map(axes, untrained.run.rates[0], untrained.run.time)
    subtitle(axes, sheet.quote("bVar", untrained.seeds, bvar, reported(random, "bvar")))
    calcium = sheet.results.calcium()
    axes = sheet.panel(c, "C", f"Fluorescence ({calcium_origin(calcium, sheet.results)})").subplots()
    sequence_map(
        axes, peak_normalised(calcium.fluorescence), calcium.time, calcium_order(calcium), "ΔF/F / peak"
    )

    _draw_alignment(sheet, ppc, fitted.run)

    g, g_idealised, h, h_trained = sheet.row(1, 1, 1, 1)
    _draw_stereotypy(sheet, sheet.panel(g, "G", "Rates and f(t)", ppc), fitted, PPC_BVAR)
    _draw_stereotypy(
        sheet, sheet.panel(g_idealised, "", "Rates and f(t)", sequence), median(sequence), IDEALISED_BVAR
    )
    _draw_fit(sheet, sheet.network(h, "H", "Untrained", untrained), untrained, GREY)
    _draw_fit(sheet, sheet.network(h_trained, "", f"Trained, {plasticity(ppc)}", fitted), fitted, BLUE)


def _draw_alignment(sheet: Sheet, ppc: Study, run: Run) -> None:
    data, time, order = peak_normalised(run.targets[0]), run.time, target_order(run)
    d, e, f, inset = sheet.row(1.08, 1, 1, 0.9)
    sequence_map(sheet.panel(d, "D", "Rates", ppc).subplots(), data, time, order, OF_PEAK)
    axes = sheet.panel(e, "E", f"Aligned on {T_COM}", ppc).subplots()
    lags, shifted = aligned(data, time)
    sequence_map(axes, shifted, lags, order, OF_PEAK)
    axes.set(xlabel=LAG, ylabel="")
    axes = sheet.panel(f, "F", "Rates − f(t)", ppc).subplots()
    colour_bar(activity_map(axes, data - _bumps(run), time, order=order, signed=True), "residual")
    draw_waveform(sheet, sheet.panel(inset, "", "Typical bump", ppc).subplots(), data, time)


def _draw_stereotypy(sheet: Sheet, panel: SubFigure, example: Example, paper: float) -> None:
    run, axes, kind = example.run, panel.subplots(), origin(example.study)
    traces = {
        f"{kind} rate": (peak_normalised(run.targets[0]), ORANGE),
        f"{kind} f(t)": (_bumps(run), BLACK),
    }
    stacked_traces(sheet, axes, run.time, spread_in_time(run.targets[0], run.time), traces)
    subtitle(axes, sheet.quote("bVar", [example.point], f"{sheet.results.bvar}_targets", paper, kind))


def _draw_fit(sheet: Sheet, panel: SubFigure, example: Example, colour: str) -> None:
    run, axes = example.run, panel.subplots()
    name = "trained" if run.metrics["learning_steps"] else "untrained"
    traces = {"target": (run.targets[0], ORANGE), name: (run.rates[0], colour)}
    stacked_traces(sheet, axes, run.time, spread_in_time(run.targets[0], run.time), traces)
    subtitle(axes, sheet.quote("pVar", example.seeds, "pvar", reported(example.study, "pvar"), name))


def _bumps(run: Run) -> Floats:
    """f(t), moved to each neuron's t_COM."""
    return typical_bump(run.targets[0], run.time)(run.time - t_com(run.targets[0], run.time)[:, None])


FIGURE = PaperFigure(
    "fig1",
    "Stereotypy of the PPC-like sequence and of an untrained network",
    "(A) Input to an untrained network. (B) Its rates, each over its peak and sorted by centre of mass. (C, "
    "D) The PPC-like sequence as fluorescence and as rates. (E) The rates aligned on their centres; grey is "
    "outside the trial. (F) What the best-fitting Gaussian f(t) leaves unexplained, and f(t) itself. (G) "
    "Four neurons, evenly spread in time, beside f(t). (H) The same neurons beside an untrained and a "
    "trained network. Under the script reading, bVar has an alignment of its own, which E to G do not show.",
    studies=("random", "ppc", "sequence"),
    heights=(3.0, 2.6, 3.3),
    draw=draw,
)
