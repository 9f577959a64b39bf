"""This module offers arrays and tables from Python as a file's variables, and hashes all data."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets

if TYPE_CHECKING:
    from pinrun.recordings.formats.source import Source


@dataclass(frozen=True)
class NamedArray:
    """This array has a name for each dimension, and vectors that label the entries along them."""

    values: NDArray[Any]
    dims: tuple[str, ...]
    coordinates: dict[str, "NamedArray"]
    unit: str = ""


# By name: an array, a `NamedArray` one, a `CellTable`, or a list of trials or of spike trains.
Arrays = Mapping[str, Any]


def open_arrays(arrays: Arrays | None) -> "Source":
    from pinrun.recordings.formats.source import Source
    from pinrun.recordings.formats.table import CellTable
    from pinrun.recordings.formats.tree import flatten
    from pinrun.recordings.formats.variable import Variable

    def node(name: str, value: Any) -> Any:
        if isinstance(value, NamedArray):
            coordinates = {f"{name}/{key}": node(key, own) for key, own in value.coordinates.items()}
            return replace(
                Variable.of(value.values), dims=value.dims, coordinates=coordinates, unit=value.unit
            )
        return [node(name, part) for part in value] if isinstance(value, list) else Variable.holding(value)

    if arrays is None:
        raise InputError(
            "these data were an array in Python, which a spec does not hold. Pass it to pinrun.fit again, "
            "or name a file."
        )
    tables = [replace(value, readings={}) for value in arrays.values() if isinstance(value, CellTable)]
    variables = {name: column for table in tables for name, column in table.columns().items()}
    variables |= flatten(
        {n: node(n, value) for n, value in arrays.items() if not isinstance(value, CellTable)}
    )
    return Source(Path("the data"), "arrays in memory", variables, tables=tables, deliberate=True)


def digest_of(arrays: Arrays) -> str:
    """Return the SHA-256 of the arrays' names, shapes, types, values and labels."""
    digest = hashlib.sha256()
    for name, value in arrays.items():
        for part in _contents(value):
            digest.update(repr((name, part.shape, part.dtype.str)).encode())
            digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


def _contents(value: Any) -> Iterator[NDArray[Any]]:
    if isinstance(value, NamedArray):
        value = [
            value.values,
            np.array([*value.dims, value.unit, *value.coordinates]),
            *value.coordinates.values(),
        ]
    elif hasattr(value, "header"):
        value = [value.numbers, np.array(repr((value.header, value.words, value.levels, value.across)))]
    yield from (part for own in value for part in _contents(own)) if isinstance(value, list) else [value]


def data_hash(
    targets: RecordingTargets, inputs: InputKeys | None = None, arrays: Arrays | None = None
) -> str:
    """Return the file's SHA-256, or for several files the SHA-256 of their digests, one a line."""
    from pinrun.recordings.formats.detect import file_of_times, files_of

    paths = [*targets.paths, targets.events, inputs.path if inputs else None]
    paths += [str(file) for path in targets.paths if (file := file_of_times(targets.timestamps, Path(path)))]
    digests = [_digest(file) for path in paths if path and path != IN_MEMORY for file in files_of(Path(path))]
    digests += [digest_of(arrays)] if arrays else []
    return digests[0] if len(digests) == 1 else hashlib.sha256("\n".join(digests).encode()).hexdigest()


def _digest(path: Path) -> str:
    from pinrun.recordings.formats.source import reading

    with reading(path, "a data file"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
