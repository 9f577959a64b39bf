"""This module reads tables that are a matrix, with a row for each frame or a row for each neuron."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.variable import DECISIVE, FAIR, MARGIN, STRONG, Clue, Hints, Variable
from pinrun.recordings.formats.vocabulary import mentions
from pinrun.recordings.layout.axes import infer_axes
from pinrun.recordings.layout.tables.columns import (
    FRAME_WORDS,
    TIMED_WORDS,
    Columns,
    HeadingSeries,
    TableReading,
    find_series,
    refuse_missing_times,
    with_neurons_named,
)
from pinrun.recordings.layout.tables.keys import MOST_KEYS, Key, group_rows
from pinrun.spec.recording import VECTOR_KEYS, RecordingTargets
from pinrun.wording import listed


def read_wide(
    source: Source, table: CellTable, columns: Columns, name: str, targets: RecordingTargets
) -> TableReading:
    series = find_series(table, columns.values)
    notes = list(columns.notes)
    clues = list(_clues(table, columns, series))
    decisive = [clue for clue in clues if clue.weight >= DECISIVE]
    if targets.axes:
        frames_in_rows = targets.axes[0] == "frame"
    elif decisive:
        frames_in_rows = decisive[0].role == "frame"
        if not frames_in_rows or table.header is None:
            notes.append(f"Read each row as a {decisive[0].role}, since {decisive[0].reason} (key: axes).")
    else:
        matrix = table.values(series.columns if series else columns.values)
        alone = Source(source.path, source.format, {name: Variable.of(matrix)})
        keys = targets.model_copy(update=dict.fromkeys(VECTOR_KEYS))
        axes = infer_axes(alone, name, matrix, Hints(clues=tuple(clues), usual_order=False), keys, notes)
        frames_in_rows = axes[0] == "frame" and (len(axes) == 2 or len(matrix) > 1)
    hints = Hints(calcium=columns.format != "table", notes=tuple(notes))
    if frames_in_rows:
        hints = replace(hints, notes=(*notes, *_undivided(table, columns, targets)))
        return TableReading({name: _frames_in_rows(table, columns, series, hints)}, [name])
    return _neurons_in_rows(table, columns, hints, name, targets)


def _clues(table: CellTable, columns: Columns, series: HeadingSeries | None) -> Iterator[Clue]:
    """Yield the evidence of what the rows are. Of several decisive clues, the first holds."""

    def rows_are(role: str, weight: float, reason: str) -> Clue:
        return Clue(0, role, weight, reason)

    counts = series.counts if series else None
    if counts == "frame":
        yield rows_are("neuron", DECISIVE, "the headings are a series of times or frames")
    if columns.roles.keys() & {"time", "frame"}:
        yield rows_are("frame", DECISIVE, "a column holds the time")
    if "neuron" in columns.roles:
        yield rows_are("neuron", DECISIVE, f"'{table.name(columns.roles['neuron'])}' names the neurons")
    if counts in ("neuron", "trial", None):
        yield rows_are("frame", DECISIVE, "the headings are names")
    if counts == "ids":
        yield rows_are("frame", STRONG, "the headings are uneven numbers, as ids are")
    elif series and series.stem:
        yield rows_are("frame", MARGIN, f"the headings number '{series.stem}'")
    if 0 in table.text_columns and len(set(labels := table.labels(0))) == len(labels):
        if mentions(labels[0], f"{FRAME_WORDS}|{TIMED_WORDS}|tiff?"):
            yield rows_are("frame", STRONG, "the rows are named as frames")
        else:
            yield rows_are("neuron", STRONG + FAIR, "each row has a name")


def _undivided(table: CellTable, columns: Columns, targets: RecordingTargets) -> Iterator[str]:
    """Query a column that seems to divide the rows, before they are read as one stretch of time."""
    clocks = {columns.roles.get("time"), columns.roles.get("frame")}
    for column in dict.fromkeys([*columns.keys, *range(table.levels)]) if targets.onsets is None else ():
        groups, in_index = len(Key.of_columns(table, [column])), column < table.levels
        names_rows = groups == len(table.lines) and column in (*columns.indexes, *table.text_columns)
        is_timed = columns.times is not None and not np.any(np.diff(columns.times) <= 0)
        if column in clocks or groups == 1 or names_rows or (column in columns.indexes and is_timed):
            continue
        what = f"the {'index' if in_index else 'column'} '{table.name(column)}' of {table.origin}"
        if not targets.axes and (in_index or not is_timed):
            refuse_missing_times(table, columns)
            problem = f"It is not clear how {what} divides the rows. For trials, have a `trial` and a `time` "
            problem += "that starts again in each. Or are the rows one stretch?"
            raise question(problem, "axes", [["frame", "neuron"]])
        yield f"Read the rows as one stretch, and ignored {what} (key: onsets)."


def _frames_in_rows(
    table: CellTable, columns: Columns, series: HeadingSeries | None, hints: Hints
) -> Variable:
    values, notes = table.values(columns.values), list(hints.notes)
    table.values([columns.roles[role] for role in ("time", "frame") if role in columns.roles])
    times = columns.times
    steps = np.diff(() if times is None or columns.unit_known else times)
    if times is not None and len(steps) and np.all(steps % 1 == 0) and np.median(steps) == 1:
        values, times = _with_skipped_frames(values, times), np.arange(times[0], times[-1] + 1)
        times = times if len(times) == len(values) else None
    elif times is None and "frame" in columns.roles:
        values = _with_skipped_frames(values, _rising(table, table.numbers[:, columns.roles["frame"]]))
    elif times is None and columns.indexes:
        values = _with_skipped_frames(values, table.numbers[:, columns.indexes[-1]])
    ignored = [table.name(c) or str(c + 1) for c in sorted(table.text_columns - set(columns.roles.values()))]
    if ignored:
        notes.append(f"Ignored the columns of text: {listed(ignored)}.")
    names = tuple(table.name(column) or str(i) for i, column in enumerate(columns.values))
    statuses = table.statuses or [""] * table.numbers.shape[1]
    clock = columns.roles.get("time", 0)
    hints = replace(
        hints,
        axes=("frame", "trial" if series and series.counts == "trial" else "neuron"),
        times=times,
        unit_known=columns.unit_known,
        rate_origin=f"the column '{table.name(clock)}'" if table.name(clock) else f"column {clock + 1}",
        accepted=np.array([statuses[column].lower() != "rejected" for column in columns.values]),
        notes=tuple(notes),
    )
    unlike = [table.name(column) for column in columns.values if series and column not in series.columns]
    return Variable.of(values, with_neurons_named(hints, names, unlike))


def _neurons_in_rows(
    table: CellTable, columns: Columns, hints: Hints, name: str, targets: RecordingTargets
) -> TableReading:
    """Read a row for each neuron, or for each of its trials. Columns that are no frames describe the rows."""
    series = find_series(table, columns.values)
    frames = series.columns if series else columns.values
    values, rows = table.values(frames), len(table.lines)
    describing = sorted(set(range(table.numbers.shape[1])) - {*frames, *columns.indexes})[:MOST_KEYS]
    if series:
        hints = replace(hints, times=series.times, unit_known=series.unit_known, rate_origin="the headings")
        hints = replace(hints, notes=hints.notes + (series.note,) * bool(series.note))
    if unused := [column for column in columns.values if column not in frames]:
        found = listed(table.name(column) or f"column {column + 1}" for column in unused)
        hints = replace(hints, notes=(*hints.notes, f"Not frames, by their headings: {found}."))
    named = columns.keys
    first_text = [c for c in sorted(table.text_columns) if len(set(table.labels(c))) == rows][:1]
    name_column = named[:1] if "neuron" in columns.roles else first_text or columns.indexes[-1:]
    repeats = "neuron" in columns.roles and len(Key.of_columns(table, name_column)) < rows
    if not repeats and ("trial" not in columns.roles or "neuron" in columns.roles):
        labels = table.labels(name_column[0]) if name_column else []
        names = tuple(labels) if len(set(labels)) == rows else None
        return TableReading(
            {name: Variable.of(values, replace(hints, axes=("neuron", "frame"), names=names))}, [name]
        )

    keys: list[int] = []
    for column in dict.fromkeys([*named, *describing]):
        own = Key.of_columns(table, [column])
        is_key = column in named or 1 < len(own) <= rows / 2
        if is_key and len(Key.of_columns(table, [*keys, column])) > len(Key.of_columns(table, keys)):
            keys.append(column)
    places, trials = Key.of_columns(table, keys), None
    if len(places) < rows:  # the trials are not numbered, so they are counted
        others = [column for column in keys if column != columns.roles.get("neuron")]
        trials = Key.of_columns(table, others).crossed(Key.of(places.ranks()))
    grouping = group_rows(table, columns, keys, describing, targets, needs_neuron=True, trials=trials)
    outer = ("trial",) if trials else grouping.outer_axis
    hints = replace(
        hints,
        axes=(*outer, "neuron", "frame"),
        names=grouping.names,
        notes=(*hints.notes, f"Grouped the table's rows by {listed(repr(table.name(c)) for c in keys)}."),
    )
    traces = Variable.of(grouping.placed(values, slice(None), len(frames)), hints)
    return TableReading({name: traces} | grouping.variables, [name])


def _rising(table: CellTable, frames: Floats) -> Floats:
    backwards = np.flatnonzero(np.diff(frames) <= 0)
    if len(backwards):
        raise InputError(
            f"{table.origin}, line {table.lines[backwards[0] + 1]}: the frame number does not increase. "
            "Give one row per frame, in order, or add a `trial` or `neuron` column to tell rows apart."
        )
    return frames


def _with_skipped_frames(values: Floats, frames: Floats) -> Floats:
    """Insert rows of NaN for the frame numbers that the table skips."""
    steps = np.diff(frames)
    if not len(steps) or steps.min() != 1 or np.any(steps % 1) or steps.sum() > 2 * len(frames):
        return values
    check_values("The table", (int(steps.sum()) + 1, values.shape[1]))
    complete = np.full((int(steps.sum()) + 1, values.shape[1]), np.nan)
    complete[(frames - frames[0]).astype(int)] = values
    return complete
