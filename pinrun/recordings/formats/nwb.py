"""Neurodata Without Borders: ROI response series, their ROI tables, and the table of trials."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.hdf5 import dataset_variables, opened, text_attribute, walk
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.source import Hints, Source, Variable
from pinrun.wording import label_text, listed

NOT_CELLS = r"background|neuropil|fneu|baseline|chan2"
EVENTS = r"deconv|spike|spks|event"
DELTA_F = r"df_?over_?f|dff|df_f"
NAME_COLUMNS = ("roi_name", "name", "cell_specimen_id", "id")
ACCEPTED_COLUMNS = ("iscell", "is_cell", "accepted", "Accepted", "valid_roi")


def is_nwb(file: h5py.File) -> bool:
    return "nwb_version" in file.attrs or "nwb_version" in file or _type(file) == "NWBFile"


def open_nwb(path: Path, file: h5py.File) -> Source:
    """A series is named by its group. Its `data` and timing are not listed separately."""
    series: dict[str, Variable] = {}
    others: dict[str, Variable] = {}
    responses, generic = [], []
    for name, item in walk(file, skip=("specifications",)):
        if isinstance(item, h5py.Dataset):
            others |= dataset_variables(path, name, item)
        elif _is_series(item) and (data := dataset_variables(path, name, item["data"]).get(name)):
            scale, offset = (float(item["data"].attrs.get(*a)) for a in (("conversion", 1), ("offset", 0)))
            load = partial(_converted, data, scale, offset) if data.kind == "number" else data.load
            series[name] = replace(data, load=load, hints=partial(_hints, path, name))
            if "rois" in item or _type(item) == "RoiResponseSeries":
                responses.append(name)
            elif len(data.shape) == 2 and _type(item) == "TimeSeries":
                generic.append(name)
    inside = {f"{name}/{part}" for name in series for part in ("data", "starting_time")}
    variables = series | {name: variable for name, variable in others.items() if name not in inside}
    cells = [name for name in responses if not re.search(NOT_CELLS, name, re.IGNORECASE)]
    usable = cells or responses or generic
    best = min(map(_preference, usable), default=None)
    preferred = [name for name in usable if _preference(name) == best]
    passed_over = [name for name in usable if name not in preferred]
    complaint = (
        "has no RoiResponseSeries. Spike times and raw movies are not read: save binned rates or extracted "
        "traces, or name a series under `variable`."
    )
    notes = (
        [f"The file's series are {listed(preferred + passed_over)} (key: variable)."] if passed_over else []
    )
    return Source(path, "NWB", variables, preferred, notes=notes, complaint=None if preferred else complaint)


def _preference(name: str) -> tuple[bool, bool]:
    """ΔF/F first, then other fluorescence, then deconvolved events."""
    return bool(re.search(EVENTS, name, re.IGNORECASE)), not re.search(DELTA_F, name, re.IGNORECASE)


def _type(item: Any) -> str:
    return text_attribute(item, "neurodata_type")


def _is_series(group: h5py.Group) -> bool:
    timed = "timestamps" in group or "starting_time" in group or _type(group) == "RoiResponseSeries"
    return timed and isinstance(group.get("data"), h5py.Dataset)


def _converted(data: Variable, scale: float, offset: float) -> NDArray[Any]:
    usable = np.isfinite(scale) and scale != 0 and np.isfinite(offset)
    return (
        data.load() if not usable or (scale, offset) == (1, 0) else data.load().astype(float) * scale + offset
    )


def _hints(path: Path, name: str) -> Hints:
    with opened(path) as file:
        series = file[name]
        rois, table = _roi_table(file, series)
        hints = _timing(file, series, table)
        axes, notes = _orientation(name, series["data"].shape, rois, hints.times)
        names = _column(table, NAME_COLUMNS, rois)
        if names is None and "roi_names" in series:
            names = series["roi_names"][()]
        accepted = _column(table, ACCEPTED_COLUMNS, rois)
        return replace(
            hints,
            axes=axes,
            names=None if names is None else tuple(map(label_text, names.tolist())),
            accepted=None if accepted is None else _flags(accepted),
            rows=None if rois is None or table is None or "id" not in table else (len(table["id"]), rois),
            calcium=_type(series) != "TimeSeries" and not re.search(EVENTS, name, re.IGNORECASE),
            notes=notes,
        )


def _roi_table(file: h5py.File, series: h5py.Group) -> tuple[NDArray[Any] | None, h5py.Group | None]:
    region = series.get("rois")
    if not isinstance(region, h5py.Dataset):
        return None, None
    check_values("The list of ROIs", region.shape)
    reference = region.attrs.get("table")
    table = file[reference] if isinstance(reference, h5py.Reference) and reference else None
    return np.ravel(region[()]).astype(int), table


def _column(
    table: h5py.Group | None, names: tuple[str, ...], rois: NDArray[Any] | None
) -> NDArray[Any] | None:
    for name in names:
        column = None if table is None else table.get(name)
        if isinstance(column, h5py.Dataset) and column.ndim and rois is not None:
            check_values(f"The ROI table's '{name}'", column.shape)
            return column[()][rois] if np.all((rois >= 0) & (rois < len(column))) else None
    return None


def _flags(column: NDArray[Any]) -> NDArray[np.bool_] | None:
    """suite2p's `iscell` has the classifier's probability beside the flag."""
    return column.reshape(len(column), -1)[:, 0] != 0 if column.dtype.kind in "biuf" and len(column) else None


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


def _orientation(
    name: str, shape: tuple[int, ...], rois: NDArray[Any] | None, times: NDArray[Any] | None
) -> tuple[tuple[str, ...] | None, tuple[str, ...]]:
    """Time comes first in NWB, but many files have it second; the ROI list and the timestamps tell."""
    if len(shape) != 2:
        return (("frame",) if len(shape) == 1 else None), ()
    by_rois = rois is not None and shape[0] == len(rois) != shape[1]
    by_times = times is not None and shape[1] == len(times) != shape[0]
    if by_rois or by_times:
        return ("neuron", "frame"), (f"'{name}' is stored as [neuron, frame], against the NWB standard.",)
    return ("frame", "neuron"), ()
