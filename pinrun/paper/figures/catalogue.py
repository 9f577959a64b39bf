"""Every figure by name, and its way to the disk."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from pinrun.errors import InputError, did_you_mean
from pinrun.figures.style import DPI, save, styled
from pinrun.files import atomic_write
from pinrun.paper import Results
from pinrun.paper.figures import (
    conclusions,
    convergence,
    cross_validation,
    deconvolution,
    fig1,
    fig2,
    fig3,
    fig4,
    fig5,
    fig6,
    hybrid,
    idealised,
    memory_controls,
    noise,
    open_choices,
    refinement,
    threshold,
    untargeted,
    weight_changes,
)
from pinrun.paper.figures.sheet import Number, PaperFigure, Sheet

FIGURES: dict[str, PaperFigure] = {
    figure.name: figure
    for figure in (
        conclusions.FIGURE,
        open_choices.FIGURE,
        fig1.FIGURE,
        fig2.FIGURE,
        fig3.FIGURE,
        fig4.FIGURE,
        fig5.FIGURE,
        fig6.FIGURE,
        deconvolution.FIGURE,
        convergence.FIGURE,
        memory_controls.UNTRAINED,
        idealised.FIGURE,
        weight_changes.FIGURE,
        memory_controls.FIXED_POINTS,
        untargeted.FIGURE,
        threshold.FIGURE,
        hybrid.FIGURE,
        noise.STOCHASTIC,
        noise.STRUCTURAL,
        cross_validation.FIGURE,
        refinement.FIGURE,
    )
}


def figures_of(reading: str | None) -> list[PaperFigure]:
    """Return the figures that are drawn under a reading, or without one, all of them."""
    return [figure for figure in FIGURES.values() if not reading or figure.reading in (None, reading)]


def named_figures(names: Sequence[str], reading: str | None = None) -> list[PaperFigure]:
    """Each once. `all` is every figure of the reading, and `figS4`, `figs4` and `S4` are the same."""
    spellings = {name.lower().removeprefix("fig"): [name] for name in FIGURES}
    spellings["all"] = [figure.name for figure in figures_of(reading)]
    chosen = []
    for name in names:
        if (key := name.lower().removeprefix("fig")) not in spellings:
            raise InputError(f"There is no figure '{name}'. {did_you_mean(name, [*FIGURES, 'all'])}")
        chosen += spellings[key]
    return [FIGURES[name] for name in dict.fromkeys(chosen)]


def figure_folder(results: Results) -> Path:
    """Profiles, readings and --ppc have their own, so that their figures never replace each other."""
    return results.outputs / f"figures{results.suffix}"


@styled()
def draw_figure(figure: PaperFigure, results: Results) -> Sheet:
    """Its picture is `sheet.page.figure`. Raises `NotRun` if a result is missing."""
    sheet = Sheet(figure, results)
    figure.draw(sheet, *figure.studies_in(results))
    sheet.level_headings()
    return sheet


def write_figure(figure: PaperFigure, results: Results, folder: Path, dpi: int = DPI) -> list[Path]:
    """Write the PNG, PDF and CSV files, and return their paths."""
    png, pdf, table = (folder / f"{figure.name}{suffix}" for suffix in (".png", ".pdf", ".csv"))
    sheet = draw_figure(figure, results)
    save(sheet.page.figure, png, dpi)
    sheet.page.figure.set_layout_engine(None)  # the layout stands; even "none" would draw the page twice
    save(sheet.page.figure, pdf, dpi)
    write_numbers(sheet.numbers, table)
    return [png, pdf, table]


def write_numbers(numbers: Sequence[Number], path: Path) -> None:
    """One value a row. An undefined one is left empty."""
    with atomic_write(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([Number._fields, *(map(_cell, row) for row in numbers)])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value
