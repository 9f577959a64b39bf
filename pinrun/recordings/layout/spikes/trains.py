"""This module reads a spike train for each unit, from a cell, a struct, a group or a padded matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import Codes, Spikes, encode, owners
from pinrun.recordings.formats.variable import MARGIN
from pinrun.recordings.formats.vocabulary import NEURON_KEY, TIME_NAMES, TRIAL_KEY, is_called
from pinrun.recordings.layout.axes import to_standard_order
from pinrun.recordings.layout.clues import file_clues, says_trials
from pinrun.recordings.layout.spikes.lists import (
    MOST_COLUMNS,
    MOST_FALLING,
    SpikeReading,
    is_named_spike_times,
    names_other_events,
    rise_irregularly,
)
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, shape_text

MOST_VALUES_SEARCHED = 20_000_000  # a larger matrix is not read twice unless its name says spike times


def are_trains(source: Source, name: str, targets: RecordingTargets | None) -> bool:
    variable = source.variables[name]
    if variable.kind != "number" or variable.rank < 2:
        return False
    if is_named_spike_times(source, name):
        return True
    if not (trains := variable.vectors()) or names_other_events(name, targets):
        return False
    restarting = is_called(leaf(name), f"{TIME_NAMES}|spikes?") and len(variable.shape) == 2
    numbered = restarting and _per_spike(source, name, TRIAL_KEY, list(map(len, trains))) is not None
    return rise_irregularly(trains, most_falling=1.0 if numbered else MOST_FALLING if restarting else 0.0)


def read_trains(source: Source, name: str, targets: RecordingTargets) -> SpikeReading | None:
    variable = source.variables[name]
    if variable.container and variable.container.vectors:
        if not are_trains(source, name, targets):
            return None
        trains, grid = variable.container.vectors(), variable.shape[:-1]
        ids = source.hints(name).names
    elif padded := _padded_trains(source, name, targets):
        trains, ids = padded
        grid = (len(trains),)
    else:
        return None
    lengths = [len(train) for train in trains]
    times, train_of = np.concatenate(trains), owners(lengths)
    note = f"Read '{name}' as spike times"
    if len(grid) == 1:
        trials, units = (_per_spike(source, name, key, lengths) for key in (TRIAL_KEY, NEURON_KEY))
        if trials is not None and (units is None or not _varies_within(units, train_of)):
            return _with_numbered_trials(
                source, name, Spikes(times, train_of, ids or ()), trials, len(trains)
            )
        if units is not None and _varies_within(units, train_of):
            distinct, codes = encode(units)
            notes = (f"{note}, with an element for each trial.",)
            spikes = Spikes(
                times, codes, labels_of(distinct), trials=train_of, trial_count=len(trains), notes=notes
            )
            return SpikeReading(spikes, source, source)

    axes = _axes(source, name, grid, np.reshape(lengths, grid), targets)
    what = f"'{name}' in {source.path.name}"
    numbered = np.arange(len(trains), dtype=float).reshape(*grid, 1)
    places = to_standard_order(numbered, axes, what, matlab=source.first_index == 1)[..., 0].astype(int)
    conditions, repeats, count = places.shape
    trial_of, unit_of = np.divmod(np.argsort(places.ravel()).astype(np.int32), np.int32(count))
    spikes = Spikes(
        times,
        unit_of[train_of],
        ids if ids and len(ids) == count else tuple(map(str, range(count))),
        trials=trial_of[train_of] if conditions * repeats > 1 else None,
        trial_count=conditions * repeats,
        notes=(f"{note}, with a train for each {' and '.join(dict.fromkeys(axes[:-1]))}.",),
    )
    labels = tuple(str(condition) for condition in range(conditions) for _ in range(repeats))
    return SpikeReading(spikes, source, source, labels if conditions > 1 else None)


def _padded_trains(
    source: Source, name: str, targets: RecordingTargets
) -> tuple[list[NDArray[Any]], tuple[str, ...] | None] | None:
    """Read as trains the rows or the columns of a matrix that is filled up with NaN or with zeros."""
    variable, named = source.variables[name], is_named_spike_times(source, name)
    if not variable.is_matrix or (not named and (targets.axes or variable.size > MOST_VALUES_SEARCHED)):
        return None
    matrix = source.read(name)
    for rows in (matrix, matrix.T):
        first = [np.trim_zeros(row, "b") for row in rows[:20]]
        # In a narrow matrix, one column may be the times and the others their units.
        each_rises = len(rows) > MOST_COLUMNS or all(rise_irregularly([row]) for row in first)
        is_padded = len({np.isfinite(row).sum() for row in first}) > 1
        is_long = np.median([np.isfinite(row).sum() for row in first]) > MOST_COLUMNS
        if each_rises and is_long and (named or is_padded) and rise_irregularly(first):
            return [np.trim_zeros(row[np.isfinite(row)], "b") for row in rows], source.hints(name).names
    if named and min(matrix.shape) > MOST_COLUMNS and not targets.axes:
        problem = (
            f"'{name}' in {source.path.name} is named as spike times, but its rows do not rise. Sort them."
        )
        raise InputError(f"{problem} If they are binned already, give `axes`.", key="targets.variable")
    return None


def _per_spike(source: Source, name: str, pattern: str, lengths: list[int]) -> NDArray[Any] | None:
    """Join the vectors of the field beside the trains that says each spike's unit or trial."""
    for other, variable in source.variables.items():
        beside = other != name and folder(other) == folder(name) and is_called(leaf(other), pattern)
        if beside and list(map(len, variable.vectors())) == lengths:
            return np.concatenate(variable.vectors())
    return None


