"""The arguments of `fit` as what a file and its spec would be: named arrays, and the keys that read them."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.memory import Arrays
from pinrun.wording import label_text

_AS_VARIABLES = ("labels", "names", "regions", "cell_types", "timestamps")  # these keys may name a variable


def as_recording(
    rates: Any, keys: Mapping[str, Any], signals: Any
) -> tuple[Arrays, dict[str, Any], list[str]]:
    """The arrays, the keys of `targets`, and the names of the signals among the arrays."""
    keys = {name: value for name, value in keys.items() if value is not None}
    for name in ("kind", "path", "variable", "events"):
        if name in keys:
            raise InputError(
                f"targets.{name} is for a file, and fit takes an array. For a file, use pinrun.train."
            )
    if isinstance(rates, str | PathLike):
        raise InputError(
            f"fit takes an array, not a file. For {rates}, run `pinrun init --data`, then train."
        )

    arrays: dict[str, Any] = {}
    if isinstance(rates, Mapping) and rates:
        arrays |= {str(name): _traces(f"rates['{name}']", part) for name, part in rates.items()}
        keys["variable"] = list(arrays)
    else:
        arrays["rates"], keys["variable"] = _traces("rates", rates), "rates"
        if isinstance(arrays["rates"], list):
            keys.setdefault("axes", ["trial", "neuron", "frame"])
        elif hasattr(rates, "columns") and all(isinstance(name, str) for name in rates.columns):
            keys = {"axes": ["frame", "neuron"], "names": list(rates.columns)} | keys  # a table of neurons
    for name in _AS_VARIABLES:
        if name in keys and not isinstance(keys[name], str):
            arrays[name], keys[name] = _vector(name, keys[name]), name
    named = signals if isinstance(signals, Mapping) else {} if signals is None else {"signal": signals}
    for name, values in named.items():
        if str(name) in arrays:
            raise InputError(f"The signal '{name}' has the name of other data. Give it another.")
        arrays[str(name)] = _traces(f"The signal '{name}'", values)
    return arrays, keys, list(map(str, named))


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
