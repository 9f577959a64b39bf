"""This module reads the tables that describe neurons, and the tables to which those refer.

It also recognises NWB's table of units and pynapple's `TsGroup`, in whatever format they were saved.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import Spikes, lengths_of, owners
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called

Rows = Sequence[Sequence[int]]  # for each neuron, its rows in a table: usually one
MOST_LINKS = 3  # in a chain, as from units to electrodes to probes


def picked(source: Source, names: Iterable[str], rows: Rows) -> dict[str, Variable]:
    """Cut columns to one entry for each neuron. As labels, those of several rows are joined by `+`."""

    def cut(name: str) -> Variable:
        column = source.variables[name]

        def entries() -> list[NDArray[np.generic]]:
            values = np.array(column.labels()) if column.labels else source.read(name).ravel()
            return [values[[row for row in own if 0 <= row < len(values)]] for own in rows]

        def labels() -> list[str]:
            return ["+".join(dict.fromkeys(labels_of(own))) for own in entries()]

        def load() -> NDArray[np.generic]:
            if column.kind == "text" or column.labels:
                return np.array(labels())
            return np.array([own[0] if len(own) else np.nan for own in entries()])

        return Variable((len(rows),), column.kind, load, labels=labels)

    return {name: cut(name) for name in names}


def rows_by_id(ids: Iterable[str], listed: Sequence[str]) -> Rows:
    """Find each id, or each of several that are joined by `+`, in a table's column of ids."""
    row_of = {label: row for row, label in enumerate(listed)}
    return [[row_of[part] for part in own.split("+") if part in row_of] for own in ids]


def _lists_spikes(source: Source, name: str) -> bool:
    """Return whether a ragged column has many numbers in a row, as the spikes' times and amplitudes do."""
    column, ends = source.variables[name], source.variables.get(f"{name}_index")
    return ends is not None and column.size > ends.size


def table_columns(source: Source, table: str, rows: Rows, depth: int = 0) -> dict[str, Variable]:
    """Return a table's columns at these rows, and after them those that its references lead to."""
    inside = [
        name
        for name, column in source.variables.items()
        if name.startswith(f"{table}/") and column.shape and column.size == column.shape[0]
        if not name.endswith("_index") and (name in source.links or not _lists_spikes(source, name))
    ]
    columns = picked(source, inside, rows)
    links = [name for name in inside if name in source.links and depth < MOST_LINKS]
    # A unit's peak electrode says more than the list of all that recorded it.
    for name in sorted(links, key=lambda name: source.variables[name].size):
        link, own = source.links[name], Source(source.path, source.format, columns).texts(name, "path")
        if link.ids:
            further = rows_by_id(own, source.texts(link.ids, "path"))
        else:
            further = [[int(row) - link.first for row in each.split("+") if row.isdecimal()] for each in own]
        linked = table_columns(source, link.table, further, depth + 1)
        columns |= {other: column for other, column in linked.items() if other not in columns}
    return columns


def mark_units(source: Source) -> list[str]:
    """Mark the spike times of every such table in place, and return their names."""
    names = [
        name
        for name in source.variables
        if f"{name}_index" in source.variables and is_called(leaf(name), SPIKE_TIME_NAMES)
    ]
    if {"t", "index", "start", "end", "type"} <= source.variables.keys():  # a TsGroup that pynapple saved
        columns = {name: own for name, own in source.variables.items() if folder(name) == "_metadata"}
        group = cache(partial(_group_spikes, source))
        source.variables["t"] = replace(
            source.variables["t"], spikes=group, hints=lambda: Hints(columns=columns)
        )
        source.preferred = ["t"]
    for name in names:
        spikes, hints = cache(partial(_spikes, source, name)), cache(partial(_hints, source, name))
        source.variables[name] = replace(source.variables[name], spikes=spikes, hints=hints)
    return [name for name in names if name == "units/spike_times"] or names


def _group_spikes(source: Source) -> Spikes:
    """Read the spikes of a `TsGroup`, whose time support is what was observed."""
    units = source.vector("index", "path")
    ids = np.unique(source.vector("keys", "path") if "keys" in source.variables else units)
    support = np.column_stack([source.numbers(edge, "path") for edge in ("start", "end")])
    codes = np.searchsorted(ids, units).astype(np.int32)
    return Spikes(source.numbers("t", "path"), codes, labels_of(ids), 1.0, observed=[support] * len(ids))


def _hints(source: Source, name: str) -> Hints:
    rows = [[row] for row in range(source.variables[f"{name}_index"].size)]
    return Hints(columns=table_columns(source, folder(name), rows))


def _spikes(source: Source, name: str) -> Spikes:
    table = name.removesuffix(leaf(name))
    times, lengths = source.vector(name, "path"), lengths_of(source.vector(f"{name}_index", "path"))
    if np.any(lengths < 0) or lengths.sum() != len(times):
        raise InputError(
            f"In {source.path.name}, '{name}_index' does not fit the spike times. Write the file again."
        )
    names = tuple(map(str, range(len(lengths))))
    for column in (f"{table}id", f"{table}unit_name"):
        if column in source.variables and source.variables[column].size == len(lengths):
            names = source.texts(column, "path")
    observed = None
    if f"{table}obs_intervals_index" in source.variables:
        intervals = source.read(f"{table}obs_intervals").astype(float).reshape(-1, 2)
        observed = np.split(intervals, source.vector(f"{table}obs_intervals_index", "path")[:-1].astype(int))
    in_seconds = source.format == "NWB" or source.deliberate
    return Spikes(times, owners(lengths), names, 1.0 if in_seconds else None, observed=observed)
