"""NWB's tables: their ragged and enumerated columns, and the table of sorted units."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.hdf5 import dataset_variables
from pinrun.recordings.formats.source import Source, labels_of, leaf
from pinrun.recordings.formats.spikes import Spikes, owners
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import is_called

QUALITY_COLUMNS = (
    r"(unit_|cluster_|sort_)?quality(_label)?",
    r"(cluster_|phy_)?group",
    r"ks_?2?_?label|label",
)
GOOD_FLAG = r"(is_?)?good(_unit)?"


def column_variables(path: Path, name: str, dataset: h5py.Dataset) -> dict[str, Variable]:
    """A dataset as its table means it: with one entry a row, and with names in place of their codes."""
    variables = dataset_variables(path, name, dataset)
    column, elements = variables.get(name), dataset.attrs.get("elements")
    if column is None or len(column.shape) != 1:
        return variables
    if isinstance(elements, h5py.Reference) and (names := _variable(path, dataset.file[elements])):
        column = Variable(column.shape, names.kind, partial(_looked_up, names, column))
    index = dataset.parent.get(f"{leaf(name)}_index")
    if isinstance(index, h5py.Dataset) and leaf(name) != "spike_times" and (ends := _variable(path, index)):
        column = _ragged(column, ends)
    return {name: column}


def with_units(source: Source) -> list[str]:
    """Mark the spike times of every table of units, and return their names."""
    names = [n for n in source.variables if leaf(n) == "spike_times" and f"{n}_index" in source.variables]
    for name in names:
        source.variables[name] = replace(source.variables[name], spikes=cache(partial(_units, source, name)))
    return [name for name in names if name == "units/spike_times"] or names


def _variable(path: Path, dataset: h5py.Dataset) -> Variable | None:
    return dataset_variables(path, "", dataset).get("")


def _looked_up(names: Variable, codes: Variable) -> NDArray[Any]:
    return names.load()[codes.load()]


def _lengths(ends: NDArray[Any]) -> NDArray[Any]:
    return np.diff(ends.astype(np.int64), prepend=0)


def _ragged(column: Variable, ends: Variable) -> Variable:
    """As labels, a row's entries are joined by `+`. Several numbers a row, such as licks, stay one list."""

    def labels() -> list[str]:
        texts, stops = labels_of(column.load()), ends.load().tolist()
        return ["+".join(texts[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]

    def one_a_row() -> NDArray[Any]:
        values = np.full(ends.size, np.nan)
        values[_lengths(ends.load()) == 1] = column.load()
        return values

    if column.kind == "text":
        return Variable(ends.shape, "text", lambda: np.array(labels()))
    if column.size <= ends.size and np.all(_lengths(ends.load()) <= 1):
        return Variable(ends.shape, "number", one_a_row)
    return replace(column, labels=labels)


def _units(source: Source, name: str) -> Spikes:
    table = name.removesuffix("spike_times")
    times, lengths = source.vector(name, "path"), _lengths(source.vector(f"{name}_index", "path"))
    if np.any(lengths < 0) or lengths.sum() != len(times):
        raise InputError(
            f"In {source.path.name}, '{name}_index' does not fit the spike times. Write the file again.",
            key="targets.path",
        )
    columns = [n for n, v in source.variables.items() if n == table + leaf(n) and v.shape == lengths.shape]
    names_from = next((table + n for n in ("unit_name", "id") if table + n in columns), None)
    names = source.texts(names_from, "path") if names_from else tuple(map(str, range(len(lengths))))
    observed = None
    if f"{table}obs_intervals_index" in source.variables:
        intervals = source.read(f"{table}obs_intervals").astype(float).reshape(-1, 2)
        observed = np.split(intervals, source.vector(f"{table}obs_intervals_index", "path")[:-1].astype(int))
    quality, origin = _quality(source, columns)
    return Spikes(
        times, owners(lengths), names, 1.0, quality=quality, quality_origin=origin, observed=observed
    )


def _quality(source: Source, columns: list[str]) -> tuple[tuple[str, ...] | None, str]:
    """NWB has no standard column for it; these are the ones that converters write."""
    for pattern in QUALITY_COLUMNS:
        for name in columns:
            if is_called(leaf(name), pattern) and source.variables[name].kind == "text":
                return source.texts(name, "quality"), f"'{name}'"
    for name in columns:
        if is_called(leaf(name), GOOD_FLAG) and source.variables[name].kind != "text":
            return tuple("good" if flag else "bad" for flag in source.read(name)), f"'{name}'"
    return None, ""
