"""This module turns the objects of a notebook into the arrays and tables that their files would hold.

Nothing is guessed here: an object's labels are only carried over, and `layout` says what they mean. pandas,
xarray, pynapple and neo are not imported, so their objects are known by their attributes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.frames import cell_text, columns_of, in_seconds, index_of, is_frame
from pinrun.recordings.formats.memory import NamedArray
from pinrun.recordings.formats.variable import unpacked
from pinrun.recordings.formats.vocabulary import NEURON_KEY, SPIKE_TIME_NAMES, axis_called, is_called
from pinrun.spec.document import plain_values

Columns = dict[str, NDArray[Any]]  # vectors with an entry for each unit or each trial, by name
# An object with one of these attributes holds more than numbers, which a cast would lose.
_LABELS = ("coords", "time_support", "tot_length", "columns", "times", "timestamps")
_EDGES = {"start": "start_time", "stop": "stop_time", "end": "stop_time", "end_time": "stop_time"}


def has_labels(data: Any) -> bool:
    """Return whether the object says more than its numbers do."""
    sparse = hasattr(data, "toarray")  # SciPy calls the positions of its entries `coords`
    return not sparse and bool(any(hasattr(data, name) for name in _LABELS) or index_of(data))


def numbers(data: Any, what: str) -> NDArray[Any]:
    """Return plain data as an array of real numbers. Any other object is refused, and never cast."""
    try:
        if has_labels(data) or not (isinstance(data, list | tuple | range) or hasattr(data, "shape")):
            raise TypeError
        values = data.toarray() if hasattr(data, "toarray") else np.asanyarray(data)
        if values.dtype.kind not in "fiubO" or values.ndim == 0 or not values.size:
            raise TypeError
        if np.ma.isMaskedArray(values) or values.dtype.kind == "O":
            values = np.ma.filled(values.astype(np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} must be an array of real numbers, such as (neuron, frame), a DataFrame, a DataArray, or "
            f"pynapple's or neo's traces or spike trains, not {_described(data)}."
        ) from None
    return np.asarray(values)


def vector(data: Any, what: str, origin: Any = None) -> NDArray[Any]:
    """Return a vector as numbers or as text. Durations, and dates since `origin`, become seconds."""
    if hasattr(data, "simplified"):  # neo's quantities
        data = getattr(data, "times", data).simplified.magnitude
    elif _kind(data) in ("m", "M"):
        data = in_seconds(what, np.asarray(data, f"{data.dtype.kind}8[ns]"), origin)[1]
    values = np.asarray(np.asanyarray(data).tolist() if hasattr(data, "shape") else data, object)
    if values.ndim == 0 or sum(size > 1 for size in values.shape) > 1:
        raise InputError(f"{what} must be a list or a vector, not {_described(data)}.")
    items = values.ravel().tolist()
    numeric = all(isinstance(item, int | float | np.number | np.bool_) for item in items)
    return np.array(items if numeric else list(map(cell_text, items)))


def labelled(data: Any, what: str, origin: Any = None) -> NamedArray | NDArray[Any]:
    """Return an array with the names of its axes and its coordinates, if it has any."""

    def along(dim: str, columns: Mapping[Any, Any], unit: str = "") -> dict[str, NamedArray]:
        units = {name: "s" if _kind(own) in ("m", "M") else unit for name, own in columns.items()}
        return {
            str(n): NamedArray(_column(own, what, origin), (dim,), {}, units[n]) for n, own in columns.items()
        }

    if hasattr(data, "coords") and hasattr(data, "dims"):  # xarray
        coordinates: dict[str, NamedArray] = {}
        for name, own in data.coords.items():
            if own.ndim == 1:
                unit = str(own.attrs.get("units", own.attrs.get("unit", "")))
                coordinates |= along(str(own.dims[0]), {name: own.values}, unit)
        return NamedArray(
            unpacked(numbers(data.values, what), data.attrs), (*map(str, data.dims),), coordinates
        )
    if is_train(data):
        raise InputError(
            f"{what} is a {type(data).__name__}, which holds only times. Count them in bins first."
        )
    if hasattr(data, "t") and hasattr(data, "time_support"):  # pynapple
        values, names = numbers(np.asarray(data), what), getattr(data, "columns", None)
        columns = {} if names is None else {"neuron": names} | _metadata(data)
        dims = ("time", "neuron") if columns else ("time", *[""] * (values.ndim - 1))
        return NamedArray(values, dims, along("time", {"time": data.t}, "s") | along("neuron", columns))
    if hasattr(data, "times") and np.ndim(data) == 2:  # neo
        columns = {"names" if name == "channel_names" else name: own for name, own in _metadata(data).items()}
        coordinates = along("time", {"time": data.times}, "s") | along("neuron", columns)
        return NamedArray(numbers(data.magnitude, what), ("time", "neuron"), coordinates)
    if not hasattr(data, "iloc"):
        return numbers(data, what)
    headings = getattr(data, "columns", ())  # pandas
    if keys := [name for name in headings if axis_called(str(name)) in ("frame", "trial")]:
        data = data.set_index(keys, append=bool(index_of(data)))
    if len(index := index_of(data)) > 1:
        raise InputError(
            f"{what} has several levels in its index. Keep it as a column of rates, and name that column, as "
            "in signals='speed'."
        )
    values = numbers(data.to_numpy(na_value=np.nan) if data.isna().any(axis=None) else data.to_numpy(), what)
    for name, ticks in index:
        dim = name or ("time" if ticks.dtype.kind in "fmM" else "")
        return NamedArray(values, (dim, "")[: values.ndim], along(dim, {dim: ticks}))
    return values


def is_train(data: Any) -> bool:
    """Return whether this is pynapple's `Ts`, or neo's `SpikeTrain` or `Event`: times without values."""
    if hasattr(data, "t") and hasattr(data, "time_support"):
        return getattr(data, "values", None) is None
    return hasattr(data, "times") and np.ndim(data.times) == np.ndim(data) == 1


def is_tsd(data: Any) -> bool:
    """Return whether this is pynapple's `Tsd`, which has one value at each time."""
    return hasattr(data, "time_support") and not is_train(data) and len(getattr(data, "shape", ())) == 1


