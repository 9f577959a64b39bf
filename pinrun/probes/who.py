"""Which neurons a user means: by position, name, region or preferred condition."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.store import Run
from pinrun.wording import counted, listed

Who = int | str | Iterable[int | str] | NDArray[Any]  # an array may also be a mask
UNTARGETED = "no target"

_POSITIONS = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")


def neurons_meant(run: Run, who: Who | None, argument: str, notes: list[str]) -> Ints:
    """Their sorted positions in the run.

    One text may list several with commas, and digits in it are positions or a range such as `10-19`. In a
    list, numbers are positions and texts are not. `name:`, `region:` or `prefers:` says which kind is meant.
    """
    if who is None:
        return np.empty(0, np.int64)
    groups = _groups(run)
    if isinstance(who, str):
        whole = any(who in members for members in groups.values()) and not _POSITIONS.fullmatch(who)
        items: list[Any] = [who] if whole else _items_in(who, len(run.J))
    else:
        items = (
            list(who.ravel() if isinstance(who, np.ndarray) else who) if isinstance(who, Iterable) else [who]
        )
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) not in (len(run.J), run.targets.shape[1]):
            raise InputError(
                f"The mask in {argument} has {len(items)} entries for {counted(len(run.J), 'neuron')}."
            )
        return _some(np.flatnonzero(items), argument)
    positions = [_position(run, item, argument) for item in items if not isinstance(item, str)]
    notes += _position_notes(run, positions)
    named = [neuron for item in items if isinstance(item, str) for neuron in _named(groups, item, argument)]
    return _some(np.unique(np.array(positions + named, np.int64)), argument)


def neuron_names(run: Run) -> list[str]:
    """Of all neurons. One with no name is called by its position, or if it has no target, `hidden K`."""
    targeted = run.targets.shape[1]
    hidden = (f"hidden {index}" for index in range(len(run.J) - targeted))
    return [*run.target.names, *hidden]


def neuron_regions(run: Run) -> list[str]:
    """Of all neurons, or none if the run has no regions. Untargeted neurons form one."""
    regions = run.target.regions
    return [*regions, *[UNTARGETED] * (len(run.J) - len(regions))] if regions else []


def _groups(run: Run) -> dict[str, dict[str, list[int]]]:
    """For each kind of label, the neurons that bear each."""
    conditions = run.target.conditions
    labels: dict[str, Sequence[str | None]] = {
        "name": neuron_names(run),
        "region": neuron_regions(run),
        "prefers": [conditions[index] if index >= 0 else None for index in run.target.preference],
    }
    groups: dict[str, dict[str, list[int]]] = {kind: {} for kind in labels}
    for kind, own in labels.items():
        for neuron, label in enumerate(own):
            if label is not None:
                groups[kind].setdefault(label, []).append(neuron)
    return groups


def _items_in(text: str, neurons: int) -> list[int | str]:
    items: list[int | str] = []
    for word in filter(None, map(str.strip, text.split(","))):
        match = _POSITIONS.fullmatch(word)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        items += [*range(first, min(last, neurons)), last] if first <= last else [word]
    return items


def _position(run: Run, item: Any, argument: str) -> int:
    if isinstance(item, bool) or not isinstance(item, int | np.integer):
        raise InputError(f"{argument} has {item!r:.40}. Give whole numbers, names, a region or a mask.")
    if not 0 <= item < len(run.J):
        by_name = f" For the neuron of that name, write name:{item}." * (str(item) in neuron_names(run))
        raise InputError(
            f"{argument}: there is no neuron {item}. Positions run from 0 to {len(run.J) - 1}.{by_name}"
        )
    return int(item)


def _named(groups: dict[str, dict[str, list[int]]], text: str, argument: str) -> list[int]:
    meanings = {kind: members[text] for kind, members in groups.items() if text in members}
    kind, _, label = text.partition(":")
    if not meanings and label in groups.get(kind, ()):
        return groups[kind][label]
    if not meanings:
        known = [label for kind in ("region", "prefers", "name") for label in groups[kind]]
        raise InputError(
            f"{argument}: no neuron, region or condition is called '{text}'. {did_you_mean(text, known)}"
        )
    if len(set(map(tuple, meanings.values()))) > 1:
        raise InputError(
            f"{argument}: '{text}' is ambiguous. Write {' or '.join(f'{kind}:{text}' for kind in meanings)}."
        )
    return next(iter(meanings.values()))


def _position_notes(run: Run, positions: list[int]) -> list[str]:
    """Dropped neurons, or names that count from 1, make a position easy to mistake."""
    names, source = neuron_names(run), run.target.source_index
    moved = [
        f"{at} is '{names[at]}'"
        for at in positions
        if (names[at].isdigit() and names[at] != str(at))
        or (source is not None and at < len(source) and source[at] != at)
    ]
    return [f"Positions count the run's neurons from 0: {listed(moved, 5)}."] if moved else []


def _some(neurons: Ints, argument: str) -> Ints:
    if not len(neurons):
        raise InputError(f"{argument} names no neuron. Name some, or leave it out.")
    return neurons
