"""Supplemental Data S12: fit every second neuron, and test on its neighbour."""

import numpy as np

from pinrun.figures.labels import number, percent
from pinrun.paper import Study, StudyPoint
from pinrun.paper.figures.sheet import PaperFigure, Sheet
from pinrun.paper.figures.table import draw_table
from pinrun.paper.results import measured

_ROWS = (  # the half that is fitted, the metric, and the paper's value. Its sequence A is the even neurons.
    ("Trained on A, tested on A", "even", "pvar", 0.91),
    ("Trained on A, tested on B", "even", "pvar_held_out", 0.45),
    ("Trained on B, tested on B", "odd", "pvar", 0.90),
    ("Trained on B, tested on A", "odd", "pvar_held_out", 0.46),
    ("Data of A against data of B", "even", "pvar_ceiling", 0.49),
)


def draw(sheet: Sheet, study: Study) -> None:
    title = "pVar, as mean ± SD over seeds. A is the even neurons of the sequence and B the odd ones"
    axes = sheet.panel(sheet.row(1)[0], "", title, study).subplots()
    rows = [["", *(f"p = {percent(p)}" for p in study.axis("p")), "paper, any p"]]
    for name, half, metric, paper in _ROWS:
        cells = [_cell(sheet, name, study.points(half=half, p=p), metric) for p in study.axis("p")]
        sheet.record_paper(name, metric, paper)
        rows.append([name, *cells, number(paper)])
    draw_table(axes, rows, first_width=1.4)


def _cell(sheet: Sheet, name: str, points: list[StudyPoint], metric: str) -> str:
    values = [measured(point, metric) for point in points]
    for point, value in zip(points, values, strict=True):
        sheet.record(name, metric, [value], ("p", [point.values["p"]]), point.seed)
    spread = f" ± {number(float(np.std(values, ddof=1)))}" if len(values) > 1 else ""
    return number(float(np.mean(values))) + spread


FIGURE = PaperFigure(
    "figS12",
    "Cross-validation on neighbouring neurons",
    "The PPC-like sequence is split into its even and odd neurons. A network is fitted to one half, and "
    "scored on that half and on the other. The last row scores one half of the data on the other.",
    studies=("cross_validation",),
    heights=(2.3,),
    draw=draw,
)
