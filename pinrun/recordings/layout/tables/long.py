"""This module reads long tables, in which each time recurs and other columns say whose each row is."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.spikes import encode
from pinrun.recordings.formats.table import CellTable, is_evenly_rising
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    WEAK_TRACE_WORDS,
    mentions,
    names_traces,
    seconds_per_unit,
)
from pinrun.recordings.layout.statistics import SHORTEST_SERIES
from pinrun.recordings.layout.tables.columns import Columns, TableReading, find_series, with_neurons_named
from pinrun.recordings.layout.tables.keys import MOST_KEYS, Key, group_rows
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed

LEAST_FILLED = 0.25


def read_long(
    table: CellTable, columns: Columns, name: str, targets: RecordingTargets
) -> TableReading | None:
    """Read a long table, or return None unless each row has a place of its own in a mostly filled grid."""
    series = find_series(table, columns.values) if table.header else None
    if not columns.values or (series and series.counts == "frame"):
        return None
    ticks = find_ticks(table, columns, has_series=series is not None)
    if ticks is None:
        return None
    taken = {ticks.column, columns.roles.get("time"), columns.roles.get("frame"), *columns.indexes}
    taken |= set(series.columns if series else ())
    others = [column for column in range(table.numbers.shape[1]) if column not in taken][:MOST_KEYS]
    keys = [] if ticks.rois else _keys(table, columns, others, ticks.frames, len(ticks.values))
    measured = [column for column in columns.values if column not in (*(keys or ()), ticks.column)]
    if keys is None or not measured:
        return None
    # Without a column of neurons, each measured column is a neuron, unless it is named as a measure.
    is_measure = not series and (len(measured) == 1 or any(_weight(table.name(c)) > 1 for c in measured))
    named = bool(ticks.rois) or "neuron" in columns.roles
    grouping = group_rows(
        table, columns, keys, others, targets, needs_neuron=named or is_measure, neurons=ticks.rois
    )
    if targets.axes and targets.axes[-1] != "frame":
        problem = f"The columns of {table.origin} say what each row is. Remove `axes`."
        raise InputError(problem, "targets.axes")
    measured = [column for column in measured if column not in grouping.described] or measured
    told_apart = listed(f"'{table.name(column)}'" for column in keys) or "ROI"
    hints = Hints(
        axes=(*grouping.outer_axis, "neuron", "frame"),
        times=ticks.values if ticks.are_times else None,
        unit_known=columns.unit_known,
        rate_origin="the time column",
        names=grouping.names,
        calcium=columns.format != "table",
        notes=(*columns.notes, f"Grouped the table's rows by {told_apart}."),
    )
    variables = dict(grouping.variables)
    if ticks.column is not None:  # in the unit of its heading, for `timestamps` to name
        unit = seconds_per_unit(table.name(ticks.column)) if ticks.column not in table.text_columns else None
        variables[table.variable(ticks.column)] = Variable.of(ticks.values / (unit or 1))
    placed = {c: grouping.placed(table.values([c])[:, 0], ticks.frames, len(ticks.values)) for c in measured}
    if named or len(grouping.neurons) > 1:
        return _by_measure(table, placed, hints, name, variables)
    variables |= {table.variable(column): Variable.of(values, hints) for column, values in placed.items()}
    hints = with_neurons_named(hints, tuple(table.name(column) for column in placed))
    traces = Variable.of(np.concatenate(list(placed.values()), axis=-2), hints)
    return TableReading({name: traces} | {n: v for n, v in variables.items() if n != name}, [name])


def _by_measure(
    table: CellTable, placed: dict[int, Floats], hints: Hints, name: str, variables: dict[str, Variable]
) -> TableReading:
    """Offer each measured column. One that all neurons share, such as the speed, is not their activity."""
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


def _keys(table: CellTable, columns: Columns, offers: list[int], frame: Ints, ticks: int) -> list[int] | None:
    """Find the fewest columns that, with the time, tell all rows apart."""
    named = columns.keys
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
    """Say whether each group has as many rows at one time as at the next, which a spike count's has not."""
    rows = np.bincount(key.codes * ticks + frame, minlength=len(key) * ticks).reshape(len(key), ticks)
    steady = ((rows[:, 1:] == rows[:, :-1]) & (rows[:, 1:] > 0)).sum(axis=1)
    return bool(np.all(steady >= 0.6 * ((rows > 0).sum(axis=1) - 1)) and steady.all())


