"""This package tells spike times from traces, and finds whose they are and what unit they are in."""

from dataclasses import replace

from pinrun.recordings.formats.source import Source, reading
from pinrun.recordings.layout.spikes.lists import (
    SpikeReading,
    is_spike_list,
    read_spike_list,
    read_spike_matrix,
)
from pinrun.recordings.layout.spikes.times import on_true_clock
from pinrun.recordings.layout.spikes.trains import are_trains, read_trains
from pinrun.spec.recording import RecordingTargets

__all__ = ["SpikeReading", "find_spikes", "spike_variables"]


def spike_variables(source: Source, names: list[str], targets: RecordingTargets) -> list[str]:
    """List those of the variables that hold spike times. Large matrices are not read to find out."""
    has_matrix = any(source.variables[name].rank > 1 for name in names)
    with reading(source.path, source.format):
        return [
            name
            for name in names
            if source.variables[name].spikes
            or are_trains(source, name, targets)
            or is_spike_list(source, name, targets, by_values=not has_matrix and len(names) <= 12)
        ]


def find_spikes(source: Source, name: str, targets: RecordingTargets) -> SpikeReading | None:
    """Read a variable as spike times, or return None if it holds traces."""
    with reading(source.path, source.format):
        if spikes := source.variables[name].spikes:
            found: SpikeReading | None = SpikeReading(
                spikes(), source, source, columns=source.hints(name).columns
            )
        else:
            readers = (read_trains, read_spike_matrix, read_spike_list)
            found = next(filter(None, (read(source, name, targets) for read in readers)), None)
        return found and replace(found, spikes=on_true_clock(source, found.spikes))
