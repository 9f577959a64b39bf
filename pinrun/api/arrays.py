"""The arguments of `fit` become what a file and its spec would be: named arrays, and keys that read them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from typing import Any

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats import objects, vocabulary
from pinrun.recordings.formats.frames import cell_text, index_of, is_frame, table_of
from pinrun.recordings.formats.memory import Arrays, NamedArray
from pinrun.recordings.formats.source import leaf
from pinrun.recordings.formats.vocabulary import axis_called, is_called
from pinrun.recordings.layout.spikes.lists import rise_irregularly
from pinrun.recordings.neurons import Labels, labels_along
from pinrun.spec.document import plain_values
from pinrun.spec.recording import VECTOR_KEYS, axis_names
from pinrun.wording import listed

_DESCRIBED_BY = {
    "regions": f"{vocabulary.REGION_NAMES}|{vocabulary.PLACE_NAMES}",
    "cell_types": vocabulary.CELL_TYPE_NAMES,
}
_COLUMN_NAMES = f"{vocabulary.TIME_NAMES}|{vocabulary.SPIKE_TIME_NAMES}|{vocabulary.FRAME_KEY}"
Named = dict[str, Any]


def as_recording(rates: Any, keys: Mapping[str, Any], signals: Any) -> tuple[Arrays, Named, list[str]]:
    """Return the arrays, the keys of `targets` that read them, and the names of the signals among them."""
    keys = {name: value for name, value in keys.items() if value is not None}
    for name in ("kind", "path", "events"):
        if isinstance(keys.get(name), str | PathLike):
            raise InputError(
                f"targets.{name} is for a file, and fit takes an array. For a file, use pinrun.train."
            )
    if isinstance(rates, str | PathLike):
        raise InputError(
            f"fit takes an array, not a file. For {rates}, run `pinrun init --data`, then train."
        )
    rate = getattr(keys.get("frame_rate"), "simplified", keys.get("frame_rate"))
    if isinstance(rate, timedelta) or str(getattr(rate, "dimensionality", "1/s")) != "1/s":
        raise InputError(
            f"frame_rate is {keys['frame_rate']}, but its unit must be that of a rate, such as Hz."
        )
    origin, trial_ids = objects.first_date(rates), _leading_ids(keys, signals)
    arrays = _of_rates(rates, keys) | _of_trials(keys, origin)
    has_trial_ids = any(axis_called(leaf(name)) == "trial" for name in arrays)
    in_table = is_frame(rates) and "onsets" not in keys
    if trial_ids and not (has_trial_ids or in_table):
        arrays["trials/trial"] = np.array(trial_ids)
    has_trial_ids = has_trial_ids or is_frame(rates) or bool(trial_ids)
    for key in VECTOR_KEYS:
        if not isinstance(given := keys.get(key, ""), str):
            arrays[key], keys[key] = objects.vector(given, key), key
            if VECTOR_KEYS[key] == "trial" and has_trial_ids and (ids := labels_along(given)):
                index = NamedArray(np.array(ids), ("trial",), {})
                arrays[key] = NamedArray(arrays[key], ("trial",), {"trial": index})

    names = [signals] if isinstance(signals, str) else signals
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return arrays, keys, list(names)  # they are columns or coordinates of the data
    named = signals if isinstance(signals, Mapping) else {} if signals is None else {"signal": signals}
    for name, values in named.items():
        if str(name) in arrays:
            raise InputError(f"The signal '{name}' has the name of other data. Give it another.")
        what, is_list = f"The signal '{name}'", isinstance(values, list | tuple)
        arrays[str(name)] = _listed(values, what, keys) if is_list else objects.labelled(values, what, origin)
    return arrays, keys, list(map(str, named))


def _leading_ids(keys: Named, signals: Any) -> Labels | None:
    """Return the index of the onsets, or else of the labels, if another vector must be put in its order."""
    of_trials = [own for key in ("labels", "choices") if (own := labels_along(keys.get(key)))]
    ids = labels_along(keys.get("onsets")) or next((own for own in of_trials if isinstance(own, list)), ())
    each = map(labels_along, signals.values() if isinstance(signals, Mapping) else [signals])
    of_trials += [own for own in each if own and set(own) == set(ids)]  # any other is an index of times
    return ids if any(own != ids for own in of_trials) else None


def _of_rates(rates: Any, keys: Named) -> Named:
    """Return the arrays that the rates' file would hold, and set the keys that say which are the neurons."""
    if hasattr(rates, "data_vars"):
        raise InputError(f"rates is a whole Dataset. Choose one of its variables: {listed(rates.data_vars)}.")
    if hasattr(rates, "to_frame"):  # a Series
        rates = rates.to_frame("rates" if rates.name is None else rates.name)
    if units := objects.unit_table(rates):
        arrays = {f"units/{name}": column for name, column in units.items()}
        keys.setdefault("variable", "units/spike_times")
        _describe_neurons(keys, units)
        return arrays
    if isinstance(rates, Mapping) and rates:
        return _of_dict(_by_name(rates, "rates"), keys)
    arrays = _of_part("rates", rates, "rates", keys)
    if isinstance(parts := arrays["rates"], list) and getattr(parts[0], "ndim", 0) == 2:
        keys.setdefault("axes", ["trial", "neuron", "frame"])
    elif isinstance(parts, list):  # the name says that these are spike trains, and their unit if they had one
        arrays = {"spike_times_s" if objects.is_train(_leaves(rates)[0]) else "spike_times": parts}
    keys.setdefault("variable", next(iter(arrays)))
    return arrays


