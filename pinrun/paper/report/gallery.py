"""The paper's figures for a report."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pinrun.paper import NotRun, Results
from pinrun.paper.claims import load_conclusions
from pinrun.paper.figures import PaperFigure, draw_figure, figure_folder
from pinrun.paper.figures.catalogue import write_numbers
from pinrun.paper.figures.conclusions import draw_one
from pinrun.paper.figures.sheet import Sheet
from pinrun.report.pictures import png_of


@dataclass(frozen=True)
class Picture:
    figure: PaperFigure
    png: bytes | None  # None if its runs are missing

    @property
    def title(self) -> str:
        return f"{self.figure.label}. {self.figure.title}"


def gallery(figures: Iterable[PaperFigure], results: Results) -> list[Picture]:
    """Rendering is most of the work, so the files of `pinrun figure` are used where they are current."""
    pictures = []
    for figure in figures:
        try:
            sheet = draw_figure(figure, results)
        except NotRun:
            pictures.append(Picture(figure, None))
        else:
            written = _if_current(figure_folder(results) / f"{figure.name}.png", sheet)
            pictures.append(Picture(figure, written or png_of(sheet.page.figure)))
    return pictures


def telling_pictures(readings: Sequence[Results]) -> dict[str, bytes]:
    """Draw each conclusion's panel under every reading, side by side. One that lacks runs is left out."""
    pictures = {}
    for index, conclusion in enumerate(load_conclusions()):
        with suppress(NotRun):
            pictures[conclusion.title] = png_of(draw_one(index, readings).page.figure)
    return pictures


def _if_current(png: Path, sheet: Sheet) -> bytes | None:
    """The file may be of other seeds, data or runs than the scorecard's. The numbers beside it tell."""
    with TemporaryDirectory() as folder, suppress(OSError):
        numbers = Path(folder) / "numbers.csv"
        write_numbers(sheet.numbers, numbers)
        if numbers.read_bytes() == png.with_suffix(".csv").read_bytes():
            return png.read_bytes()
    return None
