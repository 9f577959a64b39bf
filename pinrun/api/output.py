"""How the API's results reach a file or a notebook. Matplotlib is imported only to draw."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pinrun.errors import InputError, RunError
from pinrun.files import check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyPath = str | PathLike[str]
Richer = TypeVar("Richer")


def enriched(kind: type[Richer], plain: Any) -> Richer:
    """A lower layer's dataclass as the subclass that can also draw and save itself."""
    return kind(**{field.name: getattr(plain, field.name) for field in fields(plain)})


def written(path: AnyPath, force: bool, write: Callable[[Path], None]) -> Path:
    """Refuse to replace a file unless `force`, and else `write` it."""
    path = Path(path).expanduser()
    taken = InputError(f"{path} exists. Pass force=True to replace it, or give another name.")
    if path.is_file() and not force:
        raise taken
    check_writable(path, force=True)
    try:
        write(path)
    except FileExistsError:
        raise taken from None
    return path


def with_result(message: str, result: Any) -> RunError:
    """The error for finished work that could not be written. Only a traceback shows its note."""
    error = RunError(message).holding(result)
    error.add_note(
        "The work is not lost: this error's `result` has it. At a prompt, use sys.last_value.result."
    )
    return error


def drawn(figure: "Figure", path: AnyPath | None) -> "Figure":
    from pinrun.figures.style import save

    if path is not None:
        save(figure, Path(path).expanduser())
    return figure


def as_html(title: str, rows: Iterable[tuple[str, ...]], remarks: Iterable[str]) -> str:
    """A notebook's summary. It is built as a tree, so that users' text stays text."""
    from xml.etree.ElementTree import tostring

    from pinrun.report.html import tag

    table = [tag("tr", *(tag("td", cell, style="text-align: left") for cell in row)) for row in rows]
    parts = [tag("b", title), tag("table", *table), tag("ul", *(tag("li", remark) for remark in remarks))]
    return tostring(
        tag("div", *parts, class_="tex2jax_ignore mathjax_ignore"), encoding="unicode", method="html"
    )
