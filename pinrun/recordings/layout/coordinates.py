"""This module reads the named dimensions and the coordinates of xarray's and netCDF's arrays."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.memory import open_arrays
from pinrun.recordings.formats.objects import labelled
from pinrun.recordings.formats.source import Source, labels_of, leaf
from pinrun.recordings.formats.variable import DECISIVE, Clue, Hints, Variable
from pinrun.recordings.formats.vocabulary import (
    FRAME_KEY,
    LABEL_NAMES,
    NAME_NAMES,
    TIME_NAMES,
    TRIAL_KEY,
    axis_called,
    is_called,
    mentions,
    seconds_per_unit,
)
from pinrun.recordings.layout.clock import SAME_RATE
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import printable

OTHER_UNITS = {"ns": 1e-9, "nanoseconds": 1e-9, "hours": 3600.0, "days": 86400.0}  # that xarray may write


def with_coordinates(source: Source, targets: RecordingTargets | None = None) -> Source:
    """Give each array that names its dimensions the hints that follow from them and from its coordinates."""
    variables = dict(source.variables)
    for name, variable in source.variables.items():
        if variable.dims:
            roles = _roles(variable.dims)
            given = targets.axes if targets and len(targets.axes or ()) == len(roles) else None
            if given and targets and (not all(roles) or name == targets.variable):
                roles = list(given)
            variables[name] = replace(variable, hints=partial(_hints, variable, roles, targets))
    return replace(source, variables=variables)


def read_object(data: Any, what: str) -> tuple[Floats, Hints]:
    """Return the values of a labelled object from Python, and what its labels say of them."""
    source = with_coordinates(open_arrays({"object": labelled(data, what)}))
    return source.read("object"), source.hints("object")


def seconds_of(hints: Hints, frame_rate: float, what: str) -> Floats | None:
    """Return an object's times in seconds, if it has any. A frame apart in ms, they need no unit."""
    if hints.times is None or len(hints.times) < 2:
        return None
    if not hints.unit_known and abs(np.median(np.diff(hints.times)) * frame_rate / 1000 - 1) < SAME_RATE:
        return hints.times / 1000
    if not (hints.unit_known or np.any(hints.times % 1)):
        raise InputError(
            f"{what} has times that are whole numbers without a unit. Call them time_s or time_ms."
        )
    return hints.times


def like_traces(source: Source, name: str) -> Floats:
    """Read a signal. If it has labels, put its trials and its axes into the order of the traces'."""
    values, own = source.read(name).astype(np.float64), source.variables[name]
    traces = source.variables.get(source.near, own)
    for axis, (dim, role) in enumerate(zip(own.dims, _roles(own.dims), strict=True)):
        ids, wanted = ids_along(own, dim), ids_along(traces, dim) or trial_ids(source) * (role != "condition")
        if ids and wanted and (role in ("trial", "condition") or (not dim and set(ids) == set(wanted))):
            values = values.take(positions_of(wanted, ids, f"The signal '{name}'"), axis)
    if not (own.dims and traces.dims):
        return values
    roles = _roles(traces.dims)
    channels = roles.index("neuron") if "neuron" in roles else 0
    places = [traces.dims.index(dim) if dim in traces.dims else channels for dim in own.dims]
    return values.transpose(np.argsort(places, kind="stable"))


def trial_ids(source: Source) -> tuple[str, ...]:
    """Return the data's own ids of its trials, in their order, or none."""
    each = (source.texts(name, "labels") for name in source.vectors_named(TRIAL_KEY, f"{source.near}/"))
    return next((ids for ids in each if len(set(ids)) == len(ids)), ())


def ids_along(variable: Variable, dim: str) -> tuple[str, ...]:
    """Return the labels of a dimension's own coordinate, or none."""
    return next(
        (labels_of(own.load()) for name, own in variable.coordinates.items() if leaf(name) == dim), ()
    )


