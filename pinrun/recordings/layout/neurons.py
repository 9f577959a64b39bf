"""Neurons' names and regions, and which of them the user asked for."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.formats.source import Hints, Source, Variable, kind_of
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted

NAME_NAMES = r"names|(roi|cell|neuron|unit)_?(names?|ids?|labels?)"
REGION_NAMES = r"(brain_?)?(regions?|areas?)(_?(names?|labels?))?"


@dataclass(frozen=True)
class Neurons:
    """One entry for each neuron in the file."""

    names: tuple[str, ...]
    wanted: Bools
    regions: tuple[str, ...] | None


def describe_neurons(
    source: Source, name: str, hints: Hints, count: int, targets: RecordingTargets, notes: list[str]
) -> Neurons:
    source = _restricted_to_rows(source, hints)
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
            notes.append(f"Kept the {wanted.sum()} of {count} ROIs marked as cells (`neurons: all` for all).")
    regions = None
    if isinstance(targets.regions, str):
        regions = one_per_neuron(source.texts(targets.regions, "regions"), count, "regions")
    return Neurons(names, wanted, regions)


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


def mask_by_activity(values: Floats, targets: RecordingTargets, notes: list[str]) -> Bools:
    """The neurons of (condition, neuron, frame) that pass `min_peak` and `most_active`."""
    peaks = values.max(axis=(0, 2))
    keep = np.ones(len(peaks), bool) if targets.min_peak is None else peaks >= targets.min_peak
    if not keep.any():
        raise InputError(
            f"No neuron reaches `min_peak: {targets.min_peak:g}`; the highest peak is {peaks.max():.4g}.",
            key="targets.min_peak",
        )
    if targets.most_active:
        by_variation = np.argsort(-np.where(keep, values.std(axis=(0, 2)), -1), kind="stable")
        keep[by_variation[targets.most_active :]] = False
    if not keep.all():
        notes.append(f"Kept the {keep.sum()} most active of {counted(len(keep), 'neuron')}.")
    return keep


def _restricted_to_rows(source: Source, hints: Hints) -> Source:
    """An NWB series may cover only some rows of its ROI table: cut the table's columns to those."""
    if hints.rows is None:
        return source
    length, rows = hints.rows

    def restricted(column: Variable) -> Variable:
        return replace(column, shape=rows.shape, load=lambda: column.load()[rows])

    columns = {name: restricted(v) for name, v in source.variables.items() if v.shape == (length,)}
    return replace(source, variables=source.variables | columns)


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
