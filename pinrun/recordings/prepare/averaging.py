"""This module averages a block's trials by condition, with some trials and conditions held out."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare import trials
from pinrun.recordings.prepare.block import Arrangement, Block, are_spike_counts
from pinrun.recordings.prepare.cleaning import find_outliers
from pinrun.recordings.prepare.signals import Channels
from pinrun.recordings.prepare.single_trials import UNUSED, Trials
from pinrun.recordings.timeline import Timeline
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

ONLY_CONDITION = "all"


@dataclass(frozen=True)
class Population:
    """This is every neuron in the files, averaged over trials but not yet selected or repaired."""

    values: Floats  # condition, neuron, frame; NaN where missing
    held_out: Floats | None
    timeline: Timeline
    conditions: tuple[str, ...]
    trials: int | None
    neurons: Neurons
    outliers: Ints  # how many of each neuron's values were outliers
    missing: Ints  # and how many were missing in the file
    layouts: tuple[Arrangement, ...]  # of each file or variable
    signals: Channels  # of every trial, until they are averaged by `rows`
    rows: list[Ints]  # the fitted trials of each condition, and then the trials of each unseen one
    every_condition: tuple[str, ...]  # fitted and unseen, in the file's order
    files: tuple[Trials, ...]  # every trial in the file's unit, for each file of different neurons
    every: tuple[Trials, ...]  # the same, with those of `fold` and of the unseen conditions as held out
    unseen_conditions: tuple[str, ...]  # those of `hold_out_conditions`, which `conditions` lacks
    unseen: Floats | None  # their averages
    unit: str  # "Hz", "counts" in a frame, or "" if it is not known
    starts: Ints | None = None  # of the trials, if these stand in the conditions' places

    @property
    def layout(self) -> Arrangement:
        return self.layouts[0]


def average_block(
    block: Block,
    layouts: tuple[Arrangement, ...],
    targets: RecordingTargets,
    notes: list[str],
    single_trials: bool,
) -> Population:
    values, binned = block.values, block.layout.binned
    lengths = trials.lengths(values)
    labels = block.labels or (ONLY_CONDITION,) * len(values)
    onsets_by_condition = isinstance(targets.onsets, tuple) and isinstance(targets.onsets[0], str)
    sort = not (len(layouts) > 1 or onsets_by_condition or "condition" in block.layout.axes)
    groups = trials.group_trials(labels, lengths, targets.conditions, notes, sort=sort)
    every_condition = tuple(groups)
    unseen = {
        name: groups.pop(name) for name in trials.unseen_conditions(groups, targets.hold_out_conditions)
    }
    seen = np.ones(len(values), bool)
    for group in unseen.values():
        seen[group] = False
    if len(set(lengths[seen].tolist()) - {0}) <= 1:  # frames that all trials lack are missing, and no padding
        lengths[(lengths > 0) | (not lengths.any())] = values.shape[-1]
    frames = trials.shared_length(lengths, groups, notes)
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
        groups = trials.without_fold(groups, targets.fold, targets.hold_out_seed)
    fitted, held = list(groups.values()), None
    if targets.hold_out:
        fitted, held = trials.hold_out(groups, targets.hold_out, targets.hold_out_seed)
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
        return Trials(values, conditions, held_out & (conditions != UNUSED), block.starts, own)

    averages = trials.average(values, fitted)
    calcium = block.layout.calcium or targets.signal == "calcium"
    counts = not (binned or calcium) and are_spike_counts(values, block.timeline.frame_rate)
    return Population(
        averages,
        trials.average(values, held) if held else None,
        block.timeline,
        tuple(groups),
        used if block.single_trials else None,
        replace(block.neurons, means=_means(values, np.concatenate(fitted))),
        outliers,
        np.isnan(averages).sum(axis=(0, 2)) if binned and not single_trials else missing,
        layouts,
        signals=signals,
        rows=[*fitted, *unseen.values()],
        every_condition=every_condition,
        files=(of_conditions(list(groups.values())),),
        every=(of_conditions(every),),
        unseen_conditions=tuple(unseen),
        unseen=trials.average(values, list(unseen.values())) if unseen else None,
        unit="Hz" if binned else "counts" if counts else "",
    )


def _means(values: Floats, fitted: Ints) -> Floats:
    """Return each neuron's mean over the fitted trials of (trial, neuron, frame), or NaN if it has none."""
    sums, counts = np.zeros((2, values.shape[1]))
    for trial in fitted:  # one by one, as a copy of them all may not fit in memory
        known = ~np.isnan(values[trial])
        sums += values[trial].sum(axis=1, dtype=np.float64, where=known)
        counts += known.sum(axis=1)
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
