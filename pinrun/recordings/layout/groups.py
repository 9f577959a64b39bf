"""Which of a file's arrays are one recording: numbered ones may be, and those of several animals are not."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

from pinrun.recordings.formats.source import Source, leaf, whole_of
from pinrun.recordings.formats.stacking import stack
from pinrun.recordings.formats.variable import FAIR, Hints, Variable
from pinrun.recordings.formats.vocabulary import BEHAVIOUR_WORDS, axis_called, mentions, names_traces
from pinrun.recordings.layout.clues import file_clues, says_trials
from pinrun.recordings.layout.spikes.trains import are_trains
from pinrun.recordings.layout.statistics import sample_of, value_clues
from pinrun.spec.recording import RecordingTargets

FEWEST_MEMBERS = 3
ANIMAL_WORDS = r"animals|mice|rats|monkeys|birds|worms|flies|subjects"
SESSION_WORDS = (
    r"animal|mouse|rat|monkey|subject|sessions?|recordings?|experiments?|days?|probes?|areas?|regions?"
)


def with_numbered_groups(source: Source) -> Source:
    """Only what is surely one recording is joined: spike trains, a trace a neuron, or a matrix a trial."""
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
    return (
        whole
        if len(names) >= FEWEST_MEMBERS and (role, whole.rank) in (("neuron", 2), ("trial", 3))
        else None
    )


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
    """Whether the axis along which the elements differ in length is that of neurons, by the `first` one."""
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
