"""A clock or an index that was saved as part of the matrix, as MATLAB's `table2array` leaves it."""

from dataclasses import replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.layout.clues import ramps_at_edge
from pinrun.recordings.layout.timing import find_clock
from pinrun.spec.recording import RecordingTargets


def without_ramps(
    source: Source,
    name: str,
    traces: Floats,
    hints: Hints,
    targets: RecordingTargets,
    notes: list[str],
    *,
    time_runs_down: bool,
) -> tuple[Floats, Hints]:
    """(neuron, frame) without a first frame that numbers the neurons, and without neurons that are clocks."""
    line, across = ("column", "row") if time_runs_down else ("row", "column")
    counts_up = len(traces) > 3 and traces[0, 0] in (0, 1) and np.all(np.diff(traces[:, 0]) == 1)
    if counts_up and traces.shape[1] > 2 and not np.all(np.diff(traces[:, 1]) > 0):
        notes.append(Note(f"Left out the first {across} of '{name}', which numbers the neurons.", "change"))
        traces = traces[:, 1:]
    clocks = []
    for row in ramps_at_edge(traces):
        step = float(np.median(np.diff(traces[row])))
        where = f"{line} {row + 1} of '{name}'"
        rate = _rate_without(source, name, hints, traces.shape[1], targets)
        agrees = rate is None or any(abs(step * rate / unit - 1) < 0.1 for unit in (1, 1000))
        if step == 1 or agrees or time_runs_down:
            clocks.append(row)
            notes.append(f"Took {where}, which rises evenly, for a clock and not for a neuron.")
            if step != 1 and agrees and hints.times is None:
                hints = replace(hints, times=traces[row], unit_known=False, rate_origin=where)
        else:
            notes.append(f"Kept {where} as a neuron, though it rises like a clock (key: neurons).")
    return (np.delete(traces, clocks, axis=0) if clocks else traces), hints


def _rate_without(
    source: Source, name: str, hints: Hints, frames: int, targets: RecordingTargets
) -> float | None:
    try:
        return find_clock(source, name, hints, frames, targets, []).frame_rate
    except InputError:
        return None
