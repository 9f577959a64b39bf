"""Every reading of an array's axes is weighed, and one is taken only if it clearly leads."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import DECISIVE, FAIR, MARGIN, Clue, Hints
from pinrun.recordings.formats.vocabulary import CALCIUM_WORDS, TIME_NAMES, mentions
from pinrun.recordings.layout.clues import (
    FEWEST_LIKELY_FRAMES,
    file_clues,
    matching,
    ramp_clues,
    ramps_at_edge,
    says_trials,
)
from pinrun.recordings.layout.labels import label_grid
from pinrun.recordings.layout.statistics import (
    SMOOTH,
    are_counts,
    difference_between,
    repeat_evidence,
    sample_of,
    value_clues,
)
from pinrun.recordings.layout.timing import find_clock
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.sections import MAX_CONDITIONS
from pinrun.wording import counted, listed, shape_text

ORDER = ("condition", "trial", "neuron", "frame")
MOST_AXES = 6
# The usual order yields to a vector of times or to two lesser clues. One lesser clue leads to a question.
USUAL, HABIT = 3.75, 1.5
USUAL_REASON = "neuron × frame is the usual order"
FEW_CONDITIONS, MANY_CONDITIONS = 8, 16
AVERAGE_WORDS = r"average[sd]?|avgs?|means?|psths?"

Roles = dict[int, str]
MOST_LIKELY_CONDITIONS = 64  # a longer axis without a name is rather one of trials


@dataclass(frozen=True)
class Reading:
    frames: int  # the axis of each
    neurons: int
    support: dict[str, float]  # the weight of each reason for it, or against it

    @property
    def score(self) -> float:
        return sum(self.support.values())


def to_standard_order(values: Floats, axes: tuple[str, ...], what: str, *, matlab: bool = False) -> Floats:
    """Return `values` as (condition, trial, neuron, frame), with length 1 along the axes it lacks.

    Several axes of one kind become one. In `matlab` order, the first of them varies fastest.
    """
    if values.ndim != len(axes) and values.squeeze().ndim == len(axes):
        values = values.squeeze()
    if values.ndim != len(axes):
        raise InputError(
            f"{what} is {shape_text(values.shape)}, but `axes` names {len(axes)} axes: [{listed(axes)}]. "
            f"Name {values.ndim}.",
            key="targets.axes",
        )
    groups = [[i for i, axis in enumerate(axes) if axis == role][:: -1 if matlab else 1] for role in ORDER]
    shape = [int(np.prod([values.shape[axis] for axis in group])) for group in groups]
    return values.transpose([axis for group in groups for axis in group]).reshape(shape)


def infer_axes(
    source: Source, name: str, values: Floats, hints: Hints, targets: RecordingTargets, notes: list[str]
) -> tuple[str, ...]:
    what, shape = f"'{name}' ({shape_text(values.shape)})", values.shape
    long_axes = [axis for axis, size in enumerate(shape) if size > 1]
    if len(long_axes) <= 1:
        return ("frame",)
    if source.deliberate and hints.clues and all(dims := source.variables[name].dims):
        unclear = [dim for axis, dim in enumerate(dims) if all(clue.axis != axis for clue in hints.clues)]
        raise InputError(
            f"'{name}' has the dimensions {listed(dims)}, and it is not clear what these are: "
            f"{listed(unclear or dims)}. Rename them to condition, trial, neuron or time, or give `axes`.",
            key="targets.axes",
        )
    if source.deliberate and len(shape) == 3 and shape[1] == 1:
        return ("condition", "neuron", "frame")
    if len(shape) > MOST_AXES:
        raise InputError(f"{what} has too many axes to be traces. Choose another.", key="targets.variable")

    sample = sample_of(values)
    clues = [*hints.clues, *file_clues(source, name, shape, targets)]
    if hints.times is not None:
        reason = "there is a time for each entry of axis {}"
        clues += matching(shape, len(hints.times), "frame", DECISIVE, reason, or_one_less=True)
    if values.ndim == 2 and not source.deliberate:
        clues += ramp_clues(values)
    stated = {clue.reason for clue in clues}
    clues += [clue for clue in value_clues(sample) if clue.weight > FAIR or not source.deliberate]
    readings = [_weighed(source, name, values, hints, clues, *pair) for pair in permutations(long_axes, 2)]
    best, *others = sorted(readings, key=lambda reading: -reading.score)
    rivals = [other for other in others if other.score > best.score - MARGIN][:2]
    # Many neurons that are sorted by their peaks look like time, so the values alone do not move it.
    usual = next((other for other in others if USUAL_REASON in other.support), None)
    if usual and usual.frames != best.frames and not stated & set(_margins(best, usual)):
        rivals = [usual, *(rival for rival in rivals if rival is not usual)]

    def named(reading: Reading) -> tuple[list[tuple[str, ...]], str]:
        return name_axes(source, name, values, sample, reading.frames, reading.neurons, clues, targets)

    (axes, *alternatives), outer_reason = named(best)
    reasons = _reasons(best, others[0])
    if rivals:
        contrast = [text for text in (reasons, _reasons(rivals[0], best)) if text]
        problem = f"In {source.path.name}, the axes of {what} are in doubt: " + (
            ", but ".join(contrast) or "nothing in the file tells them apart"
        )
        answers = [axes, *(named(rival)[0][0] for rival in rivals), *alternatives][:3]
        raise question(f"{problem}.", "axes", [list(answer) for answer in answers])
    if alternatives:
        problem = f"In {source.path.name}, {what} {outer_reason}."
        raise question(problem, "axes", [list(answer) for answer in (axes, *alternatives)])
    if axes != ("neuron", "frame") or not hints.usual_order or shape[0] >= shape[1]:
        because = next(iter(_margins(best, others[0])), outer_reason)
        notes.append(f"Read '{name}' as [{listed(axes)}], since {because} (key: axes).")
    return axes


def _weighed(
    source: Source, name: str, values: Floats, hints: Hints, clues: list[Clue], frames: int, neurons: int
) -> Reading:
    support = _expectation(source, name, values.shape, hints, frames, neurons)
    smooth = {clue.axis for clue in clues if clue.role == "frame" and clue.weight >= SMOOTH}
    if not source.deliberate:
        support |= _shape_support(values, hints, frames, neurons, is_time=smooth == {frames})
    for clue in clues:
        role = {frames: "frame", neurons: "neuron"}.get(clue.axis, "outer")
        if role == (clue.role if clue.role in ORDER[2:] else "outer") and clue.if_frames in (None, frames):
            support[clue.reason] = support.get(clue.reason, 0) + clue.weight
    return Reading(frames, neurons, support)


def _expectation(
    source: Source, name: str, shape: tuple[int, ...], hints: Hints, frames: int, neurons: int
) -> dict[str, float]:
    """Weigh how usual an order is. Unless time is last, MATLAB's habit is trials last, and NumPy's first."""
    long_axes = [axis for axis, size in enumerate(shape) if size > 1]
    container = source.variables[name].container
    depth = len(container.names) if container else 0
    if not hints.usual_order or (container and container.is_grid and neurons < depth):
        return {}
    if [neurons, frames] == long_axes[-2:]:
        return {USUAL_REASON: USUAL}
    others = [axis for axis in long_axes if axis != frames]
    trials_last = source.first_index == 1 and not depth and frames != long_axes[-1]
    if len(others) > 1 and neurons == others[0 if trials_last else -1]:
        return {"that is a common order": HABIT}
    return {"time usually comes last": 1.0} if frames == long_axes[-1] else {}


def _shape_support(
    values: Floats, hints: Hints, frames: int, neurons: int, *, is_time: bool
) -> dict[str, float]:
    """Weigh an array's proportions, which do not matter if other evidence says that an axis `is_time`."""
    length, count = values.shape[frames], values.shape[neurons]
    support = {}
    if length < FEWEST_LIKELY_FRAMES:
        support[f"{length} frames would be very few"] = -MARGIN
    longest_other = max(
        (size for a, size in enumerate(values.shape) if a not in (frames, neurons)), default=0
    )
    if count <= FEW_CONDITIONS < longest_other > 2 * count:
        support[f"{count} neurons would be few"] = -MARGIN if count <= 3 else -1.0
    # Averages of many neurons may be short, but single counts in a few bins are of little use.
    most = 6.0 if values.ndim == 2 and are_counts(values) else 25.0
    if not hints.usual_order:
        most = 1.5 if length < 2 * FEWEST_LIKELY_FRAMES else 3.0
    if count >= most * length and not is_time:
        weight = MARGIN if count < 4 * most * length else 2 * MARGIN
        support[f"{count} neurons would be many for {length} frames"] = -weight
    return support


