"""The names, the containers and the other arrays in a file give clues to an array's axes."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.table import is_evenly_rising
from pinrun.recordings.formats.variable import DECISIVE, FAIR, MARGIN, STRONG, Clue, Variable
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    INDEX_WORDS,
    LABEL_NAMES,
    NAME_NAMES,
    REGION_NAMES,
    TASK_WORDS,
    TIME_NAMES,
    axis_called,
    is_called,
    mentions,
    words,
)
from pinrun.recordings.layout.statistics import SHORTEST_SERIES
from pinrun.spec.recording import VECTOR_KEYS, RecordingTargets

PER_NEURON = r"neurons?|cells?|rois?|units?|clusters?|iscell|depths?|snr|channels?|layers?|areas?|regions?"
PER_TRIAL = r"trials?|onsets?"
FEWEST_LIKELY_FRAMES = 10
FOOTPRINT_WORDS = r"footprints?|filters|masks?|spatial"


def file_clues(source: Source, name: str, shape: tuple[int, ...], targets: RecordingTargets) -> list[Clue]:
    clues = [*_from_name(name, shape), *_from_container(source.variables[name]), *_from_keys(shape, targets)]
    named = {
        replace(source, near=name).find(given, key): role
        for key, role in VECTOR_KEYS.items()
        if isinstance(given := getattr(targets, key), str) and given != "none"
        if not (role == "trial" and targets.events)
    }
    if isinstance(targets.onsets, str) and len(shape) > 2 and not targets.events:
        clues += _from_onsets(replace(source, near=name), targets.onsets, shape)
    nearby = source.beside(name) | {v: source.variables[v] for v in source.vectors_named(TIME_NAMES, name)}
    for other, variable in (nearby | {v: source.variables[v] for v in named}).items():
        if variable.rank == 1:
            clues += _from_vector(source, other, shape, named.get(other))
        elif variable.rank > 1:
            clues += _from_array(source, other, shape)
    # Ten vectors of one length are no better evidence than the best of them.
    strongest = {(clue.axis, clue.role): clue for clue in sorted(clues, key=lambda clue: abs(clue.weight))}
    return list(strongest.values())


def matching(
    shape: tuple[int, ...], length: int, role: str, weight: float, reason: str, *, or_one_less: bool = False
) -> list[Clue]:
    """Return a clue for each axis of this length."""
    axes = [axis for axis, size in enumerate(shape) if size == length]
    if or_one_less and not axes:  # the edges of bins
        axes = [axis for axis, size in enumerate(shape) if size == length - 1]
    return [Clue(axis, role, weight, reason.format(axis + 1)) for axis in axes if shape[axis] > 1]


def ramps_at_edge(rows: Floats) -> list[int]:
    """List the rows at the edge that rise evenly, as a clock or an index does, while the others do not."""
    if rows.shape[1] < SHORTEST_SERIES or len(rows) < 2:
        return []
    found = [0, 1][: int(is_evenly_rising(rows[0])) * (1 + is_evenly_rising(rows[1]))]
    found = found or [len(rows) - 1] * is_evenly_rising(rows[-1])
    others = np.delete(np.arange(len(rows)), found)[:10]
    any_rises = any(np.all(np.diff(rows[row]) >= 0) and np.ptp(rows[row]) for row in others)
    return found if len(others) and not any_rises else []


def ramp_clues(matrix: Floats) -> Iterator[Clue]:
    """Yield a clue for each row or column that is a clock. One of 1, 2, 3, … may as well number neurons."""
    for axis, rows, word in ((1, matrix, "row"), (0, matrix.T, "column")):
        for row in ramps_at_edge(rows):
            if np.any(np.diff(rows[row]) != 1):
                yield Clue(axis, "frame", STRONG + FAIR, f"{word} {row + 1} rises evenly, as a clock does")


def is_footprints(source: Source, name: str) -> bool:
    """Return whether one of a matrix's axes has as many entries as an image beside it has pixels."""
    shape = source.variables[name].shape
    images = [v for v in source.beside(name).values() if len(v.shape) == 2 and min(v.shape) >= 16]
    return len(shape) == 2 and any(image.size in shape for image in images)


def _from_name(name: str, shape: tuple[int, ...]) -> list[Clue]:
    """Read the axes from a name such as `time_by_neuron`."""
    roles = [role for word in words(leaf(name)).split("_") if len(word) > 1 and (role := axis_called(word))]
    if len(set(roles)) != len(roles) or len(roles) != len(shape) or len(shape) < 2:
        return []
    return [Clue(axis, role, FAIR, "its name lists the axes") for axis, role in enumerate(roles)]


