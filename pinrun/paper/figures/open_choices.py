"""A figure that the paper does not have: what each choice that it leaves open decides."""

import numpy as np

from pinrun.figures.labels import DASHES, round_ticks
from pinrun.figures.style import BLACK, BLUE, LIGHT_GREY
from pinrun.paper import Study
from pinrun.paper.figures.networks import plasticity
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.open_choices import STUDIES, UNCHANGED, sensitivities

_LABELS = {
    UNCHANGED: "the script reading",
    "update interval": "an update at every time step",
    "error": "no input in the error",
    "floor": "a floor of 0.005",
    "width": "the other width",
    "noise": "noise of 0.5 while learning",
}


def draw(sheet: Sheet, sequence: Study, memory: Study) -> None:
    found = sensitivities(sheet.results)
    title = (
        f"One idealised sequence at {plasticity(sequence)}, and at the right a memory at {plasticity(memory)}"
    )
    row = sheet.panel(sheet.row(1)[0], "", title).subplots(1, len(found), sharey=True)
    for axes, measure in zip(row, found, strict=True):
        axes.axvline(measure.paper, color=BLACK, linestyle=DASHES, linewidth=0.9, label="the paper's value")
        sheet.record_paper("", measure.metric, measure.paper)
        for height, (choice, ours) in enumerate(measure.by_choice.items()):
            axes.axhline(height, color=LIGHT_GREY, linewidth=0.4, zorder=0)
            axes.plot(ours.by_seed, np.full(len(ours.by_seed), height), "|", color=BLUE, markersize=9)
            face = BLUE if choice in measure.in_range else "white"
            axes.plot(ours.value, height, "o", color=BLUE, markerfacecolor=face, markersize=6.5)
            for point, value in zip(sequence.points(variant=choice), ours.by_seed, strict=True):
                sheet.record(choice, measure.metric, [value], seed=point.seed)
        axes.set_title(
            f"paper {measure.paper:g}\nclaim {measure.claim}: {measure.rule.describe(measure.paper)}",
            fontsize=8,
        )
        axes.set(xlabel=measure.name, xmargin=0.1)
        round_ticks(axes.xaxis)
    choices = sequence.axis("variant")
    row[0].set_yticks(range(len(choices)), [_LABELS.get(choice, choice) for choice in choices])
    row[0].set_ylim(len(choices) - 0.5, -0.5)
    row[0].plot([], [], "|", color=BLUE, markersize=9, label="a seed")
    row[0].plot([], [], "o", color=BLUE, label="the mean, in the claim's range")
    row[0].plot([], [], "o", color=BLUE, markerfacecolor="white", label="the mean, outside it")
    row[0].figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


FIGURE = PaperFigure(
    "open_choices",
    "What the paper leaves open, and what that decides",
    "The first row is the script reading, and each other row changes one of its choices. The other width is "
    "the text's for the sequence, and the script's for the memory. A difference from the paper that no row "
    "closes does not come from any one of these choices. This figure decides no verdict.",
    studies=STUDIES,
    heights=(3.3,),
    draw=draw,
    reading="script",
)
