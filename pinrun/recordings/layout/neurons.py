"""Neurons' names, regions and cell types, and which of them the user asked for."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source, folder, leaf
from pinrun.recordings.formats.variable import Hints, kind_of
from pinrun.recordings.formats.vocabulary import NAME_NAMES, as_label
from pinrun.recordings.layout.curation import curated
from pinrun.spec.recording import NEURON_LABELS, RecordingTargets
from pinrun.wording import counted


@dataclass(frozen=True)
class Neurons:
    """One entry for each neuron in the file."""

    names: tuple[str, ...]
    wanted: Bools
    labels: dict[str, tuple[str, ...]]  # by key: those of `regions` and `cell_types` that are known
    columns: Source  # what else the file says of each


def describe_neurons(
    source: Source,
    name: str,
    hints: Hints,
    count: int,
    targets: RecordingTargets,
    notes: list[str],
    *,
    sorted_units: bool = False,
) -> Neurons:
    columns = _columns(source, name, hints, count)

    def holder(given: str, key: str) -> tuple[Source, str]:
        """Find a variable among the neurons' own columns, or else anywhere but in another table."""
        own = [given] if given in source.variables else columns.called(given)
        if own := [column for column in own if column in hints.columns]:
            return columns, own[0]
        found = source.find(given, key)
        if hints.columns and (source.format == "ALF" or f"{folder(found)}/id" in source.variables):
            raise InputError(
                f"'{found}' in {source.path.name} is in a table to which the neurons do not refer, so its "
                f"rows cannot be matched with theirs. Give `{key}` as a list.",
                key=f"targets.{key}",
            )
        return source, found

    def labels_in(given: str, key: str) -> tuple[str, ...]:
        own, found = holder(given, key)
        return one_per_neuron(own.texts(found, key), count, key)

    if targets.names:
        names = labels_in(targets.names, "names")
    elif hints.names and len(hints.names) == count:
        names = hints.names
    elif offers := [v for v in source.vectors_named(NAME_NAMES, name) if v in columns.variables]:
        names = labels_in(offers[0], "names")
    else:
        names = tuple(map(str, range(count)))

    wanted = np.ones(count, bool)
    if targets.neurons is None:
        wanted = _accepted(source, hints, count, notes)
        if targets.quality or sorted_units or (hints.accepted is None and count > 1):
            wanted = wanted & curated(columns, count, targets, notes, flags=sorted_units)
    elif targets.quality:
        raise InputError(
            "`quality` cannot apply, since `neurons` chooses the units. Remove it.", "targets.quality"
        )
    elif isinstance(given := targets.neurons, str) and given != "all":
        if given in names and given not in source.variables:
            wanted = mask_from_list((given,), names)
        else:
            wanted = _mask_from_variable(*holder(given, "neurons"), names, notes)
    keys = {key: getattr(targets, key) for key in NEURON_LABELS}
    labels = {key: labels_in(given, key) for key, given in keys.items() if isinstance(given, str)}
    return Neurons(names, wanted, labels, columns)


def _columns(source: Source, name: str, hints: Hints, count: int) -> Source:
    """Gather the columns of the neurons' table. Without one, any vector of their length may be a column."""
    if hints.columns and (source.format in ("NWB", "ALF") or source.deliberate):
        return replace(source, variables=hints.columns)
    nearby = [
        *source.beside(name),
        *source.vectors_named(".*", name),
        *source.vectors_named(NAME_NAMES, name),
    ]
    vectors = {
        other: source.variables[other]
        for other in nearby
        if source.variables[other].rank <= 1 and source.variables[other].size == count
        if other not in hints.columns
        and not (source.deliberate and leaf(other) in (*NEURON_LABELS, "labels"))
    }
    return replace(source, variables=hints.columns | vectors)


def _accepted(source: Source, hints: Hints, count: int, notes: list[str]) -> Bools:
    accepted = hints.accepted
    if accepted is None or len(accepted) != count:
        return np.ones(count, bool)
    if not accepted.any():
        raise InputError(
            f"{source.path.name} accepts none of its {counted(count, 'ROI')} as a cell. "
            "Write `neurons: all` to use them anyway.",
            key="targets.neurons",
        )
    if not accepted.all():
        note = f"Kept the {accepted.sum()} of {count} ROIs that count as cells (`neurons: all` for all)."
        notes.append(Note(note, "change"))
    return accepted


def one_per_neuron(labels: tuple[str, ...], count: int, setting: str) -> tuple[str, ...]:
    if len(labels) != count:
        raise InputError(
            f"`{setting}` gives {counted(len(labels), 'label')} for {counted(count, 'neuron')}. Give one "
            "for each neuron in the file; if the count of neurons is wrong, check `axes`.",
            key=f"targets.{setting}",
        )
    return tuple(label or "unlabelled" for label in labels)


def mask_from_list(items: tuple[bool | int | str, ...], names: tuple[str, ...], first: int = 0) -> Bools:
    """The neurons given as a mask, as positions counted from `first`, or by name."""
    count = len(names)
    if all(isinstance(item, bool) for item in items):
        if len(items) != count:
            raise InputError(
                f"The mask in `neurons` has {len(items)} entries for {counted(count, 'neuron')}. "
                "If the count of neurons is wrong, check `axes`.",
                key="targets.neurons",
            )
        return np.array(items, bool)
    known = set(names)
    items = tuple(as_label(item) if isinstance(item, str) else item for item in items)
    for item in items:
        if isinstance(item, str) and item not in known:
            raise InputError(f"No neuron is called '{item}'. {did_you_mean(item, names)}", "targets.neurons")
        if isinstance(item, int) and not first <= item < first + count:
            raise InputError(
                f"There is no neuron {item}: positions run from {first} to {first + count - 1}.",
                key="targets.neurons",
            )
    chosen = set(items)
    return np.array([name in chosen or position in chosen for position, name in enumerate(names, first)])


def _mask_from_variable(source: Source, name: str, names: tuple[str, ...], notes: list[str]) -> Bools:
    values = source.vector(name, "neurons")
    if kind_of(values.dtype) == "text":
        return mask_from_list(source.texts(name, "neurons"), names)
    if values.dtype == bool or (len(values) >= min(len(names), 3) and np.isin(values, (0, 1)).all()):
        return mask_from_list(tuple(values.astype(bool).tolist()), names)
    if not (np.isfinite(values).all() and np.all(values == np.round(values))):
        raise InputError(
            f"'{name}' in {source.path.name} is neither a mask nor a list of positions. "
            "To name one neuron, put it in a list.",
            key="targets.neurons",
        )
    notes.append(f"Read '{name}' as positions counted from {source.first_index}.")
    return mask_from_list(tuple(map(int, values)), names, source.first_index)
