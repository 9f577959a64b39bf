"""A table as variables: its traces as one array, and each column by its name."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.smoothness import clearly_smoothest_axis
from pinrun.recordings.formats.source import Hints, Variable
from pinrun.recordings.formats.table import CellTable, is_evenly_rising
from pinrun.recordings.formats.table_columns import Columns, classify_columns
from pinrun.recordings.formats.tidy import pivot
from pinrun.wording import counted, listed, shape_text

FRAME_HEADING = r"(frame|time|t|bin)[ _]?\d+"
FIJI_MEAN = r"Mean(\d+|\(.*\))"
FIJI_MEASURES = {"Area", "Min", "Max", "StdDev", "IntDen", "RawIntDen"}


def table_variables(table: CellTable, name: str, prefix: str) -> tuple[str, dict[str, Variable]]:
    """The table's format, and its traces under `name` beside its columns, whose names follow `prefix`."""
    columns = classify_columns(table)
    format = _narrow_to_format(table, columns)
    variables = _column_variables(table, columns, prefix)
    if not columns.values:
        return format, variables
    if tidy := pivot(table, columns):
        values, hints, labels = tidy
        variables = {f"{prefix}condition": _holding(np.array(labels))} if labels else {}
    elif _has_neurons_in_rows(table, columns):
        values, hints = _neurons_in_rows(table, columns)
    elif _has_frames_in_rows(table, columns):
        values, hints = _frames_in_rows(table, columns)
    else:
        values, hints = _bare_matrix(table, columns)
    hints = replace(hints, calcium=format != "table", notes=(*table.notes, *hints.notes))
    traces = replace(_holding(values), hints=partial(_checked, hints, table, columns, tidy is not None))
    return format, {name: traces} | {other: column for other, column in variables.items() if other != name}


def _narrow_to_format(table: CellTable, columns: Columns) -> str:
    """Fiji writes several measures for each ROI, of which the mean is the trace."""
    names = {column: table.name(column) for column in columns.values}
    plain = "|Mean" if FIJI_MEASURES & set(names.values()) else ""
    means = [column for column, name in names.items() if re.fullmatch(FIJI_MEAN + plain, name)]
    if means and len(means) < len(names):
        others = counted(len(names) - len(means), "other column")
        table.notes.append(f"Took Fiji's Mean columns as the traces, and ignored {others}.")
    columns.values = means or columns.values
    return "Fiji table" if means else "Inscopix table" if table.statuses else "table"


def _column_variables(table: CellTable, columns: Columns, prefix: str) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    timing = Hints(times=columns.times, rate_origin="the time column")
    for column in range(table.numbers.shape[1]):
        values = np.array(table.texts[column]) if column in table.texts else table.numbers[:, column]
        name = prefix + (table.name(column) or f"column {column + 1}")
        variables.setdefault(name, replace(_holding(values), hints=lambda: timing))
    return variables


def _has_neurons_in_rows(table: CellTable, columns: Columns) -> bool:
    if columns.times is not None:
        return False
    numbered = table.header_numbers is not None and not np.isnan(table.header_numbers[columns.values]).all()
    named_rows = 0 in table.texts and "frame" not in columns.roles and (table.header is None or numbered)
    timed = numbered and _header_times(table, columns) is not None
    framed = all(re.fullmatch(FRAME_HEADING, table.name(column), re.IGNORECASE) for column in columns.values)
    return "neuron" in columns.roles or named_rows or timed or (framed and "frame" not in columns.roles)


def _has_frames_in_rows(table: CellTable, columns: Columns) -> bool:
    named = table.header_numbers is not None and np.isnan(table.header_numbers[columns.values]).any()
    counted_rows = "frame" in columns.roles and table.name(columns.roles["frame"])
    return bool(named or counted_rows or columns.times is not None)


