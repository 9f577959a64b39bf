"""This module averages a block's trials by condition, with some trials and conditions held out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Note
from pinrun.recordings.formats.vocabulary import as_label
from pinrun.recordings.prepare.block import Arrangement, Block, are_spike_counts
from pinrun.recordings.prepare.signals import Channels
from pinrun.recordings.prepare.single_trials import UNUSED, Trials, average, neuron_means
from pinrun.recordings.prepare.traces import Traces
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.sections import MAX_CONDITIONS
from pinrun.wording import counted, listed, near_twins

ONLY_CONDITION = "all"
OUTLIER_FACTOR = 10


@dataclass(frozen=True, kw_only=True)
class Population(Traces):
    """These are the averages of every given neuron, kept or not. They are NaN where missing."""

    signals: Channels  # of every trial, until they are averaged by `rows`
    trials: int | None  # how many were used, if they are single ones
    outliers: Ints  # how many of each neuron's values were outliers
    missing: Ints  # and how many were missing in the file
    layouts: tuple[Arrangement, ...]  # of each file or variable
    rows: list[Ints]  # the fitted trials of each condition, and then the trials of each unseen one
    every_condition: tuple[str, ...]  # fitted and unseen, in the file's order

    @property
    def layout(self) -> Arrangement:
        return self.layouts[0]


def average_block(
    block: Block, targets: RecordingTargets, notes: list[str], single_trials: bool
) -> Population:
    """Group a block's trials by condition, repair lone outliers, hold some out and average the others."""
    values, binned = block.values, block.layout.binned
    lengths = _lengths(values)
    labels = block.labels or (ONLY_CONDITION,) * len(values)
    onsets_by_condition = isinstance(targets.onsets, tuple) and isinstance(targets.onsets[0], str)
    sort = not (len(block.layouts) > 1 or onsets_by_condition or "condition" in block.layout.axes)
    groups = _group_trials(labels, lengths, targets.conditions, notes, sort=sort)
    every_condition = tuple(groups)
    unseen = {name: groups.pop(name) for name in _unseen_conditions(groups, targets.hold_out_conditions)}
    seen = np.ones(len(values), bool)
    for group in unseen.values():
        seen[group] = False
    if len(set(lengths[seen].tolist()) - {0}) <= 1:  # frames that all trials lack are missing, and no padding
        lengths[(lengths > 0) | (not lengths.any())] = values.shape[-1]
    frames = values.shape[-1] if targets.length == "longest" else _shared_length(lengths, groups, notes)
    # Padding is not missing, and neither is the time in which a unit was not observed.
    missing = np.isnan(values).sum(axis=2)[seen].sum(axis=0) - np.sum(values.shape[-1] - lengths[seen])
    values = values[..., :frames]
    outliers = np.zeros(values.shape[1], int)
    if targets.outliers == "repair" and not binned:  # a burst is no artefact
        far = np.zeros(values.shape, bool)
        for which in (seen, ~seen) if unseen else (slice(None),):  # the unseen set no limit for the others
            far[which] = find_outliers(values[which])
        values[far], outliers = np.nan, far.sum(axis=2)[seen].sum(axis=0)
    every = [*groups.values(), *unseen.values()]
    if targets.fold:
        groups = _without_fold(groups, targets.fold, targets.hold_out_seed)
    fitted, held = list(groups.values()), None
    if targets.hold_out:
        fitted, held = hold_out(groups, targets.hold_out, targets.hold_out_seed)
    used = sum(map(len, groups.values()))
    if used > len(groups) and not single_trials:
        sizes = listed(f"{len(group)} for {name}" for name, group in zip(groups, fitted, strict=True))
        rest = f", and held out {sum(map(len, held))}" if held else ""
        detail = f" ({sizes})" if len(groups) > 1 else ""
        notes.append(f"Averaged {counted(sum(map(len, fitted)), 'trial')}{detail}{rest}.")
    signals = replace(block.signals, values=block.signals.values[..., :frames])
    held_out = ~np.isin(np.arange(len(values)), np.concatenate(fitted))

    def of_conditions(members: list[Ints]) -> Trials:
        conditions = np.full(len(values), UNUSED)
        for index, group in enumerate(members):
            conditions[group] = index
        own = signals.values if signals.names else None
        return Trials(values, conditions, held_out & (conditions != UNUSED), block.starts, own, block.choices)

    averages = average(values, fitted)
    calcium = block.layout.calcium or targets.signal == "calcium"
    counts = not (binned or calcium) and are_spike_counts(values, block.timeline.frame_rate)
    return Population(
        values=averages,
        held_out=average(values, held) if held else None,
        timeline=block.timeline,
        conditions=tuple(groups),
        trials=used if block.single_trials else None,
        neurons=replace(block.neurons, means=neuron_means(values, np.concatenate(fitted))),
        calcium=block.layout.calcium,
        outliers=outliers,
        missing=np.isnan(averages).sum(axis=(0, 2)) if binned and not single_trials else missing,
        layouts=block.layouts,
        signals=signals,
        rows=[*fitted, *unseen.values()],
        every_condition=every_condition,
        files=(of_conditions(list(groups.values())),),
        every=(of_conditions(every),),
        unseen_conditions=tuple(unseen),
        unseen=average(values, list(unseen.values())) if unseen else None,
        unit="Hz" if binned else "counts" if counts else "",
    )


