"""This module recognises NWB's table of units and pynapple's `TsGroup` in any format."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.columns import table_columns
from pinrun.recordings.formats.source import Source, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import Spikes, lengths_of, owners
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called


def mark_units(source: Source) -> list[str]:
    """Mark the spike times of every such table in place, and return their names."""
    names = [
        name
        for name in source.variables
        if f"{name}_index" in source.variables and is_called(leaf(name), SPIKE_TIME_NAMES)
    ]
    if {"t", "index", "start", "end", "type"} <= source.variables.keys():  # a TsGroup that pynapple saved
        columns = {name: own for name, own in source.variables.items() if folder(name) == "_metadata"}
        group = cache(partial(_group_spikes, source))
        source.variables["t"] = replace(
            source.variables["t"], spikes=group, hints=lambda: Hints(columns=columns)
        )
        source.preferred = ["t"]
    for name in names:
        spikes, hints = cache(partial(_spikes, source, name)), cache(partial(_hints, source, name))
        source.variables[name] = replace(source.variables[name], spikes=spikes, hints=hints)
    return [name for name in names if name == "units/spike_times"] or names


def _group_spikes(source: Source) -> Spikes:
    """Read the spikes of a `TsGroup`, whose time support is what was observed."""
    units = source.vector("index", "path")
    ids = np.unique(source.vector("keys", "path") if "keys" in source.variables else units)
    support = np.column_stack([source.numbers(edge, "path") for edge in ("start", "end")])
    codes = np.searchsorted(ids, units).astype(np.int32)
    return Spikes(source.numbers("t", "path"), codes, labels_of(ids), 1.0, observed=[support] * len(ids))


def _hints(source: Source, name: str) -> Hints:
    rows = [[row] for row in range(source.variables[f"{name}_index"].size)]
    return Hints(columns=table_columns(source, folder(name), rows))


def _spikes(source: Source, name: str) -> Spikes:
    table = name.removesuffix(leaf(name))
    times, lengths = source.vector(name, "path"), lengths_of(source.vector(f"{name}_index", "path"))
    if np.any(lengths < 0) or lengths.sum() != len(times):
        raise InputError(
            f"In {source.path.name}, '{name}_index' does not fit the spike times. Write the file again."
        )
    names = tuple(map(str, range(len(lengths))))
    for column in (f"{table}id", f"{table}unit_name"):
        if column in source.variables and source.variables[column].size == len(lengths):
            names = source.texts(column, "path")
    observed = None
    if f"{table}obs_intervals_index" in source.variables:
        intervals = source.read(f"{table}obs_intervals").astype(float).reshape(-1, 2)
        observed = np.split(intervals, source.vector(f"{table}obs_intervals_index", "path")[:-1].astype(int))
    in_seconds = source.format == "NWB" or source.deliberate
    return Spikes(times, owners(lengths), names, 1.0 if in_seconds else None, observed=observed)
