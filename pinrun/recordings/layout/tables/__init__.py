"""What a table holds: a row per frame, a row per neuron, a row per value, or a row per spike."""

from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.layout.coordinates import with_coordinates
from pinrun.recordings.layout.tables.columns import TRACES, Columns, TableReading, classify_columns
from pinrun.recordings.layout.tables.long import read_long
from pinrun.recordings.layout.tables.spike_rows import read_spike_rows, refuse_unplaced_rows
from pinrun.recordings.layout.tables.wide import read_wide
from pinrun.spec.recording import RecordingTargets

__all__ = ["TRACES", "with_timed_columns", "with_traces"]


def with_traces(source: Source, targets: RecordingTargets) -> Source:
    """Add each table's traces as one array, which is called `traces` or has the name of its sheet."""
    if not source.tables:
        return source
    variables, preferred, format = dict(source.variables), [], source.format
    for table in source.tables:
        keys = (targets.axes, targets.names, targets.labels, targets.timestamps, targets.onsets is None)
        if keys not in table.readings:
            table.readings[keys] = _read(source, table, targets)
        reading: TableReading = table.readings[keys]
        variables = reading.variables | {n: v for n, v in variables.items() if n not in reading.variables}
        preferred += reading.preferred
        format = format if table.sheet else reading.format
    return replace(
        source, format=format, variables=variables, preferred=preferred if len(source.tables) == 1 else []
    )


def with_timed_columns(source: Source) -> Source:
    """Give each variable of a file of events or signals its times. A table's rows are taken as they stand."""
    variables = with_coordinates(source).variables
    for table in source.tables:
        variables |= _timed_columns(table, classify_columns(table))
    return replace(source, variables=variables)


def _read(source: Source, table: CellTable, targets: RecordingTargets) -> TableReading:
    columns = classify_columns(table, targets)
    name = table.sheet or TRACES
    try:
        reading = read_spike_rows(source, table, columns, targets) or read_long(table, columns, name, targets)
        if reading is None and columns.values:
            refuse_unplaced_rows(table, columns)
            reading = read_wide(source, table, columns, name, targets)
    except InputError as problem:  # it matters only if these traces are wanted: a sheet may hold the trials
        refuse = partial(_raise, problem)
        shape = (len(table.lines), max(len(columns.values), 2))
        reading = TableReading({name: Variable(shape, "number", refuse, refuse)}, [name])
    reading = reading or TableReading({}, [])
    # Beside the traces a column has a value for each frame, but a sheet may have a clock of its own.
    own = _timed_columns(table, columns if table.sheet else replace(columns, times=None))
    variables = reading.variables | {other: v for other, v in own.items() if other not in reading.variables}
    return TableReading(variables, reading.preferred, columns.format)


def _raise(problem: InputError) -> NoReturn:
    raise problem


def _timed_columns(table: CellTable, columns: Columns) -> dict[str, Variable]:
    numbered = columns.times is not None and not columns.unit_known and np.all(np.diff(columns.times) == 1)
    timing = Hints(
        times=None if numbered else columns.times,
        unit_known=columns.unit_known,
        rate_origin="the time column",
    )
    variables = {name: replace(column, hints=lambda: timing) for name, column in table.columns().items()}
    for column, seconds in columns.clock_texts.items():
        variables[table.variable(column)] = Variable.of(np.asarray(seconds), timing)
    return variables
