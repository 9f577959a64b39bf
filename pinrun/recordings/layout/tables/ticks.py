"""The frame to which each row of a long table belongs."""

import re
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.header import is_evenly_rising
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.spikes import encode
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.layout.smoothness import SHORTEST_SERIES
from pinrun.recordings.layout.tables.columns import Columns
from pinrun.recordings.layout.tables.keys import MOST_KEYS, Key


@dataclass(frozen=True)
class Ticks:
    column: int | None  # None if the rows of each trace are simply counted
    values: Floats  # (frame,)
    frames: Ints  # (row,) positions in `values`
    are_times: bool
    rois: Key | None  # for Fiji, which has no column for them


def find_ticks(table: CellTable, columns: Columns, *, has_series: bool) -> Ticks | None:
    """None unless the same times recur."""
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
    """By a column of neurons, or by the names beside a single column of values, as `melt` leaves them."""
    if "neuron" in columns.roles and len(columns.values) <= MOST_KEYS:
        return Key.of_columns(table, columns.keys)
    melted = len(columns.values) == len(table.text_columns) == 1 and not columns.roles
    return Key.of_columns(table, list(table.text_columns)) if melted else None


def _fiji_rois(table: CellTable, columns: Columns, clock: Floats | None) -> Key | None:
    """Without "One row per slice", Fiji writes a row for each ROI of each slice, and may not name the ROI."""
    header = [name.capitalize() for name in table.header or ()]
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
        rois = Key.of_columns(table, [header.index(n) for n in ("Area", "Bx", "By", "X", "Y") if n in header])
    sizes = np.bincount(rois.codes)
    if 1 < len(rois) < len(rois.codes) / 2 and sizes.min() != sizes.max():
        raise InputError(
            f'{table.origin} has other ROIs in some slices. Measure again with "One row per slice".',
            key="targets.path",
        )
    return rois if len(rois) > 1 and sizes.min() > 1 else None
