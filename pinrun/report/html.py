"""An HTML page is self-contained, and is built as a tree so that any text stays text."""

from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from pinrun.description import tag as tag
from pinrun.version import __version__

# The page runs no script and fetches nothing, whatever a run's names hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, *body: Element) -> str:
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
