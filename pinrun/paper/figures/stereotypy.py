"""Figures 1, S1 and S8: how stereotyped a sequence is, its deconvolution, and untrained networks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import aligned, peak_normalised
from pinrun.arrays import Floats, Ints
from pinrun.figures.examples import evenly_ranked
from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import T_COM, number
from pinrun.figures.style import BLACK, BLUE, GREEN, GREY, LIGHT_GREY, ORANGE, PURPLE
from pinrun.model.order import by_t_com
from pinrun.paper import Calcium, Results, Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.panels import (
    EXAMPLES,
    IDEALISED_BVAR,
    LAG,
    OF_PEAK,
    PPC_BVAR,
    draw_inputs,
    draw_waveform,
    sequence_map,
    stacked_traces,
    subtitle,
    target_order,
    typical_bump,
)
from pinrun.paper.figures.sheet import Example, Sheet, median, origin, paper_figure, plasticity
from pinrun.store import Run

THETAS = (0, 5)  # at which the paper gives a bVar


@paper_figure(
    "fig1",
    "Stereotypy of the PPC-like sequence and of an untrained network",
    "(A) Input to an untrained network. (B) Its rates, each over its peak and sorted by centre of mass. (C, "
    "D) The PPC-like sequence as fluorescence and as rates. (E) The rates aligned on their centres; grey is "
    "outside the trial. (F) What the best-fitting Gaussian f(t) leaves unexplained, and f(t) itself. (G) "
    "Four neurons, evenly spread in time, beside f(t). (H) The same neurons beside an untrained and a "
    "trained network. Under the script reading, bVar has an alignment of its own, which E to G do not show.",
    studies=("random", "ppc", "sequence"),
    heights=(3.0, 2.6, 3.3),
)
def fig1(sheet: Sheet, random: Study, ppc: Study, sequence: Study) -> None:
    bvar = sheet.results.bvar
    untrained, fitted = median(random, bvar), median(ppc)
    a, b, c = sheet.row(1, 1, 1)
    axes = sheet.panel(a, "A", "Frozen input h of four neurons", shown=untrained).subplots()
    draw_inputs(sheet, axes, untrained.run)
    axes = sheet.panel(b, "B", "Untrained network, normalised and sorted", shown=untrained).subplots()
    _self_sorted_map(axes, untrained.run.rates[0], untrained.run.time)
    subtitle(axes, sheet.quote("bVar", untrained.seeds, bvar, reported(random, "bvar")))
    calcium = sheet.results.calcium()
    axes = sheet.panel(c, "C", f"Fluorescence ({_calcium_origin(calcium, sheet.results)})").subplots()
    fluorescence = peak_normalised(calcium.fluorescence)
    sequence_map(axes, fluorescence, calcium.time, _calcium_order(calcium), "ΔF/F / peak")

    _draw_alignment(sheet, ppc, fitted.run)

    g, g_idealised, h, h_trained = sheet.row(1, 1, 1, 1)
    _draw_stereotypy(sheet, sheet.panel(g, "G", "Rates and f(t)", ppc), fitted, PPC_BVAR)
    panel = sheet.panel(g_idealised, "", "Rates and f(t)", sequence)
    _draw_stereotypy(sheet, panel, median(sequence), IDEALISED_BVAR)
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
    stacked_traces(sheet, axes, run.time, _spread_in_time(run.targets[0], run.time), traces)
    subtitle(axes, sheet.quote("bVar", [example.point], f"{sheet.results.bvar}_targets", paper, kind))


def _draw_fit(sheet: Sheet, panel: SubFigure, example: Example, colour: str) -> None:
    run, axes = example.run, panel.subplots()
    name = "trained" if run.metrics["learning_steps"] else "untrained"
    traces = {"target": (run.targets[0], ORANGE), name: (run.rates[0], colour)}
    stacked_traces(sheet, axes, run.time, _spread_in_time(run.targets[0], run.time), traces)
    subtitle(axes, sheet.quote("pVar", example.seeds, "pvar", reported(example.study, "pvar"), name))


def _bumps(run: Run) -> Floats:
    """Return f(t), moved to each neuron's t_COM."""
    return typical_bump(run.targets[0], run.time)(run.time - t_com(run.targets[0], run.time)[:, None])


