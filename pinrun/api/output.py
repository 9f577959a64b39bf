"""These functions write the API's results to files. Matplotlib is imported only to draw."""

from collections.abc import Callable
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
    """Turn a lower layer's dataclass into its subclass, which can also describe, draw and save itself."""
    return kind(**{field.name: getattr(plain, field.name) for field in fields(plain)})


def written(path: AnyPath, force: bool, write: Callable[[Path], None]) -> Path:
    """Write a file by calling `write` with its path. An existing file is replaced only with `force`."""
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
    """Return the error for finished work that could not be written. Only a traceback shows its note."""
    error = RunError(message).holding(result)
    error.add_note(
        "The work is not lost: this error's `result` has it. At a prompt, use sys.last_value.result."
    )
    return error


def drawn(figure: "Figure", path: AnyPath | None) -> "Figure":
    """Return a figure, after saving it if a path is given."""
    from pinrun.figures.style import save

    if path is not None:
        save(figure, Path(path).expanduser())
    return figure
