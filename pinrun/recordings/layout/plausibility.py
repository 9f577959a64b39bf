"""Results that are possible, but more often come from a misreading: they are queried."""

import re

from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import CALCIUM_WORDS, TIME_NAMES
from pinrun.recordings.layout.clues import says_trials
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed, shape_text

FEWEST_LIKELY_FRAMES = 10


def query_odd_shape(
    source: Source, name: str, axes: tuple[str, ...], hints: Hints, targets: RecordingTargets
) -> None:
    """A format that states its axes is believed, and so is a user who gives them."""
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
