"""Reports to files."""

from pathlib import Path
from urllib.parse import quote

from pinrun.files import atomic_write, write_text
from pinrun.paper import Results
from pinrun.paper.figures import FIGURES
from pinrun.paper.report.gallery import Picture, gallery
from pinrun.paper.report.markdown import as_markdown
from pinrun.paper.report.page import paper_page
from pinrun.paper.scorecard import Scorecard
from pinrun.report.pictures import shrunk

_MARKDOWN_PICTURE_WIDTH = 1100  # pixels


def write_html(card: Scorecard, results: Results, path: Path) -> list[Picture]:
    """The scorecard and every figure, in one file. Returns the figures."""
    pictures = gallery(FIGURES.values(), results)
    write_text(path, paper_page(card, pictures))
    return pictures


def write_markdown(card: Scorecard, results: Results, path: Path) -> list[Picture]:
    """The scorecard, with the main figures in a folder of the page's name. Returns the figures."""
    pictures = gallery((figure for name, figure in FIGURES.items() if not name.startswith("figS")), results)
    addresses = {}
    for picture in pictures:
        if picture.png:
            name = f"{path.stem}/{picture.figure.name}.png"
            with atomic_write(path.parent / name) as temporary:
                temporary.write_bytes(shrunk(picture.png, _MARKDOWN_PICTURE_WIDTH))
            addresses[picture.title] = quote(name)
    write_text(path, as_markdown(card, "pinrun report --out FILE.md", addresses) + "\n")
    return pictures
