"""Neurons' names, regions and cell types, and which of them the user asked for."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.spikes import Spikes
from pinrun.recordings.formats.variable import Hints, kind_of
from pinrun.recordings.formats.vocabulary import NAME_NAMES, as_label, words
from pinrun.spec.recording import NEURON_LABELS, RecordingTargets
from pinrun.wording import counted, listed

GOOD_UNITS, BAD_UNITS = ("good", "sua", "single", "single_unit"), ("noise", "bad", "artifact", "artefact")


@dataclass(frozen=True)
class Neurons:
    """One entry for each neuron in the file."""

    names: tuple[str, ...]
    wanted: Bools
    labels: dict[str, tuple[str, ...]]  # by key: those of `regions` and `cell_types` that are known


def describe_neurons(
    source: Source, name: str, hints: Hints, count: int, targets: RecordingTargets, notes: list[str]
) -> Neurons:
    source = source.restricted(*hints.rows) if hints.rows else source  # a series may have only some ROIs
    names = _names(source, name, hints, count, targets)
    wanted = np.ones(count, bool)
    if isinstance(targets.neurons, str) and targets.neurons != "all":
        wanted = _mask_from_variable(source, targets.neurons, names, notes)
    elif targets.neurons is None and hints.accepted is not None and len(hints.accepted) == count:
        wanted = hints.accepted
        if not wanted.any():
            raise InputError(
                f"{source.path.name} accepts none of its {counted(count, 'ROI')} as a cell. "
                "Write `neurons: all` to use them anyway.",
                key="targets.neurons",
            )
        if not wanted.all():
            notes.append(
                Note(
                    f"Kept the {wanted.sum()} of {count} ROIs that count as cells (`neurons: all` for all).",
                    "change",
                )
            )
    labels = {
        key: one_per_neuron(source.texts(variable, key), count, key)
        for key in NEURON_LABELS
        if isinstance(variable := getattr(targets, key), str)
    }
    return Neurons(names, wanted, labels)


def describe_units(
    source: Source, name: str, spikes: Spikes, targets: RecordingTargets, notes: list[str]
) -> Neurons:
    """Of sorted units, those labelled good are the default; if there are none, all but the noise."""
    numbered = spikes.names == tuple(map(str, range(len(spikes.names))))
    hints = Hints(names=None if numbered else spikes.names)
    neurons = describe_neurons(source, name, hints, len(spikes.names), targets, notes)
    wanted = (targets.quality,) if isinstance(targets.quality, str) else targets.quality
    if wanted and (spikes.quality is None or targets.neurons is not None):
        reason = "`neurons` chooses" if targets.neurons is not None else f"{source.path.name} does not label"
        raise InputError(f"`quality` cannot apply, since {reason} the units. Remove it.", "targets.quality")
    if spikes.quality is None or targets.neurons is not None:
        return neurons
    labels = [words(label) or "unsorted" for label in spikes.quality]
    found = list(dict.fromkeys(labels))
    for label in wanted or ():
        if words(label) not in (*found, "good", "mua", "noise", "unsorted"):
            raise InputError(
                f"No unit is labelled '{label}'. {did_you_mean(label, found)}", "targets.quality"
            )
    chosen = [words(label) for label in wanted or () or [label for label in found if label in GOOD_UNITS]]
    chosen = chosen or [label for label in found if label not in BAD_UNITS]
    keep = np.isin(labels, chosen)
    census = f"{spikes.quality_origin} labels {listed(f'{labels.count(label)} {label}' for label in found)}"
    if not keep.any():
        raise InputError(f"No unit is left: {census}. List those to keep under `quality`.", "targets.quality")
    notes.append(
        Note(
            f"Kept {keep.sum()} of {counted(len(keep), 'unit')}, the {listed(chosen)}: {census} (key: "
            "quality).",
            "change",
        )
    )
    return replace(neurons, wanted=keep)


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


def _names(source: Source, name: str, hints: Hints, count: int, targets: RecordingTargets) -> tuple[str, ...]:
    if targets.names:
        return one_per_neuron(source.texts(targets.names, "names"), count, "names")
    if hints.names and len(hints.names) == count:
        return hints.names
    for candidate in source.vectors_named(NAME_NAMES, near=name):
        if source.variables[candidate].size == count:
            return one_per_neuron(source.texts(candidate, "names"), count, "names")
    return tuple(map(str, range(count)))


def _mask_from_variable(source: Source, name: str, names: tuple[str, ...], notes: list[str]) -> Bools:
    if name in names and name not in source.variables:
        return mask_from_list((name,), names)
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
