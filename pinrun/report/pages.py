"""This module writes self-contained HTML pages. They are built as trees, so that any text stays text."""

import io
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from matplotlib.figure import Figure
from PIL import Image

from pinrun.description import Code, Description, Picture, Table, Topic, tag
from pinrun.figures.ensemble import ensemble_figure
from pinrun.figures.overview import overview
from pinrun.figures.regions import currents_figure, has_regions
from pinrun.figures.style import DPI, styled
from pinrun.probes.replication import replication
from pinrun.report.ensemble import describe_ensemble
from pinrun.report.run import describe_run
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.version import __version__

# The page runs no script and fetches nothing, whatever a run's names hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def run_page(run: Run) -> str:
    """Return a page with a run's full description, its pictures, its spec and every metric."""
    currents = {"Currents between regions": currents_figure(run)} if has_regions(run) else {}
    figures = {"Overview": overview(run)} | currents
    return _page(describe_run(run), figures, run, {"All metrics": run.metrics, "Provenance": run.provenance})


def ensemble_page(seeds: Seeds) -> str:
    """Return a page with an ensemble's full description, its picture and the spec of its first seed."""
    found = replication(seeds)
    figures = {"Overview": ensemble_figure(seeds, found)}
    return _page(describe_ensemble(seeds, found), figures, seeds.runs[0], {})


def _page(whole: Description, figures: Mapping[str, Figure], run: Run, folded: Mapping[str, dict]) -> str:
    details = [
        *(Topic(title, [Picture(title, png_of(figure))]) for title, figure in figures.items()),
        Topic("Details", whole.details),
        Topic("Spec", [Code(run.spec.to_yaml())]),
        *(Topic(title, [Table(sorted(one.items()), headed=False)], True) for title, one in folded.items()),
    ]
    return page(whole.title, *replace(whole, details=details).elements())


def page(title: str, *body: Element) -> str:
    """Return a page with this title and body."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("style", (files("pinrun.report") / "style.css").read_text(encoding="utf-8")),
    )
    main = tag("main", tag("h1", title), *body, tag("footer", f"Written by pinrun {__version__}."))
    root = tag("html", head, tag("body", main), lang="en")
    return f"<!doctype html>\n{tostring(root, encoding='unicode', method='html')}\n"


def png_of(figure: Figure) -> bytes:
    """Render a figure as a PNG."""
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
