"""This package decides whether a table has a row for each frame, each neuron, each value or each spike."""

from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.table import CellTable, is_evenly_rising
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called, mentions
from pinrun.recordings.layout.coordinates import with_coordinates
from pinrun.recordings.layout.spikes import spike_variables
from pinrun.recordings.layout.tables.columns import (
    TRACES,
    Columns,
    TableReading,
    classify_columns,
    find_series,
    refuse_missing_times,
)
from pinrun.recordings.layout.tables.keys import MOST_KEYS, Key
from pinrun.recordings.layout.tables.long import read_long
from pinrun.recordings.layout.tables.wide import read_wide
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import printable

__all__ = ["TRACES", "with_timed_columns", "with_traces"]
ACTIVITY_WORDS = r"counts?|rates?|d_?f_?f|activity|values?|fluo\w*|traces?"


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
    times = None if numbered else columns.times
    timing = Hints(times=times, unit_known=columns.unit_known, rate_origin="the time column")
    variables = {name: replace(column, hints=lambda: timing) for name, column in table.columns().items()}
    for column, seconds in columns.clock_texts.items():
        variables[table.variable(column)] = Variable.of(np.asarray(seconds), timing)
    return variables


def read_spike_rows(
    source: Source, table: CellTable, columns: Columns, targets: RecordingTargets
) -> TableReading | None:
    width = table.numbers.shape[1]
    named = any(is_called(table.name(column), SPIKE_TIME_NAMES) for column in range(width))
    if not named and (width > MOST_KEYS or _has_frames(table, columns)):
        return None
    own = Source(source.path, source.format, table.columns())
    offers = [table.variable(column) for column in range(width) if column not in columns.indexes]
    found = spike_variables(own, offers, targets)
    return TableReading({}, found) if 0 < len(found) < 3 else None


def refuse_unplaced_rows(table: CellTable, columns: Columns) -> None:
    """Refuse rows that have a time and a neuron each but fill no grid, and name the line at fault."""
    clock = columns.roles.get("time", columns.roles.get("frame"))
    series = find_series(table, columns.values)
    if clock is None or "neuron" not in columns.roles or (series and series.counts == "frame"):
        return
    refuse_missing_times(table, columns)
    for column in sorted(table.text_columns - {clock}):
        key = Key.of_columns(table, [column])
        sizes = np.bincount(key.codes)
        for row in key.first_rows[sizes == 1] if np.median(sizes[key.codes]) > 5 else ():
            problem = f"no other row has the {table.name(column)} '{table.labels(column)[row]}'"
            raise InputError(f"{table.origin}, line {table.lines[row]}: {printable(problem)}. Correct it.")
    repeated = np.flatnonzero(Key.of_columns(table, [*columns.keys, clock]).ranks())
    problem = (
        f"{table.origin}, line {table.lines[repeated[0]]} repeats the neuron and the time of an earlier row. "
        "Remove it, or add a `trial` column to tell them apart."
        if len(repeated)
        else f"In {table.origin}, the neurons do not share their times. Give each a row at every time, 0 "
        "where it is silent, or list the spikes alone under the heading `spike_time`."
    )
    raise InputError(problem)


def _has_frames(table: CellTable, columns: Columns) -> bool:
    """Return whether the rows hold measurements, taken at even times."""
    if "frame" in columns.roles and columns.values:
        return True
    if any(mentions(table.name(column), ACTIVITY_WORDS) for column in columns.values):
        return True
    if columns.times is None or not columns.values:
        return False
    neuron = Key.of_columns(table, [columns.roles["neuron"]] if "neuron" in columns.roles else []).codes
    return is_evenly_rising(np.unique(np.round(columns.times[neuron == 0], 6)))
