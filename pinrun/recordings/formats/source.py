"""Every reader returns a `Source`, which names a file's arrays before they are read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats
from pinrun.errors import InputError, PinrunError, did_you_mean
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.variable import Hints, Variable, kind_of
from pinrun.recordings.formats.vocabulary import as_label, is_called


@dataclass(frozen=True)
class Link:
    """A link names the table to whose rows a column refers."""

    table: str
    first: int = 0  # the number of its first row
    ids: str | None = None  # or its column of ids, if these are referred to


@dataclass
class Source:
    """A source is an opened file. Nested variables have names like `estimates/C`."""

    path: Path
    format: str
    variables: dict[str, Variable]
    preferred: list[str] = field(default_factory=list)  # the traces, if the format says which they are
    first_index: int = 0
    notes: list[str] = field(default_factory=list)
    complaint: str | None = None  # why no variable can be the default; it follows the file's name
    unread: str = ""  # a sentence on a part that could not be read, in which a missing variable may be
    tables: list[CellTable] = field(default_factory=list)  # whose columns are among the variables
    members: set[str] = field(default_factory=set)  # variables that are also part of a larger one
    deliberate: bool = False  # whether the arrays were laid out for pinrun, so that an odd shape is meant
    links: dict[str, Link] = field(default_factory=dict)  # by column
    near: str = ""  # the chosen variable; of several others of one name, the closest to it is meant

    def find(self, name: str, setting: str) -> str:
        """Return the full name of a variable that is given by its last parts or in MATLAB's notation."""
        if name in self.variables:
            return name
        wanted = _parts(name)
        if self.format == "NWB" and wanted[1:] and wanted[-1] == "data":  # a series is named by its group
            wanted.pop()
        matches = [known for known in self.variables if _parts(known) == wanted] or self.called(
            "/".join(wanted)
        )
        if not matches:  # a group that holds one array, such as an NWB container
            matches = [known for known in self.variables if set(wanted) <= set(_parts(known)[:-1])]
        if len(matches) > 1:
            matches = _closest(matches, f"{self.near}/")
            matches = [known for known in matches if known in self.preferred] or self.wholes(matches)
        if len(matches) == 1 and wanted:
            return matches[0]
        advice = (not matches and self.unread) or did_you_mean(name, matches or self.variables)
        problem = "has several variables called" if matches else "has no variable"
        raise InputError(f"{self.path.name} {problem} '{name}'. {advice}", key=f"targets.{setting}")

    def called(self, name: str) -> list[str]:
        """List the variables whose names end in this one."""
        wanted = _parts(name)
        return [known for known in self.variables if _parts(known)[-len(wanted) :] == wanted]

    def wholes(self, names: list[str]) -> list[str]:
        """Leave out the elements of any cell or struct array that is also listed whole."""
        known = set(names)
        names = [name for name in names if name not in self.members] or names
        return [name for name in names if whole_of(name) not in known - {name}]

    def read(self, name: str) -> NDArray[Any]:
        variable = self.variables[name]
        check_values(f"'{name}' in {self.path.name}", variable.shape)
        with reading(self.path, self.format):
            return np.asarray(variable.load()).reshape(variable.shape)

    def hints(self, name: str) -> Hints:
        with reading(self.path, self.format):
            return self.variables[name].hints()

    def vector(self, name: str, setting: str) -> NDArray[Any]:
        name = self.find(name, setting)
        if self.variables[name].rank > 1:
            raise InputError(
                f"'{name}' in {self.path.name} has shape {self.variables[name].shape}, "
                f"but `{setting}` needs a vector.",
                key=f"targets.{setting}",
            )
        return self.read(name).ravel()

    def numbers(self, name: str, setting: str) -> Floats:
        values = self.vector(name, setting)
        if kind_of(values.dtype) == "text":
            raise InputError(
                f"'{name}' in {self.path.name} holds text, but `{setting}` needs numbers.",
                key=f"targets.{setting}",
            )
        return values.astype(float)

    def intervals(self, table: str) -> Floats:
        """Return (row, 2) the `start_time` and `stop_time` of a table, or no rows if it lacks either."""
        edges = [f"{table}/{edge}_time" for edge in ("start", "stop")]
        if not all(edge in self.variables for edge in edges):
            return np.empty((0, 2))
        return np.column_stack([self.numbers(edge, "path") for edge in edges])

    def texts(self, name: str, setting: str) -> tuple[str, ...]:
        if labels := self.variables[self.find(name, setting)].labels:
            with reading(self.path, self.format):
                return tuple(map(as_label, labels()))
        return labels_of(self.vector(name, setting))

    def vectors_named(self, pattern: str, near: str) -> list[str]:
        """List the vectors and scalars whose last name matches, keeping those stored closest to `near`."""
        found = [
            name
            for name, variable in self.variables.items()
            if variable.rank <= 1 and name != near and is_called(leaf(name), pattern)
        ]
        return _closest(found, near)

    def beside(self, name: str) -> dict[str, Variable]:
        """Return the other variables of the same struct, group or sheet, and of those that enclose it."""
        return {
            other: variable
            for other, variable in self.variables.items()
            if other != name and f"/{name}".startswith(f"/{folder(other)}/".replace("//", "/"))
        }


def labels_of(values: NDArray[Any]) -> tuple[str, ...]:
    if values.dtype == np.float32:  # through text, so that 0.1 stays 0.1
        values = values.astype(str).astype(float)
    return tuple(map(as_label, values.tolist()))


def leaf(name: str) -> str:
    return name.rpartition("/")[2]


def folder(name: str) -> str:
    return name.rpartition("/")[0]


def told_apart(names: list[str]) -> list[str]:
    """Return the shortest form of the names that tells them apart."""
    for form in ([leaf(name) for name in names], names):
        if len(set(form)) == len(form):
            return form
    return [f"{leaf(name)} {position}" for position, name in enumerate(names, 1)]


def whole_of(name: str) -> str:
    """Return the name of the stacked array to which an element, such as `trials/3/dff`, belongs."""
    return re.sub(r"/\d+(?=/|$)", "", name)


@contextmanager
def reading(path: Path, format: str) -> Iterator[None]:
    """Turn a parser's failure into one message, and blame `targets.path` for any fault that names no key.

    On a damaged file, parsers raise almost any exception.
    """
    try:
        yield
    except PinrunError as error:
        if isinstance(error, InputError):
            error.key = error.key or "targets.path"
        raise
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        reason = error.strerror or error
        raise InputError(f"Cannot read {error.filename or path}: {reason}.", key="targets.path") from None
    except Exception as error:
        if re.search("already open|unable to lock", str(error), re.IGNORECASE):  # HDF5's words
            raise InputError(
                f"{path} is still open for writing in another program, such as a notebook. Close it there. "
                "If that program has crashed, `h5clear -s` clears the mark that it left.",
                key="targets.path",
            ) from None
        raise InputError(
            f"Cannot read {path} as {format} ({str(error)[:200] or type(error).__name__}). "
            "It may be damaged or only partly copied: save or copy it again.",
            key="targets.path",
        ) from None


def _parts(name: str) -> list[str]:
    return [part.strip() for part in re.split(r"[/.{}()]+", as_label(name)) if part.strip()]


def _closest(names: list[str], near: str) -> list[str]:
    """Keep the names that share the most folders with `near`."""
    holders = [near[: end + 1] for end, letter in enumerate(near) if letter == "/"]
    shared = [sum(map(name.startswith, holders)) for name in names]
    most = max(shared, default=0)
    return [name for name, count in zip(names, shared, strict=True) if count == most]
