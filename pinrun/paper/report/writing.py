"""The scorecard with the paper's figures, as an HTML or Markdown file."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from pinrun.description import Block, Picture, Topic
from pinrun.files import atomic_write, write_text
from pinrun.paper import NotRun, Results
from pinrun.paper.conclusions import Scoreboard
from pinrun.paper.figures import PaperFigure, draw_figure, figure_folder
from pinrun.paper.figures.catalogue import figures_of, write_numbers
from pinrun.paper.report.layout import whole_scorecard
from pinrun.report.pages import page, png_of, shrunk

_MARKDOWN_PICTURE_WIDTH = 1100  # pixels


def write_report(board: Scoreboard, path: Path, *, markdown: bool) -> dict[str, list[str]]:
    """Write the scorecard with its figures, and return the names of those that lack runs, by reading.

    An HTML page holds every figure of every reading. Markdown links to the main figures of the first
    complete reading, and to those that only another has. They go into a folder of the page's name.
    """
    complete = [card for card in board.cards if not card.incomplete]
    cards = (complete or board.cards[:1]) if markdown else board.cards
    figures: dict[str, dict[str, Block]] = {card.reading: {} for card in cards}
    missing: dict[str, list[str]] = {card.reading: [] for card in cards}
    for card in cards:
        for figure in figures_of(card.reading):
            if markdown and (figure.name.startswith("figS") or not (card is cards[0] or figure.reading)):
                continue
            title, link = f"{figure.label}. {figure.title}", f"{path.stem}/{figure.name}.png"
            blocks: list[Block] = ["Its runs are missing."]
            if png := picture_of(figure, card.results):
                blocks = [Picture(title, png, quote(link)), figure.caption]
                if markdown:
                    with atomic_write(path.parent / link) as temporary:
                        temporary.write_bytes(shrunk(png, _MARKDOWN_PICTURE_WIDTH))
            else:
                missing[card.reading].append(figure.name)
            figures[card.reading][figure.name] = Topic(title, blocks)
    whole = whole_scorecard(board, "pinrun report --out FILE.md" if markdown else "pinrun report", figures)
    write_text(path, whole.markdown() + "\n" if markdown else page(whole.title, *whole.elements()))
    return missing


def picture_of(figure: PaperFigure, results: Results) -> bytes | None:
    """Return a figure as a PNG, or None if its runs are missing.

    Rendering is most of the work, so the file of `pinrun figure` is used if it is current. It may be of
    other seeds, data or runs, which the numbers beside it tell.
    """
    try:
        sheet, png = draw_figure(figure, results), figure_folder(results) / f"{figure.name}.png"
    except NotRun:
        return None
    with TemporaryDirectory() as folder, suppress(OSError):
        write_numbers(sheet.numbers, numbers := Path(folder) / "numbers.csv")
        if numbers.read_bytes() == png.with_suffix(".csv").read_bytes():
            return png.read_bytes()
    return png_of(sheet.page.figure)