@paper_figure(
    "figS1",
    "Rates from fluorescence by deconvolution",
    "(A) Four neurons, evenly spread in time: fluorescence, and the rates from the inverse of an alpha "
    "function and from non-negative Bayesian deconvolution, each over its peak. (B) The Bayesian rates "
    "convolved with the indicator's response, and each neuron's correlation between the two methods. (C) "
    "All neurons. Where the targets are rates, the fluorescence is made from them, and so the figure tests "
    "the methods and not the data.",
    studies=(),
    heights=(3.2, 2.9),
)
def deconvolution(sheet: Sheet) -> None:
    calcium = sheet.results.calcium()
    time, order, kind = calcium.time, _calcium_order(calcium), _calcium_origin(calcium, sheet.results)
    neurons = order[evenly_ranked(np.arange(len(order), dtype=float), EXAMPLES)]
    peaks = np.abs(calcium.fluorescence).max(axis=1, keepdims=True).clip(min=1e-30)
    fluorescence = (calcium.fluorescence / peaks, LIGHT_GREY)

    a, b, agreement = sheet.row(1.2, 1.2, 0.9)
    rates = {
        "alpha": (peak_normalised(calcium.alpha), PURPLE),
        "bayes": (peak_normalised(calcium.bayes), GREEN),
    }
    axes = sheet.panel(a, "A", f"Rates by both methods ({kind})").subplots()
    stacked_traces(sheet, axes, time, neurons, {"fluorescence": fluorescence, **rates}, "fraction_of_peak")
    axes = sheet.panel(b, "B", f"Rates convolved again ({kind})").subplots()
    traces = {"fluorescence": fluorescence, "bayes, convolved": (calcium.reconvolved / peaks, BLUE)}
    stacked_traces(sheet, axes, time, neurons, traces, "fraction_of_peak")
    axes = sheet.panel(agreement, "", f"Agreement of the methods ({kind})").subplots()
    axes.hist(calcium.agreement, bins=30, color=BLUE)
    axes.set(xlabel="correlation of the two rates", ylabel="neurons")
    subtitle(axes, f"median {number(float(np.median(calcium.agreement)))}")
    sheet.record("alpha and bayes", "correlation", calcium.agreement, ("neuron", range(len(order))))

    maps = (
        ("C", "Fluorescence", calcium.fluorescence, "ΔF/F / peak"),
        ("", "Rates by bayes", calcium.bayes, OF_PEAK),
        ("", "Rates convolved again", calcium.reconvolved, "ΔF/F / peak"),
    )
    for place, (letter, title, values, unit) in zip(sheet.row(1, 1, 1), maps, strict=True):
        axes = sheet.panel(place, letter, f"{title} ({kind})").subplots()
        sequence_map(axes, peak_normalised(values), time, order, unit)


@paper_figure(
    "figS8",
    "Untrained networks with other thresholds",
    "(A) bVar against the threshold of the activation function. (B) Two of the networks, with each rate "
    "over its peak and sorted by its centre of mass.",
    studies=("threshold",),
    heights=(3.1,),
)
def thresholds(sheet: Sheet, study: Study) -> None:
    usual, raised = THETAS
    papers: dict[float, float] = {
        usual: reported(sheet.results["random"], "bvar"),
        raised: reported(study, "bvar", theta=raised),
    }
    bvar = sheet.results.bvar
    a, *examples = sheet.row(1, 1, 1)
    axes = sheet.panel(a, "A", "Stereotypy of untrained networks").subplots()
    plot = Plot(sheet, axes, "theta", bvar)
    plot.over_grid(Series("network"), study.points())
    plot.paper(papers)
    axes.set(xlabel="threshold θ", ylabel="bVar")
    plot.legend()
    for place, letter, (theta, paper) in zip(examples, ("B", ""), papers.items(), strict=True):
        example = median(study, bvar, theta=theta)
        axes = sheet.panel(place, letter, f"θ = {theta:g}, normalised and sorted", shown=example).subplots()
        _self_sorted_map(axes, example.run.rates[0], example.run.time)
        subtitle(axes, sheet.quote("bVar", example.seeds, bvar, paper, f"theta = {theta:g}"))


def _calcium_order(calcium: Calcium) -> Ints:
    return by_t_com(calcium.bayes if calcium.source is None else calcium.source, calcium.time)


def _calcium_origin(calcium: Calcium, results: Results) -> str:
    """Say where the fluorescence comes from. For a recording of rates, it is made from them."""
    if not calcium.synthetic:
        return "recorded"
    return "synthetic" if results["ppc"].synthetic else "synthetic, from the recorded rates"


def _self_sorted_map(axes: Axes, traces: Floats, time: Floats) -> None:
    """Draw traces over their peaks and by their own timing, which makes any activity look like a sequence."""
    sequence_map(axes, peak_normalised(traces), time, by_t_com(traces, time), OF_PEAK)


def _spread_in_time(traces: Floats, time: Floats) -> Ints:
    """Choose example neurons by their timing alone."""
    return evenly_ranked(t_com(traces, time), EXAMPLES)
