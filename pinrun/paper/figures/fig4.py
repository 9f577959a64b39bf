"""Figure 4: the currents that form the bump and those that move it."""

import numpy as np
from matplotlib.axes import Axes

from pinrun.arrays import Floats
from pinrun.figures.labels import T_COM, TIME, round_ticks
from pinrun.figures.style import BLUE, GREEN, LIGHT_GREY, ORANGE, PURPLE, VERMILION
from pinrun.paper import Study
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.held_input import draw_holds, draw_paths
from pinrun.paper.figures.networks import median, plasticity, trained
from pinrun.paper.figures.shapes import LAG, LONGEST_LAG
from pinrun.paper.figures.sheet import PaperFigure, Sheet

_PARTS = {  # the title of each current, the parts that it sums, and its colour
    "Recurrent, J r": (("band_means", "fluctuations"), BLUE),
    "Band means": (("band_means",), VERMILION),
    "Fluctuations": (("fluctuations",), PURPLE),
    "Input h": (("inputs",), ORANGE),
    "Fluctuations + input": (("fluctuations", "inputs"), GREEN),
}


def draw(sheet: Sheet, sequence: Study, full: Study) -> None:
    circuits = {point.seed: point.analysis("circuit") for point in sequence.points()}
    example = median(sequence)
    shown = circuits[example.point.seed]

    title = "Currents into the neuron in the middle of the sequence"
    row = sheet.network(sheet.row(1)[0], "A", title, example).subplots(1, len(_PARTS))
    for axes, (name, (parts, colour)) in zip(row, _PARTS.items(), strict=True):
        current = _total(shown.example, parts)
        axes.plot(shown.time, current, color=colour, linewidth=1.1)
        sheet.record(name, "current", current, ("time", shown.time))
        _shade_rate(axes, shown.time, shown.example.rate)
        axes.set(title=name, xlabel=TIME, xmargin=0)
        round_ticks(axes.xaxis)
    row[0].set_ylabel("current")

    title = "The same currents, aligned on each neuron's bump and averaged over neurons"
    row = sheet.panel(sheet.row(1)[0], "B", title, sequence).subplots(1, len(_PARTS))
    near = {seed: np.abs(circuit.currents.lags) <= LONGEST_LAG for seed, circuit in circuits.items()}
    for axes, (name, (parts, colour)) in zip(row, _PARTS.items(), strict=True):
        curves = {
            seed: (
                circuit.currents.lags[near[seed]].round(9),
                _total(circuit.currents, parts)[near[seed]],
            )
            for seed, circuit in circuits.items()
        }
        Plot(sheet, axes, "lag", "current").over_seeds(Series(name, colour, marker=""), curves)
        _shade_rate(axes, shown.currents.lags, shown.currents.rates)
        axes.axvline(0, color=LIGHT_GREY, linewidth=0.6, zorder=1)
        axes.set(title=name, xlabel=LAG, xlim=(-LONGEST_LAG, LONGEST_LAG))
    row[0].set_ylabel("mean current")
    asymmetry = sheet.quote(
        "asymmetry",
        sequence.points(),
        lambda point: point.analysis("circuit").currents.asymmetry,
    )
    row[-1].figure.supxlabel(
        f"Grey: the rate, from 0 to 1. Fluctuations + input, just before {T_COM} − just after: {asymmetry}.",
        x=0.995,
        ha="right",
    )

    title = f"Our test, at {plasticity(sequence)}: the input held still, and the share of the usual travel"
    draw_holds(sheet, sheet.network(sheet.row(1)[0], "C", title, example), example)
    for place, letter, study in zip(sheet.row(1, 1), ("D", ""), (sequence, full), strict=True):
        axes = sheet.panel(place, letter, f"The bump in every seed, {trained(study)}", study).subplots()
        draw_paths(sheet, axes, study)


def _total(currents: object, parts: tuple[str, ...]) -> Floats:
    return np.sum([getattr(currents, part) for part in parts], axis=0)


def _shade_rate(axes: Axes, time: Floats, rate: Floats) -> None:
    """Behind the current, with the axes' height for a rate of 1."""
    axes.fill_between(time, 0, rate, transform=axes.get_xaxis_transform(), color="0.9", linewidth=0, zorder=0)


FIGURE = PaperFigure(
    "fig4",
    "The currents that form the bump, and the input that moves it",
    "The weights are split into the mean of each diagonal and the fluctuations about it. (A) The currents "
    "that each part, and the input, send into one neuron; its rate is shaded. (B) Their means over neurons, "
    "aligned on each neuron's centre of mass, with the range over seeds. Each plot has its own scale. (C) A "
    "test that the paper does not make: the input is held still from the vertical line, and the trial ends "
    "with the hold. The slanting line is the bump's usual way. (D) The bump's position in every seed, with "
    "few and with all synapses plastic.",
    studies=("sequence", "sequence_full"),
    heights=(2.4, 2.6, 2.6, 2.8),
    draw=draw,
)
