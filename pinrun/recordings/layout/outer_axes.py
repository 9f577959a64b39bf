"""Whether the axes beside the neurons and the frames hold conditions or trials."""

from pinrun.arrays import Floats
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Clue
from pinrun.recordings.formats.vocabulary import mentions
from pinrun.recordings.layout.clues import says_trials
from pinrun.recordings.layout.labels import label_grid
from pinrun.recordings.layout.statistics import are_counts, difference_between, repeat_evidence
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.sections import MAX_CONDITIONS

FEW_CONDITIONS, MANY_CONDITIONS = 8, 16
AVERAGE_WORDS = r"average[sd]?|avgs?|means?|psths?"

Roles = dict[int, str]
MOST_LIKELY_CONDITIONS = 64  # a longer axis without a name is rather one of trials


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
    told = sorted((c for c in clues if c.axis in outer and c.role in ("trial", "condition")), key=_weight)
    stated = {clue.axis: clue.role for clue in told}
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
        roles, reason = _one(
            shape[outer[0]],
            repeats or in_grid,
            rough,
            counts,
            usual,
            trusted,
        )
        options = [{outer[0]: role} for role in roles]
    fixed = {frames: "frame", neurons: "neuron"}
    single = "trial" if "condition" in options[0].values() else "condition"  # axes of length 1
    if not outer and _keys_imply_trials(targets):
        single = "trial"
    answers = [tuple((fixed | roles).get(axis, single) for axis in range(len(shape))) for roles in options]
    return list(dict.fromkeys(answers)), reason


def _weight(clue: Clue) -> float:
    return clue.weight


def _keys_imply_trials(targets: RecordingTargets) -> bool:
    one_array_a_condition = isinstance(targets.variable, tuple) or (
        len(targets.paths) > 1 and targets.stack == "conditions"
    )
    return targets.hold_out > 0 or targets.labels is not None or one_array_a_condition


def _one(
    size: int, repeats: bool, rough: bool, counts: bool, usual: bool, trusted: bool
) -> tuple[list[str], str]:
    """`trusted` is whether its name or its origin says that these are averages."""
    if size > MANY_CONDITIONS and counts and repeats:
        return ["trial"], f"its {size} slices of counts differ only by noise"
    if size > MOST_LIKELY_CONDITIONS:
        return [
            "trial",
            "condition",
        ], f"would have more than {MOST_LIKELY_CONDITIONS} conditions, so they may be trials"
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
