"""This module decides which of a file's arrays are one recording, and which of them holds the neurons."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

from pinrun.errors import InputError
from pinrun.recordings.formats.questions import Unsettled, advice
from pinrun.recordings.formats.source import Source, leaf, whole_of
from pinrun.recordings.formats.tree import stack
from pinrun.recordings.formats.variable import FAIR, MARGIN, Hints, Variable
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    NAME_NAMES,
    REGION_NAMES,
    TIME_NAMES,
    WEAK_TRACE_WORDS,
    axis_called,
    mentions,
    names_traces,
)
from pinrun.recordings.layout.axes import MOST_AXES
from pinrun.recordings.layout.clues import FOOTPRINT_WORDS, file_clues, is_footprints, says_trials
from pinrun.recordings.layout.spikes import spike_variables
from pinrun.recordings.layout.spikes.trains import are_trains
from pinrun.recordings.layout.statistics import sample_of, value_clues
from pinrun.recordings.layout.tables import TRACES
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, shape_text

NOT_IN_TIME = (
    rf"{FOOTPRINT_WORDS}|\w*(images?|imgs?)|movies?|maps?|waveforms?|templates?|weights?|centroids?|"
    r"coord\w*|xyz?|locations?"
)
ABOUT_TRACES = r"\w*time(s|stamps?)?(?!_?(series|courses?))|^t$|onsets?|events?|labels?|ind(ex|ices)|ids?"
SECOND_BEST = r"raw\w*|passive|spont\w*|shuffled?|baseline|pre|iti"  # beside an array without such a word
MOST_CONDITIONS_OFFERED = 8
MOST_ARRAYS_COMPARED, MOST_VALUES_COMPARED = 100, 2_000_000

Support = dict[str, float]  # the weight of each reason for a variable, or against it
FEWEST_MEMBERS = 3
ANIMAL_WORDS = r"animals|mice|rats|monkeys|birds|worms|flies|subjects"
SESSION_WORDS = (
    r"animal|mouse|rat|monkey|subject|sessions?|recordings?|experiments?|days?|probes?|areas?|regions?"
)


def choose_variable(source: Source, given: str | None, targets: RecordingTargets, notes: list[str]) -> str:
    """Find the variable called `given`, or else the neurons in the struct of that name, or in the file."""
    if given is not None and (given in source.variables or given != TRACES or not source.tables):
        inside = {name: v for name, v in source.variables.items() if name.startswith(f"{given}/")}
        if given in source.variables or not inside:
            return source.find(given, "variable")
        preferred = [name for name in source.preferred if name in inside]
        source = replace(source, variables=inside, preferred=preferred, complaint=None)
    if source.complaint:
        raise InputError(f"{source.path.name} {source.complaint}", key="targets.variable")
    if len(source.preferred) == 1:
        return source.preferred[0]
    support = _candidates(source, targets)
    scores = {name: sum(reasons.values()) for name, reasons in support.items()}
    best, *others = sorted(scores, key=lambda name: -scores[name])
    shape = source.variables[best].shape
    rivals = [
        name
        for name in others
        if scores[name] > scores[best] - MARGIN
        or source.preferred
        or (scores[best] < MARGIN and source.variables[name].shape == shape)
    ]
    if rivals or scores[best] <= -FAIR:
        raise _ambiguity(source, [best, *rivals], support)
    if others:
        reasons = [reason for reason, weight in support[best].items() if weight > 0]
        because = f"it {' and '.join(reasons)}" if reasons else "the others do not seem to be activity"
        notes.append(f"Took '{best}' and not {listed(others, 5)}, since {because} (key: variable).")
    return best


def _candidates(source: Source, targets: RecordingTargets) -> dict[str, Support]:
    if source.preferred:
        return {name: _name_support(name) for name in source.preferred}
    arrays = [
        n for n, v in source.variables.items() if v.kind != "text" and v.size > 1 and v.rank <= MOST_AXES
    ]
    if not arrays:
        found = [f"{name} ({shape_text(variable.shape)})" for name, variable in source.variables.items()]
        raise InputError(
            f"{source.path} holds no array of numbers with at least two frames. "
            f"It has: {listed(found) or 'nothing readable'}. {' '.join(source.notes)}".strip(),
            key="targets.path",
        )
    first_names = {id(source.variables[name]): name for name in reversed(source.wholes(arrays))}
    arrays = list(first_names.values())[::-1]  # without aliases
    spikes = spike_variables(source, arrays, targets)
    matrices = [name for name in arrays if source.variables[name].rank > 1 and name not in spikes]
    support = {name: _name_support(name) for name in matrices}
    for name in matrices if len(matrices) <= MOST_ARRAYS_COMPARED else ():
        support[name] |= _file_support(source, name)
    # Spikes that someone has binned already are the better offer.
    binned = any(sum(reasons.values()) >= FAIR for reasons in support.values())
    support |= {name: {"holds spike times": 0.0 if binned else FAIR} for name in spikes}
    for name in spikes:  # FieldTrip keeps the clock's raw ticks beside the times within trials
        if leaf(name) == "timestamp" and name.removesuffix("stamp") in spikes:
            support[name]["holds raw ticks"] = -FAIR
    if not any(sum(reasons.values()) > -MARGIN for reasons in support.values()):
        vectors = {name: _name_support(name) for name in arrays if name not in support}
        support |= {
            name: reasons for name, reasons in vectors.items() if sum(reasons.values()) >= 0 or not support
        }
    return support


def _name_support(name: str) -> Support:
    short = leaf(name)
    support = {}
    if mentions(short, NOT_IN_TIME):
        support["has the name of an image or the like"] = -FAIR - 1
    elif mentions(name, BEHAVIOUR_WORDS) and not names_traces(short):
        return {"has the name of a behavioural signal": -FAIR - 1}
    elif mentions(short, ABOUT_TRACES):
        support["has the name of times or labels"] = -MARGIN
    if names_traces(short) or re.search("neuron", short, re.IGNORECASE):
        support["has the name of activity"] = FAIR - 0.1 * mentions(short, SECOND_BEST)
    elif mentions(short, WEAK_TRACE_WORDS):
        support["has a name that suits activity"] = 1.0
    return support


def _file_support(source: Source, name: str) -> Support:
    shape, support = source.variables[name].shape, {}
    for pattern, what in ((TIME_NAMES, "times"), (f"{NAME_NAMES}|{REGION_NAMES}", "neurons")):
        if any(1 < source.variables[v].size in shape for v in source.vectors_named(pattern, near=name)):
            support[f"matches the list of {what}"] = 1.0
    if is_footprints(source, name):
        support["has an entry for each pixel"] = -FAIR - 1
    return support


def _ambiguity(source: Source, close: list[str], support: dict[str, Support]) -> Unsettled:
    variables = source.variables
    named = source.preferred or any(weight > MARGIN for weight in support[close[0]].values())
    if not named and len(close) <= MOST_CONDITIONS_OFFERED:
        close = sorted(close, key=lambda name: -sum(support[name].values()) - _shows_time(source, name))
    alike = [
        name for name in variables if name in close and variables[name].shape == variables[close[0]].shape
    ]
    found = listed(
        f"{name} ({shape_text(variables[name].shape)})" for name in dict.fromkeys([*close, *support])
    )
    problem = f"{source.path.name} has several arrays that could be the neurons: {found}. Say which: "
    if len(close) == 1:
        against = min(support[close[0]], key=lambda reason: support[close[0]][reason])
        problem = f"{source.path.name} seems to hold no activity: '{close[0]}' {against}. If it is, write "
    # Arrays of one shape called L and R are conditions; called F and dff, they are stages of processing.
    if 1 < len(alike) <= MOST_CONDITIONS_OFFERED and not named:
        message = (
            f"{problem}{advice('variable', alike)} if they are conditions, or {advice('variable', close[0])}."
        )
        return Unsettled(message, "variable", alike, close[:5])
    message = problem + " or ".join(advice("variable", name) for name in close[:3])
    return Unsettled(f"{message}.", "variable", close[0], close[1:5])


def _shows_time(source: Source, name: str) -> float:
    """Give a little weight for values that run smoothly along an axis, which only orders the offers."""
    variable = source.variables[name]
    if variable.rank < 2 or variable.size > MOST_VALUES_COMPARED or variable.spikes:
        return 0.0
    return 0.5 * any(clue.role == "frame" for clue in value_clues(sample_of(source.read(name))))


def with_numbered_groups(source: Source) -> Source:
    """Join numbered variables that are surely one recording: trains, a trace a neuron or a matrix a trial."""
    if source.tables or source.preferred or "array" in source.variables:
        return source
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for name, variable in source.variables.items():
        numbered = re.fullmatch(r"(.*?)[/_ ]?(\d+)((?:/[^/\d]+)?)", name)
        if numbered and variable.kind != "text":
            groups[numbered[1], numbered[3]][int(numbered[2])] = name
    added, members = {}, set()
    for (stem, field), names in groups.items():
        name = (stem + field).strip("/") or "units"
        if name not in source.variables and len(names) > 1 and (whole := _joined(source, name, stem, names)):
            added[name] = whole
            members |= set(names.values())
    return replace(source, variables=added | source.variables, members=members) if added else source


def _joined(source: Source, name: str, stem: str, names: dict[int, str]) -> Variable | None:
    numbers, noun = sorted(names), stem.rpartition("/")[2]
    whole = stack([source.variables[names[number]] for number in numbers], (len(numbers),), noun)
    if whole is None or whole.rank < 2:
        return None
    role = axis_called(noun)
    if whole.rank == 2 and role != "trial":
        whole = replace(whole, hints=partial(Hints, names=tuple(map(str, numbers))))
    is_ragged = whole.container is not None and whole.container.ragged_axis is not None
    if (is_ragged or role == "neuron") and are_trains(replace(source, variables={name: whole}), name, None):
        return whole
    is_likely = len(names) >= FEWEST_MEMBERS and (role, whole.rank) in (("neuron", 2), ("trial", 3))
    return whole if is_likely else None


def without_pooled_populations(source: Source, targets: RecordingTargets) -> Source:
    """Offer the elements of a cell or struct array only one by one if each has neurons of its own."""
    elements: dict[str, list[str]] = defaultdict(list)
    for name in source.variables:
        elements[whole_of(name)].append(name)
    stacked: dict[str, list[str]] = defaultdict(list)  # by the cell or struct array that holds them
    for name, parts in elements.items():
        variable = source.variables.get(name)
        if variable and variable.container and variable.rank > 1 and parts[1:]:
            stacked[re.split(r"/\d+(?:/|$)", parts[1])[0]].append(name)
    pooled = set()
    for holder, names in stacked.items():
        arrays = [name for name in names if source.variables[name].rank > 2 and not says_trials(leaf(holder))]
        arrays = [name for name in arrays if names_traces(leaf(name))] or [
            name for name in arrays if not mentions(leaf(name), BEHAVIOUR_WORDS)
        ]
        overruled = any(source.variables[name].rank == len(targets.axes or ()) for name in arrays)
        if (
            arrays
            and not overruled
            and all(_differ_in_neurons(source, name, elements[name][1], targets) for name in arrays)
        ):
            pooled |= set(names)
    return replace(source, variables={n: v for n, v in source.variables.items() if n not in pooled})


def _differ_in_neurons(source: Source, name: str, first: str, targets: RecordingTargets) -> bool:
    """Judge by the `first` element whether the axis along which the elements differ is that of neurons."""
    whole, element = source.variables[name], source.variables[first]
    container = whole.container
    assert container is not None
    if mentions(container.names[0], ANIMAL_WORDS):
        return True
    if container.ragged_axis is None or element.kind == "text" or element.rank != len(element.shape):
        return False
    ragged = container.ragged_axis - len(whole.shape) + element.rank
    if container.vectors:  # of spike times or of traces, for each neuron of each session
        return ragged == 0 and mentions(container.names[0], SESSION_WORDS)
    unaided = RecordingTargets(kind="recording", path=targets.path)
    clues = [*file_clues(source, first, element.shape, unaided), *value_clues(sample_of(source.read(first)))]
    weight = FAIR if mentions(container.names[0], SESSION_WORDS) else 0.0
    for clue in clues:
        if clue.axis == ragged or element.rank == 2:  # of two axes, what one is the other is not
            weight += clue.weight if (clue.axis == ragged) == (clue.role == "neuron") else -clue.weight
    return weight >= FAIR
