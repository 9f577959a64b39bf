"""This module reads what NWB's series and tables say of themselves: clocks, ROIs, columns and links."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools
from pinrun.recordings.formats.columns import table_columns
from pinrun.recordings.formats.hdf5 import dataset_variables, opened, text_attribute
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.source import Link, Source, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import lengths_of
from pinrun.recordings.formats.variable import FAIR, Clue, Hints, Variable
from pinrun.recordings.formats.vocabulary import is_called

EVENTS = r"deconv|spike|spks|event"
NAME_COLUMNS = ("roi_name", "name", "cell_specimen_id", "id")
ACCEPTED_COLUMNS = ("iscell", "is_cell", "accepted", "Accepted", "valid_roi")
ELECTRODES = "general/extracellular_ephys/electrodes"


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
    if isinstance(elements, h5py.Reference) and (names := _variable(path, dataset.file[elements])):
        column = Variable(column.shape, names.kind, partial(_looked_up, names, column))
    index = dataset.parent.get(f"{leaf(name)}_index")
    if isinstance(index, h5py.Dataset) and leaf(name) != "spike_times" and (ends := _variable(path, index)):
        column = _ragged(column, ends)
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


def _variable(path: Path, dataset: h5py.Dataset) -> Variable | None:
    return dataset_variables(path, "", dataset).get("")


def _looked_up(names: Variable, codes: Variable) -> NDArray[Any]:
    return names.load()[codes.load()]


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
