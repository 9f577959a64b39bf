"""This module finds the neurons in an NWB file, and joins the series that belong together."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from posixpath import commonpath
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats
from pinrun.notes import Note
from pinrun.recordings.formats.columns import mark_units, table_columns
from pinrun.recordings.formats.hdf5 import dataset_variables, opened, text_attribute, walk
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.source import Link, Source, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import lengths_of
from pinrun.recordings.formats.suite2p import CORRECTED, DEFAULT_NEUROPIL
from pinrun.recordings.formats.variable import FAIR, Clue, Hints, Variable
from pinrun.recordings.formats.vocabulary import BEHAVIOUR_WORDS, is_called, mentions, names_traces
from pinrun.wording import listed

NEUROPIL = r"neuropil|fneu"
NOT_CELLS = rf"background|baseline|chan2|{NEUROPIL}"
PROCESSED = r"correct|subtract"  # as in `neuropil_corrected`
DELTA_F = r"df_?over_?f|dff|df_f"
RAW = (False, True, True)  # the `_preference` of plain fluorescence

Rois = frozenset[tuple[str, int]]  # each ROI's table and row
TIME_FIRST = ("frame", "neuron")
EVENTS = r"deconv|spike|spks|event"
NAME_COLUMNS = ("roi_name", "name", "cell_specimen_id", "id")
ACCEPTED_COLUMNS = ("iscell", "is_cell", "accepted", "Accepted", "valid_roi")
ELECTRODES = "general/extracellular_ephys/electrodes"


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
                known = [] if table is None or rows is None else product([table.name], rows.tolist())
                responses[name] = frozenset(known)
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
        columns=dict(_joined_columns(each)),
        notes=(*(note for hints in each for note in hints.notes), f"Joined the ROIs of {listed(labels)}."),
    )
    return Variable((frames, sum(counts)), "number", load, lambda: together)


def _joined_columns(each: list[Hints]) -> Iterator[tuple[str, Variable]]:
    """Join the columns that every plane's table has, under their names in the first."""
    tables = [{leaf(name): column for name, column in hints.columns.items()} for hints in each]
    for name in each[0].columns:
        if len(parts := [table[leaf(name)] for table in tables if leaf(name) in table]) == len(tables):
            load = partial(lambda parts: np.concatenate([part.load() for part in parts]), parts)
            yield name, Variable((sum(part.size for part in parts),), parts[0].kind, load)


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


def type_of(item: Any) -> str:
    return text_attribute(item, "neurodata_type")


def series_hints(source: Source, name: str) -> Hints:
    with opened(source.path) as file:
        series = file[name]
        rois, table = roi_table(file, series)
        shape = series["data"].shape
        hints = _oriented(_timing(file, series, table), name, shape, rois)
        if rois is not None and len(shape) == 2 and len(rois) not in shape:
            note = f"'{name}' lists {len(rois)} ROIs, which fits neither axis: ignored its ROI table."
            hints, rois = replace(hints, notes=(*hints.notes, note)), None
        names = _column(table, NAME_COLUMNS, rois)
        if names is None and "roi_names" in series:
            names = series["roi_names"][()]
        return replace(
            hints,
            names=None if names is None else labels_of(names),
            instantaneous=text_attribute(series["data"], "continuity") == "instantaneous",
            accepted=_accepted(table, rois),
            columns={} if rois is None or table is None else _roi_columns(source, table, rois),
            calcium=type_of(series) != "TimeSeries" and not re.search(EVENTS, name, re.IGNORECASE),
        )


def roi_table(file: h5py.File, series: h5py.Group) -> tuple[NDArray[Any] | None, h5py.Group | None]:
    region = series.get("rois")
    if not isinstance(region, h5py.Dataset):
        return None, None
    check_values("The list of ROIs", region.shape)
    reference = region.attrs.get("table")
    table = file[reference] if isinstance(reference, h5py.Reference) and reference else None
    return np.ravel(region[()]).astype(int), table


def _roi_columns(source: Source, table: h5py.Group, rois: NDArray[Any]) -> dict[str, Variable]:
    """Return the series' rows of its table of ROIs, and the place of their imaging plane."""
    name = table.name.lstrip("/")
    columns = table_columns(source, name, rois[:, None].tolist())
    if isinstance(place := table.get("imaging_plane/location"), h5py.Dataset):
        columns[f"{name}/imaging_plane/location"] = Variable.of(
            np.repeat(labels_of(np.ravel(place[()]))[:1], len(rois))
        )
    return columns


def _column(
    table: h5py.Group | None, names: tuple[str, ...], rois: NDArray[Any] | None
) -> NDArray[Any] | None:
    for name in names:
        column = None if table is None else table.get(name)
        if isinstance(column, h5py.Dataset) and column.ndim and rois is not None:
            check_values(f"The ROI table's '{name}'", column.shape)
            return column[()][rois] if np.all((rois >= 0) & (rois < len(column))) else None
    return None


def _accepted(table: h5py.Group | None, rois: NDArray[Any] | None) -> Bools | None:
    """Mark the ROIs that are cells. CaImAn's `accepted` and `rejected` are false unless set by hand."""
    accepted, keep, rejected = (
        _flags(_column(table, names, rois)) for names in (ACCEPTED_COLUMNS, ("keep",), ("rejected",))
    )
    if accepted is not None and (accepted.any() or (keep is None and rejected is None)):
        return accepted
    if rejected is None:
        return keep
    return ~rejected if keep is None else keep & ~rejected