def _by_name(parts: Mapping[Any, Any], what: str, text: Callable[[Any], str] = cell_text) -> Named:
    """Write a dict's keys as text, and refuse two that then read alike, such as 1 and "1"."""
    keys: Named = {}
    for key in parts:
        if (first := keys.setdefault(text(key), key)) is not key:
            raise InputError(f"{what} has the keys {first!r} and {key!r}, which read alike. Rename one.")
    return {name: parts[key] for name, key in keys.items()}


def _of_dict(parts: Named, keys: Named) -> Named:
    """Read a dict of conditions, of spike trains, of a table's columns, or of a file's variables."""
    ranks = set(map(_rank, parts.values()))
    keyed = any(is_called(name, _COLUMN_NAMES) for name in parts)
    if not keyed and _are_trains(trains := list(parts.values())):
        keys.setdefault("variable", "units/spike_times")
        return {"units/spike_times": list(map(_trains, trains)), "units/unit_ids": np.array(list(parts))}
    for name, part in parts.items():
        if objects.unit_table(part) or (not keyed and _rank(part) > 1 and _are_trains(_leaves(part))):
            raise InputError(
                f"rates['{name}'] holds spike trains, which a dict cannot divide into conditions or trials. "
                "Give one TsGroup or dict of them for the session, with targets={'onsets': ...} and labels."
            )
    if min(ranks) > 1 or (ranks == {1} and "axes" in keys and not keyed):
        keys.setdefault("variable", list(parts))
    elif ranks == {1} and not keyed:
        raise InputError(
            "rates is a dict of vectors that do not rise as spike trains do. If each is a neuron's trace, "
            "give pandas.DataFrame(rates). If each is a condition of one neuron, add axes='frame'."
        )
    elif ranks == {1} and len(set(map(len, parts.values()))) == 1:
        columns = {name: objects.vector(part, f"rates['{name}']") for name, part in parts.items()}
        return _of_rates(_records(columns), keys)
    return _of_variables(parts, keys)


def _of_variables(parts: Mapping[Any, Any], keys: Named, prefix: str = "") -> Named:
    """Name a dict's entries as a file's variables. Times, labels and settings may lie beside the traces."""
    arrays: Named = {}
    for key, part in parts.items():
        name, what = f"{prefix}{key}", f"rates['{prefix}{key}']"
        if isinstance(part, Mapping):
            arrays |= _of_variables(_by_name(part, what), keys, f"{name}/")
        elif _rank(part) > 1 or isinstance(keys.get("variable"), list):
            arrays |= _of_part(name, part, what, keys)
        else:
            arrays[name] = objects.vector(part if _rank(part) else np.ravel(part), what)
    return arrays


def _of_part(name: str, data: Any, what: str, keys: Named) -> Named:
    """Return one array or table of traces under this name, and after it what describes it."""
    if _is_list(data) and len(data) and all(hasattr(part, "iloc") and part.ndim == 2 for part in data):
        data = _joined_frames(data, keys)
    if objects.is_tsd(data):  # it may list spikes, as a table may
        data = _records({"time (s)": data.t, "0": np.asarray(data)})
    if is_frame(data):
        return {name: replace(table_of(data, what), sheet=name)}
    array = _listed(list(data), what, keys) if _is_list(data) else objects.labelled(data, what)
    if not isinstance(array, NamedArray):
        return {name: array}
    beside: Named = dict(array.coordinates)
    _describe_neurons(keys, [key for key, own in beside.items() if axis_called(own.dims[0]) != "trial"])
    for key, value in getattr(data, "attrs", {}).items():
        if is_called(str(key), f"{vocabulary.RATE_NAMES}|{vocabulary.PERIOD_NAMES}"):
            beside[key] = np.asarray(plain_values(value))
    return {name: array} | {f"{name}/{key}": own for key, own in beside.items()}


