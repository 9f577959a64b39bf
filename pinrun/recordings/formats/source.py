"""What every reader returns: a file's named arrays, unread."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, PinrunError, did_you_mean
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.variable import Hints, Variable, kind_of
from pinrun.recordings.formats.vocabulary import as_label, is_called


@dataclass
class Source:
    """An opened file. Nested variables have names like `estimates/C`."""

    path: Path
    format: str
    variables: dict[str, Variable]
    preferred: list[str] = field(default_factory=list)  # the traces, if the format says which they are
    first_index: int = 0
    notes: list[str] = field(default_factory=list)
    complaint: str | None = None  # why no variable can be the default; it follows the file's name
    tables: list[CellTable] = field(default_factory=list)  # whose columns are among the variables
    members: set[str] = field(default_factory=set)  # variables that are also part of a larger one
    deliberate: bool = False  # whether the arrays were laid out for pinrun, so that an odd shape is meant

    def find(self, name: str, setting: str) -> str:
        """The full name of a variable, which may be given by its last parts or in MATLAB's notation."""
        if name in self.variables:
            return name
        wanted = _parts(name)
        if self.format == "NWB" and wanted[1:] and wanted[-1] == "data":  # a series is named by its group
            wanted.pop()
        matches = [known for known in self.variables if _parts(known) == wanted] or [
            known for known in self.variables if _parts(known)[-len(wanted) :] == wanted
        ]
        if not matches:  # a group that holds one array, such as an NWB container
            matches = [known for known in self.variables if set(wanted) <= set(_parts(known)[:-1])]
        if len(matches) > 1:
            matches = [known for known in matches if known in self.preferred] or self.wholes(matches)
        if len(matches) == 1 and wanted:
            return matches[0]
        advice = did_you_mean(name, matches or self.variables)
        problem = "has several variables called" if matches else "has no variable"
        raise InputError(f"{self.path.name} {problem} '{name}'. {advice}", key=f"targets.{setting}")

    def wholes(self, names: list[str]) -> list[str]:
        """A cell or struct array is listed whole and element by element: leave out the elements."""
        known = set(names)
        names = [name for name in names if name not in self.members] or names
        return [name for name in names if re.sub(r"/\d+(?=/|$)", "", name) not in known - {name}]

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

    def texts(self, name: str, setting: str) -> tuple[str, ...]:
        if labels := self.variables[self.find(name, setting)].labels:
            with reading(self.path, self.format):
                return tuple(map(as_label, labels()))
        return labels_of(self.vector(name, setting))

    def vectors_named(self, pattern: str, near: str) -> list[str]:
        """Vectors and scalars whose last name matches; of those, the ones stored closest to `near`."""
        found = [
            name
            for name, variable in self.variables.items()
            if variable.rank <= 1 and name != near and is_called(leaf(name), pattern)
        ]
        closeness = {name: _shared_folders(name, near) for name in found}
        closest = max(closeness.values(), default=0)
        return [name for name in found if closeness[name] == closest]

    def beside(self, name: str) -> dict[str, Variable]:
        """The other variables of the same struct, group or sheet, and of those that enclose it."""
        return {
            other: variable
            for other, variable in self.variables.items()
            if other != name and f"/{name}".startswith(f"/{folder(other)}/".replace("//", "/"))
        }

    def restricted(self, length: int, rows: Ints) -> "Source":
        """With every vector of this length cut to these rows, such as a series' rows of an ROI table."""

        def cut(column: Variable) -> Variable:
            labels = column.labels

            def own_labels() -> list[str]:
                return np.array(labels() if labels else [], object)[rows].tolist()

            return Variable(
                rows.shape, column.kind, lambda: column.load().ravel()[rows], labels=labels and own_labels
            )

        columns = {name: cut(v) for name, v in self.variables.items() if v.rank <= 1 and v.size == length}
        return replace(self, variables=self.variables | columns)


def labels_of(values: NDArray[Any]) -> tuple[str, ...]:
    if values.dtype == np.float32:  # through text, so that 0.1 stays 0.1
        values = values.astype(str).astype(float)
    return tuple(map(as_label, values.tolist()))


def leaf(name: str) -> str:
    return name.rpartition("/")[2]


def folder(name: str) -> str:
    return name.rpartition("/")[0]


@contextmanager
def reading(path: Path, format: str) -> Iterator[None]:
    """Turn a parser's failure into one message: on a damaged file they raise almost any exception."""
    try:
        yield
    except PinrunError:
        raise
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        reason = error.strerror or error
        raise InputError(f"Cannot read {error.filename or path}: {reason}.", key="targets.path") from None
    except Exception as error:
        raise InputError(
            f"Cannot read {path} as {format} ({str(error)[:200] or type(error).__name__}). "
            "It may be damaged or only partly copied: save or copy it again.",
            key="targets.path",
        ) from None


def _parts(name: str) -> list[str]:
    return [part.strip() for part in re.split(r"[/.{}()]+", as_label(name)) if part.strip()]


def _shared_folders(first: str, second: str) -> int:
    shared = 0
    for one, other in zip(first.split("/")[:-1], second.split("/")[:-1], strict=False):
        if one != other:
            break
        shared += 1
    return shared