def _varies_within(values: NDArray[Any], trains: Codes) -> bool:
    known = np.nan_to_num(values)
    return bool(np.any((known[1:] != known[:-1]) & (trains[1:] == trains[:-1])))


def _with_numbered_trials(
    source: Source, name: str, spikes: Spikes, numbers: NDArray[Any], count: int
) -> SpikeReading:
    """Read a train for each unit beside the trial of each spike, as FieldTrip keeps them."""
    label, limits = (f"{folder(name)}/{field}".lstrip("/") for field in ("label", "trialtime"))
    names = spikes.names or tuple(map(str, range(count)))
    if label in source.variables and source.variables[label].size == count:
        names = source.texts(label, "names")
    distinct, trials = encode(numbers)
    spans = source.read(limits).astype(float).reshape(-1, 2) if limits in source.variables else None
    if spans is not None and np.isin(distinct, np.arange(1, len(spans) + 1)).all():
        distinct, trials = spans, numbers.astype(np.int32) - 1  # a trial may have no spike
    else:
        spans = None
    notes = (f"Read '{name}' as spike times, with a train for each neuron and the trial of each spike.",)
    spikes = replace(spikes, names=names, trials=trials, trial_count=len(distinct), spans=spans, notes=notes)
    of_trials = replace(source, variables={n: v for n, v in source.variables.items() if n != label})
    return SpikeReading(spikes, source, of_trials)


def _axes(
    source: Source, name: str, grid: tuple[int, ...], lengths: NDArray[Any], targets: RecordingTargets
) -> tuple[str, ...]:
    """Name the grid's axes, and add `frame` for the times within a train."""
    what = f"In {source.path.name}, '{name}' ({shape_text(grid)} trains of spike times)"
    if targets.axes:
        if targets.axes[-1] != "frame" or len(targets.axes) != len(grid) + 1:
            example = listed(["trial"] * (len(grid) - 1) + ["neuron", "frame"])
            raise InputError(f"{what} needs `axes` such as [{example}].", key="targets.axes")
        return targets.axes
    container = source.variables[name].container
    if len(grid) == 1:
        if container and says_trials(container.names[0]):
            problem = f"{what} seems to be the trials of a single neuron."
            raise question(problem, "axes", [["trial", "frame"], ["neuron", "frame"]])
        return ("neuron", "frame")
    scores = np.zeros(len(grid))
    for clue in file_clues(source, name, (*grid, 0), targets):
        if clue.axis < len(grid) and clue.role != "frame":
            scores[clue.axis] += clue.weight if clue.role == "neuron" else -clue.weight
    # Neurons differ in how much they fire more than trials do. That is too weak to decide alone.
    spread = [
        np.var(np.moveaxis(lengths, axis, 0).reshape(size, -1).mean(axis=1)) for axis, size in enumerate(grid)
    ]
    scores[np.argmax(spread)] += 1
    readings = []
    for neurons in np.argsort(-scores):
        trials = max((axis for axis in range(len(grid)) if axis != neurons), key=lambda axis: grid[axis])
        readings.append(
            [{neurons: "neuron", trials: "trial"}.get(a, "condition") for a in range(len(grid))] + ["frame"]
        )
    if len(grid) == 2 and np.ptp(scores) >= MARGIN:
        return tuple(readings[0])
    raise question(f"{what} does not say which axis has the neurons.", "axes", readings)
