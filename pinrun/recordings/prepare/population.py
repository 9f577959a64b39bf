"""Joining variables and files, as conditions or as regions, into one set of trial averages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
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
    signals: Channels | None  # of the fitted trials

    @property
    def layout(self) -> Arrangement:
        return self.layouts[0]


def read_population(
    targets: RecordingTargets,
    opener: Opener,
    notes: list[str],
    inputs: InputKeys | None = None,
    *,
    single_trials: bool = False,
) -> Population:
    """With `single_trials`, each trial stands in a condition's place, under that condition's name."""
    if targets.stack == "regions":
        parts = []
        for index, path in enumerate(targets.paths):
            own: list[str] = []
            parts.append(
                _read_conditions([path], targets, opener, own, None if index else inputs, single_trials)
            )
            notes += _naming_file(own, path, targets)
        population = _stack_regions(parts, targets, notes)
    else:
        population = _read_conditions(targets.paths, targets, opener, notes, inputs, single_trials)
    files = [*targets.paths, targets.events, inputs and inputs.path]
    check_keys_apply(targets, population.layouts, any(opener(file).tables for file in files if file), notes)
    notes[:0] = unconfirmed_guesses(targets)
    neurons = population.neurons
    if isinstance(targets.regions, tuple) and targets.stack != "regions":
        neurons = replace(neurons, regions=one_per_neuron(targets.regions, len(neurons.names), "regions"))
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
) -> Population:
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
        return _average(blocks[0], targets, notes, single_trials, sort=not own_order)
    layouts = tuple(block.layout for block in blocks)
    names = file_labels(paths) if len(paths) > 1 else distinct([layout.variable for layout in layouts])
    population = _average(
        join_conditions(blocks, names, targets, notes), targets, notes, single_trials, sort=False
    )
    return replace(population, layouts=layouts)


def _average(
    block: Block, targets: RecordingTargets, notes: list[str], single_trials: bool, *, sort: bool
) -> Population:
    values, binned = block.values, block.layout.spikes is not None
    lengths = trials.lengths(values)
    labels = block.labels or (ONLY_CONDITION,) * len(values)
    groups = trials.group_trials(labels, lengths, targets.conditions, notes, sort=sort)
    if len(set(lengths.tolist()) - {0}) <= 1:  # frames that all trials lack are missing, and no padding
        lengths[(lengths > 0) | (not lengths.any())] = values.shape[-1]
    frames = trials.shared_length(lengths, groups, notes)
    # Padding is not missing, and neither is the time in which a unit was not observed.
    missing = np.isnan(values).sum(axis=(0, 2)) - np.sum(values.shape[-1] - lengths)
    values = values[..., :frames]
    outliers = np.zeros(values.shape[1], int)
    if targets.outliers == "repair" and not binned:  # a burst is no artefact
        far = find_outliers(values)
        values[far], outliers = np.nan, far.sum(axis=(0, 2))
    fitted, held = list(groups.values()), None
    if targets.hold_out:
        fitted, held = trials.hold_out(groups, targets.hold_out, targets.hold_out_seed)
    used = sum(map(len, groups.values()))
    conditions = tuple(groups)
    if single_trials:
        conditions = tuple(name for name, group in zip(groups, fitted, strict=True) for _ in group)
        fitted = list(np.concatenate(fitted)[:, None])
    elif used > len(groups):
        sizes = listed(f"{len(group)} for {name}" for name, group in zip(groups, fitted, strict=True))
        rest = f", and held out {sum(map(len, held))}" if held else ""
        detail = f" ({sizes})" if len(groups) > 1 else ""
        notes.append(f"Averaged {counted(sum(map(len, fitted)), 'trial')}{detail}{rest}.")
    signals = replace(block.signals, values=trials.average(block.signals.values[..., :frames], fitted))
    averages = trials.average(values, fitted)
    return Population(
        averages,
        trials.average(values, held) if held else None,
        block.frame_rate,
        conditions,
        used if block.single_trials else None,
        block.neurons,
        outliers,
        np.isnan(averages).sum(axis=(0, 2)) if binned else missing,
        (block.layout,),
        completed(signals, notes) if signals.names or signals.designed else None,
    )


def _stack_regions(parts: list[Population], targets: RecordingTargets, notes: list[str]) -> Population:
    names = list(targets.regions) if isinstance(targets.regions, tuple) else file_labels(targets.paths)
    check_same_rate([part.frame_rate for part in parts], names)
    if len({part.conditions for part in parts}) > 1:
        found = each(names, [f"[{listed(part.conditions)}]" for part in parts])
        raise InputError(
            f"Regions must share their conditions, but {found}. List the shared ones under `conditions`.",
            key="targets.conditions",
        )
    held = [part.held_out for part in parts if part.held_out is not None]
    named = list(zip(names, (part.neurons for part in parts), strict=True))
    neurons = Neurons(
        tuple(f"{region}/{name}" for region, own in named for name in own.names),
        np.concatenate([own.wanted for _, own in named]),
        tuple(label for region, own in named for label in own.regions or (region,) * len(own.names)),
    )
    return replace(
        parts[0],
        values=np.concatenate(same_length([part.values for part in parts], names, notes), axis=1),
        held_out=np.concatenate(same_length(held, names, notes), axis=1) if held else None,
        neurons=neurons,
        layouts=tuple(layout for part in parts for layout in part.layouts),
        outliers=np.concatenate([part.outliers for part in parts]),
        missing=np.concatenate([part.missing for part in parts]),
    )


def _naming_file(notes: list[str], path: str, targets: RecordingTargets) -> list[str]:
    """Among several files, a note says which it is about."""
    names = [Path(other).name for other in targets.paths]
    name = Path(path).name if len(set(names)) == len(names) else "/".join(Path(path).parts[-2:])
    return [note if len(names) == 1 or name in note else f"{name}: {note}" for note in notes]
