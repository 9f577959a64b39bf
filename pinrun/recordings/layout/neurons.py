"""This module finds the neurons' names, regions and cell types in a file, and which of them are wanted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source, folder, leaf
from pinrun.recordings.formats.variable import Hints, kind_of
from pinrun.recordings.formats.vocabulary import NAME_NAMES, as_label
from pinrun.recordings.layout.curation import curated
from pinrun.recordings.neurons import Neurons
from pinrun.spec.recording import NEURON_LABELS, RecordingTargets
from pinrun.wording import counted, printable


def describe_neurons(
    source: Source,
    name: str,
    hints: Hints,
    count: int,
    targets: RecordingTargets,
    notes: list[str],
    *,
    sorted_units: bool = False,
) -> tuple[Neurons, Source]:
    """Return the record of a variable's neurons, and the columns that say something of each."""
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

    everyone, wanted = Neurons.named(map(printable, names)), np.ones(count, bool)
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
            wanted = chosen(everyone, (given,), notes).is_kept
        else:
            wanted = _chosen_by_variable(*holder(given, "neurons"), everyone, notes).is_kept
    keys = {key: getattr(targets, key) for key in NEURON_LABELS}
    labels = {key: labels_in(given, key) for key, given in keys.items() if isinstance(given, str)}
    return replace(everyone, labels=labels).only(wanted), columns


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
    return tuple(printable(label) or "unlabelled" for label in labels)


def chosen(neurons: Neurons, items: Sequence[bool | int | str], notes: list[str]) -> Neurons:
    """Keep just the neurons that `targets.neurons` lists, by a mask, their positions or their labels."""
    everyone = replace(neurons, kept=np.arange(len(neurons.given)), reasons=("",) * len(neurons.given))
    who = [as_label(item) if isinstance(item, str) else item for item in items]
    try:
        return everyone.only(everyone.meant(who, "`neurons`", notes, "data"))
    except InputError as error:
        advice = " If the count of neurons is wrong, check `axes`." * isinstance(items[0], bool)
        raise InputError(f"{error}{advice}", "targets.neurons") from None


def _chosen_by_variable(source: Source, name: str, everyone: Neurons, notes: list[str]) -> Neurons:
    values, count, first = source.vector(name, "neurons"), len(everyone.given), source.first_index
    if kind_of(values.dtype) == "text":
        return chosen(everyone, source.texts(name, "neurons"), notes)
    if values.dtype == bool or (len(values) >= min(count, 3) and np.isin(values, (0, 1)).all()):
        return chosen(everyone, values.astype(bool).tolist(), notes)
    if not (np.isfinite(values).all() and np.all(values == np.round(values))):
        raise InputError(
            f"'{name}' in {source.path.name} is neither a mask nor a list of positions. "
            "To name one neuron, put it in a list.",
            key="targets.neurons",
        )
    for wrong in values[(values < first) | (values >= first + count)]:
        problem = f"There is no neuron {wrong:g}: positions run from {first} to {first + count - 1}."
        raise InputError(problem, "targets.neurons")
    notes.append(f"Read '{name}' as positions counted from {first}.")
    return everyone.only(np.unique(values.astype(int)) - first)
