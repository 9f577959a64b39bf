"""From a path and a variable's name to a block of trials, whether of traces or of spikes."""

from dataclasses import replace
from pathlib import Path

from pinrun.errors import InputError
from pinrun.recordings.formats.detect import Opener, file_of_times
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import TIME_NAMES, mentions, seconds_per_unit
from pinrun.recordings.layout.choose import choose_variable, with_numbered_groups, without_pooled_populations
from pinrun.recordings.layout.coordinates import with_coordinates
from pinrun.recordings.layout.signals import read_signals
from pinrun.recordings.layout.spikes import find_spikes
from pinrun.recordings.layout.tables import with_timed_columns, with_traces
from pinrun.recordings.prepare.block import Block, read_block
from pinrun.recordings.prepare.spike_block import read_spike_block
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed


def open_data(path: str, targets: RecordingTargets, opener: Opener) -> Source:
    """Open a file, and add the variables that are made of others, such as a table's traces."""
    source = with_traces(with_coordinates(opener(path), targets), targets)
    return without_pooled_populations(with_numbered_groups(source), targets)


def read_part(
    path: str,
    variable: str | None,
    targets: RecordingTargets,
    opener: Opener,
    notes: list[str],
    inputs: InputKeys | None,
) -> Block:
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
        return read_spike_block(source, name, spikes, events, targets, notes, signals)
    file = file_of_times(targets.timestamps, Path(path))
    if file and targets.timestamps not in source.variables:
        label, times = _times_in(with_timed_columns(opener(str(file))))
        source = replace(source, variables=source.variables | {label: times})
        targets = targets.model_copy(update={"timestamps": label})
    return read_block(source, name, events or source, targets, notes, signals)


def _times_in(source: Source) -> tuple[str, Variable]:
    """Return a file's one vector of times, under a name that keeps its unit."""
    vectors = [name for name, v in source.variables.items() if v.rank == 1 and v.kind == "number"]
    named = [name for name in vectors if mentions(leaf(name), TIME_NAMES)] or vectors
    if len(named) != 1:
        raise InputError(
            f"{source.path.name} must hold one vector of times, but has: {listed(named) or 'none'}.",
            key="targets.timestamps",
        )
    in_name = seconds_per_unit(source.path.stem)
    label = (
        source.path.name
        if len(vectors) == 1 and named[0] == "array"
        else f"{source.path.name}: {leaf(named[0])}"
    )
    return (source.path.stem if in_name else label), source.variables[named[0]]
