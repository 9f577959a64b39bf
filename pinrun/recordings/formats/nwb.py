"""This module finds the neurons in an NWB file, and joins the series that belong together."""

import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from posixpath import commonpath
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats
from pinrun.notes import Note
from pinrun.recordings.formats.columns import mark_units
from pinrun.recordings.formats.hdf5 import dataset_variables, walk
from pinrun.recordings.formats.nwb_objects import (
    EVENTS,
    column_link,
    column_variables,
    roi_table,
    series_hints,
    type_of,
)
from pinrun.recordings.formats.source import Source, folder, leaf
from pinrun.recordings.formats.suite2p import CORRECTED, DEFAULT_NEUROPIL
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.recordings.formats.vocabulary import BEHAVIOUR_WORDS, mentions, names_traces
from pinrun.wording import listed

NEUROPIL = r"neuropil|fneu"
NOT_CELLS = rf"background|baseline|chan2|{NEUROPIL}"
PROCESSED = r"correct|subtract"  # as in `neuropil_corrected`
DELTA_F = r"df_?over_?f|dff|df_f"
RAW = (False, True, True)  # the `_preference` of plain fluorescence

Rois = frozenset[tuple[str, int]]  # each ROI's table and row
TIME_FIRST = ("frame", "neuron")


def is_nwb(file: h5py.File) -> bool:
    return "nwb_version" in file.attrs or "nwb_version" in file or type_of(file) == "NWBFile"


def open_nwb(path: Path, file: h5py.File, neuropil: float | None) -> Source:
    """Open an NWB file. A series is named by its group, and its `data` and timing are not listed apart."""
    series: dict[str, Variable] = {}
    others: dict[str, Variable] = {}
    responses: dict[str, Rois] = {}
    generic, source = [], Source(path, "NWB", {})
    for name, item in walk(file, skip=("specifications",)):
        if isinstance(item, h5py.Dataset):
            others |= column_variables(path, name, item)
            if link := column_link(name, item):
                source.links[name] = link
        elif _is_series(item) and (data := dataset_variables(path, name, item["data"]).get(name)):
            scale, offset = (float(item["data"].attrs.get(*a)) for a in (("conversion", 1), ("offset", 0)))
            load = partial(_converted, data, scale, offset) if data.kind == "number" else data.load
            series[name] = replace(data, load=load, hints=cache(partial(series_hints, source, name)))
            if "rois" in item or type_of(item) == "RoiResponseSeries":
                rows, table = roi_table(file, item)
                responses[name] = frozenset(() if table is None or rows is None else _rois(table, rows))
            elif len(data.shape) == 2 and type_of(item) == "TimeSeries":
                generic.append(name)
    inside = {f"{name}/{part}" for name in series for part in ("data", "starting_time")}
    source.variables = series | {name: v for name, v in others.items() if name not in inside}
    units = mark_units(source)
    neural = [name for name in generic if names_traces(leaf(name)) and not _is_behaviour(name)]
    if responses:
        source.preferred = _imaged(source, responses, neuropil)
    elif units:  # binned counts beside the units, a column for each, are those units ready to use
        count = source.variables[f"{units[0]}_index"].size
        binned = [name for name in neural if count in series[name].shape]
        for name in binned:
            source.variables[name] = replace(series[name], hints=partial(_of_units, source, name, units[0]))
        source.preferred = binned or units
    else:
        source.preferred = neural or [name for name in generic if not _is_behaviour(name)]
    offered = [*(name for name in responses if _is_of_cells(name)), *units, *neural]
    if len(offered) > 1:
        source.notes.append(f"The file's neural data are {listed(offered)} (key: variable).")
    if not source.preferred:
        source.complaint = "has no RoiResponseSeries and no sorted units."
        if series:
            source.complaint += (
                f" Its other series are {listed(series)}: name one under `variable` to fit it."
            )
    return source


def _of_units(source: Source, name: str, units: str) -> Hints:
    return replace(series_hints(source, name), columns=source.hints(units).columns)


def _imaged(source: Source, responses: dict[str, Rois], neuropil: float | None) -> list[str]:
    """Choose the best series, corrected and joined as they would be from suite2p's folder."""
    cells = [name for name in responses if _is_of_cells(name)] or list(responses)
    surrounds = {name: _neuropil_of(source, name, responses) for name in cells if _preference(name) == RAW}
    best = min(map(_preference, cells))
    chosen = [name for name in cells if _preference(name) == best]
    if surrounds and all(surrounds.values()) and (best == RAW or neuropil is not None):
        # suite2p's export has a container of this name. Elsewhere the neuropil may be subtracted already.
        if neuropil is not None or all(leaf(folder(name)) == "Neuropil" for name in surrounds.values()):
            coefficient = DEFAULT_NEUROPIL if neuropil is None else neuropil
            chosen = [CORRECTED if len(surrounds) == 1 else f"{CORRECTED}/{name}" for name in surrounds]
            for name, (raw, surround) in zip(chosen, surrounds.items(), strict=True):
                source.variables[name] = _corrected(source, raw, surround, coefficient)
                responses = responses | {name: responses[raw]}
        else:
            source.notes.append(
                f"The file has a neuropil series: `neuropil: {DEFAULT_NEUROPIL}` subtracts it."
            )
    rois = [responses[name] for name in chosen]
    if len(chosen) < 2 or not all(rois) or len(frozenset().union(*rois)) < sum(map(len, rois)):
        return chosen
    shared = commonpath(chosen)
    planes = _joined(source, chosen, [name.removeprefix(f"{shared}/") for name in chosen])
    if planes is None:
        return chosen
    name = CORRECTED if shared.startswith(CORRECTED) else shared or "planes"
    source.variables = {name: planes} | source.variables
    return [name]


