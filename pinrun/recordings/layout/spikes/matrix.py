"""A matrix of two or three columns, with a row for each spike."""

from dataclasses import replace

from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.layout.spikes.lists import (
    MOST_COLUMNS,
    SpikeReading,
    is_key,
    is_spike_list,
    read_spike_list,
)
from pinrun.recordings.layout.spikes.signs import is_named_spike_times
from pinrun.spec.recording import RecordingTargets


def read_spike_matrix(source: Source, name: str, targets: RecordingTargets) -> SpikeReading | None:
    """Its columns are called `column 1` and so on, for `names` to say which has the units."""
    variable = source.variables[name]
    if (
        variable.kind != "number"
        or variable.rank != 2
        or len(variable.shape) != 2
        or min(variable.shape) > MOST_COLUMNS
    ):
        return None
    matrix = source.read(name)
    matrix = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    columns = {f"column {index + 1}": Variable.of(column) for index, column in enumerate(matrix)}
    own, named = Source(source.path, source.format, dict(columns)), is_named_spike_times(source, name)
    keys = targets if targets.names in columns else targets.model_copy(update={"names": None})
    times = [column for column in columns if is_spike_list(own, column, keys, by_values=True)]
    if len(times) != 1 and named and not targets.axes:
        raise InputError(
            f"'{name}' in {source.path.name} is named as spike times, but no column rises as they do. "
            "Save the times and the units as two vectors, `spike_times` and `unit`.",
            key="targets.variable",
        )
    if len(times) != 1:
        return None
    for rest in columns.keys() - {times[0], keys.names} if keys.names else ():
        if is_key(own, rest):  # the only other thing that such a list tells apart
            own.variables["trial"] = own.variables.pop(rest)
    reading = read_spike_list(own, times[0], keys)
    assert reading is not None
    return replace(reading, of_units=source, of_trials=source)
