"""This module finds the columns that say to which neuron and which trial a row belongs."""

from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import labels_of
from pinrun.recordings.formats.spikes import encode
from pinrun.recordings.formats.table import CellTable
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import (
    NEURON_GROUP_KEY,
    TASK_WORDS,
    axis_called,
    is_called,
    mentions,
)
from pinrun.recordings.layout.tables.columns import Columns
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, printable

MOST_KEYS = 12  # columns that are tried as keys


@dataclass(frozen=True)
class Key:
    """A key divides the rows into groups, which are numbered in the order of their first rows."""

    codes: Ints  # (row,)
    first_rows: Ints  # (group,)

    @classmethod
    def of(cls, values: np.ndarray) -> "Key":
        distinct, codes = encode(values)
        first = np.full(len(distinct), len(codes))
        np.minimum.at(first, codes, np.arange(len(codes)))
        return cls(np.argsort(np.argsort(first))[codes], np.sort(first))

    @classmethod
    def of_columns(cls, table: CellTable, columns: list[int]) -> "Key":
        key = cls(np.zeros(len(table.lines), np.int64), np.zeros(1, np.int64))
        for column in columns:
            own = cls.of(table.cells(column))
            key = own if len(key) == 1 else key.crossed(own)
        return key

    def __len__(self) -> int:
        return len(self.first_rows)

    def crossed(self, other: "Key") -> "Key":
        return Key.of(self.codes * len(other) + other.codes)

    def determines(self, other: "Key") -> bool:
        return np.array_equal(other.codes[self.first_rows][self.codes], other.codes)

    def ranks(self) -> Ints:
        """Count the earlier rows of each row's group."""
        order, sizes = np.argsort(self.codes, kind="stable"), np.bincount(self.codes)
        ranks = np.empty(len(order), np.int64)
        ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return ranks

    def labels(self, table: CellTable, columns: list[int], joint: str) -> tuple[str, ...]:
        each = [labels_of(table.cells(column)[self.first_rows]) for column in columns]
        return tuple(joint.join(parts) if all(parts) else "" for parts in zip(*each, strict=True))


@dataclass(frozen=True)
class Grouping:
    """A grouping divides a table's rows by neuron and by trial."""

    neurons: Key
    trials: Key
    names: tuple[str, ...] | None
    outer_axis: tuple[str, ...]  # trial, condition, or neither
    variables: dict[str, Variable]  # the columns that have one value for each neuron or for each trial
    described: set[int]  # those columns

    def placed(self, values: Floats, frames: Ints | slice, length: int) -> Floats:
        shape = (len(self.trials), len(self.neurons), length)
        check_values("The table", shape)
        placed = np.full(shape, np.nan)
        placed[self.trials.codes, self.neurons.codes, frames] = values
        return placed if self.outer_axis else placed[0]


def group_rows(
    table: CellTable,
    columns: Columns,
    keys: list[int],
    describing: list[int],
    targets: RecordingTargets,
    *,
    needs_neuron: bool,
    neurons: Key | None = None,
    trials: Key | None = None,
) -> Grouping:
    """Group the rows by the columns `keys`, and keep those of `describing` that are constant in a group."""
    roles = columns.roles
    of_neuron = [
        c for c in keys if is_called(table.name(c), NEURON_GROUP_KEY) and c != roles.get("condition")
    ]
    unknown = [c for c in keys if c not in roles.values() and c not in of_neuron]
    if "neuron" in roles:
        of_neuron = [c for c in of_neuron if c != roles["neuron"]] + [roles["neuron"]]
    elif needs_neuron and (offers := [c for c in unknown if not mentions(table.name(c), TASK_WORDS)]):
        offers = [column for column in offers if axis_called(table.name(column)) == "neuron"] or offers
        if len(offers) > 1:
            offers.sort(key=lambda column: -len(Key.of_columns(table, [column])))
            problem = f"{table.origin} does not say which of its columns names the neurons."
            raise question(problem, "names", [table.variable(column) for column in offers[:3]])
        of_neuron += offers
    elif not needs_neuron:
        of_neuron = []
    of_trial = [c for c in keys if c not in of_neuron]
    neurons, trials = neurons or Key.of_columns(table, of_neuron), trials or Key.of_columns(table, of_trial)

    variables, described = {}, set()
    for column in dict.fromkeys([*keys, *describing]):
        own = Key.of_columns(table, [column])
        by_trial = column in of_trial or column == roles.get("condition")
        for key in (trials, neurons) if by_trial else (neurons, trials):
            if (len(own) > 1 or column in roles.values()) and key.determines(own):
                variables[table.variable(column)] = Variable.of(table.cells(column)[key.first_rows])
                described.add(column)
                break
    column = roles.get("condition", -1)
    if column >= 0 and column not in described and targets.labels != "none":
        own = Key.of_columns(table, [column])
        row = np.flatnonzero(own.codes[trials.first_rows][trials.codes] != own.codes)[0]
        before, after = (table.labels(column)[place] for place in (trials.first_rows[trials.codes[row]], row))
        raise InputError(
            printable(
                f"{table.origin}, line {table.lines[row]}: the column '{table.name(column)}' changes within "
                f"a trial, from '{before}' to '{after}'. Correct it, or write `labels: none`."
            ),
            key="targets.labels",
        )
    labelling = [c for c in of_trial if c not in (roles.get("trial"), roles.get("neuron"))]
    if labelling and "condition" not in roles and targets.labels is None:
        vague = [
            c for c in labelling if c not in table.text_columns and not mentions(table.name(c), TASK_WORDS)
        ]
        if vague:
            found = listed(f"'{table.name(column)}'" for column in vague)
            problem = (
                f"In {table.origin}, {found} could tell conditions apart, or trials that are to be averaged."
            )
            answers = [*(table.variable(column) for column in labelling[:2]), "none"]
            raise question(
                problem, "labels", answers[::-1] if len(trials) > 8 and len(labelling) == 1 else answers
            )
        condition = np.array(trials.labels(table, labelling, ", "))
        variables[f"{table.sheet}/condition".removeprefix("/")] = Variable.of(condition)
    are_conditions = labelling == of_trial and len(labelling) == 1 and targets.labels is None
    outer = () if len(trials) == 1 else ("condition",) if are_conditions else ("trial",)
    names = neurons.labels(table, of_neuron, "/") if of_neuron else None
    return Grouping(neurons, trials, names, outer, variables, described)
