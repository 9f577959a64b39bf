"""This module catches likely misreadings: an odd shape, or a clock or an index among the traces."""

import re
from dataclasses import replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import CALCIUM_WORDS, TIME_NAMES
from pinrun.recordings.layout.clues import FEWEST_LIKELY_FRAMES, ramps_at_edge, says_trials
from pinrun.recordings.layout.timing import find_clock
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed, shape_text


def query_odd_shape(
    source: Source, name: str, axes: tuple[str, ...], hints: Hints, targets: RecordingTargets
) -> None:
    """Ask about an unusual shape, unless the format or the user has stated the axes."""
    if targets.axes or source.deliberate or (hints.axes and not source.tables):
        return
    variable = source.variables[name]
    shape = variable.shape if len(variable.shape) == len(axes) else (variable.size,)
    sizes = dict(zip(axes, shape, strict=True))
    neurons, frames = sizes.get("neuron", 1), sizes["frame"]
    what = f"In {source.path.name}, '{name}' ({shape_text(variable.shape)})"
    timed = hints.times is not None or any(
        source.variables[times].size == frames for times in source.vectors_named(TIME_NAMES, near=name)
    )
    as_read = f"{what} would be {counted(neurons, 'neuron')} × {counted(frames, 'frame')}, which is unusual."
    one_cell = targets.signal == "calcium" or re.search(
        CALCIUM_WORDS, leaf(name), re.IGNORECASE
    )  # as is usual
    if neurons == 1 and targets.variable is None and not one_cell:
        others = listed((other for other, v in source.variables.items() if v.rank > 1 and other != name), 5)
        afterword = f"If another array holds the neurons, name it under `variable`: {others}." * bool(others)
        raise question(f"{as_read} Is it right?", "axes", [list(axes)], afterword)
    headed = hints.names is not None and neurons < frames  # a table that is short, and narrower still
    if frames < FEWEST_LIKELY_FRAMES and not timed and not headed:
        swapped = [{"neuron": "frame", "frame": "neuron"}.get(axis, axis) for axis in axes]
        raise question(f"{as_read} Is it right?", "axes", [list(axes), swapped][: 1 + (neurons > 1)])
    if variable.container and axes == ("neuron", "frame") and says_trials(variable.container.names[0]):
        problem = f"{what} has one trace in each of its elements, which seem to be trials of a single neuron."
        raise question(problem, "axes", [["trial", "frame"], ["neuron", "frame"]])
    if len(shape) == 3 and shape[1] == 1 < shape[0] and axes[0] == "neuron":
        problem = f"{what} could be {counted(neurons, 'neuron')}, or one neuron in as many conditions."
        raise question(problem, "axes", [list(axes), ["condition", "neuron", "frame"]])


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
    """Remove from (neuron, frame) a first frame that numbers the neurons, and any neuron that is a clock."""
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