def _margins(reading: Reading, other: Reading) -> list[str]:
    """List what speaks for one reading and not for the other, the weightiest first."""
    margins = {
        reason: reading.support.get(reason, 0) - other.support.get(reason, 0)
        for reason in reading.support | other.support
    }
    return sorted((reason for reason in margins if margins[reason] > 0), key=lambda reason: -margins[reason])


def _reasons(reading: Reading, other: Reading) -> str:
    return " and ".join(_margins(reading, other)[:2])


def name_axes(
    source: Source,
    name: str,
    values: Floats,
    sample: Floats,
    frames: int,
    neurons: int,
    clues: list[Clue],
    targets: RecordingTargets,
) -> tuple[list[tuple[str, ...]], str]:
    """Every axis' name, and why. If that is in doubt, several answers, the likeliest first, and the doubt."""
    shape = values.shape
    outer = [axis for axis, size in enumerate(shape) if size > 1 and axis not in (frames, neurons)]
    told = [clue for clue in clues if clue.axis in outer and clue.role in ("trial", "condition")]
    stated = {clue.axis: clue.role for clue in sorted(told, key=lambda clue: clue.weight)}
    averaged = mentions(leaf(name), AVERAGE_WORDS)
    container = source.variables[name].container
    in_grid = container is not None and container.is_grid
    usual = all(axis < neurons < frames for axis in outer) and not in_grid
    options: list[Roles]
    if not outer:
        options, reason = [{}], ""
    elif len(outer) > 1:
        options, reason = _several(source, name, sample, outer, stated, usual, targets)
    elif _keys_imply_trials(targets) or (says_trials(leaf(name)) and not stated):
        options, reason = [{outer[0]: "trial"}], ""
    elif stated and (stated[outer[0]] == "trial" or shape[outer[0]] <= MAX_CONDITIONS):
        options, reason = [stated], ""
    else:
        counts = are_counts(values)
        trusted = source.deliberate or (averaged and not (counts and shape[outer[0]] > FEW_CONDITIONS))
        repeats, rough = repeat_evidence(sample, outer[0], neurons, frames)
        roles, reason = _one(shape[outer[0]], repeats or in_grid, rough, counts, usual, trusted)
        options = [{outer[0]: role} for role in roles]
    fixed = {frames: "frame", neurons: "neuron"}
    single = "trial" if "condition" in options[0].values() else "condition"  # axes of length 1
    if not outer and _keys_imply_trials(targets):
        single = "trial"
    answers = [tuple((fixed | roles).get(axis, single) for axis in range(len(shape))) for roles in options]
    return list(dict.fromkeys(answers)), reason