def _lengths(values: Floats) -> Ints:
    """Count the frames of each of (trial, neuron, frame) without its padding: 0 for an empty trial."""
    recorded = np.array([~np.isnan(trial).all(axis=0) for trial in values])
    return np.where(recorded.any(axis=1), values.shape[-1] - recorded[:, ::-1].argmax(axis=1), 0)


def _shared_length(lengths: Ints, groups: dict[str, Ints], notes: list[str]) -> int:
    """Count the frames for which at least half of each condition's trials last."""
    used = lengths[np.concatenate(list(groups.values()))]
    frames = min(int(np.sort(lengths[group])[len(group) // 2]) for group in groups.values())
    if used.min() < used.max():
        note = (
            f"The trials have {used.min()} to {used.max()} frames: kept the first {frames}, which half of "
            "each condition's trials reach. A frame is the average of the trials that have it (key: window)."
        )
        notes.append(Note(note, "change"))
    return frames


def _group_trials(
    labels: tuple[str, ...], lengths: Ints, wanted: tuple[str, ...] | None, notes: list[str], *, sort: bool
) -> dict[str, Ints]:
    """Return each condition's trials, in the order in which the conditions will be stored."""
    filled = lengths > 0 if lengths.any() else np.ones(len(labels), bool)
    if not filled.all():
        empty = np.flatnonzero(~filled)
        note = f"Left out {counted(len(empty), 'empty trial')}: {listed(empty, 8)}, counting from 0."
        notes.append(Note(note, "change"))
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


def _unseen_conditions(groups: dict[str, Ints], given: tuple[str, ...] | None) -> list[str]:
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
    """Return each condition's trials to fit and to hold out, which are at least one of each."""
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


def _without_fold(groups: dict[str, Ints], fold: tuple[int, int], seed: int) -> dict[str, Ints]:
    """Deal each condition's shuffled trials to the folds in turn, and leave those of one fold out.

    A condition's only trial is always kept.
    """
    random, (which, folds) = np.random.default_rng(seed), fold
    dealt = [trial for group in groups.values() if len(group) > 1 for trial in random.permutation(group)]
    return {name: np.setdiff1d(group, dealt[which - 1 :: folds]) for name, group in groups.items()}


def _numbers_first(label: str) -> tuple[float, str]:
    return float(label) if re.fullmatch(r"-?\d+(\.\d+)?", label) else np.inf, label


def find_outliers(values: Floats) -> Bools:
    """Mark the lone values in (trial, neuron, frame) far beyond their neuron's range and the others'."""
    trials, neurons, frames = values.shape
    if trials * frames < 10:
        return np.zeros(values.shape, bool)
    rank = max(3, trials * frames // 200)
    centre, reach = np.zeros(neurons), np.zeros(neurons)
    for neuron in range(neurons):
        known = values[:, neuron][~np.isnan(values[:, neuron])]
        if len(known) >= rank:
            centre[neuron] = np.median(known)
            reach[neuron] = np.partition(np.abs(known - centre[neuron]), -rank)[-rank]
    limit = np.where(reach > 0, OUTLIER_FACTOR * np.maximum(reach, np.percentile(reach, 90)), np.inf)
    far = (values > (centre + limit)[:, None]) | (values < (centre - limit)[:, None])
    # If most neurons have such a value, each at its own time, those are the signal: brief events.
    flash = far.mean(axis=1, keepdims=True) > 0.5
    return far & flash if (far & ~flash).any(axis=(0, 2)).mean() > 0.5 else far
