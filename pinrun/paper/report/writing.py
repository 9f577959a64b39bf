"""Reports to files."""

from pathlib import Path
from urllib.parse import quote

from pinrun.files import atomic_write, write_text
from pinrun.paper.figures.catalogue import figures_of
from pinrun.paper.report.gallery import Picture, gallery, telling_pictures
from pinrun.paper.report.markdown import as_markdown
from pinrun.paper.report.page import paper_page
from pinrun.paper.scorecard import Scoreboard
from pinrun.report.pictures import shrunk

_MARKDOWN_PICTURE_WIDTH = 1100  # pixels


def write_html(board: Scoreboard, path: Path) -> dict[str, list[Picture]]:
    """The scorecard and every figure, in one file. Returns the figures of each reading."""
    pictures = {card.reading: gallery(figures_of(card.reading), card.results) for card in board.cards}
    write_text(path, paper_page(board, pictures, telling_pictures([card.results for card in board.cards])))
    return pictures


def write_markdown(board: Scoreboard, path: Path) -> dict[str, list[Picture]]:
    """The scorecard, with the main figures of its first complete reading in a folder of the page's name."""
    card = min(board.cards, key=lambda card: bool(card.incomplete))
    pictures = gallery(
        (figure for figure in figures_of(card.reading) if not figure.name.startswith("figS")), card.results
    )
    figures = {
        "": f"These are the main figures under the {card.reading} reading. `pinrun report` writes a page "
        "with all the figures of each reading that has been run."
    }
    for picture in pictures:
        if picture.png:
            name = f"{path.stem}/{picture.figure.name}.png"
            with atomic_write(path.parent / name) as temporary:
                temporary.write_bytes(shrunk(picture.png, _MARKDOWN_PICTURE_WIDTH))
            caption = f"**{picture.title}.** {picture.figure.caption}"
            figures[picture.figure.name] = f"![{picture.title}]({quote(name)})\n\n{caption}"
    write_text(path, as_markdown(board, "pinrun report --out FILE.md", figures) + "\n")
    return {card.reading: pictures}
