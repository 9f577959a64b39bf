"""This module picks rows from a file's table, and from the tables to which that one refers."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.source import Source, labels_of
from pinrun.recordings.formats.variable import Variable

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