def _header_times(table: CellTable, columns: Columns) -> Floats | None:
    if table.header_numbers is None:
        return None
    times = table.header_numbers[columns.values]
    times = times[~np.isnan(times)]
    return times if is_evenly_rising(times) and np.diff(times).min() != 1 else None


def _neurons_in_rows(table: CellTable, columns: Columns) -> tuple[Floats, Hints]:
    frames = columns.values
    if table.header_numbers is not None:  # beside numbered frames, a named column describes the neurons
        frames = [column for column in frames if not np.isnan(table.header_numbers[column])] or frames
    named_by = columns.roles.get("neuron", 0 if 0 in table.texts else None)
    return table.numbers[:, frames], Hints(
        axes=("neuron", "frame"),
        times=_header_times(table, columns),
        rate_origin="the header's times",
        names=None if named_by is None else tuple(table.labels(named_by)),
        notes=("Read each row as a neuron (key: axes).",),
    )


def _frames_in_rows(table: CellTable, columns: Columns) -> tuple[Floats, Hints]:
    values = table.numbers[:, columns.values]
    notes = []
    if columns.times is None and "frame" in columns.roles:
        values = _with_skipped_frames(values, table.numbers[:, columns.roles["frame"]])
    ignored = [table.name(c) or str(c + 1) for c in sorted(set(table.texts) - set(columns.roles.values()))]
    if ignored:
        notes.append(f"Ignored the columns of text: {listed(ignored)}.")
    if table.header is None:
        notes.append("Read each row as a frame, and the first column as its time (key: axes).")
    statuses = table.statuses or [""] * table.numbers.shape[1]
    return values, Hints(
        axes=("frame", "neuron"),
        times=columns.times,
        rate_origin=f"the column '{table.name(columns.roles.get('time', 0)) or 1}'",
        names=tuple(table.name(column) or str(i) for i, column in enumerate(columns.values)),
        accepted=np.array([statuses[column].lower() != "rejected" for column in columns.values]),
        notes=tuple(notes),
    )


def _with_skipped_frames(values: Floats, frames: Floats) -> Floats:
    """Rows of NaN for the frame numbers that the table skips."""
    steps = np.diff(frames)
    if not len(steps) or steps.min() != 1 or np.any(steps % 1) or steps.sum() > 2 * len(frames):
        return values
    check_values("The table", (int(steps.sum()) + 1, values.shape[1]))
    complete = np.full((int(steps.sum()) + 1, values.shape[1]), np.nan)
    complete[(frames - frames[0]).astype(int)] = values
    return complete


def _bare_matrix(table: CellTable, columns: Columns) -> tuple[Floats, Hints]:
    values = table.numbers[:, columns.values]
    frame_axis, reason = clearly_smoothest_axis(values), "the axis along which the values change smoothly"
    if frame_axis is None:
        frame_axis, reason = int(values.shape[1] >= values.shape[0]), "the longer axis"
    axes = ("neuron", "frame") if frame_axis else ("frame", "neuron")
    note = f"Read the table ({shape_text(values.shape)}) as [{listed(axes)}]: time is {reason} (key: axes)."
    return values, Hints(axes=axes, notes=(note,))


def _checked(hints: Hints, table: CellTable, columns: Columns, pivoted: bool) -> Hints:
    """Checked only once the traces are wanted: a table of events may well repeat a frame."""
    if (
        not pivoted
        and hints.axes == ("frame", "neuron")
        and "frame" in columns.roles
        and columns.times is None
    ):
        backwards = np.flatnonzero(np.diff(table.numbers[:, columns.roles["frame"]]) <= 0)
        if len(backwards):
            raise InputError(
                f"{table.origin}, line {table.lines[backwards[0] + 1]}: the frame number does not increase. "
                "Give one row per frame, in order, or add a `trial` or `neuron` column to tell rows apart.",
                key="targets.path",
            )
    return hints


def _holding(values: NDArray[Any]) -> Variable:
    return Variable(values.shape, "text" if values.dtype.kind == "U" else "number", lambda: values)
