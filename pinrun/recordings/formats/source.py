"""What every reader returns: a file's named arrays, unread, and what its format says about them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError, PinrunError, did_you_mean
from pinrun.recordings.formats.limits import check_values
from pinrun.wording import label_text

Kind = Literal["number", "bool", "text"]

RATE_NAMES = r"(?:(\w*?)_?(?:fs|fps|(?:frame|sampl(?:e|ing)|imaging)_?(?:rate|freq\w*))|fr|rate|hz)(?:_?hz)?"
PERIOD_NAMES = r"(dt|bin_?(size|width)|frame_?(period|interval|duration))(_?m?s)?"


class Unsettled(InputError):
    """The file leaves something open that one key settles. `inspect` and `init` go on with `guess`."""

    def __init__(self, message: str, setting: str, guess: Any) -> None:
        super().__init__(message, key=f"targets.{setting}")
        self.setting = setting
        self.guess = guess

    def __reduce__(self) -> tuple[Any, ...]:  # so that it can leave a sweep's worker process
        return type(self), (str(self), self.setting, self.guess)


@dataclass(frozen=True)
class Hints:
    """What a format's own conventions say about an array of traces."""

    axes: tuple[str, ...] | None = None
    frame_rate: float | None = None
    rate_origin: str = ""
    times: Floats | None = None
    start: float = 0.0
    names: tuple[str, ...] | None = None
    accepted: Bools | None = None
    rows: tuple[int, Ints] | None = None  # the length of the file's ROI table, and each neuron's row in it
    calcium: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Variable:
    """An array whose shape is known before it is read."""

    shape: tuple[int, ...]
    kind: Kind
    load: Callable[[], NDArray[Any]]
    hints: Callable[[], Hints] = Hints

    @classmethod
    def holding(cls, values: NDArray[Any]) -> "Variable | None":
        kind = kind_of(values.dtype)
        return cls(values.shape, kind, lambda: values) if kind else None

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def rank(self) -> int:
        """The number of axes longer than 1: MATLAB's vectors and scalars have two axes."""
        return sum(size > 1 for size in self.shape)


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
            matches = [known for known in matches if known in self.preferred] or matches
        if len(matches) == 1 and wanted:
            return matches[0]
        advice = did_you_mean(name, matches or self.variables)
        problem = "has several variables called" if matches else "has no variable"
        raise InputError(f"{self.path.name} {problem} '{name}'. {advice}", key=f"targets.{setting}")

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
        values = self.vector(name, setting)
        if values.dtype == np.float32:  # through text, so that 0.1 stays 0.1
            values = values.astype(str).astype(float)
        return tuple(label_text(value) for value in values.tolist())

    def vectors_named(self, pattern: str, near: str) -> list[str]:
        """Vectors and scalars whose last name matches; of those, the ones stored closest to `near`."""
        found = [
            name
            for name, variable in self.variables.items()
            if variable.rank <= 1 and name != near and re.fullmatch(pattern, leaf(name), re.IGNORECASE)
        ]
        closeness = {name: _shared_folders(name, near) for name in found}
        closest = max(closeness.values(), default=0)
        return [name for name in found if closeness[name] == closest]


def kind_of(dtype: np.dtype[Any]) -> Kind | None:
    kinds: dict[str, Kind] = {"f": "number", "i": "number", "u": "number", "b": "bool"}
    return "text" if dtype.kind in "US" else kinds.get(dtype.kind)


def leaf(name: str) -> str:
    return name.rpartition("/")[2]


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
    return [part.strip() for part in re.split(r"[/.{}()]+", name) if part.strip()]


def _shared_folders(first: str, second: str) -> int:
    shared = 0
    for one, other in zip(first.split("/")[:-1], second.split("/")[:-1], strict=False):
        if one != other:
            break
        shared += 1
    return shared