def times_of(events: Any, what: str, origin: Any = None) -> NDArray[Any]:
    """Return the times of pynapple's or neo's events in seconds, or else a plain vector. None is missing."""
    if hasattr(events, "time_support") and hasattr(events, "t"):
        return np.asarray(events.t, float)
    if isinstance(events, list | tuple):
        timed = any(hasattr(time, "simplified") for time in events[:1])
        events = [np.nan if time is None else time for time in (plain_values(events) if timed else events)]
    is_plain = _kind(events) in ("f", "i", "u") and not hasattr(events, "simplified")
    return np.asarray(events) if is_plain else vector(events, what, origin)


def unit_table(data: Any) -> Columns | None:
    """Lay out sorted units as NWB's table of them, or return None if the object is something else.

    They may be a `TsGroup`, a dict or a list of pynapple's or neo's trains, or a frame with a train in each
    row. The time support, or `t_start` to `t_stop`, is what was observed.
    """
    if is_frame(data):
        return _units_of_frame(data)
    data = [data] if is_train(data) else data
    is_group = isinstance(data, Mapping) and hasattr(data, "time_support")
    listed = isinstance(data, Sequence) or hasattr(data, "multiplexed")  # neo's SpikeTrainList
    trains = list(data.values() if isinstance(data, Mapping) else data if listed else ())
    if not is_group and not (trains and all(map(is_train, trains))):
        return None
    names = [getattr(train, "name", None) for train in trains]
    ids = list(data) if isinstance(data, Mapping) else names if len(set(names) - {None}) == len(names) else []
    columns, observed = _metadata(data), None
    if is_group and columns.keys() & {"events", "ref_times"}:
        raise InputError(
            "This TsGroup has a member for each event, as `compute_perievent` gives, and not for each unit. "
            "Give the units' TsGroup, with targets={'onsets': ..., 'window': ...}."
        )
    if is_group:
        observed = [np.reshape(data.time_support.values, (-1, 2))] * len(trains)
    elif all(hasattr(train, "t_stop") for train in trains):
        observed = [np.array([own.t_start.simplified, own.t_stop.simplified]) for own in trains]
        shared = [name for name in trains[0].annotations if all(name in own.annotations for own in trains)]
        columns = {
            name: vector([cell_text(own.annotations[name]) for own in trains], name) for name in shared
        }
    return _units(columns, ids, [times_of(train, "A spike train") for train in trains], observed)


