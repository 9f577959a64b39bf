"""This module reads a spec's variables and files, and joins them, as conditions or regions, into averages."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.errors import InputError
from pinrun.notes import Note, kind_of
from pinrun.recordings.formats.detect import Opener, file_of_times
from pinrun.recordings.formats.questions import advice
from pinrun.recordings.formats.source import Source, leaf, told_apart
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import TIME_NAMES, mentions, seconds_per_unit
from pinrun.recordings.layout.choose import choose_variable, with_numbered_groups, without_pooled_populations
from pinrun.recordings.layout.coordinates import with_coordinates
from pinrun.recordings.layout.neurons import chosen, one_per_neuron
from pinrun.recordings.layout.signals import read_signals
from pinrun.recordings.layout.spikes import find_spikes
from pinrun.recordings.layout.tables import with_timed_columns, with_traces
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare import joining
from pinrun.recordings.prepare.averaging import Population, average_block
from pinrun.recordings.prepare.block import Arrangement, Block, read_block
from pinrun.recordings.prepare.signals import Channels, completed
from pinrun.recordings.prepare.single_trials import UNUSED, average, pooled, sessions_of
from pinrun.recordings.prepare.spike_block import read_spike_block
from pinrun.spec.calcium import CalciumKeys
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, printable

Part = tuple[str, str | None]  # the path and the variable of one array


def read_population(
    targets: RecordingTargets,
    opener: Opener,
    notes: list[str],
    inputs: InputKeys | None = None,
    *,
    single_trials: bool = False,
) -> Population:
    """Read all the spec's data. With `single_trials`, each trial takes the place of a condition."""
    regions = _parts_by_region(targets)

    def read(regions: list[list[Part]], inputs: InputKeys | None) -> list[Population]:
        """Read and average these regions, with the signals of the first."""
        joined = [
            _joined(parts, targets, opener, notes, None if i else inputs) for i, parts in enumerate(regions)
        ]
        blocks, populations = joining.on_shared_bins(joined, targets, notes), []
        for block, parts in zip(blocks, regions, strict=True):
            own: list[str] = []
            populations.append(average_block(block, targets, own, single_trials))
            notes.extend(_naming_file(own, parts[0][0], targets) if targets.stack == "regions" else own)
        return populations

    stacked = read(regions, inputs)
    population = _stack_regions(stacked, targets, notes) if targets.stack == "regions" else stacked[0]
    later = sorted(set(sessions_of(population.files)))[1:] if population.signals.names else []
    for index in later:  # each further session has its own signals, which only single trials need
        with suppress(*[InputError] * (not single_trials)):
            if inputs and inputs.path:
                problem = "The files' trials differ, so each file must hold its own signals. Remove it."
                raise InputError(problem, "inputs.path")
            stacked[index] = read([regions[index]], inputs)[0]
    if later:
        population = _stack_regions(stacked, targets, [])
    population = _trial_by_trial(population) if single_trials else population
    if population.signals.names or population.signals.designed:
        population = replace(population, signals=_averaged_signals(population, notes))
    files = [*targets.paths, targets.events, inputs and inputs.path]
    _check_keys_apply(targets, population.layouts, any(opener(file).tables for file in files if file), notes)
    notes[:0] = _unconfirmed_guesses(targets)
    neurons = population.neurons
    labels = {
        key: one_per_neuron(own, len(neurons.given), key) for key, own in targets.listed_labels().items()
    }
    neurons = replace(neurons, labels=neurons.labels | labels)
    if isinstance(targets.neurons, tuple):
        neurons = chosen(neurons, targets.neurons, notes)
    return replace(population, neurons=neurons)


def _parts_by_region(targets: RecordingTargets) -> list[list[Part]]:
    paths = targets.paths
    variables = targets.variable if isinstance(targets.variable, tuple) else (targets.variable,)
    if targets.variables_are_regions:
        return [[(paths[0], variable)] for variable in variables]
    if targets.stack == "regions":
        return [[(path, variable) for variable in variables] for path in paths]
    count = max(len(paths), len(variables))
    return [[(paths[part % len(paths)], variables[part % len(variables)]) for part in range(count)]]


def _joined(
    parts: list[Part], targets: RecordingTargets, opener: Opener, notes: list[str], inputs: InputKeys | None
) -> Block:
    """Read the arrays of one set of neurons. If there are several, each is a condition."""
    blocks = []
    for part in parts:
        own: list[str] = []
        read = partial(read_part, part, opener, inputs)
        block = read(targets, own)
        blocks.append(_with_choices(block, read, targets) if targets.choices else block)
        notes += _naming_file(own, part[0], targets)
    if len(blocks) == 1:
        return blocks[0]
    if len(targets.paths) > 1 and targets.stack == "conditions":
        names = joining.file_labels(targets.paths)
    else:
        names = told_apart([block.layout.variable for block in blocks])
    return joining.join_conditions(blocks, names, targets, notes)


