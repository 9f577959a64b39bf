"""Which axis of an array is which."""

import re

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import MAX_CONDITIONS
from pinrun.recordings.formats.smoothness import clearly_smoothest_axis
from pinrun.recordings.formats.source import Source, Unsettled, leaf
from pinrun.recordings.layout.events import label_variables
from pinrun.recordings.layout.neurons import NAME_NAMES
from pinrun.recordings.layout.timing import TIME_NAMES
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, shape_text

ORDER = ("condition", "trial", "neuron", "frame")
FEWEST_LIKELY_FRAMES = 5


def to_standard_order(values: Floats, axes: tuple[str, ...], what: str) -> Floats:
    """`values` as (condition, trial, neuron, frame), with length 1 along the axes it lacks."""
    if values.ndim != len(axes) and values.squeeze().ndim == len(axes):
        values = values.squeeze()
    if values.ndim != len(axes):
        raise InputError(
            f"{what} is {shape_text(values.shape)}, but `axes` names {len(axes)} axes: [{listed(axes)}]. "
            f"Name {values.ndim}.",
            key="targets.axes",
        )
    absent = [axis for axis in ORDER if axis not in axes]
    names = [*axes, *absent]
    return values.reshape(values.shape + (1,) * len(absent)).transpose([names.index(a) for a in ORDER])


def infer_axes(
    source: Source, name: str, values: Floats, targets: RecordingTargets, notes: list[str]
) -> tuple[str, ...]:
    """(…, neuron, frame), unless the file's other variables or the values themselves speak against it."""
    what = f"'{name}' ({shape_text(values.shape)})"
    if values.ndim <= 2 and source.variables[name].rank <= 1:
        return ("frame",)
    if values.ndim > 4:
        raise InputError(f"{what} has too many axes to be traces. Choose another.", key="targets.variable")

    frame_axis = _axis_as_long_as(source, _time_variables(source, name, targets), values.shape)
    timed, doubt = frame_axis is not None, ""
    if frame_axis is None:
        frame_axis, doubt = _likely_frame_axis(source, name, values, targets)
    axes = _name_axes(source, name, values.shape, frame_axis, targets)
    reading = f"[{listed(axes)}]"

    if doubt:
        raise Unsettled(
            f"In {source.path.name}, time is expected along the last axis of {what}, but {doubt}. "
            f"Say which axis is which, probably `axes: {reading}`.",
            "axes",
            list(axes),
        )
    if "condition" in axes and values.shape[axes.index("condition")] > MAX_CONDITIONS:
        raise Unsettled(
            f"In {source.path.name}, {what} read as {reading} has more than {MAX_CONDITIONS} conditions. "
            "Say which axis is which, such as `axes: [trial, neuron, frame]`.",
            "axes",
            ["trial" if axis == "condition" else axis for axis in axes],
        )
    if axes != ("neuron", "frame"):
        notes.append(f"Read {what} as {reading} (key: axes).")
    elif values.shape[0] >= values.shape[1] and not timed:
        notes.append(f"Read {what} as {reading}. If time runs down the rows, write `axes: [frame, neuron]`.")
    return axes


def _likely_frame_axis(
    source: Source, name: str, values: Floats, targets: RecordingTargets
) -> tuple[int, str]:
    """The axis, and what speaks against the last one if it is another."""
    last, smoothest = values.ndim - 1, clearly_smoothest_axis(values)
    if smoothest is not None:
        return (
            smoothest,
            "" if smoothest == last else f"the values change smoothly along axis {smoothest + 1}",
        )
    if _axis_as_long_as(source, source.vectors_named(NAME_NAMES, near=name), values.shape) == last:
        return last - 1, "that axis has one entry for each neuron's name"
    if values.ndim == 3:
        if _axis_as_long_as(source, _trial_variables(source, name, targets), values.shape) == last:
            return 1, "that axis has one entry for each trial"
        if values.shape[last] < FEWEST_LIKELY_FRAMES < min(values.shape[:last]):
            return 1, "that axis is very short"
    return last, ""


def _name_axes(
    source: Source, name: str, shape: tuple[int, ...], frame_axis: int, targets: RecordingTargets
) -> tuple[str, ...]:
    others = [axis for axis in range(len(shape)) if axis != frame_axis]
    if len(shape) != 3:
        names = dict(zip(others, ORDER[3 - len(others) : 3], strict=True))
    else:
        per_trial = _trial_variables(source, name, targets)
        by_labels = _axis_as_long_as(source, per_trial, shape)
        # MATLAB's habit is neuron × frame × trial; NumPy's is trial first.
        usual = others[-1] if frame_axis != 2 and source.first_index == 1 else others[0]
        outer = by_labels if by_labels in others else usual
        are_trials = (
            any(source.variables[variable].size == shape[outer] for variable in per_trial)
            or targets.hold_out > 0
            or targets.labels is not None
            or isinstance(targets.variable, tuple)
            or (len(targets.paths) > 1 and targets.stack == "conditions")
            or bool(re.search(r"^(?!.*(av|mean)).*trial", leaf(name), re.IGNORECASE))
        )
        names = dict.fromkeys(others, "neuron") | {outer: "trial" if are_trials else "condition"}
    return tuple(names.get(axis, "frame") for axis in range(len(shape)))


def _time_variables(source: Source, name: str, targets: RecordingTargets) -> list[str]:
    if targets.timestamps:
        return [source.find(targets.timestamps, "timestamps")]
    return source.vectors_named(TIME_NAMES, near=name)


def _trial_variables(source: Source, name: str, targets: RecordingTargets) -> list[str]:
    if isinstance(targets.labels, str) and targets.labels != "none" and not targets.events:
        return [source.find(targets.labels, "labels")]
    labels = {variable: source.texts(variable, "labels") for variable in label_variables(source, name)}
    repeating = [variable for variable, texts in labels.items() if len(set(texts)) < len(texts)]
    return repeating + source.vectors_named(r".*onset.*|trial_?(ids?|starts?|numbers?)", near=name)


def _axis_as_long_as(source: Source, vectors: list[str], shape: tuple[int, ...]) -> int | None:
    lengths = {source.variables[vector].size for vector in vectors} - {1}
    matching = [axis for axis, size in enumerate(shape) if size in lengths]
    return matching[0] if len(matching) == 1 else None
