"""A released import path. These names live in `pinrun.paper.figures`."""

from pinrun.paper.figures import FIGURES, PaperFigure, draw_figure, figure_folder, named_figures, write_figure

__all__ = ["FIGURES", "PaperFigure", "draw_figure", "figure_folder", "named_figures", "write_figure"]
