"""Joining variables and files, as conditions or as regions, into one set of trial averages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note, kind_of
from pinrun.recordings.formats import Opener
from pinrun.recordings.layout.neurons import Neurons, mask_from_list, one_per_neuron
from pinrun.recordings.prepare import trials
from pinrun.recordings.prepare.block import Arrangement, Block
from pinrun.recordings.prepare.cleaning import find_outliers
from pinrun.recordings.prepare.joining import (
    check_same_rate,
    distinct,
    each,
    file_labels,
    join_conditions,
    same_length,
)
from pinrun.recordings.prepare.reading import read_part
from pinrun.recordings.prepare.signals import Channels, completed
from pinrun.recordings.prepare.single_trials import UNUSED, Trials, pooled, sessions_of
from pinrun.recordings.prepare.unused_keys import check_keys_apply, unconfirmed_guesses
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

ONLY_CONDITION = "all"


@dataclass(frozen=True)
class Population:
    """Every neuron in the files, averaged over trials but not yet selected or repaired."""

    values: Floats  # condition, neuron, frame; NaN where missing
    held_out: Floats | None
    frame_rate: float
    conditions: tuple[str, ...]
    trials: int | None
    neurons: Neurons
    outliers: Ints  # how many of each neuron's values were outliers
    missing: Ints  # and how many were missing in the file
    layouts: tuple[Arrangement, ...]  # of each file or variable
    signals: Channels | None  # of the fitted trials, and after them of the unseen conditions
    files: tuple[Trials, ...]  # every trial in the file's unit, for each file of different neurons
    unseen_conditions: tuple[str, ...]  # those of `hold_out_conditions`, which `conditions` lacks
    unseen: Floats | None  # their averages
    starts: Ints | None = None  # of the trials, if these stand in the conditions' places

    @property
    def layout(self) -> Arrangement:
        return self.layouts[0]


@dataclass(frozen=True)
class Part:
    """The neurons that were read together, and what is needed to average their signals."""

    population: Population
    signals: Channels  # of every trial
    rows: list[Ints]  # the fitted trials of each condition, and then the trials of each unseen one
    conditions: tuple[str, ...]  # fitted and unseen, in the file's order


def read_population(
    targets: RecordingTargets,
    opener: Opener,
    notes: list[str],
    inputs: InputKeys | None = None,
    *,
    single_trials: bool = False,
) -> Population:
    """With `single_trials`, each trial stands in a condition's place, under that condition's name."""
    groups = [[path] for path in targets.paths] if targets.stack == "regions" else [list(targets.paths)]

    def read(paths: list[str], inputs: InputKeys | None) -> Part:
        own: list[str] = []
        part = _read_conditions(paths, targets, opener, own, inputs, single_trials)
        notes.extend(_naming_file(own, paths[0], targets) if len(groups) > 1 else own)
        return part

    parts = [read(paths, None if index else inputs) for index, paths in enumerate(groups)]
    population = parts[0].population
    if targets.stack == "regions":
        population = _stack_regions([part.population for part in parts], targets, notes)
    signals, order = parts[0].signals, parts[0].rows
    if single_trials:
        later = sorted(set(sessions_of(population.files)))[1:] if signals.names else []
        if later and inputs and inputs.path:
            raise InputError(
                "The files' trials differ, so each file must hold its own signals. Remove it.", "inputs.path"
            )
        each_trial = [signals.values, *(read(groups[first], inputs).signals.values for first in later)]
        signals = replace(signals, values=np.concatenate(same_length(each_trial, [""] * len(each_trial), [])))
        population, positions = _trial_by_trial(population)
        order = [*positions[:, None], *order[len(order) - len(population.unseen_conditions) :]]
    if signals.names or signals.designed:
        population = replace(
            population, signals=_averaged_signals(signals, order, population, parts[0], notes)
        )
    files = [*targets.paths, targets.events, inputs and inputs.path]
    check_keys_apply(targets, population.layouts, any(opener(file).tables for file in files if file), notes)
    notes[:0] = unconfirmed_guesses(targets)
    neurons = population.neurons
    for key, labels in targets.listed_labels().items():
        neurons = replace(
            neurons, labels=neurons.labels | {key: one_per_neuron(labels, len(neurons.names), key)}
        )
    if isinstance(targets.neurons, tuple):
        neurons = replace(neurons, wanted=mask_from_list(targets.neurons, neurons.names))
    return replace(population, neurons=neurons)


def _read_conditions(
    paths: Sequence[str],
    targets: RecordingTargets,
    opener: Opener,
    notes: list[str],
    inputs: InputKeys | None,
    single_trials: bool,
) -> Part:
    variables = targets.variable if isinstance(targets.variable, tuple) else (targets.variable,)
    count = max(len(paths), len(variables))
    blocks = []
    for part in range(count):
        path, own = paths[part % len(paths)], list[str]()
        blocks.append(read_part(path, variables[part % len(variables)], targets, opener, own, inputs))
        notes += _naming_file(own, path, targets) if len(paths) > 1 else own
    if count == 1:
        onsets_by_condition = isinstance(targets.onsets, tuple) and isinstance(targets.onsets[0], str)
        own_order = onsets_by_condition or ("condition" in blocks[0].layout.axes)
        return _average(blocks[0], (blocks[0].layout,), targets, notes, single_trials, sort=not own_order)
    layouts = tuple(block.layout for block in blocks)
    names = file_labels(paths) if len(paths) > 1 else distinct([layout.variable for layout in layouts])
    joined = join_conditions(blocks, names, targets, notes)
    return _average(joined, layouts, targets, notes, single_trials, sort=False)


def _average(
    block: Block,
    layouts: tuple[Arrangement, ...],
    targets: RecordingTargets,
    notes: list[str],
    single_trials: bool,
    *,
    sort: bool,
) -> Part:
    values, binned = block.values, block.layout.spikes is not None
    lengths = trials.lengths(values)
    labels = block.labels or (ONLY_CONDITION,) * len(values)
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
    fitted, held = list(groups.values()), None
    if targets.hold_out:
        fitted, held = trials.hold_out(groups, targets.hold_out, targets.hold_out_seed)
    used = sum(map(len, groups.values()))
    if used > len(groups) and not single_trials:
        sizes = listed(f"{len(group)} for {name}" for name, group in zip(groups, fitted, strict=True))
        rest = f", and held out {sum(map(len, held))}" if held else ""
        detail = f" ({sizes})" if len(groups) > 1 else ""
        notes.append(f"Averaged {counted(sum(map(len, fitted)), 'trial')}{detail}{rest}.")
    conditions = np.full(len(values), UNUSED)
    for index, group in enumerate(groups.values()):
        conditions[group] = index
    held_out = np.isin(np.arange(len(values)), np.concatenate(held) if held else [])
    averages = trials.average(values, fitted)
    population = Population(
        averages,
        trials.average(values, held) if held else None,
        block.frame_rate,
        tuple(groups),
        used if block.single_trials else None,
        block.neurons,
        outliers,
        np.isnan(averages).sum(axis=(0, 2)) if binned and not single_trials else missing,
        layouts,
        signals=None,
        files=(Trials(values, conditions, held_out, block.starts),),
        unseen_conditions=tuple(unseen),
        unseen=trials.average(values, list(unseen.values())) if unseen else None,
    )
    signals = replace(block.signals, values=block.signals.values[..., :frames])
    return Part(population, signals, [*fitted, *unseen.values()], every_condition)


def _trial_by_trial(population: Population) -> tuple[Population, Ints]:
    """Put each fitted trial in a condition's place, and say where these lie among the pooled trials."""
    every = pooled(population.files)
    fitted = np.flatnonzero((every.conditions != UNUSED) & ~every.held_out)
    positions = fitted[np.argsort(every.conditions[fitted], kind="stable")]
    chosen = every.only(positions)
    conditions = tuple(population.conditions[index] for index in chosen.conditions)
    changed = replace(population, values=chosen.rates, held_out=None, conditions=conditions, files=())
    return replace(changed, starts=chosen.starts), positions