def _with_choices(block: Block, read: Callable[..., Block], targets: RecordingTargets) -> Block:
    """Read a block again with its choices as the labels, so that they are found wherever labels can be."""
    try:
        again = read(targets.model_copy(update={"labels": targets.choices}), [])
    except InputError as error:
        raise InputError(str(error).replace("`labels`", "`choices`"), "targets.choices") from None
    if not (again.labels and np.array_equal(again.values, block.values, equal_nan=True)):
        problem = "they cannot be matched to the trials. Give them as a column of a table under `events`."
        raise InputError(problem, "targets.choices")
    return replace(block, choices=np.array(again.labels))


def _trial_by_trial(population: Population) -> Population:
    """Put each fitted trial in a condition's place."""
    every = pooled(population.files)
    fitted = np.flatnonzero((every.conditions != UNUSED) & ~every.held_out)
    positions = fitted[np.argsort(every.conditions[fitted], kind="stable")]
    chosen = every.only(positions)
    signals = every.rates[:, :0] if every.signals is None else every.signals
    return replace(
        population,
        values=chosen.rates,
        held_out=None,
        conditions=tuple(population.conditions[index] for index in chosen.conditions),
        signals=replace(population.signals, values=signals),
        rows=[*positions[:, None], *population.rows[len(population.conditions) :]],
        files=(),
        starts=chosen.starts,
    )


def _averaged_signals(population: Population, notes: list[str]) -> Channels:
    """Average the signals as the fitted values were, and after them as the unseen conditions were."""
    names, signals = (*population.conditions, *population.unseen_conditions), population.signals
    # A signal that was designed for the averages has its rows in the order of all the file's conditions.
    order = np.argsort([population.every_condition.index(name) for name in names], kind="stable")
    averages = average(signals.values, [population.rows[row] for row in order])
    trials = signals.values[np.concatenate(population.rows[: len(population.conditions)])]
    whole = completed(replace(signals, values=averages), order < len(population.conditions), trials, notes)
    return replace(whole, values=whole.values[np.argsort(order)])


def _stack_regions(parts: list[Population], targets: RecordingTargets, notes: list[str]) -> Population:
    if isinstance(targets.regions, tuple):
        names = list(targets.regions)
    elif targets.variables_are_regions:
        names = told_apart([part.layout.variable for part in parts])
    else:
        names = joining.file_labels(targets.paths)
    joining.check_timelines([part.timeline for part in parts], names, notes)
    if len({part.conditions for part in parts}) > 1:
        found = joining.each(names, [f"[{listed(part.conditions)}]" for part in parts])
        raise InputError(
            f"Regions must share their conditions, but {found}. List the shared ones under `conditions`.",
            key="targets.conditions",
        )

    def side_by_side(field: str, notes: list[str]) -> Any:
        known = [own for part in parts if (own := getattr(part, field)) is not None]
        return np.concatenate(joining.same_length(known, names, notes), axis=1) if known else None

    return replace(
        parts[0],
        values=side_by_side("values", notes),
        held_out=side_by_side("held_out", []),
        unseen=side_by_side("unseen", []),
        files=tuple(file for part in parts for file in part.files),
        every=tuple(file for part in parts for file in part.every),
        neurons=Neurons.stacked([part.neurons for part in parts], list(map(printable, names))),
        unit=parts[0].unit if len({part.unit for part in parts}) == 1 else "",
        layouts=tuple(layout for part in parts for layout in part.layouts),
        outliers=np.concatenate([part.outliers for part in parts]),
        missing=np.concatenate([part.missing for part in parts]),
    )


def _naming_file(notes: list[str], path: str, targets: RecordingTargets) -> list[str]:
    """Return the notes, each with its file's name if there are several files."""
    names = [Path(other).name for other in targets.paths]
    name = Path(path).name if len(set(names)) == len(names) else "/".join(Path(path).parts[-2:])
    return [
        note if len(names) == 1 or name in note else Note(f"{name}: {note}", kind_of(note)) for note in notes
    ]