def trial_table(data: Any, origin: Any) -> Columns:
    """Return the columns of a frame, of pynapple's intervals or of neo's events, named as in NWB's trials."""
    columns = {}
    if hasattr(data, "tot_length"):
        columns = _metadata(data) | {"start": data.start, "stop": data.end}
    elif is_frame(data):
        index = [(name if axis_called(name) else "trial", own) for name, own in index_of(data)]
        columns = dict(index + columns_of(data, "The table of trials")[0])
    elif is_tsd(data):
        if np.array_equal(np.unique(data.values), (0, 1)):
            raise InputError("onsets is a Tsd of zeros and ones. Give the times at which it rises, as a Ts.")
        columns = {"start": data.t, "value": data.values}
    elif is_train(data) and hasattr(data, "labels"):
        columns = _metadata(data) | {"start": data.times, "label": data.labels}
        if np.size(getattr(data, "durations", ())):
            columns["stop"] = data.times + data.durations
    return {_EDGES.get(name, name): _column(own, f"'{name}'", origin) for name, own in columns.items()}


def first_date(data: Any) -> Any:
    """Return the date of the first frame, or NaT unless the data are timed by dates."""
    columns = index_of(data) + (columns_of(data, "rates")[0] if is_frame(data) else [])
    if hasattr(data, "dims") and hasattr(data, "coords"):
        columns = [(str(own.dims[0]), own.values) for own in data.coords.values() if own.ndim == 1]
    dates = [own for name, own in columns if own.dtype.kind == "M" and axis_called(name) != "trial"]
    return next((own[0] for own in dates if len(own) and own[0] != own[-1]), np.datetime64("NaT"))


def _units_of_frame(frame: Any) -> Columns | None:
    index, columns = index_of(frame), dict(columns_of(frame, "rates")[0])
    nested = [name for name, own in columns.items() if len(own) and np.ndim(own[0])]
    if not nested:
        return None
    trains = [name for name in nested if is_called(name, SPIKE_TIME_NAMES)]
    ids = [own for name, own in columns.items() if is_called(name, f"{NEURON_KEY}|id")]
    ids += [own for _, own in index]
    if not trains or len(index) > 1 or (ids and len(set(ids[0].tolist())) < len(frame)):
        raise InputError(
            f"The cells of the column '{nested[0]}' hold arrays, which are read only as `spike_times`, "
            "with one row for each unit. Give each value its own row with `explode`, or stack the arrays."
        )
    others = {name: own for name, own in columns.items() if name not in nested}
    times = [times_of(train, "A spike train") for train in columns[trains[0]]]
    return _units(others, ids[0].tolist() if ids else [], times, columns.get("obs_intervals"))


def _units(columns: Columns, ids: list[Any], trains: list[NDArray[Any]], observed: Any) -> Columns:
    table = columns | {
        "id": vector(ids or list(range(len(trains))), "The units' ids"),
        "spike_times": np.concatenate([np.empty(0), *trains]),
        "spike_times_index": np.cumsum([len(train) for train in trains]),
    }
    if not len(table["spike_times"]):
        raise InputError("The spike trains have no spikes. Check their time support.")
    if observed is not None:
        intervals = [np.reshape(np.asarray(own, float), (-1, 2)) for own in observed]
        table["obs_intervals"] = np.concatenate(intervals)
        table["obs_intervals_index"] = np.cumsum([len(own) for own in intervals])
    return {name: _column(own, name) if own.dtype.kind in "OmM" else own for name, own in table.items()}


def _column(values: Any, what: str, origin: Any = None) -> NDArray[Any]:
    """Return a table's column as a vector, in which a cell's list is one label."""
    nested = _kind(values) == "O" and any(np.ndim(cell) for cell in values)
    return vector(list(map(cell_text, values)) if nested else values, what, origin)


def _metadata(data: Any) -> Columns:
    table = getattr(data, "metadata", getattr(data, "array_annotations", {}))
    return {str(name): np.asarray(table[name]) for name in table}


def _described(data: Any) -> str:
    return f"this {type(data).__name__}: {' '.join(repr(data).split()):.50}"


def _kind(values: Any) -> str:
    return getattr(getattr(values, "dtype", None), "kind", "")
