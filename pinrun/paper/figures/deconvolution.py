"""Figure S1: from fluorescence to rates, and back."""

import numpy as np

from pinrun.analysis.stereotypy import peak_normalised
from pinrun.figures.examples import evenly_ranked
from pinrun.figures.labels import number
from pinrun.figures.style import BLUE, GREEN, LIGHT_GREY, PURPLE
from pinrun.paper.figures.activity import (
    EXAMPLES,
    OF_PEAK,
    calcium_order,
    calcium_origin,
    sequence_map,
    stacked_traces,
    subtitle,
)
from pinrun.paper.figures.sheet import PaperFigure, Sheet


def draw(sheet: Sheet) -> None:
    calcium = sheet.results.calcium()
    time, order, kind = calcium.time, calcium_order(calcium), calcium_origin(calcium, sheet.results)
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
        sequence_map(
            sheet.panel(place, letter, f"{title} ({kind})").subplots(),
            peak_normalised(values),
            time,
            order,
            unit,
        )


FIGURE = PaperFigure(
    "figS1",
    "Rates from fluorescence by deconvolution",
    "(A) Four neurons, evenly spread in time: fluorescence, and the rates from the inverse of an alpha "
    "function and from non-negative Bayesian deconvolution, each over its peak. (B) The Bayesian rates "
    "convolved with the indicator's response, and each neuron's correlation between the two methods. (C) "
    "All neurons. Where the targets are rates, the fluorescence is made from them, and so the figure tests "
    "the methods and not the data.",
    studies=(),
    heights=(3.2, 2.9),
    draw=draw,
)
