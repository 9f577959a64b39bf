"""Long tables, in which each time recurs, and other columns say to what the row belongs."""

import re
from dataclasses import replace

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.header import is_evenly_rising
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.spikes import encode
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import BEHAVIOUR_WORDS, WEAK_TRACE_WORDS, mentions, names_traces
from pinrun.recordings.layout.statistics import SHORTEST_SERIES
from pinrun.recordings.layout.tables.columns import Columns, TableReading
from pinrun.recordings.layout.tables.headings import find_series
from pinrun.recordings.layout.tables.keys import MOST_KEYS, Key, group_rows
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed

LEAST_FILLED = 0.25


def read_long(
    table: CellTable, columns: Columns, name: str, targets: RecordingTargets
) -> TableReading | None:
    """None unless each row has a place of its own in a grid that is mostly filled."""
    series = find_series(table, columns.values) if table.header else None
    if (
        not columns.values
        or (series and series.counts == "frame")
        or (len(columns.roles.keys() & {"time", "frame"}) == 0 and len(columns.values) > MOST_KEYS)
    ):
        return None
    clock_column, clock = _clock(table, columns)
    rois = _fiji_rois(table, columns, clock)
    if clock is None and (rois or "neuron" in columns.roles) and not series:
        by = [columns.roles[role] for role in ("condition", "trial", "neuron") if role in columns.roles]
        clock = (rois or Key.of_columns(table, by)).ranks().astype(float)
    if clock is None or not np.isfinite(clock).all():
        return None
    ticks, frame = encode(np.round(clock, 6))
    single = "neuron" in columns.roles and len(Key.of_columns(table, [columns.roles["neuron"]])) == 1
    if len(ticks) < 2 or (1.5 * len(ticks) > len(clock) and not single):
        return None
    in_series = series.columns if series else []
    others = [
        c for c in range(table.numbers.shape[1]) if c not in (clock_column, *columns.indexes, *in_series)
    ]
    others = [c for c in others if c not in (columns.roles.get("time"), columns.roles.get("frame"))][
        :MOST_KEYS
    ]
    keys = [] if rois else _keys(table, columns, others, frame.astype(np.int64), len(ticks))
    measured = [column for column in columns.values if column not in (*(keys or ()), clock_column)]
    if keys is None or not measured:
        return None
    # Without a column of neurons, each measured column is a neuron, unless it is named as a measure.
    is_measure = not series and (len(measured) == 1 or any(_weight(table.name(c)) > 1 for c in measured))
    long = bool(rois) or "neuron" in columns.roles or is_measure
    grouping = group_rows(table, columns, keys, others, targets, needs_neuron=long, neurons=rois)
    long = long and (len(grouping.neurons) > 1 or "neuron" in columns.roles)
    measured = [column for column in measured if column not in grouping.described] or measured
    told_apart = listed(f"'{table.name(column)}'" for column in keys) or "ROI"
    timed = columns.times is not None or (
        clock_column is not None and clock_column not in columns.roles.values()
    )
    hints = Hints(
        axes=(*grouping.outer_axis, "neuron", "frame"),
        times=ticks if timed else None,
        unit_known=columns.unit_known,
        rate_origin="the time column",
        names=grouping.names,
        calcium=columns.format != "table",
        notes=(*columns.notes, f"Grouped the table's rows by {told_apart}."),
    )
    variables = dict(grouping.variables)
    if clock_column is not None:
        variables[table.variable(clock_column)] = Variable.of(
            np.unique(np.round(table.numbers[:, clock_column], 9))
            if clock_column not in table.text_columns
            else ticks
        )
    placed = {c: grouping.placed(table.values([c])[:, 0], frame, len(ticks)) for c in measured}
    if long:
        return _by_measure(table, placed, hints, name, variables)
    return _by_column(table, placed, hints, name, variables)


def _by_column(
    table: CellTable,
    placed: dict[int, Floats],
    hints: Hints,
    name: str,
    variables: dict[str, Variable],
) -> TableReading:
    names = tuple(table.name(column) for column in placed)
    traces = Variable.of(np.concatenate(list(placed.values()), axis=-2), replace(hints, names=names))
    variables |= {table.variable(column): Variable.of(values, hints) for column, values in placed.items()}
    return TableReading({name: traces} | {n: v for n, v in variables.items() if n != name}, [name])


