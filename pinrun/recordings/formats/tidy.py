"""Long tables, in which `trial`, `condition` or `neuron` columns say what each row belongs to."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.recordings.formats.limits import MAX_VALUES
from pinrun.recordings.formats.source import Hints
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.table_columns import Columns

Label = TypeVar("Label", bound=Hashable)


def pivot(table: CellTable, columns: Columns) -> tuple[Floats, Hints, list[str]] | None:
    """The traces, their hints and each trial's condition; None unless each row has a place of its own."""
    roles, rows = columns.roles, len(table.numbers)
    clock = columns.times
    if clock is None and "frame" in roles:
        clock = table.numbers[:, roles["frame"]]
    keys = [table.labels(roles[role]) for role in ("condition", "trial") if role in roles]
    if clock is None or not np.isfinite(clock).all() or not (keys or "neuron" in roles):
        return None
    ticks, frame = np.unique(clock, return_inverse=True)
    trials, trial = _codes(list(zip(*keys, strict=True)) if keys else [()] * rows)
    names, neuron = _codes(table.labels(roles["neuron"]) if "neuron" in roles else [""] * rows)
    measured = columns.values[-1:] if "neuron" in roles else columns.values
    shape = (len(trials), len(names), len(ticks), len(measured))
    places = (trial * len(names) + neuron) * len(ticks) + frame
    too_sparse = np.prod(shape, dtype=float) > min(4 * rows * len(measured), MAX_VALUES)
    if len(ticks) == rows or too_sparse or len(np.unique(places)) < rows:
        return None
    placed = np.full(shape, np.nan)
    placed[trial, neuron, frame] = table.numbers[:, measured]
    values = placed.transpose(0, 1, 3, 2).reshape(len(trials), -1, len(ticks))

    outer = ("trial",) if "trial" in roles else ("condition",) if keys else ()
    told_apart = ", ".join(
        f"'{table.name(roles[r])}'" for r in ("condition", "trial", "neuron") if r in roles
    )
    taken = f", and took the values from '{table.name(measured[0])}'" if "neuron" in roles else ""
    hints = Hints(
        axes=(*outer, "neuron", "frame"),
        times=None if columns.times is None else ticks,
        rate_origin="the time column",
        names=tuple(names) if "neuron" in roles else tuple(table.name(column) for column in measured),
        notes=(f"Grouped the table's rows by {told_apart}{taken}.",),
    )
    return values if keys else values[0], hints, [key[0] for key in trials] if "condition" in roles else []


def _codes(labels: Sequence[Label]) -> tuple[list[Label], Ints]:
    """The distinct labels in order of appearance, and each row's position among them."""
    position = {label: index for index, label in enumerate(dict.fromkeys(labels))}
    return list(position), np.array([position[label] for label in labels])