@dataclass(frozen=True)
class Ticks:
    column: int | None  # None if the rows of each trace are simply counted
    values: Floats  # (frame,)
    frames: Ints  # (row,) positions in `values`
    are_times: bool
    rois: Key | None  # for Fiji, which has no column for them


def find_ticks(table: CellTable, columns: Columns, *, has_series: bool) -> Ticks | None:
    """Find each row's frame, or return None unless the same times recur."""
    column, clock = _clock(table, columns)
    rois = _fiji_rois(table, columns, clock)
    if clock is None and not has_series:
        traces = rois or _traces_by_name(table, columns)
        clock = traces.ranks().astype(float) if traces else None
    if clock is None or not np.isfinite(clock).all():
        return None
    values, frames = encode(np.round(clock, 6))
    one_neuron = "neuron" in columns.roles and len(Key.of_columns(table, [columns.roles["neuron"]])) == 1
    if len(values) < 2 or (1.5 * len(values) > len(clock) and not one_neuron):
        return None
    return Ticks(
        column, values, frames.astype(np.int64), column not in (None, columns.roles.get("frame")), rois
    )


def _clock(table: CellTable, columns: Columns) -> tuple[int | None, Floats | None]:
    if columns.times is not None:
        return columns.roles["time"], columns.times
    if "frame" in columns.roles:
        return columns.roles["frame"], table.numbers[:, columns.roles["frame"]]
    offers = {}
    for column in columns.values if 1 < len(columns.values) <= MOST_KEYS else ():
        ticks, rows = np.unique(table.numbers[:, column], return_counts=True)
        regular = len(ticks) >= SHORTEST_SERIES and is_evenly_rising(ticks)
        if regular and rows.max() > 1 and np.mean(rows == rows.max()) > 0.6:
            offers[column] = (bool(np.any(ticks % 1)), len(ticks))
    ranked = sorted(offers, key=lambda column: offers[column], reverse=True)
    if len(ranked) > 1 and offers[ranked[0]][0] == offers[ranked[1]][0]:
        problem = f"{table.origin} does not say which of its columns is the time."
        raise question(problem, "timestamps", [table.variable(column) for column in ranked[:3]])
    return (ranked[0], table.numbers[:, ranked[0]]) if ranked else (None, None)


def _traces_by_name(table: CellTable, columns: Columns) -> Key | None:
    """Divide the rows by a column of neurons, or by the names that `melt` leaves beside its values."""
    if "neuron" in columns.roles and len(columns.values) <= MOST_KEYS:
        return Key.of_columns(table, columns.keys)
    melted = len(columns.values) == len(table.text_columns) == 1 and not columns.roles
    return Key.of_columns(table, list(table.text_columns)) if melted else None


def _fiji_rois(table: CellTable, columns: Columns, clock: Floats | None) -> Key | None:
    """Find each row's ROI, which Fiji may not name unless it writes "One row per slice" of them all."""
    header = [name.capitalize() for name in table.header or ()]
    if columns.format != "Fiji table" or "Mean" not in header or "neuron" in columns.roles:
        return None
    if "Ch" in header and len(Key.of_columns(table, [header.index("Ch")])) > 1:
        raise InputError(f"{table.origin} mixes several channels. Measure one at a time.")
    if clock is not None:
        rois = Key.of(Key.of(clock).ranks())
    elif "Label" in header:  # image:ROI:slice
        rois = Key.of(
            np.array([re.sub(r":[^:]*$", "", label) for label in table.labels(header.index("Label"))])
        )
    else:
        rois = Key.of_columns(table, [header.index(n) for n in ("Area", "Bx", "By", "X", "Y") if n in header])
    sizes = np.bincount(rois.codes)
    if 1 < len(rois) < len(rois.codes) / 2 and sizes.min() != sizes.max():
        raise InputError(
            f'{table.origin} has other ROIs in some slices. Measure again with "One row per slice".'
        )
    return rois if len(rois) > 1 and sizes.min() > 1 else None
