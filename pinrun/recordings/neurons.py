"""The one record of which neuron is which, from the reader to the run file.

There are two numberings, both from 0. The data's counts every neuron that was given. The run's counts those
that were kept, and then the hidden units.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Kind, Note
from pinrun.wording import counted, label_text, listed, loosely

Who = int | str | Iterable[int | str] | NDArray[Any]  # an array may also be a mask
Labels = Sequence[str] | range  # a range is pandas' default index, which nobody chose
Numbering = Literal["run", "data"]
UNTARGETED, UNLABELLED = "no target", "unlabelled"
_POSITIONS = re.compile(r"(?:position:)?(\d{1,9})(?:-(\d{1,9}))?")
_KINDS = {"region": "regions", "type": "cell_types"}  # a WHO's prefixes, and the keys that give those labels


@dataclass(frozen=True, eq=False)
class Neurons:
    """This record knows every neuron that was given, which of them were kept, and why the others were not."""

    given: tuple[str, ...]  # each one's name or id, or else its position in the data
    kept: Ints  # positions in the data
    reasons: tuple[str, ...]  # (given,) why each was dropped, if that is known: words to follow "a neuron"
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # (given,) `regions` and `cell_types`
    means: Floats | None = None  # (given,) over the fitted trials, in the unit in which the data were read
    hidden: int = 0  # a network's further neurons, which have no target
    prefers: Mapping[str, Ints] = field(default_factory=dict)  # by condition: positions in the run

    @classmethod
    def named(cls, names: Iterable[Any]) -> "Neurons":
        """Return the record of neurons that have these names or ids, and are all kept."""
        given = tuple(map(str, names))
        return cls(given, np.arange(len(given)), ("",) * len(given))

    @classmethod
    def stacked(cls, parts: Sequence["Neurons"], regions: Sequence[str]) -> "Neurons":
        """Join the records of several regions, whose neurons are then called `region/name`."""
        named = list(zip(regions, parts, strict=True))
        labels = [{"regions": (region,) * len(part.given)} | part.labels for region, part in named]
        return cls(
            tuple(f"{region}/{name}" for region, part in named for name in part.given),
            np.flatnonzero(np.concatenate([part.is_kept for part in parts])),
            tuple(reason for part in parts for reason in part.reasons),
            {key: tuple(label for own in labels for label in own[key]) for key in labels[0]},
            np.concatenate([part.means for part in parts]),
        )

    @cached_property
    def names(self) -> list[str]:
        """These are the names of the run's neurons. One that has no target is called `hidden K`."""
        return [self.given[at] for at in self.kept] + [f"hidden {index}" for index in range(self.hidden)]

    @property
    def regions(self) -> list[str]:
        """These are the regions of the run's neurons, if there are any. Hidden units form one."""
        return self._of_run("regions")

    @property
    def cell_types(self) -> list[str]:
        """These are the cell types of the run's neurons, if there are any. Hidden units form one."""
        return self._of_run("cell_types")

    @property
    def has_names(self) -> bool:
        """This is false if the neurons are only called by their positions in the data."""
        return any(name != str(at) for at, name in enumerate(self.given))

    @property
    def ids(self) -> Ints | None:
        """These are the names of the kept neurons as integers, or None unless all names are integers."""
        whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in self.given)
        return np.array(self.given, np.int64)[self.kept] if whole else None

    @property
    def dropped(self) -> dict[int, str]:
        """This gives the reason for each dropped neuron, by its position in the data. Old runs have ""."""
        return {at: self.reasons[at] for at in np.flatnonzero(~self.is_kept).tolist()}

    @property
    def is_kept(self) -> Bools:
        """This says of each given neuron whether it was kept."""
        return np.isin(np.arange(len(self.given)), self.kept)

    def only(self, which: Bools | Ints, reason: str = "that was not selected") -> "Neurons":
        """Keep some of the kept neurons, and remember why the others were dropped."""
        reasons = np.array(self.reasons, object)
        reasons[np.delete(self.kept, which)] = reason
        return replace(self, kept=self.kept[which], reasons=tuple(reasons))

    def relabelled(self, key: str, labels: Sequence[str] | None) -> "Neurons":
        """Give the kept neurons other `names`, `regions` or `cell_types`, or with None take these away."""
        if labels is None:
            return replace(self, labels={name: own for name, own in self.labels.items() if name != key})
        every = np.array(self.given if key == "names" else self.labels.get(key, [""] * len(self.given)), "O")
        every[self.kept] = labels
        if key == "names":
            return replace(self, given=tuple(every))
        return replace(self, labels=self.labels | {key: tuple(every)})

    def spread(self, values: Floats) -> Floats:
        """Turn (…, kept neuron, frame) into (…, given neuron, frame). A dropped neuron is its mean, or 0."""
        every = np.zeros((*values.shape[:-2], len(self.given), values.shape[-1]), values.dtype)
        every[...] = 0 if self.means is None else np.nan_to_num(self.means)[:, None]
        every[..., self.kept, :] = values[..., : len(self.kept), :]
        return every

    def called(self, positions: Iterable[int], most: int = 3) -> str:
        """Name the neurons at these positions of the run, as the user knows them."""
        return listed((self.names[at][:30] for at in positions), most)

    def order_of(self, labels: Labels | int, what: str, notes: list[str]) -> Ints:
        """Return where each of the run's neurons stands among so many entries, or among these labels.

        Labels are matched with the neurons' names. If they only count, or the neurons have no such names, the
        table is taken by position, and a note says so. Messages call the table `what`.
        """
        size = labels if isinstance(labels, int) else len(labels)
        every = len(self.given) + self.hidden
        order = {every: self._places, len(self.names): np.arange(len(self.names))}.get(size)
        if order is None and (isinstance(labels, int) or not self.has_names):
            raise InputError(f"{what} has {size} entries for {counted(every, 'neuron')}.")
        if isinstance(labels, int):
            return np.asarray(order)
        texts = list(map(str, labels))
        form = str if set(self.names) <= set(texts) else loosely
        names, own = list(map(form, self.names)), list(map(form, texts))
        places, counts = {text: at for at, text in enumerate(own)}, only_count(texts)
        lacking = [name for name in self.names if form(name) not in places]
        if order is not None and [own[at] for at in order] == names:
            return order
        # Counting from 1 would name all but the first of the neurons that count from 0, and so shift them.
        shifted = size == every and set(self.given) ^ set(texts) == {"0", str(size)}
        if not (lacking or shifted or (isinstance(labels, range) and order is not None)):
            if len(places) < size or len(set(names)) < len(names):
                raise InputError(f"{what} cannot be matched by name, as a name repeats. Remove its labels.")
            return np.array([places[name] for name in names])
        if order is not None and (counts or self._are_foreign(texts, lacking)):
            if not (isinstance(labels, range) and lacking):
                seen = f"not by its labels ({listed(texts, 3)}); the neurons are {listed(self.names, 3)}"
                kind: Kind = "reading" if counts and not self.has_names else "guess"
                notes.append(Note(f"Took {what} in the data's order, {seen}.", kind))
            return order
        raise InputError(
            f"{what} names neurons ({listed(texts, 3)}), but not '{(lacking or self.given)[0]}'. Label it "
            "with the neurons' own names, or remove its labels to take it in the data's order."
        )

    def meant(self, who: Who | None, argument: str, notes: list[str], numbering: Numbering = "run") -> Ints:
        """Return the sorted positions of the neurons that `who` names, and add to `notes` what may surprise.

        One text may list several with commas, and digits in it are positions or a range such as `10-19`. In a
        list, numbers are positions and texts are not. `position:`, `name:`, `region:`, `type:` or `prefers:`
        says which kind is meant. Positions, both given and returned, are in the `numbering`; only the data's
        can name a dropped neuron. Messages call `who` by the name `argument`.
        """
        if who is None:
            return np.empty(0, np.int64)
        numbered = self._places if numbering == "run" else np.arange(len(self.given))
        items = self._items_in(who, argument, len(numbered)) if isinstance(who, str) else _entries(who)
        places = self._masked(items, labels_along(who), argument, notes)
        if places is None:
            positions = [
                self._position(at, argument, len(numbered)) for at in items if not isinstance(at, str)
            ]
            if not (numbering == "data" and "position:" in str(who)):
                notes += self._position_notes(positions, numbered, numbering)
            named = [at for item in items if isinstance(item, str) for at in self._bearers(item, argument)]
            places = [*numbered[positions], *named]
        if not len(places):
            raise InputError(f"{argument} names no neuron. Name some, or leave it out.")
        if lost := sorted(set(places) - set(numbered)):
            raise InputError(f"{argument}: {self.why_dropped(lost)}, so the network lacks it. Name others.")
        return np.flatnonzero(np.isin(numbered, places))

    def why_dropped(self, places: Sequence[int]) -> str:
        """Say in a clause that the neurons at these positions of the data were dropped, and why."""
        reason = self.reasons[places[0]]
        were = "were" if len(places) > 1 else "was"
        why = f", {'the first ' * (len(places) > 1)}as a neuron {reason}" if reason else ""
        return f"{listed((repr(self.given[at]) for at in places), 5)} {were} dropped{why}"

    def _of_run(self, key: str) -> list[str]:
        own = self.labels.get(key)
        return [own[at] for at in self.kept] + [UNTARGETED] * self.hidden if own else []

    def _are_foreign(self, texts: list[str], lacking: list[str]) -> bool:
        """Say whether labels are of another kind than the names, such as the rows of a larger table."""
        if all(text.isdigit() for text in texts):
            return 2 * len(lacking) > len(self.names)
        return len(lacking) == len(self.names) and all(name.isdigit() for name in self.given)

    @cached_property
    def _places(self) -> Ints:
        """These are the run's neurons as positions in the data, where hidden units follow the given ones."""
        return np.concatenate([self.kept, len(self.given) + np.arange(self.hidden)])

    @cached_property
    def _groups(self) -> dict[str, dict[str, list[int]]]:
        """For each kind of label, these are the places of the neurons that bear each, dropped or not."""
        groups: dict[str, dict[str, list[int]]] = {kind: {} for kind in (*_KINDS, "prefers", "name")}
        everyone = replace(self, kept=np.arange(len(self.given)))
        for kind, key in (_KINDS | {"name": "names"}).items():
            for place, label in enumerate(getattr(everyone, key)):
                groups[kind].setdefault(label, []).append(place)
        return groups | {"prefers": {name: self.kept[own].tolist() for name, own in self.prefers.items()}}

    def _meanings(self, text: str) -> dict[str, list[int]]:
        """Return the neurons that bear a label, for each kind of label that it is."""
        meanings = {kind: members[text] for kind, members in self._groups.items() if text in members}
        kind, _, label = text.partition(":")
        if not meanings and label in self._groups.get(kind, ()):
            return {kind: self._groups[kind][label]}
        return meanings

    def _bearers(self, text: str, argument: str) -> list[int]:
        """Return the places of the kept neurons that bear a label, or else those of the dropped ones."""
        if not (meanings := self._meanings(text)):
            known = [label for members in self._groups.values() for label in members]
            kinds = "neuron, region, cell type" if self._groups["type"] else "neuron, region"
            raise InputError(
                f"{argument}: no {kinds} or condition is called {text!r}. {did_you_mean(text, known)}"
            )
        kept = {kind: np.intersect1d(own, self._places).tolist() for kind, own in meanings.items()}
        if len({tuple(own) for own in kept.values() if own}) > 1:
            raise _ambiguous(text, argument, sorted(kind for kind in kept if kept[kind]))
        if not any(meanings.values()):
            raise InputError(f"{argument}: no neuron prefers the condition '{text}'. Name others.")
        return next(filter(None, [*kept.values(), *meanings.values()]))

    def _items_in(self, text: str, argument: str, count: int) -> list[Any]:
        """Take a text apart into labels and positions, of which there are `count`."""
        if not _POSITIONS.fullmatch(text.strip()):
            if self._meanings(text):
                return [text]
        elif kinds := self._numbered_groups(text.strip()):
            raise _ambiguous(text.strip(), argument, [*kinds, "position"])
        items: list[int | str] = []
        for word in filter(None, map(str.strip, text.split(","))):
            match = _POSITIONS.fullmatch(word)
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
            if first <= last:
                items += [*range(first, min(last, count)), last]
            else:
                several = not self._meanings(word) and all(map(self._meanings, word.split()))
                items += word.split() if several else [word]
        return items

    def _masked(self, items: list[Any], labels: Labels | None, what: str, notes: list[str]) -> Any:
        """Return the places at which a mask is true, or None if the items are no mask."""
        sizes = len(self.names), len(self.kept), len(self.given)
        if not (items and all(isinstance(item, bool | np.bool_) for item in items)):
            if len(items) not in sizes or len(items) < 3 or any(np.ndim(x) or x not in (0, 1) for x in items):
                return None
            notes.append(f"Read the zeros and ones in {what} as a mask, not as positions.")
        own = self if len(items) == len(self.names) else replace(self, hidden=0)
        order = own.order_of(labels or len(items), f"The mask in {what}", notes)
        true = np.array(items, bool)
        # If it marks only dropped neurons, the caller says so.
        return own._places[true[order]].tolist() or np.flatnonzero(true * (len(true) == sizes[2])).tolist()

    def _numbered_groups(self, number: str) -> list[str]:
        return [kind for kind in _KINDS if number in self._groups[kind]]

    def _position(self, item: Any, argument: str, count: int) -> int:
        if isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise InputError(f"{argument} has {item!r:.40}. Give whole numbers, names, a region or a mask.")
        if not 0 <= item < count:
            by_name = f" For the neuron of that name, write name:{item}." if str(item) in self.given else ""
            raise InputError(
                f"{argument}: there is no neuron {item}. Positions run from 0 to {count - 1}.{by_name}"
            )
        return int(item)

    def _position_notes(self, positions: list[int], numbered: Ints, numbering: Numbering) -> list[str]:
        """Warn where dropped neurons, ids or numbered groups make a position easy to mistake."""
        names, notes = self.names if numbering == "run" else self.given, list[str]()
        moved = [
            at
            for at in positions
            if (names[at].isdigit() and names[at] != str(at)) or at != numbered[at] < len(self.given)
        ]
        if moved:
            which = listed((f"{at} is '{names[at]}'" for at in moved), 5)
            ids = [at for at in moved if str(at) in self._groups["name"]]
            advice = f" For ids, write name:{ids[0]}." if ids else ""
            note = f"Positions count the {numbering}'s neurons from 0: {which}.{advice}"
            notes.append(Note(note, "guess" if ids else "reading"))
        groups = [[f"{kind}:{at}" for kind in self._numbered_groups(str(at))] for at in positions]
        if groups and all(groups):
            notes.append(
                f"Took the numbers as positions. For the groups, write {listed(g[0] for g in groups)}."
            )
        return notes


def labels_along(vector: Any, axis: int = 0) -> Labels | None:
    """Return the labels along an axis of pandas' or xarray's objects, or None if there are none."""
    if hasattr(vector, "dims") and hasattr(vector, "indexes"):
        index = vector.indexes.get(vector.dims[axis]) if vector.dims else None
    else:
        index = vector.axes[axis] if hasattr(vector, "iloc") else None
    if index is None:
        return None
    if (getattr(index, "start", None), getattr(index, "step", None)) == (0, 1):
        return range(len(index))
    return [label_text(label) for label in index.tolist()]


def only_count(labels: Sequence[str]) -> bool:
    """Say whether labels are just 0, 1, 2, … or 1, 2, 3, …."""
    return any(list(labels) == list(map(str, range(first, first + len(labels)))) for first in (0, 1))


def _entries(who: Any) -> list[Any]:
    return (
        np.ravel(who).tolist() if hasattr(who, "ndim") else list(who if isinstance(who, Iterable) else [who])
    )


def _ambiguous(text: str, argument: str, kinds: Iterable[str]) -> InputError:
    return InputError(
        f"{argument}: '{text}' is ambiguous. Write {' or '.join(f'{kind}:{text}' for kind in kinds)}."
    )
