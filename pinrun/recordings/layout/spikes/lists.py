"""This module reads an entry for each spike, from a table, a narrow matrix or vectors of one length."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.columns import Rows, picked, rows_by_id
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import Codes, Spikes, encode
from pinrun.recordings.formats.table import is_evenly_rising
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import (
    LABEL_NAMES,
    NAME_NAMES,
    NEURON_GROUP_KEY,
    NEURON_KEY,
    SPIKE_TIME_NAMES,
    TASK_WORDS,
    TIME_NAMES,
    TRIAL_KEY,
    is_called,
    mentions,
)
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed

# From the most telling name to the least.
UNIT_KEYS = (
    NEURON_KEY,
    r"(spikes?_)?(templates?|ids?|senders?|gids?)|i|index",
    r"ch(an(nels?)?)?(_?ids?)?|" + NEURON_GROUP_KEY,
)
MOST_COLUMNS = 3  # of a list whose names say nothing
FEWEST_STEPS, MOST_STEPS = 12, 100_000
MOST_FALLING = 0.25  # of the steps, where times start again with each unit or trial


@dataclass(frozen=True)
class SpikeReading:
    spikes: Spikes
    of_units: Source  # in which to look for what describes the units
    of_trials: Source  # in which a column that describes the trials has one entry for each
    conditions: tuple[str, ...] | None = None  # each trial's, if an axis gave them
    columns: dict[str, Variable] = field(default_factory=dict)  # those known to have an entry for each unit


def is_spike_list(source: Source, name: str, targets: RecordingTargets, *, by_values: bool) -> bool:
    variable = source.variables[name]
    if variable.kind != "number" or variable.rank != 1 or variable.container:
        return False
    if is_named_spike_times(source, name):
        return True
    is_time = is_called(leaf(name), f"{TIME_NAMES}|st")
    if targets.axes or not (is_time or by_values) or names_other_events(name, targets):
        return False
    beside = _beside(source, name)
    named = _named_units(source, beside, targets)
    if named == name or is_called(leaf(name), f"{NEURON_KEY}|{TRIAL_KEY}"):
        return False
    if not named and (len(beside) >= MOST_COLUMNS or not by_values):
        return False
    times = _head(source, name)
    if named and is_time:
        return is_key(source, named) and not is_evenly_rising(times.astype(float))
    offers = [named] if named else _unnamed_keys(source, beside)
    if not offers and beside:
        return False
    if len(offers) == 1 and _each_unit_rises(times, _head(source, offers[0])):
        return True
    # Times rise through the whole list, or start again with each unit or trial.
    return (
        rise_irregularly([times], most_falling=MOST_FALLING if offers else 0)
        and len(np.unique(times)) > len(times) / 2
    )


def _each_unit_rises(times: NDArray[Any], units: NDArray[Any]) -> bool:
    """Return whether each unit has rising times of its own, as events that were timed in frames do."""
    order = np.argsort(units, kind="stable")
    steps = np.diff(times[order].astype(float))[units[order][1:] == units[order][:-1]]
    is_clock = (
        np.all(times[1:] > times[:-1]) or len(np.unique(times)) < 1.5 * np.bincount(encode(units)[1]).max()
    )
    return len(steps) >= FEWEST_STEPS and bool(np.all(steps > 0)) and not is_clock


def read_spike_list(source: Source, name: str, targets: RecordingTargets) -> SpikeReading | None:
    if not is_spike_list(source, name, targets, by_values=True):
        return None
    if targets.axes:
        raise InputError(
            f"'{name}' is a list of spike times, which has no `axes`. Remove the key.", "targets.axes"
        )
    times, beside = source.vector(name, "variable"), _beside(source, name)
    unit = _named_units(source, beside, targets)
    offers = [] if unit else _unnamed_keys(source, beside)
    if len(offers) > 1:
        # A column that only rises is rather the trial.
        offers.sort(key=lambda key: bool(np.all(_head(source, key)[1:] >= _head(source, key)[:-1])))
        problem = (
            f"{source.path.name} holds spike times, but does not say which of its columns names the units."
        )
        raise question(problem, "names", offers[:3])
    unit = unit or next(iter(offers), None)
    # Units may be numbered afresh on each tetrode, and trials in each condition.
    groups = [other for other in beside if other != unit and is_called(leaf(other), UNIT_KEYS[-1])]
    units, names, unit_keys, unit_rows = _divided(source, [unit] if unit else [], groups, len(times))
    whose = f", of the units in {listed(map(repr, unit_keys))} (key: names)" if unit else ""
    spikes = Spikes(times, units, names, notes=(f"Read '{name}' as spike times{whose}.",))
    trial = [other for other in beside if is_called(leaf(other), TRIAL_KEY)][:1]
    labels = [
        o for o in beside if o != unit and (leaf(o) == targets.labels or is_called(leaf(o), LABEL_NAMES))
    ]
    of_trials = source
    if trial:
        trials, ids, _, trial_rows = _divided(source, trial, labels, len(times))
        spikes = replace(spikes, trials=trials, trial_count=len(ids))
        of_trials = replace(source, variables=source.variables | picked(source, [name, *beside], trial_rows))
    describing = [other for other in beside if not (trial and other in labels)]
    columns = picked(source, describing, unit_rows) | _listed_units(source, names, [name, *beside])
    return SpikeReading(spikes, source, of_trials, columns=columns)


def _listed_units(source: Source, ids: tuple[str, ...], of_spikes: list[str]) -> dict[str, Variable]:
    """Match a table of units by its column of ids, or else by row. It may list units that never fired."""
    vectors = {n: v.size for n, v in source.variables.items() if v.rank == 1 and n not in of_spikes}
    for key in (key for key in vectors if is_called(leaf(key), f"{NAME_NAMES}|c?ids?|keys")):
        if set(ids) <= set(listed_ids := source.texts(key, "names")):
            table = [
                name for name in vectors if vectors[name] == vectors[key] and name.startswith(folder(key))
            ]
            return picked(source, table, rows_by_id(ids, listed_ids))
    if not all(unit.isdecimal() for unit in ids):
        return {}
    rows = [[int(unit) - min(source.first_index, int(ids[0]))] for unit in ids]
    return picked(source, [name for name in vectors if vectors[name] == max(rows)[0] + 1], rows)


def _beside(source: Source, name: str) -> list[str]:
    size = source.variables[name].size
    return [
        other
        for other, variable in source.variables.items()
        if (variable.rank, variable.size) == (1, size) and other != name and folder(other) == folder(name)
    ]


def _named_units(source: Source, beside: list[str], targets: RecordingTargets) -> str | None:
    given = [other for other in beside if targets.names in (other, leaf(other))]
    named = [other for pattern in UNIT_KEYS for other in beside if is_called(leaf(other), pattern)]
    keys = [other for other in named if is_called(leaf(other), NEURON_KEY) or is_key(source, other)]
    return next(iter(given or keys), None)


def _unnamed_keys(source: Source, beside: list[str]) -> list[str]:
    unknown = [
        o
        for o in beside
        if not is_called(leaf(o), f"{TRIAL_KEY}|{LABEL_NAMES}") and not mentions(leaf(o), TASK_WORDS)
    ]
    return [other for other in unknown if is_key(source, other)]


def _head(source: Source, name: str) -> NDArray[Any]:
    return source.vector(name, "path")[:MOST_STEPS]


def is_key(source: Source, name: str) -> bool:
    values = _head(source, name)
    whole = values.dtype.kind != "f" or np.all(np.nan_to_num(values) % 1 == 0)
    return bool(whole and len(np.unique(values)) <= len(values) / 2)


def _divided(
    source: Source, keys: list[str], within: list[str], spikes: int
) -> tuple[Codes, tuple[str, ...], list[str], Rows]:
    """Return each spike's group, the groups' names, the columns that were needed, and a spike of each."""
    names: tuple[str, ...] = ("",)
    codes, needed = np.zeros(spikes, np.int32), list[str]()
    for key in [*keys, *within] if keys else ():
        distinct, own = encode(source.vector(key, "names"))
        if not needed:
            codes, names, needed = own, labels_of(distinct), [key]
            continue
        pairs, finer = encode(own.astype(np.int64) * len(names) + codes)
        if len(pairs) > len(names):
            outer = labels_of(distinct)
            codes, needed = finer, [key, *needed]
            names = tuple(f"{outer[pair // len(names)]}/{names[pair % len(names)]}" for pair in pairs)
    rows = np.zeros(len(names), np.int64)
    rows[codes] = np.arange(spikes, dtype=np.int32)
    names = tuple(name or "unlabelled" for name in names) if keys else ("0",)
    return codes, names, needed, rows[:, None].tolist()


def read_spike_matrix(source: Source, name: str, targets: RecordingTargets) -> SpikeReading | None:
    """Read a matrix with a row for each spike. `names` may say which has the units, as in `column 1`."""
    variable = source.variables[name]
    if not variable.is_matrix or min(variable.shape) > MOST_COLUMNS:
        return None
    matrix = source.read(name)
    matrix = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    columns = {f"column {index + 1}": Variable.of(column) for index, column in enumerate(matrix)}
    own, named = Source(source.path, source.format, dict(columns)), is_named_spike_times(source, name)
    keys = targets if targets.names in columns else targets.model_copy(update={"names": None})
    times = [column for column in columns if is_spike_list(own, column, keys, by_values=True)]
    if len(times) != 1 and named and not targets.axes:
        raise InputError(
            f"'{name}' in {source.path.name} is named as spike times, but no column rises as they do. "
            "Save the times and the units as two vectors, `spike_times` and `unit`.",
            key="targets.variable",
        )
    if len(times) != 1:
        return None
    for rest in columns.keys() - {times[0], keys.names} if keys.names else ():
        if is_key(own, rest):  # the only other thing that such a list tells apart
            own.variables["trial"] = own.variables.pop(rest)
    reading = read_spike_list(own, times[0], keys)
    assert reading is not None
    return replace(reading, of_units=source, of_trials=source)


def own_name(source: Source, name: str) -> str:
    """Return a variable's last name, or for a lone array the name of its file."""
    return source.path.stem if name == "array" else leaf(name)


def is_named_spike_times(source: Source, name: str) -> bool:
    return is_called(own_name(source, name), SPIKE_TIME_NAMES)


def names_other_events(name: str, targets: RecordingTargets | None) -> bool:
    """Return whether these are licks, onsets or the like, which count as spikes only if the spec says so."""
    chosen = targets is not None and targets.variable is not None
    return not chosen and mentions(leaf(name), r"licks?|onsets?|events?|rewards?|cues?|stim\w*|frames?")


def rise_irregularly(trains: list[NDArray[Any]], *, most_falling: float = 0.0) -> bool:
    """Return whether the values rise as spikes do. A clock's steps are even, and a ramp's change slowly."""
    steps = [np.diff(train[np.isfinite(train)][:MOST_STEPS].astype(float)) for train in trains[:500]]
    joined = np.concatenate([np.empty(0), *steps])
    if len(joined) < FEWEST_STEPS or np.mean(joined < 0) > most_falling or np.mean(joined == 0) > 0.4:
        return False
    sizes = np.abs(joined[joined != 0])
    return bool(np.median(np.abs(np.diff(sizes)) / (sizes[1:] + sizes[:-1])) > 0.15)
