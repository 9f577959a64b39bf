"""This module holds the look that all figures share, finds their fonts, and writes them to the disk.

Build a `StyledFigure` in a function decorated with `@styled()`, pass users' text through `plain`, and `save`.
A panel that may go into a user's own Axes is not `styled`, and follows the style in force.
"""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.text import Text

from pinrun.errors import InputError
from pinrun.files import atomic_write, check_writable
from pinrun.wording import NoteWarning, listed

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY = "#E69F00", "#56B4E9"
BLACK, GREY, LIGHT_GREY = "#000000", "#6E6E6E", "#BDBDBD"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
RATE_MAP, SIGNED_MAP = "viridis", "RdBu_r"

Style = dict[str, Any]  # keyword arguments of an artist

DPI = 150
FORMATS = (".png", ".pdf", ".svg")

_RC: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.labelsize": 8.5,
    "axes.formatter.useoffset": False,  # a recording may begin at 1200 s
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.7,
    "ytick.major.width": 0.7,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "figure.titlesize": 11,
    "figure.labelsize": 8.5,
    "figure.constrained_layout.use": True,
    "image.cmap": RATE_MAP,
    "image.aspect": "auto",
    "image.origin": "upper",
    "pdf.fonttype": 42,  # text stays editable
    "svg.fonttype": "none",
    "text.usetex": False,  # whatever the user's matplotlibrc says: `plain` escapes for mathtext alone
    "text.parse_math": True,
    "text.hinting": "no_hinting",  # at some resolutions, hinting would widen lines past the page's edge
}

_FAMILY_WITH: dict[str, str | None] = {}  # for each character that was looked for


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style, as a context or a decorator, and leave the caller's settings as they were."""
    with mpl.rc_context(_RC), _quiet_about_fonts():
        yield


@contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """Silence Matplotlib's complaint about each missing character, which `StyledFigure` makes once."""

    def is_news(record: logging.LogRecord) -> bool:
        return not re.search("not have a glyph|Failed to find font weight", record.getMessage())

    loggers = [logging.getLogger(f"matplotlib.{name}") for name in ("mathtext", "font_manager")]
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        for logger in loggers:
            logger.addFilter(is_news)
            stack.callback(logger.removeFilter, is_news)
        yield


class StyledFigure(Figure):
    """This figure keeps the style and finds fonts when it is saved, and shows itself in a notebook."""

    def savefig(self, fname: Any, **options: Any) -> None:
        with styled():
            boxes = choose_fonts(self)
            super().savefig(fname, **options)
        kind = options.get("format") or str(fname).rpartition(".")[2]
        if boxes and kind.lower() != "svg":  # whose viewer chooses the fonts
            message = (
                f"Figures show boxes for {listed(boxes)}: no font was found to draw them. "
                "Install a font for that script, such as one of the Noto fonts, or use other names."
            )
            warnings.warn(message, NoteWarning, stacklevel=2)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def choose_fonts(artist: Artist) -> list[str]:
    """Give each text in `artist` the further fonts that it needs, and return the characters that none has."""
    boxes: set[str] = set()
    for text in artist.findobj(Text):
        if text.get_visible() and not text.get_text().isascii():
            math = text.get_parse_math() and is_math_text(text.get_text())
            font, lacking = font_for(text.get_text(), text.get_fontproperties(), math=math)
            text.set_fontproperties(font)
            boxes.update(lacking)
    return sorted(boxes)


def plain(text: str, longest: int | None = None) -> str:
    """Make users' text a label: on one line, cut to `longest` characters, and never read as mathtext."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if longest is not None and len(text) > longest:
        text = f"{text[: longest - 4]}…{text[-3:]}"  # like names often differ only at the end
    if text.startswith("_"):  # a legend would drop it
        text = f" {text}"
    if mpl.rcParams["text.usetex"]:  # only in a user's own style
        return re.sub(r"[\\{}$&#^_%~]", lambda match: rf"\symbol{{{ord(match[0])}}}", text)
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def colours(count: int) -> list[str]:
    """Return a colour for each of `count` series: distinct hues for a few, an even ramp for many."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [to_hex(mpl.colormaps["viridis"](0.9 * index / (count - 1))) for index in range(count)]


