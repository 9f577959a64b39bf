"""The figures of Rajan, Harvey and Tank, drawn from the studies' stored results."""

from pinrun.paper.figures.catalogue import FIGURES, draw_figure, figure_folder, named_figures, write_figure
from pinrun.paper.figures.sheet import PaperFigure

__all__ = ["FIGURES", "PaperFigure", "draw_figure", "figure_folder", "named_figures", "write_figure"]