def _neuropil_of(source: Source, name: str, responses: dict[str, Rois]) -> str:
    shape = source.variables[name].shape
    found = [
        other
        for other, rois in responses.items()
        if re.search(NEUROPIL, other, re.IGNORECASE)
        and not re.search(f"{PROCESSED}|chan2", other, re.IGNORECASE)
        and (rois, source.variables[other].shape) == (responses[name], shape)
    ]
    return found[0] if len(found) == 1 and found != [name] else ""


def _preference(name: str) -> tuple[bool, ...]:
    """Rank a series by its name: ΔF/F, then corrected and raw fluorescence, then deconvolved events."""
    events, delta_f, processed = (re.search(p, name, re.IGNORECASE) for p in (EVENTS, DELTA_F, PROCESSED))
    return bool(events), not delta_f, bool(delta_f or not processed)


def _is_of_cells(name: str) -> bool:
    processed = re.search(PROCESSED, leaf(name), re.IGNORECASE) and "chan2" not in name
    return bool(processed) or not re.search(NOT_CELLS, name, re.IGNORECASE)


def _is_behaviour(name: str) -> bool:
    return mentions(name, BEHAVIOUR_WORDS) and not names_traces(leaf(name))


def _rois(table: h5py.Group, rows: NDArray[Any]) -> list[tuple[str, int]]:
    name = table.name
    return [(name, row) for row in rows.tolist()]


def _is_series(group: h5py.Group) -> bool:
    timed = "timestamps" in group or "starting_time" in group or type_of(group) == "RoiResponseSeries"
    return timed and isinstance(group.get("data"), h5py.Dataset)


def _converted(data: Variable, scale: float, offset: float) -> NDArray[Any]:
    usable = np.isfinite(scale) and scale != 0 and np.isfinite(offset)
    return (
        data.load() if not usable or (scale, offset) == (1, 0) else data.load().astype(float) * scale + offset
    )


def _corrected(source: Source, raw: str, neuropil: str, coefficient: float) -> Variable:
    def load() -> Floats:
        return source.read(raw) - coefficient * source.read(neuropil).astype(float)

    def hints() -> Hints:
        own = source.hints(raw)
        note = Note(f"Used '{raw}' - {coefficient:g} × '{neuropil}' (keys: neuropil, variable).", "change")
        return replace(own, neuropil_subtracted=True, notes=(*own.notes, note))

    return Variable(source.variables[raw].shape, "number", load, cache(hints))


def _joined(source: Source, names: list[str], labels: list[str]) -> Variable | None:
    """Put the series' ROIs side by side, if they were recorded together."""
    each = [source.hints(name) for name in names]
    if any(hints.axes not in (TIME_FIRST, TIME_FIRST[::-1]) for hints in each):
        return None
    flipped = [hints.axes != TIME_FIRST for hints in each]
    shapes = [source.variables[n].shape[:: -1 if flip else 1] for n, flip in zip(names, flipped, strict=True)]
    frames = min(shape[0] for shape in shapes)
    # Planes are scanned in turn, so they start within a frame and may end a frame apart.
    if max(shape[0] for shape in shapes) > frames + 1 or not _simultaneous(each, frames):
        return None

    def load() -> Floats:
        parts = [source.read(n).T if flip else source.read(n) for n, flip in zip(names, flipped, strict=True)]
        return np.concatenate([part[:frames] for part in parts], axis=1)

    counts = [shape[1] for shape in shapes]
    ids = [hints.names or tuple(map(str, range(n))) for hints, n in zip(each, counts, strict=True)]
    roi_names = tuple(roi for own in ids for roi in own)
    if len(set(roi_names)) < len(roi_names):  # each plane has a table of its own
        roi_names = tuple(f"{label}/{roi}" for label, own in zip(labels, ids, strict=True) for roi in own)
    accepted = [
        np.ones(n, bool) if h.accepted is None else h.accepted for h, n in zip(each, counts, strict=True)
    ]
    together = replace(
        each[0],
        axes=TIME_FIRST,
        times=None if each[0].times is None else each[0].times[:frames],
        names=roi_names,
        accepted=np.concatenate(accepted),
        columns=_joined_columns(each),
        notes=(*(note for hints in each for note in hints.notes), f"Joined the ROIs of {listed(labels)}."),
    )
    return Variable((frames, sum(counts)), "number", load, lambda: together)


def _joined_columns(each: list[Hints]) -> dict[str, Variable]:
    """Join the columns that every plane's table has, under their names in the first."""
    tables = [{leaf(name): column for name, column in hints.columns.items()} for hints in each]

    def load(name: str) -> NDArray[Any]:
        return np.concatenate([table[name].load() for table in tables])

    return {
        name: Variable(
            (sum(table[leaf(name)].size for table in tables),), column.kind, partial(load, leaf(name))
        )
        for name, column in each[0].columns.items()
        if all(leaf(name) in table for table in tables)
    }


def _simultaneous(each: list[Hints], frames: int) -> bool:
    if all(hints.times is None and not hints.frame_rate for hints in each):
        return True
    spans = np.array([_span(hints, frames) for hints in each])
    period = (spans[0, 1] - spans[0, 0]) / max(frames - 1, 1)
    return bool(np.all(np.ptp(spans, axis=0) <= 1.01 * period))


def _span(hints: Hints, frames: int) -> tuple[float, float]:
    if hints.times is not None:
        return hints.times[0], hints.times[:frames][-1]
    return hints.start, hints.start + (frames - 1) / (hints.frame_rate or np.nan)
