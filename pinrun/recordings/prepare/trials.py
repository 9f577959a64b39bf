"""Grouping trials by condition, holding some out and averaging."""

import re

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Note
from pinrun.recordings.formats.vocabulary import as_label
from pinrun.spec.sections import MAX_CONDITIONS
from pinrun.wording import counted, listed, near_twins


def lengths(values: Floats) -> Ints:
    """The frames of each of (trial, neuron, frame) without its padding: 0 for an empty trial."""
    recorded = np.array([~np.isnan(trial).all(axis=0) for trial in values])
    return np.where(recorded.any(axis=1), values.shape[-1] - recorded[:, ::-1].argmax(axis=1), 0)


def shared_length(lengths: Ints, groups: dict[str, Ints], notes: list[str]) -> int:
    """The frames for which at least half of each condition's trials last."""
    used = lengths[np.concatenate(list(groups.values()))]
    frames = min(int(np.sort(lengths[group])[len(group) // 2]) for group in groups.values())
    if used.min() < used.max():
        note = (
            f"The trials have {used.min()} to {used.max()} frames: kept the first {frames}, which half of "
            "each condition's trials reach. A frame is the average of the trials that have it (key: window)."
        )
        notes.append(Note(note, "change"))
    return frames


def group_trials(
    labels: tuple[str, ...], lengths: Ints, wanted: tuple[str, ...] | None, notes: list[str], *, sort: bool
) -> dict[str, Ints]:
    """Each condition's trials, in the order in which the conditions will be stored."""
    filled = lengths > 0 if lengths.any() else np.ones(len(labels), bool)
    if not filled.all():
        empty = np.flatnonzero(~filled)
        notes.append(
            Note(
                f"Left out {counted(len(empty), 'empty trial')}: {listed(empty, 8)}, counting from 0.",
                "change",
            )
        )
    every_label, labels = np.array(labels), tuple(np.array(labels)[filled].tolist())
    found = [label for label in dict.fromkeys(labels) if label]
    if sort:
        found.sort(key=_numbers_first)
    if not found:
        raise InputError("Every trial's label is empty. Write `labels: none`.", key="targets.labels")
    if alike := near_twins(found):
        notes.append(
            f"Warning: these labels differ only slightly, but count as different conditions: {listed(alike)}."
        )
    if "" in labels:
        notes.append(Note(f"Left out {counted(labels.count(''), 'trial')} without a label.", "change"))
    names = tuple(map(as_label, wanted or found))
    if len(names) > MAX_CONDITIONS:
        raise InputError(
            f"There are {len(names)} conditions, beyond the limit of {MAX_CONDITIONS}. Check `labels` and "
            "`axes`, or list those to keep under `conditions`.",
            key="targets.conditions",
        )
    if len(names) == len(found) and not set(names) & set(found):
        pairs = dict(zip(names, found, strict=True))
        notes.append(f"Named the conditions: {listed(f'{old} is {new}' for new, old in pairs.items())}.")
    else:
        pairs = {name: name for name in names}
    for label in set(pairs.values()) - set(found):
        raise InputError(
            f"The recording has no condition '{label}'. {did_you_mean(label, found)} "
            f"To rename them, give {counted(len(found), 'new name')}.",
            key="targets.conditions",
        )
    return {name: np.flatnonzero((every_label == label) & filled) for name, label in pairs.items()}


def unseen_conditions(groups: dict[str, Ints], given: tuple[str, ...] | None) -> list[str]:
    """Return the conditions that `hold_out_conditions` names, in the recording's order."""
    names = [as_label(name) for name in given or ()]
    for name in names:
        if name not in groups:
            raise InputError(
                f"The recording has no condition '{name}' to hold out. {did_you_mean(name, list(groups))}",
                key="targets.hold_out_conditions",
            )
    if set(names) == set(groups):
        raise InputError(
            "`hold_out_conditions` names every condition, which leaves none to fit. Remove one of them.",
            key="targets.hold_out_conditions",
        )
    return [name for name in groups if name in names]


def hold_out(groups: dict[str, Ints], share: float, seed: int) -> tuple[list[Ints], list[Ints]]:
    """Each condition's trials to fit and to hold out: at least one of each."""
    random = np.random.default_rng(seed)
    fitted, held = [], []
    for name, trials in groups.items():
        if len(trials) < 2:
            raise InputError(
                f"`hold_out` needs at least 2 trials of each condition, but '{name}' has 1. Give single "
                "trials (see `axes` and `onsets`), or remove the key.",
                key="targets.hold_out",
            )
        count = min(max(round(share * len(trials)), 1), len(trials) - 1)
        shuffled = random.permutation(trials)
        held.append(np.sort(shuffled[:count]))
        fitted.append(np.sort(shuffled[count:]))
    return fitted, held


def without_fold(groups: dict[str, Ints], fold: tuple[int, int], seed: int) -> dict[str, Ints]:
    """Deal each condition's shuffled trials to the folds in turn, and leave those of one fold out.

    A condition's only trial is always kept.
    """
    random, (which, folds) = np.random.default_rng(seed), fold
    dealt = [trial for group in groups.values() if len(group) > 1 for trial in random.permutation(group)]
    return {name: np.setdiff1d(group, dealt[which - 1 :: folds]) for name, group in groups.items()}


def average(values: Floats, groups: list[Ints]) -> Floats:
    """(condition, neuron, frame), missing only where all of a condition's trials are."""
    if all(len(group) == 1 for group in groups):
        order = np.concatenate(groups)
        return values if np.array_equal(order, np.arange(len(values))) else values[order]
    sums = np.zeros((len(groups), *values.shape[1:]))
    counts = np.zeros(sums.shape, np.int32)
    for total, count, group in zip(sums, counts, groups, strict=True):
        for trial in group:  # one by one, as a copy of them all may not fit in memory
            known = ~np.isnan(values[trial])
            np.add(total, values[trial], out=total, where=known)
            count += known
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)


def _numbers_first(label: str) -> tuple[float, str]:
    return float(label) if re.fullmatch(r"-?\d+(\.\d+)?", label) else np.inf, label
