"""These functions turn figures into PNG bytes."""

import io

from matplotlib.figure import Figure
from PIL import Image

from pinrun.figures.style import DPI, styled


def png_of(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format="png", dpi=DPI)
    return buffer.getvalue()


def shrunk(png: bytes, width: int) -> bytes:
    """Shrink a PNG to at most `width` pixels and 256 colours, so that a repository can keep it."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, format="png", optimize=True)
    return buffer.getvalue()
