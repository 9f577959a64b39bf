"""Figure 1: how stereotyped the PPC-like sequence is, and an untrained network's."""

from matplotlib.figure import SubFigure

from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import aligned, peak_normalised
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import T_COM
from pinrun.figures.style import BLACK, BLUE, GREY, ORANGE
from pinrun.paper import Study
from pinrun.paper.figures.activity import (
    OF_PEAK,
    calcium_order,
    self_sorted_map,
    sequence_map,
    spread_in_time,
    stacked_traces,
    subtitle,
    target_order,
)
from pinrun.paper.figures.inputs import draw_inputs
from pinrun.paper.figures.reported import reported
from pinrun.paper.figures.shapes import IDEALISED_BVAR, LAG, draw_waveform, typical_bump
from pinrun.paper.figures.sheet import PaperFigure, Sheet, origin, plasticity
from pinrun.store import Run


def draw(sheet: Sheet, random: Study, ppc: Study, sequence: Study) -> None:
    untrained, trained = random.example().run, ppc.example().run
    a, b, c = sheet.row(1, 1, 1)
    draw_inputs(sheet, sheet.panel(a, "A", "Frozen input h of four neurons").subplots(), untrained)
    axes = sheet.panel(b, "B", "Untrained network, normalised and sorted").subplots()
    self_sorted_map(axes, untrained.rates[0], untrained.time)
    subtitle(axes, sheet.quote("bVar", random.points(), "bvar", reported(random, "bvar")))
    calcium = sheet.results.calcium()
    axes = sheet.panel(
        c, "C", f"Fluorescence ({'synthetic' if calcium.synthetic else 'recorded'})"
    ).subplots()
    sequence_map(
        axes, peak_normalised(calcium.fluorescence), calcium.time, calcium_order(calcium), "ΔF/F / peak"
    )

    _draw_alignment(sheet, ppc, trained)

    g, g_idealised, h, h_trained = sheet.row(1, 1, 1, 1)
    _draw_stereotypy(sheet, sheet.panel(g, "G", "Rates and f(t)", ppc), ppc, reported(ppc, "bvar"))
    _draw_stereotypy(
        sheet, sheet.panel(g_idealised, "", "Rates and f(t)", sequence), sequence, IDEALISED_BVAR
    )
    _draw_fit(sheet, sheet.panel(h, "H", "Untrained", random), random, GREY)
    _draw_fit(sheet, sheet.panel(h_trained, "", f"Trained, {plasticity(ppc.example())}", ppc), ppc, BLUE)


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


def _draw_stereotypy(sheet: Sheet, panel: SubFigure, study: Study, paper: float) -> None:
    run, axes, kind = study.example().run, panel.subplots(), origin(study)
    traces = {
        f"{kind} rate": (peak_normalised(run.targets[0]), ORANGE),
        f"{kind} f(t)": (_bumps(run), BLACK),
    }
    stacked_traces(sheet, axes, run.time, spread_in_time(run.targets[0], run.time), traces)
    subtitle(axes, sheet.quote("bVar", [study.example()], "bvar_targets", paper, kind), "")


def _draw_fit(sheet: Sheet, panel: SubFigure, study: Study, colour: str) -> None:
    run, axes = study.example().run, panel.subplots()
    name = "trained" if run.metrics["learning_steps"] else "untrained"
    traces = {"target": (run.targets[0], ORANGE), name: (run.rates[0], colour)}
    stacked_traces(sheet, axes, run.time, spread_in_time(run.targets[0], run.time), traces)
    subtitle(
        axes, sheet.quote("pVar", study.points(), "pvar", reported(study, "pvar"), name).replace(" (", "\n(")
    )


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
    "trained network.",
    studies=("random", "ppc", "sequence"),
    heights=(2.9, 2.6, 3.1),
    draw=draw,
)