def _averaged_signals(
    signals: Channels, rows: list[Ints], population: Population, part: Part, notes: list[str]
) -> Channels:
    """Average the trials of each row, which is a fitted condition or trial, or else an unseen condition."""
    names = (*population.conditions, *population.unseen_conditions)
    # A signal that was designed for the averages has its rows in the order of all the file's conditions.
    order = np.argsort([part.conditions.index(name) for name in names], kind="stable")
    averages = replace(signals, values=trials.average(signals.values, [rows[row] for row in order]))
    fitted: Bools = order < len(population.conditions)
    whole = completed(averages, fitted, notes)
    return replace(whole, values=whole.values[np.argsort(order)])


def _stack_regions(parts: list[Population], targets: RecordingTargets, notes: list[str]) -> Population:
    names = list(targets.regions) if isinstance(targets.regions, tuple) else file_labels(targets.paths)
    check_same_rate([part.frame_rate for part in parts], names)
    if len({part.conditions for part in parts}) > 1:
        found = each(names, [f"[{listed(part.conditions)}]" for part in parts])
        raise InputError(
            f"Regions must share their conditions, but {found}. List the shared ones under `conditions`.",
            key="targets.conditions",
        )
    named = list(zip(names, (part.neurons for part in parts), strict=True))
    labels = [{"regions": (region,) * len(own.names)} | own.labels for region, own in named]
    neurons = Neurons(
        tuple(f"{region}/{name}" for region, own in named for name in own.names),
        np.concatenate([own.wanted for _, own in named]),
        {key: tuple(label for own in labels for label in own[key]) for key in labels[0]},
    )

    def side_by_side(arrays: list[Floats | None]) -> Floats | None:
        known = [array for array in arrays if array is not None]
        return np.concatenate(same_length(known, names, []), axis=1) if known else None

    return replace(
        parts[0],
        values=np.concatenate(same_length([part.values for part in parts], names, notes), axis=1),
        held_out=side_by_side([part.held_out for part in parts]),
        unseen=side_by_side([part.unseen for part in parts]),
        files=tuple(file for part in parts for file in part.files),
        neurons=neurons,
        layouts=tuple(layout for part in parts for layout in part.layouts),
        outliers=np.concatenate([part.outliers for part in parts]),
        missing=np.concatenate([part.missing for part in parts]),
    )


def _naming_file(notes: list[str], path: str, targets: RecordingTargets) -> list[str]:
    """Among several files, a note says which it is about."""
    names = [Path(other).name for other in targets.paths]
    name = Path(path).name if len(set(names)) == len(names) else "/".join(Path(path).parts[-2:])
    return [
        note if len(names) == 1 or name in note else Note(f"{name}: {note}", kind_of(note)) for note in notes
    ]
