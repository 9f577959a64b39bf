"""Joining variables and files, as conditions or as regions, into one set of trial averages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.recordings.formats import Opener
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.source import leaf
from pinrun.recordings.layout.choose import choose_variable
from pinrun.recordings.layout.neurons import Neurons, mask_from_list, one_per_neuron
from pinrun.recordings.layout.signals import read_signals
from pinrun.recordings.prepare import trials
from pinrun.recordings.prepare.block import Arrangement, Block, read_block
from pinrun.recordings.prepare.cleaning import find_outliers
from pinrun.recordings.prepare.signals import Channels, completed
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
    layout: Arrangement
    signals: Channels | None  # of the fitted trials


def read_population(
    targets: RecordingTargets, opener: Opener, notes: list[str], inputs: InputKeys | None = None
) -> Population:
    if targets.stack == "regions":
        parts = [
            _read_conditions([path], targets, opener, notes, None if index else inputs)
            for index, path in enumerate(targets.paths)
        ]
        population = _stack_regions(parts, targets, notes)
    else:
        population = _read_conditions(targets.paths, targets, opener, notes, inputs)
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
) -> Population:
    variables = targets.variable if isinstance(targets.variable, tuple) else (targets.variable,)
    count = max(len(paths), len(variables))
    blocks = []
    for part in range(count):
        source = opener(paths[part % len(paths)])
        name = choose_variable(source, variables[part % len(variables)], notes)
        events, signals = opener(targets.events) if targets.events else source, []
        if inputs and inputs.variables:
            holder = opener(inputs.path) if inputs.path else source
            signals = read_signals(holder, inputs, own_file=holder.path != source.path)
        blocks.append(read_block(source, name, events, targets, notes, signals))
    if count == 1:
        block = blocks[0]
        onsets_by_condition = isinstance(targets.onsets, tuple) and isinstance(targets.onsets[0], str)
        own_order = "condition" in block.layout.axes or onsets_by_condition
        return _average(block, targets, notes, sort=not own_order)
    names = _file_labels(paths) if len(paths) > 1 else _distinct([block.layout.variable for block in blocks])
    return _average(_join_conditions(blocks, names, notes), targets, notes, sort=False)


def _join_conditions(blocks: list[Block], names: list[str], notes: list[str]) -> Block:
    counts = [block.values.shape[1] for block in blocks]
    if len(set(counts)) > 1:
        raise InputError(
            f"Conditions must share their neurons, but {_each(names, counts)} neurons. Check `axes`; for "
            "files of different neurons, write `stack: regions`.",
            key="targets.path",
        )
    _check_same_rate([block.frame_rate for block in blocks], names)
    first = blocks[0].neurons
    values = [_in_order_of(first, block) for block in blocks]
    wanted = [block.neurons.wanted[_positions(first, block.neurons)] for block in blocks]
    labels = [block.labels or (name,) * len(block.values) for block, name in zip(blocks, names, strict=True)]
    joined = np.concatenate(_same_length(values, names, notes))
    check_values("The joined recording", joined.shape)
    if len({block.signals.names for block in blocks}) > 1:
        raise InputError("The signals fit some conditions' traces, and not others'.", key="inputs.variable")
    signals = np.concatenate(_same_length([block.signals.values for block in blocks], names, []))
    return replace(
        blocks[0],
        values=joined,
        signals=replace(blocks[0].signals, values=signals),
        labels=tuple(label for part in labels for label in part),
        neurons=replace(first, wanted=np.all(wanted, axis=0)),
    )


def _average(block: Block, targets: RecordingTargets, notes: list[str], *, sort: bool) -> Population:
    values = block.values
    missing = np.isnan(values).sum(axis=(0, 2))
    outliers = find_outliers(values) if targets.outliers == "repair" else np.zeros(values.shape, bool)
    values[outliers] = np.nan
    labels = block.labels or (ONLY_CONDITION,) * len(values)
    groups = trials.group_trials(labels, targets.conditions, notes, sort=sort)
    fitted, held = list(groups.values()), None
    if targets.hold_out:
        fitted, held = trials.hold_out(groups, targets.hold_out, targets.hold_out_seed)
    used = sum(map(len, groups.values()))
    if used > len(groups):
        sizes = listed(f"{len(group)} for {name}" for name, group in zip(groups, fitted, strict=True))
        rest = f", and held out {sum(map(len, held))}" if held else ""
        detail = f" ({sizes})" if len(groups) > 1 else ""
        notes.append(f"Averaged {counted(sum(map(len, fitted)), 'trial')}{detail}{rest}.")
    signals = replace(block.signals, values=trials.average(block.signals.values, fitted))
    return Population(
        trials.average(values, fitted),
        trials.average(values, held) if held else None,
        block.frame_rate,
        tuple(groups),
        used if block.single_trials else None,
        block.neurons,
        outliers.sum(axis=(0, 2)),
        missing,
        block.layout,
        completed(signals, notes) if signals.names or signals.designed else None,
    )


def _stack_regions(parts: list[Population], targets: RecordingTargets, notes: list[str]) -> Population:
    names = list(targets.regions) if isinstance(targets.regions, tuple) else _file_labels(targets.paths)
    _check_same_rate([part.frame_rate for part in parts], names)
    if len({part.conditions for part in parts}) > 1:
        found = _each(names, [f"[{listed(part.conditions)}]" for part in parts])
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
        values=np.concatenate(_same_length([part.values for part in parts], names, notes), axis=1),
        held_out=np.concatenate(_same_length(held, names, notes), axis=1) if held else None,
        neurons=neurons,
        outliers=np.concatenate([part.outliers for part in parts]),
        missing=np.concatenate([part.missing for part in parts]),
    )


def _positions(reference: Neurons, other: Neurons) -> list[int]:
    """Where `other` keeps each of the reference's neurons: by name, if they are the same names."""
    position = {name: index for index, name in enumerate(other.names)}
    if len(position) == len(other.names) and set(position) == set(reference.names):
        return [position[name] for name in reference.names]
    return list(range(len(other.names)))


def _in_order_of(reference: Neurons, block: Block) -> Floats:
    return block.values[:, _positions(reference, block.neurons)]


def _same_length(arrays: list[Floats], names: list[str], notes: list[str]) -> list[Floats]:
    lengths = [array.shape[-1] for array in arrays]
    if len(set(lengths)) > 1:
        notes.append(f"{_each(names, lengths)} frames: kept the first {min(lengths)} of each.")
    return [array[..., : min(lengths)] for array in arrays]


def _check_same_rate(rates: list[float], names: list[str]) -> None:
    if max(rates) > 1.01 * min(rates):
        raise InputError(
            f"The parts must share one frame rate, but {_each(names, [f'{rate:g}' for rate in rates])} Hz. "
            "Resample them, or give `frame_rate` if the files are wrong.",
            key="targets.frame_rate",
        )


def _each(names: Sequence[str], values: Sequence[object]) -> str:
    return listed(f"{name} has {value}" for name, value in zip(names, values, strict=True))


def _file_labels(paths: Sequence[str]) -> list[str]:
    return _distinct([f"{Path(path).parent.name}/{Path(path).stem}" for path in paths])


def _distinct(names: list[str]) -> list[str]:
    """The shortest form of the names that tells them apart."""
    for form in ([leaf(name) for name in names], names):
        if len(set(form)) == len(form):
            return form
    return [f"{leaf(name)} {position}" for position, name in enumerate(names, 1)]
