"""Figures S3 and S6: the two-choice task without training, and with fixed points."""

from pinrun.analysis.stereotypy import sequence_order
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.activity import OF_PEAK, subtitle, task_map
from pinrun.paper.figures.inputs import draw_inputs, inputs_title
from pinrun.paper.figures.memory import draw_memory, selectivities
from pinrun.paper.figures.networks import median, trained
from pinrun.paper.figures.sheet import PaperFigure, Sheet

FIXED_POINT_P = (0.23, 0.16)  # where the paper reports success, and failure


def draw_untrained(sheet: Sheet, random: Study) -> None:
    example = median(random, "selectivity_paper")
    run = example.run
    a, b = sheet.row(1, 1.5)
    draw_inputs(sheet, sheet.panel(a, "A", inputs_title(run), shown=example).subplots(), run)
    axes = sheet.panel(
        b, "B", "Untrained network, with its neurons assigned to two groups", shown=example
    ).subplots()
    order = sequence_order(run.rates, run.time, run.target.preference)
    peaks = run.rates.max(axis=(0, 2), keepdims=True).clip(min=1e-30)
    task_map(axes, run, run.rates / peaks, order, OF_PEAK)
    subtitle(axes, *selectivities(sheet, example))


def draw_fixed_points(sheet: Sheet, by_p: Study) -> None:
    for place, letter, p in zip(sheet.row(1, 1), "AB", FIXED_POINT_P, strict=True):
        example, paper = median(by_p, "selectivity_paper", p=p), reported(by_p, "selectivity_paper", p=p)
        title = f"Fixed points, {trained(by_p, p=p)}"
        draw_memory(sheet, place, letter, title, example, paper_selectivity=paper)


UNTRAINED = PaperFigure(
    "figS3",
    "An untrained network on the two-choice task",
    "(A) The input, which is the same in both trials during the delay. (B) The rates, each over its peak "
    "and sorted by its centre of mass in the group's own trial.",
    studies=("random_memory",),
    heights=(3.8,),
    draw=draw_untrained,
)

FIXED_POINTS = PaperFigure(
    "figS6",
    "Two-choice memory held by fixed points",
    "Networks trained to hold a constant rate in one group for each cue, at the fractions of plastic "
    "synapses at which the paper reports (A) success and (B) failure. The delay begins at the dashed line.",
    studies=("fixed_point_by_p",),
    heights=(3.9,),
    draw=draw_fixed_points,
)
