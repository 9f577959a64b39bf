"""This module joins variables and files, as conditions or as regions, into one set of trial averages."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note, kind_of
from pinrun.recordings.formats import Opener
from pinrun.recordings.formats.questions import advice
from pinrun.recordings.formats.source import told_apart
from pinrun.recordings.layout.neurons import chosen, one_per_neuron
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare import joining
from pinrun.recordings.prepare.averaging import Population, average_block
from pinrun.recordings.prepare.block import Arrangement, Block
from pinrun.recordings.prepare.reading import read_part
from pinrun.recordings.prepare.signals import Channels, completed
from pinrun.recordings.prepare.single_trials import UNUSED, average, pooled, sessions_of
from pinrun.spec.calcium import CalciumKeys
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed, printable

Parts = list[tuple[str, str | None]]  # the path and the variable of each array of the same neurons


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

    def read(regions: list[Parts], inputs: InputKeys | None) -> list[Population]:
        """Read and average these regions, with the signals of the first."""
        joined = [
            _joined(parts, targets, opener, notes, None if i else inputs) for i, parts in enumerate(regions)
        ]
        blocks, populations = joining.on_shared_bins([block for block, _ in joined], targets, notes), []
        for block, (_, layouts), parts in zip(blocks, joined, regions, strict=True):
            own: list[str] = []
            populations.append(average_block(block, layouts, targets, own, single_trials))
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
    for key, labels in targets.listed_labels().items():
        neurons = replace(
            neurons, labels=neurons.labels | {key: one_per_neuron(labels, len(neurons.given), key)}
        )
    if isinstance(targets.neurons, tuple):
        neurons = chosen(neurons, targets.neurons, notes)
    return replace(population, neurons=neurons)


def _parts_by_region(targets: RecordingTargets) -> list[Parts]:
    paths = targets.paths
    variables = targets.variable if isinstance(targets.variable, tuple) else (targets.variable,)
    if targets.variables_are_regions:
        return [[(paths[0], variable)] for variable in variables]
    if targets.stack == "regions":
        return [[(path, variable) for variable in variables] for path in paths]
    count = max(len(paths), len(variables))
    return [[(paths[part % len(paths)], variables[part % len(variables)]) for part in range(count)]]


def _joined(
    parts: Parts, targets: RecordingTargets, opener: Opener, notes: list[str], inputs: InputKeys | None
) -> tuple[Block, tuple[Arrangement, ...]]:
    """Read the arrays of one set of neurons. If there are several, each is a condition."""
    blocks = []
    for path, variable in parts:
        own: list[str] = []
        blocks.append(read_part(path, variable, targets, opener, own, inputs))
        notes += _naming_file(own, path, targets)
    layouts = tuple(block.layout for block in blocks)
    read = zip(parts, blocks, strict=True)
    choices = (
        np.concatenate([_choices(*one, targets, opener, inputs) for one in read]) if targets.choices else None
    )
    if len(blocks) == 1:
        return replace(blocks[0], choices=choices), layouts
    if len(targets.paths) > 1 and targets.stack == "conditions":
        names = joining.file_labels(targets.paths)
    else:
        names = told_apart([layout.variable for layout in layouts])
    return replace(joining.join_conditions(blocks, names, targets, notes), choices=choices), layouts


def _choices(
    part: tuple[str, str | None],
    block: Block,
    targets: RecordingTargets,
    opener: Opener,
    inputs: InputKeys | None,
) -> tuple[str, ...]:
    """Read a block again with its choices as the labels, so that they are found wherever labels can be."""
    try:
        again = read_part(*part, targets.model_copy(update={"labels": targets.choices}), opener, [], inputs)
    except InputError as error:
        raise InputError(str(error).replace("`labels`", "`choices`"), "targets.choices") from None
    if not (again.labels and np.array_equal(again.values, block.values, equal_nan=True)):
        problem = "they cannot be matched to the trials. Give them as a column of a table under `events`."
        raise InputError(problem, "targets.choices")
    return again.labels


def _trial_by_trial(population: Population) -> Population:
    """Put each fitted trial in a condition's place."""
    every = pooled(population.files)
    fitted = np.flatnonzero((every.conditions != UNUSED) & ~every.held_out)
    positions = fitted[np.argsort(every.conditions[fitted], kind="stable")]
    chosen = every.only(positions)
    signals = (
        np.empty((len(every.rates), 0, every.rates.shape[-1])) if every.signals is None else every.signals
    )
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

    def side_by_side(arrays: list[Floats | None]) -> Floats | None:
        known = [array for array in arrays if array is not None]
        return np.concatenate(joining.same_length(known, names, []), axis=1) if known else None

    return replace(
        parts[0],
        values=np.concatenate(joining.same_length([part.values for part in parts], names, notes), axis=1),
        held_out=side_by_side([part.held_out for part in parts]),
        unseen=side_by_side([part.unseen for part in parts]),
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
    unchanged = (CalciumKeys(), CalciumKeys(indicator="gcamp3"))  # as earlier versions stored the default
    alone = len(targets.paths) == 1 and not (targets.regions or targets.variables_are_regions)
    idle = [
        ("encoding", targets.encoding and not has_tables, "as no file is a table"),
        ("decimal", targets.decimal and not has_tables, "as no file is a table"),
        (
            "hold_out_seed",
            targets.hold_out_seed and not (targets.hold_out or targets.fold),
            "without `hold_out`",
        ),
        ("stack", targets.stack == "regions" and alone, "on a single file"),
        ("bad_trials", targets.bad_trials == "keep" and targets.onsets is None, "on trials without `onsets`"),
        (
            "outliers",
            targets.outliers == "keep" and all(layout.binned for layout in layouts),
            "on spikes, which have none",
        ),
        (
            "calcium",
            targets.signal != "calcium" and targets.calcium not in unchanged,
            "without `signal: calcium`",
        ),
    ]
    notes.extend(
        Note(f"`{key}` has no effect {reason}.", "unused") for key, is_idle, reason in idle if is_idle
    )


def _unconfirmed_guesses(targets: RecordingTargets) -> list[str]:
    """Return a note for each guess of `init`. One counts as settled once its key has another value."""
    current = targets.model_dump(mode="json") if targets.guesses else {}
    return [
        Note(
            f"Unconfirmed guess: {advice(key, guess)}. Correct it, or remove it from `guesses` if it is "
            "right.",
            "guess",
        )
        for key, guess in (targets.guesses or {}).items()
        if current[key] == guess
    ]
