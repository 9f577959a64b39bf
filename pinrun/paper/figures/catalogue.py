"""Every figure by name, and its way to the disk.

The small print counts learning steps as "steps", and iterations of refinement as "refinements". A CSV file
holds no heat maps, and its column `source` is `pinrun` or `paper`. These figures differ from the paper's:

- fig1: Unless fluorescence was recorded, C is made from D. E to G use the text's alignment in both readings.
- fig2: A shows rates, and not fluorescence.
- fig3: The shortest tenth of the diagonals is only in the CSV file.
- fig4: It adds the bump under an input that is held still, which stops it or now and then dissolves it. The
  letters are ours.
- fig5: It adds a refined network, and the selectivity at the delay's end.
- fig6: It adds the capacity at the delay's end.
- figS2: B shows free runs in place of the inset.
- figS4: The sequence has the reading's width.
- figS5: The paper's caption swaps the eigenvalues' real and imaginary parts.
- figS6: The task is that of Figure S10C.
- figS9: The hybrid's amplitudes are ours.
"""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from pinrun.errors import InputError, did_you_mean
from pinrun.figures.style import DPI, save, styled
from pinrun.files import atomic_write
from pinrun.paper import Results
from pinrun.paper.figures import conclusions, fitting, mechanism, memory, noise, stereotypy, weights
from pinrun.paper.figures.sheet import Number, PaperFigure, Sheet


def _in_order(*modules: ModuleType) -> list[PaperFigure]:
    """List the modules' figures: those of the conclusions, the paper's by number, and that of refinement."""
    found = [value for module in modules for value in vars(module).values() if isinstance(value, PaperFigure)]
    return sorted(
        found, key=lambda one: (one.name == "refinement", "fig" in one.name, len(one.name), one.name)
    )


FIGURES: dict[str, PaperFigure] = {
    figure.name: figure
    for figure in _in_order(conclusions, stereotypy, fitting, weights, mechanism, memory, noise)
}


def figures_of(reading: str | None) -> list[PaperFigure]:
    """Return the figures that are drawn under a reading, or without one, all of them."""
    return [figure for figure in FIGURES.values() if not reading or figure.reading in (None, reading)]


def named_figures(names: Sequence[str], reading: str | None = None) -> list[PaperFigure]:
    """Return each named figure once. `all` is every one of the reading, and `S4` is `figS4`."""
    spellings = {name.lower().removeprefix("fig"): [name] for name in FIGURES}
    spellings["all"] = [figure.name for figure in figures_of(reading)]
    chosen = []
    for name in names:
        if (key := name.lower().removeprefix("fig")) not in spellings:
            raise InputError(f"There is no figure '{name}'. {did_you_mean(name, [*FIGURES, 'all'])}")
        chosen += spellings[key]
    return [FIGURES[name] for name in dict.fromkeys(chosen)]


def figure_folder(results: Results) -> Path:
    """Return the folder for these results' figures, which no other profile, reading or --ppc shares."""
    return results.outputs / f"figures{results.suffix}"


@styled()
def draw_figure(figure: PaperFigure, results: Results) -> Sheet:
    """Draw a figure, whose picture is `sheet.page.figure`. It raises `NotRun` if a result is missing."""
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
    """Write a CSV file with one value in each row. An undefined value is left empty."""
    with atomic_write(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([Number._fields, *(map(_cell, row) for row in numbers)])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value