def _flags(column: NDArray[Any] | None) -> Bools | None:
    """Read a column of flags. suite2p's `iscell` has the classifier's probability beside each."""
    if column is None or column.dtype.kind not in "biuf" or not len(column):
        return None
    return column.reshape(len(column), -1)[:, 0] != 0


def _timing(file: h5py.File, series: h5py.Group, table: h5py.Group | None) -> Hints:
    timestamps, starting_time = series.get("timestamps"), series.get("starting_time")
    start = 0.0 if starting_time is None else float(np.nan_to_num(np.ravel(starting_time[()])[0]))
    rate = 0.0 if starting_time is None else float(starting_time.attrs.get("rate", 0))
    origin = "the series' rate"
    if not 0 < rate < np.inf:
        rate, origin = _imaging_rate(file, table), "the imaging plane, as the series gives none"
    hints = Hints(frame_rate=rate or None, rate_origin=origin, start=start)
    if timestamps is not None:
        check_values("The series' timestamps", timestamps.shape)
        times = np.ravel(timestamps[()]).astype(float)
        if len(times) > 1 and np.ptp(times) != 0:  # all-equal timestamps are a placeholder
            return Hints(times=times, rate_origin="the series' timestamps")
    return hints


def _imaging_rate(file: h5py.File, table: h5py.Group | None) -> float:
    own = None if table is None else table.get("imaging_plane")
    planes = [own] if own is not None else list(file.get("general/optophysiology", {}).values())
    stored = [plane.get("imaging_rate") for plane in planes if isinstance(plane, h5py.Group)]
    rates = {float(np.ravel(rate[()])[0]) for rate in stored if rate is not None and rate.dtype.kind in "fiu"}
    rates = {rate for rate in rates if 0 < rate < np.inf}
    return rates.pop() if len(rates) == 1 else 0.0


def _oriented(hints: Hints, name: str, shape: tuple[int, ...], rois: NDArray[Any] | None) -> Hints:
    """Find a series' axes by its ROIs and its times, since many files ignore that time should come first."""
    if len(shape) != 2:
        return replace(hints, axes=("frame",) if len(shape) == 1 else None)
    count, frames = None if rois is None else len(rois), None if hints.times is None else len(hints.times)
    if shape[0] == count != shape[1] or shape[1] == frames != shape[0]:
        note = f"'{name}' is stored as [neuron, frame], against the NWB standard."
        return replace(hints, axes=("neuron", "frame"), notes=(note,))
    if shape[1] == count or shape[0] == frames:
        return replace(hints, axes=("frame", "neuron"))
    return replace(hints, clues=(Clue(0, "frame", FAIR, "NWB puts time first"),), usual_order=False)


def column_variables(path: Path, name: str, dataset: h5py.Dataset) -> dict[str, Variable]:
    """Read a dataset as its table means it: with one entry a row, and with names in place of their codes."""
    if leaf(name) == "electrode_group" and h5py.check_ref_dtype(dataset.dtype):
        return _electrode_groups(name, dataset)
    variables = dataset_variables(path, name, dataset)
    column, elements = variables.get(name), dataset.attrs.get("elements")
    if column is None or len(column.shape) != 1:
        return variables
    listing = (
        dataset_variables(path, "", dataset.file[elements]) if isinstance(elements, h5py.Reference) else {}
    )
    if names := listing.get(""):
        column = Variable(column.shape, names.kind, lambda: names.load()[variables[name].load()])
    index = dataset.parent.get(f"{leaf(name)}_index")
    if isinstance(index, h5py.Dataset) and leaf(name) != "spike_times":
        column = _ragged(column, ends) if (ends := dataset_variables(path, "", index).get("")) else column
    return {name: column}


def column_link(name: str, dataset: h5py.Dataset) -> Link | None:
    """Find the table that a column refers to: by its rows, as the standard has it, or by electrodes' ids."""
    table = dataset.attrs.get("table")
    if isinstance(table, h5py.Reference) and table:
        return Link(dataset.file[table].name.lstrip("/"))
    if is_called(leaf(name), r"(peak_|max_)?(channel|electrode)_id") and f"{ELECTRODES}/id" in dataset.file:
        return Link(ELECTRODES, ids=f"{ELECTRODES}/id") if folder(name) != ELECTRODES else None
    return None


def _electrode_groups(name: str, references: h5py.Dataset) -> dict[str, Variable]:
    """Name each unit's group, and say where that lies unless the unit's own electrodes do."""
    groups = [references.file[reference] for reference in references[()] if reference]
    columns = {name: [leaf(group.name) for group in groups]}
    if "electrodes" not in references.parent:
        columns[f"{name}/location"] = [text_attribute(group, "location") for group in groups]
    return {key: Variable.of(np.array(own)) for key, own in columns.items() if len(own) == len(references)}


def _ragged(column: Variable, ends: Variable) -> Variable:
    """Give a ragged column one entry a row, with labels joined by `+`. Times such as licks stay one list."""

    def labels() -> list[str]:
        texts, stops = labels_of(column.load()), ends.load().tolist()
        return ["+".join(texts[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]

    def one_a_row() -> NDArray[Any]:
        values = np.full(ends.size, np.nan)
        values[lengths_of(ends.load()) == 1] = column.load()
        return values

    if column.kind == "text":
        return Variable(ends.shape, "text", lambda: np.array(labels()))
    if column.size <= ends.size and np.all(lengths_of(ends.load()) <= 1):
        return Variable(ends.shape, "number", one_a_row)
    return replace(column, labels=labels)