def _check_keys_apply(
    targets: RecordingTargets, layouts: tuple[Arrangement, ...], has_tables: bool, notes: list[str]
) -> None:
    """Refuse a key that should have changed the result, and note one that is merely idle."""
    spikes = [layout.spikes is not None for layout in layouts]
    what = f"'{layouts[0].variable}'"
    needs = {
        "neuropil": (
            any(layout.neuropil_subtracted for layout in layouts),
            f"{what} has no neuropil to subtract. For suite2p's, leave `variable` out or make it `corrected`",
        ),
        "onset_unit": (targets.onsets is not None, "there are no `onsets`"),
        "timestamps": (not all(spikes), f"{what} holds spike times, which have no frames"),
        "sample_rate": (any(spikes), f"{what} holds no spike times"),
    }
    for key, (applies, reason) in needs.items():
        if getattr(targets, key) is not None and not applies:
            raise InputError(
                f"`{key}` cannot apply, since {reason}. Otherwise remove the key.", f"targets.{key}"
            )
    if targets.signal == "calcium" and any(spikes):
        raise InputError(
            f"{what} holds spike times, which cannot be deconvolved as calcium.", "targets.signal"
        )
    once_usual = CalciumKeys(indicator="gcamp3")  # as earlier versions stored the default
    alone = len(targets.paths) == 1 and not (targets.regions or targets.variables_are_regions)
    idle = {
        "encoding": (not has_tables, "as no file is a table"),
        "decimal": (not has_tables, "as no file is a table"),
        "hold_out_seed": (not (targets.hold_out or targets.fold), "without `hold_out`"),
        "stack": (alone, "on a single file"),
        "bad_trials": (targets.onsets is None, "on trials without `onsets`"),
        "outliers": (all(layout.binned for layout in layouts), "on spikes, which have none"),
        "calcium": (
            targets.signal != "calcium" and targets.calcium != once_usual,
            "without `signal: calcium`",
        ),
    }
    for key, (is_idle, reason) in idle.items():
        if is_idle and getattr(targets, key) != RecordingTargets.model_fields[key].default:
            notes.append(Note(f"`{key}` has no effect {reason}.", "unused"))


def _unconfirmed_guesses(targets: RecordingTargets) -> Iterator[str]:
    """Yield a note for each guess of `init`. One counts as settled once its key has another value."""
    remedy = "Correct it, or remove it from `guesses` if it is right."
    for key, guess in (targets.guesses or {}).items():
        if targets.model_dump(mode="json", include={key})[key] == guess:
            yield Note(f"Unconfirmed guess: {advice(key, guess)}. {remedy}", "guess")


def open_data(path: str, targets: RecordingTargets, opener: Opener) -> Source:
    """Open a file, and add the variables that are made of others, such as a table's traces."""
    source = with_traces(with_coordinates(opener(path), targets), targets)
    return without_pooled_populations(with_numbered_groups(source), targets)


def read_part(
    part: Part, opener: Opener, inputs: InputKeys | None, targets: RecordingTargets, notes: list[str]
) -> Block:
    """Read one variable of one file as a block of trials, whether of traces or of spikes."""
    path, variable = part
    source = open_data(path, targets, opener)
    name = choose_variable(source, variable, targets, notes)
    source = replace(source, near=name)
    notes.extend(source.notes)
    events = with_timed_columns(opener(targets.events)) if targets.events else None
    if events and isinstance(targets.labels, str) and not events.called(targets.labels):
        in_data = {label: source.variables[label] for label in source.called(targets.labels)}
        events = replace(events, variables=events.variables | in_data)
    signals = []
    if inputs and inputs.variables:
        own_file = inputs.path not in (None, path)
        holder = with_timed_columns(opener(inputs.path)) if inputs.path and own_file else source
        if events and not inputs.path and not any(map(source.called, inputs.variables)):
            holder = events  # a table of trials
        signals = read_signals(holder, inputs, own_file=own_file)
    if spikes := find_spikes(source, name, targets):
        return read_spike_block(
            source, replace(spikes, of_trials=events or spikes.of_trials), targets, notes, signals
        )
    file = file_of_times(targets.timestamps, Path(path))
    if file and targets.timestamps not in source.variables:
        label, times = _times_in(with_timed_columns(opener(str(file))))
        source = replace(source, variables=source.variables | {label: times})
        targets = targets.model_copy(update={"timestamps": label})
    return read_block(source, events or source, targets, notes, signals)


def _times_in(source: Source) -> tuple[str, Variable]:
    """Return a file's one vector of times, under a name that keeps its unit."""
    vectors = [name for name, v in source.variables.items() if v.rank == 1 and v.kind == "number"]
    named = [name for name in vectors if mentions(leaf(name), TIME_NAMES)] or vectors
    if len(named) != 1:
        raise InputError(
            f"{source.path.name} must hold one vector of times, but has: {listed(named) or 'none'}.",
            key="targets.timestamps",
        )
    label = source.path.name + f": {leaf(named[0])}" * (vectors != ["array"])
    return (source.path.stem if seconds_per_unit(source.path.stem) else label), source.variables[named[0]]
