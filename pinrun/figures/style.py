"""The look that all figures share, and how they reach the disk.

Decorate a function that builds a figure with `@styled()`, pass users' text through `plain`, and `save`.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from pinrun.errors import InputError
from pinrun.files import atomic_write, check_writable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, YELLOW = "#E69F00", "#56B4E9", "#F0E442"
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
    "pdf.fonttype": 42,  # text stays editable
    "svg.fonttype": "none",
    "text.usetex": False,  # whatever the user's matplotlibrc says: `plain` escapes for mathtext alone
    "text.parse_math": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """A context, or a decorator, that applies the style and leaves the caller's settings as they were."""
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from", UserWarning)  # a box shows in its place
        yield


class StyledFigure(Figure):
    """It keeps the style whenever it is saved, and shows itself in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def plain(text: str, longest: int | None = None) -> str:
    """Users' text as a label: on one line, cut to `longest` characters, and never read as mathtext."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if longest is not None and len(text) > longest:
        text = f"{text[: longest - 4]}…{text[-3:]}"  # like names often differ only at the end
    if text.startswith("_"):  # a legend would drop it
        text = f" {text}"
    return text.replace("$", r"\$")


def colours(count: int) -> list[str]:
    """One colour for each of `count` series: distinct hues for a few, an even ramp for many."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [to_hex(mpl.colormaps["viridis"](0.9 * index / (count - 1))) for index in range(count)]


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
