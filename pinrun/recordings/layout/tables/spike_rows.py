"""Tables with a row for each spike, and tables whose rows have no place at all."""

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.header import is_evenly_rising
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called, mentions
from pinrun.recordings.layout.spikes import spike_variables
from pinrun.recordings.layout.tables.columns import Columns, TableReading
from pinrun.recordings.layout.tables.headings import find_series
from pinrun.recordings.layout.tables.keys import MOST_KEYS, Key
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import printable

ACTIVITY_WORDS = r"counts?|rates?|d_?f_?f|activity|values?|fluo\w*|traces?"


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
    """With a time and a neuron on each row, the columns are no neurons, and the rows no frames."""
    clock = columns.roles.get("time", columns.roles.get("frame"))
    series = find_series(table, columns.values)
    if clock is None or "neuron" not in columns.roles or (series and series.counts == "frame"):
        return
    for row in (
        np.flatnonzero(np.isnan(table.values([clock])[:, 0])) if clock not in table.text_columns else ()
    ):
        raise InputError(f"{table.origin}, line {table.lines[row]} has no time. Add it.", key="targets.path")
    for column in sorted(table.text_columns - {clock}):
        key = Key.of_columns(table, [column])
        sizes = np.bincount(key.codes)
        for row in key.first_rows[sizes == 1] if np.median(sizes[key.codes]) > 5 else ():
            problem = f"no other row has the {table.name(column)} '{table.labels(column)[row]}'"
            raise InputError(
                f"{table.origin}, line {table.lines[row]}: {printable(problem)}. Correct it.",
                key="targets.path",
            )
    repeated = np.flatnonzero(Key.of_columns(table, [*columns.keys, clock]).ranks())
    problem = (
        f"{table.origin}, line {table.lines[repeated[0]]} repeats the neuron and the time of an earlier row. "
        "Remove it, or add a `trial` column to tell them apart."
        if len(repeated)
        else f"In {table.origin}, the neurons do not share their times. Give each a row at every time, 0 "
        "where it is silent, or list the spikes alone under the heading `spike_time`."
    )
    raise InputError(problem, key="targets.path")


def _has_frames(table: CellTable, columns: Columns) -> bool:
    """Whether the rows hold measurements, taken at even times."""
    if "frame" in columns.roles and columns.values:
        return True
    if any(mentions(table.name(column), ACTIVITY_WORDS) for column in columns.values):
        return True
    if columns.times is None or not columns.values:
        return False
    neuron = Key.of_columns(table, [columns.roles["neuron"]] if "neuron" in columns.roles else []).codes
    return is_evenly_rising(np.unique(np.round(columns.times[neuron == 0], 6)))
