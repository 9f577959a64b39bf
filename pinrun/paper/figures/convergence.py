"""Figure S2: the error against the learning steps."""

import numpy as np

from pinrun.figures.learning import logarithmic_y
from pinrun.figures.style import BLUE, VERMILION
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.networks import trained
from pinrun.paper.figures.sheet import PaperFigure, Sheet

CRITERION, FINAL_STEP = 0.02, 500  # the paper's


def draw(sheet: Sheet, sparse: Study, full: Study) -> None:
    networks = {
        Series(trained(study), colour): {point.seed: point.run.history for point in study.points()}
        for study, colour in ((sparse, VERMILION), (full, BLUE))
    }
    a, b = sheet.row(1, 1)
    axes = sheet.panel(a, "A", "While RLS corrects the network", sparse).subplots()
    learning = Plot(sheet, axes, "step", "learning_chi2")
    for series, histories in networks.items():
        errors = {seed: history["learning_chi2"] for seed, history in histories.items()}
        learning.over_seeds(series, {seed: (np.arange(1.0, len(y) + 1), y) for seed, y in errors.items()})
    learning.paper({FINAL_STEP: reported(sparse, "chi2")}, next(iter(networks)))

    axes = sheet.panel(b, "B", "Running freely between learning steps", sparse).subplots()
    axes.sharex(learning.axes)
    axes.sharey(learning.axes)
    free = Plot(sheet, axes, "step", "check_chi2")
    for series, histories in networks.items():
        free.over_seeds(series, {seed: (h["check_step"], h["check_chi2"]) for seed, h in histories.items()})
    for plot in (learning, free):
        plot.level(CRITERION, "the paper's criterion")
        plot.axes.set(xlabel="learning step", ylabel="χ², mean squared rate error")
        plot.legend("below", 2)
    logarithmic_y(axes)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


FIGURE = PaperFigure(
    "figS2",
    "Error against learning steps",
    "χ² between rates and targets for a sparsely and a fully trained network: (A) during the learning "
    "steps, when RLS holds the network near its targets, and (B) in free runs between them. Lines are means "
    "over seeds and bands their range.",
    studies=("sequence", "sequence_full"),
    heights=(3.4,),
    draw=draw,
)