def _by_measure(
    table: CellTable, placed: dict[int, Floats], hints: Hints, name: str, variables: dict[str, Variable]
) -> TableReading:
    """A column that is the same for every neuron, such as the animal's speed, is not their activity."""
    weights = {}
    for column, values in placed.items():
        low, high = np.fmin.reduce(values, axis=-2), np.fmax.reduce(values, axis=-2)
        if values.shape[-2] > 1 and np.array_equal(low, high, equal_nan=True) and len(placed) > 1:
            variables[table.variable(column)] = Variable.of(low)
        else:
            note = f"Took the values from '{table.name(column)}' (key: variable)."
            variables[table.variable(column)] = Variable.of(
                values, replace(hints, notes=(*hints.notes, note))
            )
            weights[table.variable(column)] = _weight(table.name(column))
    best = [measure for measure, weight in weights.items() if weight > max(weights.values()) - 2]
    if len(best) == 1:
        return TableReading({name: variables[best[0]]} | variables, [name])
    return TableReading(variables, best)


def _weight(heading: str) -> int:
    if names_traces(heading):
        return 3
    if mentions(heading, BEHAVIOUR_WORDS):
        return -2
    return (1 if len(heading) == 1 else 2) if mentions(heading, WEAK_TRACE_WORDS) else 0


def _clock(table: CellTable, columns: Columns) -> tuple[int | None, Floats | None]:
    if columns.times is not None:
        return columns.roles["time"], columns.times
    if "frame" in columns.roles:
        return columns.roles["frame"], table.numbers[:, columns.roles["frame"]]
    offers = {}
    for column in columns.values if len(columns.values) > 1 else ():
        ticks, rows = np.unique(table.numbers[:, column], return_counts=True)
        regular = len(ticks) >= SHORTEST_SERIES and is_evenly_rising(ticks)
        if regular and rows.max() > 1 and np.mean(rows == rows.max()) > 0.6:
            offers[column] = (bool(np.any(ticks % 1)), len(ticks))
    ranked = sorted(offers, key=lambda column: offers[column], reverse=True)
    if len(ranked) > 1 and offers[ranked[0]][0] == offers[ranked[1]][0]:
        problem = f"{table.origin} does not say which of its columns is the time."
        raise question(problem, "timestamps", [table.variable(column) for column in ranked[:3]])
    return (ranked[0], table.numbers[:, ranked[0]]) if ranked else (None, None)


def _keys(table: CellTable, columns: Columns, offers: list[int], frame: Ints, ticks: int) -> list[int] | None:
    """The fewest columns that, with the time, tell all rows apart."""
    named = [columns.roles[role] for role in ("neuron", "trial", "condition") if role in columns.roles]
    rows, keys = len(frame), list[int]()
    places = Key.of(frame)
    for column in dict.fromkeys([*named, *sorted(offers, key=lambda c: c not in table.text_columns)]):
        if len(places) == rows:
            break
        key = Key.of_columns(table, [column])
        if LEAST_FILLED * len(key) * ticks <= rows and (column in named or _is_balanced(key, frame, ticks)):
            finer = places.crossed(key)
            keys, places = keys + [column] * (len(finer) > len(places)), finer
    if len(places) < rows:
        return None
    for column in keys[::-1]:  # a later key may make an earlier one needless, as a neuron's number its region
        others = [other for other in keys if other != column]
        if len(Key.of_columns(table, others).crossed(Key.of(frame))) == rows:
            keys = others
    return keys if rows >= LEAST_FILLED * len(Key.of_columns(table, keys)) * ticks else None


def _is_balanced(key: Key, frame: Ints, ticks: int) -> bool:
    """A key's value has as many rows at one time as at the next, which a spike count's has not."""
    rows = np.bincount(key.codes * ticks + frame, minlength=len(key) * ticks).reshape(len(key), ticks)
    steady = ((rows[:, 1:] == rows[:, :-1]) & (rows[:, 1:] > 0)).sum(axis=1)
    return bool(np.all(steady >= 0.6 * ((rows > 0).sum(axis=1) - 1)) and steady.all())


def _fiji_rois(table: CellTable, columns: Columns, clock: Floats | None) -> Key | None:
    """Without "One row per slice", Fiji writes a row for each ROI of each slice, and may not name the ROI."""
    header = table.header or []
    if columns.format != "Fiji table" or "Mean" not in header or "neuron" in columns.roles:
        return None
    if "Ch" in header and len(Key.of_columns(table, [header.index("Ch")])) > 1:
        raise InputError(f"{table.origin} mixes several channels. Measure one at a time.", key="targets.path")
    if clock is not None:
        rois = Key.of(Key.of(clock).ranks())
    elif "Label" in header:  # image:ROI:slice
        rois = Key.of(
            np.array([re.sub(r":[^:]*$", "", label) for label in table.labels(header.index("Label"))])
        )
    else:
        rois = Key.of_columns(table, [header.index(n) for n in ("Area", "BX", "BY", "X", "Y") if n in header])
    sizes = np.bincount(rois.codes)
    if 1 < len(rois) < len(rois.codes) / 2 and sizes.min() != sizes.max():
        raise InputError(
            f'{table.origin} has other ROIs in some slices. Measure again with "One row per slice".',
            key="targets.path",
        )
    return rois if len(rois) > 1 and sizes.min() > 1 else None
