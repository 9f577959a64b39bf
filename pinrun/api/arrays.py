"""The arguments of `fit` as what a file and its spec would be: named arrays, and the keys that read them."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.api.input_labels import (
    VECTOR_KEYS,
    implied_keys,
    in_order_of,
    is_spike_group,
    spike_table,
    times_of,
)
from pinrun.errors import InputError
from pinrun.recordings.formats.memory import Arrays
from pinrun.wording import label_text, listed


def as_recording(
    rates: Any, keys: Mapping[str, Any], signals: Any
) -> tuple[Arrays, dict[str, Any], list[str]]:
    """The arrays, the keys of `targets`, and the names of the signals among the arrays."""
    keys = {name: value for name, value in keys.items() if value is not None}
    given = set(keys)
    for name in ("kind", "path", "variable", "events"):
        if name in keys:
            raise InputError(
                f"targets.{name} is for a file, and fit takes an array. For a file, use pinrun.train."
            )
    if isinstance(rates, str | PathLike):
        raise InputError(
            f"fit takes an array, not a file. For {rates}, run `pinrun init --data`, then train."
        )

    if hasattr(rates, "data_vars"):
        raise InputError(f"rates is a whole Dataset. Choose one of its variables: {listed(rates.data_vars)}.")

    arrays: dict[str, Any] = {}
    labelled = rates
    if is_spike_group(rates):
        for name, column in spike_table(rates).items():
            arrays[f"units/{name}"] = _vector(name, column) if column.dtype.kind == "O" else column
        keys["variable"] = "units/spike_times"
    elif isinstance(rates, Mapping) and rates:
        arrays |= {str(name): _traces(f"rates['{name}']", part) for name, part in rates.items()}
        keys["variable"], labelled = list(arrays), _alike(list(rates.values()))
    else:
        arrays["rates"], keys["variable"] = _traces("rates", rates), "rates"
        if isinstance(rates, list | tuple) and (
            hasattr(rates[0], "dims") or hasattr(rates[0], "time_support")
        ):
            raise InputError(
                "rates is a list of labelled arrays. Join them along a dimension `trial`, or give the whole "
                "recording with targets={'onsets': ..., 'window': ...}."
            )
        if isinstance(arrays["rates"], list):
            keys.setdefault("axes", ["trial", "neuron", "frame"])
    keys = implied_keys(labelled, keys)
    onsets: Any = keys.get("onsets")
    if hasattr(onsets, "time_support") or hasattr(onsets, "tot_length"):  # pynapple's events, or intervals
        keys["onsets"] = np.asarray(onsets.t if hasattr(onsets, "t") else onsets.start).tolist()
    for key in VECTOR_KEYS:
        if key in keys and not isinstance(keys[key], str):
            in_seconds = key == "timestamps" and times_of(labelled) is not None and "timestamps" not in given
            name = "time_s" if in_seconds else key
            arrays[name], keys[key] = _vector(key, keys[key]), name

    named = signals if isinstance(signals, Mapping) else {} if signals is None else {"signal": signals}
    channels = []
    for name, values in named.items():
        if str(name) in arrays:
            raise InputError(f"The signal '{name}' has the name of other data. Give it another.")
        channels.append(str(name))
        if hasattr(values, "time_support"):  # on a clock of its own, as a series of an NWB file is
            arrays[f"{name}/time_s"], channels[-1] = times_of(values), f"{name}/data"
        arrays[channels[-1]] = _traces(f"The signal '{name}'", in_order_of(values, labelled))
    return arrays, keys, channels


def _alike(conditions: list[Any]) -> Any:
    """Return the condition whose labels stand for all, which must then have the same axes and neurons."""
    described = [implied_keys(part, {"labels": "none"}) for part in conditions]
    for key in ("axes", "names"):
        if not all(np.array_equal(keys.get(key, ()), described[0].get(key, ())) for keys in described):
            raise InputError(
                f"The conditions in rates differ in their {key}. Give all the same, in one order."
            )
    return conditions[0]


def _traces(what: str, given: Any) -> NDArray[Any] | list[NDArray[Any]]:
    """One array, or a list of trials if their lengths differ."""
    if isinstance(given, list | tuple) and given and all(getattr(part, "ndim", 0) == 2 for part in given):
        trials = [_numbers(what, part) for part in given]
        if len({len(trial) for trial in trials}) > 1:
            raise InputError(
                f"{what} has trials with different numbers of neurons. Each must be (neuron, frame)."
            )
        return trials if len({trial.shape for trial in trials}) > 1 else np.stack(trials)
    return _numbers(what, given)


def _numbers(what: str, given: Any) -> NDArray[Any]:
    try:
        values = given.toarray() if hasattr(given, "toarray") else np.asanyarray(given)
        if values.dtype.kind not in "fiubO" or values.ndim == 0 or not values.size:
            raise TypeError
        if np.ma.isMaskedArray(values) or values.dtype.kind == "O":
            values = np.ma.filled(values.astype(np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} must be an array of real numbers, such as (neuron, frame), not {given!r:.60}."
        ) from None
    return np.asarray(values)


def _vector(name: str, given: Any) -> NDArray[Any]:
    values = np.asarray(given.tolist() if hasattr(given, "tolist") else given, object)
    if values.ndim == 0 or sum(size > 1 for size in values.shape) > 1 or not values.size:
        raise InputError(f"{name} must be a list or a vector, not {given!r:.60}.")
    items = values.ravel().tolist()
    if all(isinstance(item, int | float | np.number | np.bool_) for item in items):
        return np.array(items)
    return np.array(["" if item is None else label_text(item) for item in items])
