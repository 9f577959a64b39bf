"""What the labels of xarray's and pynapple's objects say. These are known by their attributes alone."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats import vocabulary
from pinrun.recordings.formats.vocabulary import axis_called, is_called, seconds_per_unit
from pinrun.wording import label_text, listed

VECTOR_KEYS = ("labels", "names", "regions", "cell_types", "timestamps")  # they may be vectors, or name one
Columns = dict[str, NDArray[Any]]  # vectors with an entry for each neuron, trial or frame, by name


def is_spike_group(data: Any) -> bool:
    """Return whether this is a pynapple `TsGroup`."""
    return isinstance(data, Mapping) and hasattr(data, "time_support")


def spike_table(group: Any) -> Columns:
    """Lay out a `TsGroup` as NWB's table of units, in which the time support is what was observed."""
    trains = [np.asarray(group[unit].t, float) for unit in group]
    support = np.asarray(group.time_support.values, float).reshape(-1, 2)
    columns = _metadata(group) | {
        "id": np.array(list(group)),
        "spike_times": np.concatenate([np.empty(0), *trains]),
        "spike_times_index": np.cumsum([len(train) for train in trains]),
        "obs_intervals": np.tile(support, (len(trains), 1)),
        "obs_intervals_index": len(support) * np.arange(1, len(trains) + 1),
    }
    if not len(columns["spike_times"]):
        raise InputError("The TsGroup has no spikes. Check its time support.")
    return columns


def implied_keys(data: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of `targets` that the labels settle. A `given` one may name a coordinate."""
    keys: dict[str, Any] = {}
    of_neurons: Columns = _metadata(data)
    others: Columns = {}
    if hasattr(data, "dims") and hasattr(data, "coords"):
        keys, of_neurons, others = _of_data_array(data, given)
    elif hasattr(data, "columns") and (
        hasattr(data, "time_support") or all(isinstance(name, str) for name in data.columns)
    ):  # a TsdFrame, or a table with a column for each neuron
        keys = {"axes": ["frame", "neuron"], "names": np.asarray(data.columns)}
    if (seconds := times_of(data)) is not None:
        keys["timestamps"] = seconds
    for key, pattern in (
        ("regions", f"{vocabulary.REGION_NAMES}|{vocabulary.PLACE_NAMES}"),
        ("cell_types", vocabulary.CELL_TYPE_NAMES),
    ):
        for name in [name for name in of_neurons if is_called(name, pattern)][:1]:
            keys[key] = of_neurons[name]
    columns = of_neurons | others
    named = {
        key: columns[name]
        for key, name in given.items()
        if isinstance(name, str) and name in columns and key in VECTOR_KEYS
    }
    return keys | dict(given) | named


def times_of(data: Any) -> NDArray[Any] | None:
    """Return the seconds of a time series' samples, unless it has none or only counts them."""
    if hasattr(data, "time_support"):
        return None if is_spike_group(data) else np.asarray(data.t, float)
    dims = [dim for dim in getattr(data, "dims", ()) if axis_called(str(dim)) == "frame"]
    for name, coordinate in data.coords.items() if dims else ():
        if coordinate.dims == (dims[0],) and is_called(str(name), vocabulary.TIME_NAMES):
            times = np.asarray(coordinate.values)
            if times.dtype.kind in "mM":
                return (times - times[0] if times.dtype.kind == "M" else times) / np.timedelta64(1, "s")
            stated = coordinate.attrs.get("units", coordinate.attrs.get("unit", ""))
            unit = seconds_per_unit(str(stated)) or seconds_per_unit(str(name))
            if times.dtype.kind in "fiu" and (unit or np.any(np.diff(times) != 1)):
                return times * (unit or 1.0)
    return None


def in_order_of(signal: Any, rates: Any) -> Any:
    """Turn a labelled signal to lie as the rates do, with its channels in the neurons' place."""
    if not (hasattr(signal, "dims") and hasattr(rates, "dims")):
        return signal
    dims = list(rates.dims)
    neurons = next((place for place, dim in enumerate(dims) if axis_called(str(dim)) == "neuron"), 0)
    return signal.transpose(*sorted(signal.dims, key=lambda dim: dims.index(dim) if dim in dims else neurons))


def _metadata(data: Any) -> Columns:
    table = data.metadata if hasattr(data, "time_support") and hasattr(data, "metadata") else {}
    return {str(name): np.asarray(table[name]) for name in table}


def _of_data_array(data: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], Columns, Columns]:
    """Return the keys, the coordinates of the neurons, and those of the other axes."""
    dims = [str(dim) for dim in data.dims]
    along = {
        dim: {str(name): np.asarray(own.values) for name, own in data.coords.items() if own.dims == (dim,)}
        for dim in dims
    }
    roles = [axis_called(dim) for dim in dims]
    if roles.count(None) == 1 and len(missing := {"neuron", "frame"} - set(roles)) == 1:
        roles[roles.index(None)] = missing.pop()
    keys: dict[str, Any] = {}
    if None not in roles:
        keys["axes"] = roles
    elif any(roles) and "axes" not in given:
        unknown = listed(dim for dim, role in zip(dims, roles, strict=True) if role is None)
        raise InputError(
            f"rates has the dimensions {listed(dims)}, and it is not clear what these are: {unknown}. Rename "
            "them to condition, trial, neuron or time, or give `axes`."
        )

    def dims_of(role: str) -> list[str]:
        return [dim for dim, own in zip(dims, roles, strict=True) if own == role]

    of_neurons: Columns = {}
    for dim in dims_of("neuron")[:1]:
        of_neurons = along[dim]
        for name in [name for name in of_neurons if is_called(name, vocabulary.NAME_NAMES)] + [dim]:
            if name in of_neurons:
                keys.setdefault("names", of_neurons[name])
    if conditions := dims_of("condition"):
        each = [along[dim].get(dim, np.arange(data.shape[dims.index(dim)])).tolist() for dim in conditions]
        keys["labels"] = [", ".join(map(label_text, parts)) for parts in product(*each)]
    elif "labels" not in given:
        offers = {
            n: v for dim in dims_of("trial") for n, v in along[dim].items() if axis_called(n) == "condition"
        }
        names = [name for name in offers if is_called(name, vocabulary.LABEL_NAMES)] or list(offers)
        if len(names) > 1:
            raise InputError(
                f"The trials have several coordinates that could be their conditions: {listed(names)}. "
                f"Choose one, as in labels='{names[0]}', or give labels='none'."
            )
        if names:
            keys["labels"] = offers[names[0]]
    for name, rate in data.attrs.items():
        if is_called(str(name), vocabulary.RATE_NAMES) and times_of(data) is None and np.isreal(rate):
            keys.setdefault("frame_rate", np.asarray(rate).tolist())
    return keys, of_neurons, {name: own for columns in along.values() for name, own in columns.items()}