def positions_of(wanted: Sequence[str], ids: Sequence[str], what: str) -> list[int]:
    """Return where each of the `wanted` trials stands among `ids`."""
    if tuple(ids) == tuple(wanted):
        return list(range(len(ids)))
    position = {trial: place for place, trial in enumerate(ids)}
    lacking = [trial for trial in wanted if trial not in position]
    if lacking or len(position) < len(ids):
        problem = f"lacks the trial '{lacking[0]}'" if lacking else "repeats a trial"
        raise InputError(
            f"{what} is matched with the trials by its index, which {problem}. Give it the data's trial "
            "ids, or give its plain values (`.to_numpy()`) in the trials' order."
        )
    return [position[trial] for trial in wanted]


def _roles(dims: tuple[str, ...]) -> list[str]:
    """Say which axis each dimension is, or nothing. A single unknown one is the one that is missing."""
    roles = [axis_called(dim) or "frame" * mentions(dim, "time") for dim in dims]
    if roles.count("") == 1 and len(missing := {"neuron", "frame"} - set(roles)) == 1:
        roles[roles.index("")] = missing.pop()
    return roles


def _hints(variable: Variable, roles: list[str], targets: RecordingTargets | None) -> Hints:
    def dims_of(role: str) -> list[str]:
        return [dim for dim, own in zip(variable.dims, roles, strict=True) if own == role]

    def along(role: str) -> dict[str, Variable]:
        return {name: own for name, own in variable.coordinates.items() if own.dims[0] in dims_of(role)}

    columns = along("neuron")
    names = [labels_of(own.load()) for name, own in columns.items() if is_called(leaf(name), NAME_NAMES)]
    names += filter(None, (ids_along(variable, dim) for dim in dims_of("neuron")))
    offers = {name: own for name, own in along("trial").items() if axis_called(leaf(name)) == "condition"}
    conditions = {name: own for name, own in offers.items() if is_called(leaf(name), LABEL_NAMES)} or offers
    if any(ids_along(variable, dim) for dim in dims_of("condition")):
        sizes = dict(zip(variable.dims, variable.shape, strict=True))
        each = [ids_along(variable, dim) or map(str, range(sizes[dim])) for dim in dims_of("condition")]
        labels = np.array(list(map(", ".join, product(*each))))
        conditions = {", ".join(dims_of("condition")): Variable.of(labels)}
    elif dims_of("condition"):
        conditions = {}
    clear = all(roles) and roles.count("frame") == 1 and roles.count("neuron") <= 1
    named = [(axis, role, variable.dims[axis]) for axis, role in enumerate(roles) if role]
    return replace(
        _timing(along("frame"), targets),
        axes=tuple(roles) if clear else None,
        clues=tuple(Clue(axis, role, DECISIVE, f"axis {axis + 1} is '{dim}'") for axis, role, dim in named),
        names=next(iter(names), None),
        columns=columns,
        conditions=conditions,
    )


def _timing(coordinates: dict[str, Variable], targets: RecordingTargets | None) -> Hints:
    """Find the frames' times among their coordinates, unless those only count the frames."""
    timed = [name for name in coordinates if is_called(leaf(name), TIME_NAMES)]
    for name in timed + [name for name, own in coordinates.items() if own.dims == (leaf(name),)]:
        own, short = coordinates[name], leaf(name)
        if own.kind != "number":
            continue
        word, times = re.sub(r"\s+since\s.*", "", own.unit), own.load().astype(float)
        unit = OTHER_UNITS.get(word) or seconds_per_unit(word) or seconds_per_unit(short)
        counts = np.all(np.diff(times) == 1) or (is_called(short, FRAME_KEY) and not np.any(times % 1))
        is_settled = unit or (targets and targets.time_unit)
        if word and not (is_settled or counts or (targets and targets.frame_rate)):
            problem = f"The unit of '{short}' is '{printable(word):.40}', which is no known unit of time."
            raise InputError(f"{problem} Give `time_unit` or `frame_rate`.", "targets.time_unit")
        if is_settled or not counts:
            return Hints(times=times * (unit or 1), unit_known=bool(unit), rate_origin=f"'{short}'")
    return Hints()
