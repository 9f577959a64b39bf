"""This module finds each trial's condition in the spec, the data file or a table of events."""

from dataclasses import replace

from pinrun.errors import InputError
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, folder, labels_of, leaf
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import LABEL_NAMES, as_label, is_called
from pinrun.recordings.layout.coordinates import ids_along, positions_of, trial_ids
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed


def find_labels(
    source: Source, near: str, count: int, targets: RecordingTargets, notes: list[str]
) -> tuple[str, ...] | None:
    """Return a label for each of `count` trials, or None if there is nothing to tell them apart."""
    given = targets.labels
    if given == "none":
        return None
    if given is None:
        traces = source.variables.get(source.near)
        hints = source.hints(source.near) if traces and traces.dims else Hints()
        source = replace(source, variables=source.variables | hints.conditions)
        named = source.vectors_named(LABEL_NAMES, near) + _grids(source, near)
        named = list(hints.conditions) or [name for name in named if folder(name) == near] or named
        named = [name for name in named if targets.choices not in (name, leaf(name))]
        fitting = [
            name for name in named if source.variables[name].size == count and name not in hints.columns
        ]
        entries = targets.variable if source.deliberate and isinstance(targets.variable, tuple) else ()
        in_dict = len(entries) > 1 and near in entries and not targets.variables_are_regions
        if len(fitting) > 1:
            problem = f"{source.path.name} has several possible condition labels: {listed(fitting)}."
            raise question(problem, "labels", [*fitting[:3], "none"])
        if not fitting:
            if in_dict:
                return (near,) * count
            if offers := _possible_labels(source, near, count):
                notes.append(
                    f"To split the trials into conditions, name one of these under `labels`: {offers}."
                )
            return None
        given = fitting[0]
        if in_dict:
            if len(set(source.texts(given, "labels"))) == 1:
                return (near,) * count
            problem = f"'{near}' of the dict is one condition, but its own '{leaf(given)}' has several."
            raise question(problem, "labels", ["none", leaf(given)], "The second ignores the dict's keys.")
        notes.append(f"Took the conditions from '{given}' (key: labels).")
    labels = _read(source, given, near) if isinstance(given, str) else tuple(map(as_label, given))
    if (
        source.deliberate
        and given in source.variables
        and (index := ids_along(source.variables[given], "trial"))
    ):
        labels = _by_trial_ids(labels, index, trial_ids(source))
    if len(labels) != count:
        raise InputError(
            f"`labels` gives {counted(len(labels), 'label')} for {counted(count, 'trial')}. Give one for "
            "each trial; if the count of trials is wrong, check `axes` or `onsets`.",
            key="targets.labels",
        )
    return labels


def label_grid(source: Source, name: str, shape: tuple[int, ...], targets: RecordingTargets) -> str | None:
    """Find the variable that has a label for every element of a struct array of this shape."""
    named = isinstance(targets.labels, str) and targets.labels != "none" and not targets.events
    offers = [source.find(str(targets.labels), "labels")] if named else _grids(source, name)
    return next((offer for offer in offers if source.variables[offer].shape == shape), None)


def _by_trial_ids(labels: tuple[str, ...], index: tuple[str, ...], ids: tuple[str, ...]) -> tuple[str, ...]:
    """Put labels that have an `index` into the order of the data's trial ids, if it has any."""
    if not ids or ids == index:
        return labels
    if index != tuple(map(str, range(len(index)))):
        return tuple(labels[place] for place in positions_of(ids, index, "`labels`"))
    if set(ids) == set(index):
        raise InputError(
            "The trials' ids are in another order than the index of `labels`, which may only count its rows. "
            "Sort the trials, or give plain values (`.to_numpy()`) in their order.",
            key="targets.labels",
        )
    return labels


def _grids(source: Source, near: str) -> list[str]:
    return [
        name
        for name, variable in source.variables.items()
        if variable.container and variable.rank > 1 and folder(name) == folder(near)
        if is_called(leaf(name), LABEL_NAMES)
    ]


def _read(source: Source, name: str, near: str) -> tuple[str, ...]:
    name = replace(source, near=near).find(name, "labels")
    if source.variables[name].container and source.variables[name].rank > 1:
        return labels_of(source.read(name).ravel(order="F" if source.first_index else "C"))
    return source.texts(name, "labels")


def _possible_labels(source: Source, near: str, count: int) -> str:
    fitting = [name for name in source.vectors_named(".*", near) if source.variables[name].size == count]
    return listed(leaf(name) for name in fitting if 1 < len(set(source.texts(name, "labels"))) <= count / 2)