def cycle_colours(axes: Axes, count: int) -> list[Any]:
    """Take the next `count` colours of the cycle of `axes`, or use `colours` if it has too few."""
    lines = [axes.plot([], [])[0] for _ in range(count)]
    taken = [line.get_color() for line in lines]
    for line in lines:
        line.remove()
    return taken if len(set(map(to_hex, taken))) == count else colours(count)


def line_width(times: float) -> float:
    """Return a multiple of the line width of the style in force, in points."""
    return float(times * mpl.rcParams["lines.linewidth"])


def check_picture_path(path: Path) -> None:
    """Refuse, before any drawing, a name that no picture can have."""
    if path.suffix.lower() not in FORMATS and not path.is_dir():
        raise InputError(f"Cannot write a picture to {path}. End its name in one of {', '.join(FORMATS)}.")
    check_writable(path, force=True)


def save(figure: Figure, path: Path, dpi: int = DPI) -> None:
    """Write `figure` whole or not at all, in the format that the suffix names. An old picture is replaced."""
    check_picture_path(path)
    with styled(), atomic_write(path) as temporary:
        figure.savefig(temporary, format=path.suffix.lower().removeprefix("."), dpi=dpi)


def font_for(text: str, font: FontProperties, *, math: bool = False) -> tuple[FontProperties, str]:
    """Return `font` with the families added that `text` needs, and the characters that none has."""
    if text.isascii() or not (lacking := _lacking(text, font)):
        return font, ""
    _look_for(set(lacking) - _FAMILY_WITH.keys())
    added = list(dict.fromkeys(filter(None, map(_FAMILY_WITH.get, lacking))))
    if math:  # Matplotlib then draws with one family alone
        best = min([font, *(_in(font, [name]) for name in added)], key=lambda one: len(_lacking(text, one)))
        return best, _lacking(_lacking(text, best), FontProperties())
    wider = _in(font, list(dict.fromkeys([*font.get_family(), *added])))
    return wider, "".join(character for character in lacking if not _FAMILY_WITH[character])


def _in(font: FontProperties, families: list[str]) -> FontProperties:
    changed = font.copy()
    changed.set_family(families)
    return changed


def _lacking(text: str, font: FontProperties) -> str:
    face = font_manager.get_font(font_manager.findfont(font))
    return "".join(c for c in dict.fromkeys(text) if c.isprintable() and not face.get_char_index(ord(c)))


def _look_for(characters: set[str]) -> None:
    for entry in _regular_faces() if characters else ():
        with suppress(OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
            face = font_manager.get_font(entry.fname)
            found = {character for character in characters if face.get_char_index(ord(character))}
            _FAMILY_WITH.update(dict.fromkeys(found, entry.name))
            characters = characters - found
        if not characters:
            break
    _FAMILY_WITH.update(dict.fromkeys(characters))


@cache
def _regular_faces() -> list[FontEntry]:
    """Return one face of each installed family, those without serifs first."""
    manager = font_manager.fontManager
    # Matplotlib keeps its list on disk, so it misses a font that was installed on the advice of our note.
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(Exception):  # any file that it cannot use
            manager.addfont(path)
    faces: dict[str, FontEntry] = {}
    for entry in sorted(manager.ttflist, key=lambda e: (e.style != "normal", e.weight != 400, e.fname)):
        if "lastresort" not in entry.name.lower().replace(" ", ""):  # it has a box for every character
            faces.setdefault(entry.name, entry)
    return sorted(faces.values(), key=lambda entry: ("Sans" not in entry.name, entry.name))