def _listed(parts: Any, what: str, keys: Named) -> Any:
    """Return a list as one array, or as a list if its trials or its spike trains differ in length."""
    leaves = _leaves(parts)
    if all(map(objects.is_train, leaves)) or (len(leaves) > 1 and _are_trains(leaves)):
        return _trains(parts)
    if any(map(objects.has_labels, leaves)):
        raise InputError(
            f"{what} is a list of labelled arrays ({type(leaves[0]).__name__}). Join them along a dimension "
            "`trial`, or give the whole recording with targets={'onsets': ..., 'window': ...}."
        )
    if not (parts and all(getattr(part, "ndim", 0) == 2 for part in parts)):
        return objects.numbers(parts, what)
    trials = [objects.numbers(part, what) for part in parts]
    neurons = int(list(axis_names(keys.get("axes", ())))[-1:] == ["neuron"])
    if len({trial.shape[neurons] for trial in trials}) > 1:
        raise InputError(
            f"{what} has trials with different numbers of neurons. Each must be (neuron, frame), unless you "
            "give axes='trial, frame, neuron'."
        )
    return trials if len({trial.shape for trial in trials}) > 1 else np.stack(trials)


def _records(columns: Named) -> Any:
    return np.rec.fromarrays(columns.values(), [(name, own.dtype) for name, own in columns.items()])


def _joined_frames(trials: Any, keys: Named) -> Any:
    """Join a DataFrame for each trial into one table. Those without any labels are plain arrays."""
    import pandas

    if not any(index_of(trial) or index_of(trial.T) for trial in trials):
        return [trial.to_numpy() for trial in trials]
    keys.pop("axes", None)  # the table says them
    counted = [trial if index_of(trial) else trial.rename_axis("frame") for trial in trials]
    return pandas.concat(counted, keys=range(len(trials)), names=["trial"])


def _of_trials(keys: Named, origin: Any) -> Named:
    """Turn objects under `events` and `onsets` into variables, and set `onsets` to their names."""
    onsets, events = keys.get("onsets", ""), keys.pop("events", None)
    columns = objects.trial_table(onsets if events is None else events, origin)
    if events is not None and not columns:
        raise InputError(f"targets.events must be a DataFrame or an IntervalSet, not {events!r:.60}.")
    if columns and events is None:
        if "start_time" not in columns:
            raise InputError(
                "onsets is a table without a column `start_time`. Give it as targets={'events': table}, and "
                f"name one of its columns under `onsets`: {listed(columns)}."
            )
        onsets = keys["onsets"] = "trials/start_time"
    arrays = {f"trials/{name}": column for name, column in columns.items()}
    if isinstance(onsets, Mapping):
        named = _by_name(onsets, "onsets", str).items()
        each = {f"onsets/{name}": objects.times_of(own, "onsets", origin) for name, own in named}
        arrays, keys["onsets"] = arrays | each, list(each)
    elif not isinstance(onsets, str):
        times = keys["onsets"] = objects.times_of(onsets, "onsets", origin)
        if times.dtype == bool or (times.dtype.kind == "f" and not np.isfinite(times).all()):
            arrays["onsets"], keys["onsets"] = times, "onsets"  # a spec cannot list these
    return arrays


def _describe_neurons(keys: Named, columns: Iterable[str]) -> None:
    """Take the regions and the cell types from the neurons' own columns, unless they are given."""
    for name in columns:
        for key in (key for key, pattern in _DESCRIBED_BY.items() if is_called(name, pattern)):
            keys.setdefault(key, name)


def _is_list(data: Any) -> bool:
    """Return whether this is a list, a tuple, or an array of objects whose entries are arrays."""
    of_objects = isinstance(data, np.ndarray) and data.dtype == object and data.ndim > 0 < data.size
    return isinstance(data, list | tuple) or (of_objects and _rank(data.flat[0]) > 0)


def _rank(data: Any) -> int:
    """Count the axes of an array, of a table, or of nested lists whose lengths may differ."""
    if _is_list(data):
        return 1 + max(map(_rank, data[:1]), default=0)
    return 2 if is_frame(data) else len(getattr(data, "shape", ()))


def _leaves(parts: Any) -> list[Any]:
    """List the arrays, or the lists of numbers, within nested lists."""
    if _is_list(parts) and (_rank(parts) > 1 or any(map(objects.has_labels, parts[:1]))):
        return [own for part in parts for own in _leaves(part)]
    return [parts]


def _trains(parts: Any) -> Any:
    is_leaf = _leaves(parts)[0] is parts
    return objects.times_of(parts, "A spike train").ravel() if is_leaf else [_trains(part) for part in parts]


def _are_trains(leaves: list[Any]) -> bool:
    """Return whether these are vectors, perhaps as MATLAB's columns, that rise as spike times do."""
    if not all(_rank(own) == 1 or getattr(own, "shape", ())[1:] == (1,) for own in leaves):
        return False
    trains = [np.ravel(own) for own in leaves]
    return all(own.dtype.kind in "fiu" for own in trains) and rise_irregularly(trains)
