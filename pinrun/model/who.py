"""Which neurons a user means: by position, name, region, cell type or preferred condition."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.model.targets import Targets
from pinrun.wording import counted, listed

Who = int | str | Iterable[int | str] | NDArray[Any]  # an array may also be a mask
UNTARGETED = "no target"
_POSITIONS = re.compile(r"(?:position:)?(\d{1,9})(?:-(\d{1,9}))?")


@dataclass(frozen=True, eq=False)
class NeuronLabels:
    """These are the labels of a network of `count` neurons, the first of which have the `targets`."""

    targets: Targets
    count: int

    @cached_property
    def names(self) -> list[str]:
        """A neuron with no name is called by its position, or if it has no target, `hidden K`."""
        named = self.targets.names
        return [*named, *(f"hidden {index}" for index in range(self.count - len(named)))]

    @property
    def regions(self) -> list[str]:
        """The list is empty if there are no regions. Untargeted neurons form one."""
        return self._of_all(self.targets.regions)

    @property
    def cell_types(self) -> list[str]:
        """The list is empty if there are no cell types. Untargeted neurons form one."""
        return self._of_all(self.targets.cell_types)

    def meant(self, who: Who | None, argument: str, notes: list[str]) -> Ints:
        """Return the sorted positions of the neurons that `who` names, and add to `notes` what may surprise.

        One text may list several with commas, and digits in it are positions or a range such as `10-19`. In a
        list, numbers are positions and texts are not. `position:`, `name:`, `region:`, `type:` or `prefers:`
        says which kind is meant. Messages call `who` by the name `argument`.
        """
        if who is None:
            return np.empty(0, np.int64)
        items = self.items(who, argument, notes)
        positions = [self._position(item, argument) for item in items if not isinstance(item, str)]
        notes += self._position_notes(positions)
        named = [neuron for item in items if isinstance(item, str) for neuron in self.named(item, argument)]
        if not (positions or named):
            raise InputError(f"{argument} names no neuron. Name some, or leave it out.")
        return np.unique(np.array(positions + named, np.int64))

    def items(self, who: Who, argument: str, notes: list[str]) -> list[Any]:
        """Take `who` apart into positions and labels. A mask gives the positions at which it is true."""
        if isinstance(who, str):
            items = self._items_in(who, argument)
        elif isinstance(who, Iterable):
            items = list(who.ravel() if isinstance(who, np.ndarray) else who)
        else:
            items = [who]
        one_each = len(items) in (self.count, len(self.targets.names))
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            if not one_each:
                raise InputError(
                    f"The mask in {argument} has {len(items)} entries for {counted(self.count, 'neuron')}."
                )
        elif one_each and len(items) > 2 and all(np.ndim(item) == 0 and item in (0, 1) for item in items):
            notes.append(f"Read the zeros and ones in {argument} as a mask, not as positions.")
        else:
            return items
        return np.flatnonzero(items).tolist()

    def named(self, text: str, argument: str) -> list[int]:
        """Return the positions of the neurons that bear a label."""
        groups = self._groups
        meanings = {kind: members[text] for kind, members in groups.items() if text in members}
        kind, _, label = text.partition(":")
        if not meanings and label in groups.get(kind, ()):
            return groups[kind][label]
        if not meanings:
            known = [label for kind in ("region", "type", "prefers", "name") for label in groups[kind]]
            kinds = "neuron, region, cell type" if groups["type"] else "neuron, region"
            raise InputError(
                f"{argument}: no {kinds} or condition is called '{text}'. {did_you_mean(text, known)}"
            )
        if len(set(map(tuple, meanings.values()))) > 1:
            raise _ambiguous(text, argument, meanings)
        return next(iter(meanings.values()))

    def _of_all(self, labels: tuple[str, ...] | None) -> list[str]:
        return [*labels, *[UNTARGETED] * (self.count - len(labels))] if labels else []

    @cached_property
    def _groups(self) -> dict[str, dict[str, list[int]]]:
        """For each kind of label, these are the neurons that bear each."""
        conditions = self.targets.conditions
        labels: dict[str, Sequence[str | None]] = {
            "name": self.names,
            "region": self.regions,
            "type": self.cell_types,
            "prefers": [conditions[index] if index >= 0 else None for index in self.targets.preference],
        }
        groups: dict[str, dict[str, list[int]]] = {kind: {} for kind in labels}
        for kind, own in labels.items():
            for neuron, label in enumerate(own):
                if label is not None:
                    groups[kind].setdefault(label, []).append(neuron)
        return groups

    def _items_in(self, text: str, argument: str) -> list[int | str]:
        if not _POSITIONS.fullmatch(text.strip()):
            if any(text in members for members in self._groups.values()):
                return [text]
        elif kinds := self._numbered_groups(text.strip()):
            raise _ambiguous(text.strip(), argument, [*kinds, "position"])
        items: list[int | str] = []
        for word in filter(None, map(str.strip, text.split(","))):
            match = _POSITIONS.fullmatch(word)
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
            items += [*range(first, min(last, self.count)), last] if first <= last else [word]
        return items

    def _numbered_groups(self, number: str) -> list[str]:
        return [kind for kind in ("region", "type") if number in self._groups[kind]]

    def _position(self, item: Any, argument: str) -> int:
        if isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise InputError(f"{argument} has {item!r:.40}. Give whole numbers, names, a region or a mask.")
        if not 0 <= item < self.count:
            by_name = f" For the neuron of that name, write name:{item}." if str(item) in self.names else ""
            raise InputError(
                f"{argument}: there is no neuron {item}. Positions run from 0 to {self.count - 1}.{by_name}"
            )
        return int(item)

    def _position_notes(self, positions: list[int]) -> list[str]:
        """Dropped neurons, names that count from 1 and numbered groups make a position easy to mistake."""
        names, source = self.names, self.targets.source_index
        moved = [
            f"{at} is '{names[at]}'"
            for at in positions
            if (names[at].isdigit() and names[at] != str(at))
            or (source is not None and at < len(source) and source[at] != at)
        ]
        notes = [f"Positions count the run's neurons from 0: {listed(moved, 5)}."] if moved else []
        groups = [[f"{kind}:{at}" for kind in self._numbered_groups(str(at))] for at in positions]
        if groups and all(groups):
            notes.append(
                f"Took the numbers as positions. For the groups, write {listed(g[0] for g in groups)}."
            )
        return notes


def _ambiguous(text: str, argument: str, kinds: Iterable[str]) -> InputError:
    return InputError(
        f"{argument}: '{text}' is ambiguous. Write {' or '.join(f'{kind}:{text}' for kind in kinds)}."
    )