def _keys_imply_trials(targets: RecordingTargets) -> bool:
    one_array_a_condition = isinstance(targets.variable, tuple) or (
        len(targets.paths) > 1 and targets.stack == "conditions"
    )
    return bool(targets.hold_out or targets.labels or targets.choices or one_array_a_condition)


def _one(
    size: int, repeats: bool, rough: bool, counts: bool, usual: bool, trusted: bool
) -> tuple[list[str], str]:
    """Say whether one outer axis holds trials or conditions. A `trusted` array is said to hold averages."""
    if size > MANY_CONDITIONS and counts and repeats:
        return ["trial"], f"its {size} slices of counts differ only by noise"
    if size > MOST_LIKELY_CONDITIONS:
        reason = f"would have more than {MOST_LIKELY_CONDITIONS} conditions, so they may be trials"
        return ["trial", "condition"], reason
    doubt = f"has {size} slices that could be trials, to be averaged, or conditions"
    if trusted or (usual and size <= FEW_CONDITIONS):
        return ["condition"], ""
    if (
        repeats
        or (size > FEW_CONDITIONS and (counts or (rough and not usual)))
        or (size > MANY_CONDITIONS and rough)
    ):
        return ["trial", "condition"], doubt
    return ["condition"], ""


def _several(
    source: Source,
    name: str,
    sample: Floats,
    outer: list[int],
    stated: Roles,
    usual: bool,
    targets: RecordingTargets,
) -> tuple[list[Roles], str]:
    conditions = dict.fromkeys(outer, "condition")
    shape = source.variables[name].shape
    if labels := label_grid(source, name, tuple(shape[axis] for axis in outer), targets):
        return [dict.fromkeys(outer, "trial")], f"'{labels}' labels every trial"
    trials = [axis for axis in outer if stated.get(axis) == "trial"]
    if len(trials) == 1 and isinstance(targets.labels, str | tuple) and targets.labels != "none":
        trials = []  # `labels` names the conditions of an array that has both
    if len(trials) == 1 or len(stated) == len(outer):
        return [conditions | dict.fromkeys(trials, "trial")], ""
    if mentions(leaf(name), AVERAGE_WORDS) and not targets.hold_out and not (usual and len(outer) == 2):
        return [conditions], "its name says that the trials are averaged already"
    first, second = (shape[axis] for axis in outer[:2])
    differences = {axis: difference_between(sample, axis, outer) for axis in outer}
    swapped = first > max(FEW_CONDITIONS, 2 * second) or differences[outer[1]] > 1.2 * differences[outer[0]]
    if len(outer) == 2 and usual and (source.deliberate or not swapped):
        return [conditions | {outer[1]: "trial"}], ""
    by_size = sorted((axis for axis in outer if axis not in stated), key=lambda axis: (-shape[axis], -axis))
    options = [conditions | {axis: "trial"} for axis in by_size[:2]]
    return [options[0], conditions, *options[1:]], "does not say which of its axes are trials or conditions"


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
    one_cell = targets.signal == "calcium" or re.search(CALCIUM_WORDS, leaf(name), re.IGNORECASE)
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
    source: Source, name: str, traces: Floats, hints: Hints, targets: RecordingTargets, notes: list[str]
) -> tuple[Floats, Hints]:
    """Remove from (neuron, frame) a first frame that numbers the neurons, and any neuron that is a clock."""
    time_runs_down = hints.axes == ("frame", "neuron")
    line, across = ("column", "row") if time_runs_down else ("row", "column")
    counts_up = len(traces) > 3 and traces[0, 0] in (0, 1) and np.all(np.diff(traces[:, 0]) == 1)
    if counts_up and traces.shape[1] > 2 and not np.all(np.diff(traces[:, 1]) > 0):
        notes.append(Note(f"Left out the first {across} of '{name}', which numbers the neurons.", "change"))
        traces = traces[:, 1:]
    clocks = []
    for row in ramps_at_edge(traces):
        step = float(np.median(np.diff(traces[row])))
        where = f"{line} {row + 1} of '{name}'"
        agrees = True
        with suppress(InputError):  # nothing else gives a rate
            rate = find_clock(source, name, hints, traces.shape[1], targets, []).frame_rate
            agrees = any(abs(step * rate / unit - 1) < 0.1 for unit in (1, 1000))
        if step == 1 or agrees or time_runs_down:
            clocks.append(row)
            notes.append(f"Took {where}, which rises evenly, for a clock and not for a neuron.")
            if step != 1 and agrees and hints.times is None:
                hints = replace(hints, times=traces[row], unit_known=False, rate_origin=where)
        else:
            notes.append(f"Kept {where} as a neuron, though it rises like a clock (key: neurons).")
    return (np.delete(traces, clocks, axis=0) if clocks else traces), hints