def _from_container(variable: Variable) -> Iterator[Clue]:
    container = variable.container
    if container is None:
        return
    if container.ragged_axis is not None:
        axis = container.ragged_axis
        # An element with three axes has its own trials, whose number differs more often than their length.
        weight = STRONG if len(variable.shape) - len(container.names) < 3 else 0
        yield Clue(axis, "frame", weight, f"the elements differ in length along axis {axis + 1}")
        yield Clue(axis, "neuron", -FAIR, "every element must have the same neurons")
    for axis, name in enumerate(container.names[: len(variable.shape) - 1]):
        yield Clue(axis, "frame", -DECISIVE - STRONG, "each element holds a stretch of time")
        if not container.is_grid and is_called(name, r"(neuron|unit|cell|roi|cluster)s?"):
            yield Clue(axis, "neuron", STRONG, f"'{name}' has an element for each neuron")
        elif not container.is_grid and says_trials(name):
            yield Clue(axis, "trial", STRONG, f"'{name}' has an element for each trial")


def says_trials(name: str) -> bool:
    return bool(re.search(r"^(?!.*(av|mean)).*trial", name, re.IGNORECASE))


def _from_keys(shape: tuple[int, ...], targets: RecordingTargets) -> Iterator[Clue]:
    if isinstance(targets.labels, tuple) and targets.onsets is None:
        yield from matching(shape, len(targets.labels), "trial", STRONG, "`labels` is as long as axis {}")
    for key, labels in targets.listed_labels().items():
        yield from matching(shape, len(labels), "neuron", STRONG, f"`{key}` is as long as axis {{}}")


def _from_onsets(source: Source, name: str, shape: tuple[int, ...]) -> list[Clue]:
    """Find the trials' axis by the number of onsets. If these count frames, time must reach that far."""
    try:
        onsets = source.numbers(name, "onsets")
    except InputError:  # cutting the trials will say what is wrong
        return []
    clues = matching(shape, len(onsets), "trial", STRONG, "`onsets` is as long as axis {}")
    last = np.nanmax(onsets, initial=0) if clues and mentions(leaf(name), INDEX_WORDS) else 0
    short = [axis for axis, size in enumerate(shape) if size < last]
    return clues + [Clue(axis, "frame", -STRONG, f"the onsets lie beyond axis {axis + 1}") for axis in short]


def _from_vector(source: Source, name: str, shape: tuple[int, ...], role: str | None) -> list[Clue]:
    variable, short = source.variables[name], leaf(name)
    reason = f"'{name}' is as long as axis ".replace("{", "{{").replace("}", "}}") + "{}"
    if role == "frame" or (role is None and is_called(short, TIME_NAMES) and variable.kind == "number"):
        return matching(shape, variable.size, "frame", DECISIVE, reason, or_one_less=True)
    if variable.size not in shape:
        return []
    try:
        values = source.vector(name, "path")
    except InputError:  # it is of no concern unless it is asked for
        return []
    repeats = len(np.unique(values)) < len(values)
    if role:
        weight = DECISIVE
    elif is_called(short, LABEL_NAMES):
        role, weight = "trial" if repeats else "condition", STRONG
    elif mentions(short, PER_TRIAL):
        role, weight = "trial", STRONG
    elif is_called(short, f"{NAME_NAMES}|{REGION_NAMES}") or mentions(short, PER_NEURON):
        role, weight = "neuron", STRONG + 1
    elif mentions(short, TASK_WORDS):
        role, weight = "trial" if repeats else "condition", FAIR
    elif variable.kind == "text":
        role, weight = "frame", -MARGIN
    elif mentions(short, BEHAVIOUR_WORDS) or (is_evenly_rising(values.astype(float)) and np.any(values % 1)):
        role, weight = "frame", FAIR if len(values) >= SHORTEST_SERIES else 0
    else:
        return []
    return matching(shape, variable.size, role, weight, reason)


def _from_array(source: Source, name: str, shape: tuple[int, ...]) -> Iterator[Clue]:
    other = source.variables[name].shape
    if mentions(leaf(name), BEHAVIOUR_WORDS) and len(other) <= len(shape):
        unshared = [axis for axis, size in enumerate(shape) if size > 1 and size not in other]
        if len(unshared) == 1 and min(size for size in other if size > 1) < max(other):
            yield Clue(unshared[0], "neuron", FAIR, f"'{name}' has every axis but axis {unshared[0] + 1}")
    elif mentions(leaf(name), FOOTPRINT_WORDS):
        for axis in (axis for axis, size in enumerate(shape) if size > 1 and size in other):
            yield Clue(axis, "neuron", FAIR, f"'{name}' has a footprint for each entry of axis {axis + 1}")
