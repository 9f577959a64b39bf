"""This module turns a spec's grid into points, which are all validated and frozen before any of them runs."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pinrun.errors import InputError
from pinrun.model import Plan, plan
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.spec import Capacity, method_of
from pinrun.training import cost_of
from pinrun.training.identity import Outline, outline_of, run_id
from pinrun.training.method import Method
from pinrun.training.sharing import Learning

MAX_POINTS = 20_000
_NOT_SWEPT = ("name", "output", "sweep")
_AS_STORED = {"sweep": {}, "capacity": None, "output": {"inputs": False}}


@dataclass(frozen=True)
class Point:
    """A point is one run of a sweep."""

    values: dict[str, Any]  # dotted key to value, as validated: `12%` is 0.12
    spec: Spec  # resolved, with `sweep` and `capacity` cleared
    id: str
    seconds: float  # estimated, on one core
    free_step_seconds: float  # likewise, of one free-running step
    memory: float  # estimated peak bytes
    capacity: Capacity | None = None  # the search that its spec asked for
    notes: tuple[str, ...] = ()  # what was assumed, dropped or repaired in its recording
    arrays: Arrays | None = field(default=None, compare=False, repr=False)  # its recording, if in memory
    # A worker that unpickles this imports the method's module, and so knows a method from outside pinrun.
    method: type[Method] | None = field(default=None, compare=False, repr=False)
    # This outlines its recording as that is read today.
    outline: Outline | None = field(default=None, compare=False, repr=False)

    @cached_property
    def learning(self) -> Learning | None:
        """This is the part of its learning that other runs may share, if any."""
        return method_of(self.spec).learning(plan(self.spec, self.arrays))

    @property
    def label(self) -> str:
        return f"{self.spec.name} {describe(self.values)}".strip()


def grid(spec: Spec) -> list[Point]:
    """Return every combination of the `sweep` values, the last key varying fastest, or the one point."""
    for dotted in spec.sweep:
        if dotted.partition(".")[0] in _NOT_SWEPT:
            raise InputError(f"{_place(spec, dotted)}: {dotted} has no effect on results. Sweep another key.")
    if (size := math.prod(map(len, spec.sweep.values()))) > MAX_POINTS:
        raise InputError(
            f"{spec.place('sweep')}: the sweep has {size:,} points. Use at most {MAX_POINTS:,}, or split it."
        )
    combinations = itertools.product(*spec.sweep.values())
    points = (point_of(spec, dict(zip(spec.sweep, values, strict=True))) for values in combinations)
    return list({describe(point.values): point for point in points}.values())


def point_of(spec: Spec, values: Mapping[str, Any] | None = None, arrays: Arrays | None = None) -> Point:
    """Return the point of `spec` with the dotted keys of `values` replaced, whatever its own grid."""
    values = dict(values or {})
    try:
        varied = _varied(spec, values)
        planned = plan(varied.with_values(_AS_STORED), arrays)
    except InputError as error:
        raise InputError(f"{error} (At {describe(values)[:200]}.)" if values else str(error)) from None
    keys = varied.model_dump(mode="json")
    validated = {dotted: _validated(keys, dotted, given) for dotted, given in values.items()}
    return replace(planned_point(planned, arrays), values=validated, capacity=varied.capacity)


def planned_point(planned: Plan, arrays: Arrays | None) -> Point:
    """Return the point that is this plan's run."""
    cost = cost_of(planned)
    return Point(
        values={},
        spec=planned.spec,
        arrays=arrays,
        id=run_id(planned),
        seconds=cost.total,
        free_step_seconds=cost.test / planned.spec.training.test_steps,
        memory=planned.memory,
        notes=planned.notes,
        method=type(method_of(planned.spec)),
        outline=outline_of(planned),
    )


def learning_alike(points: Iterable[Point]) -> list[list[Point]]:
    """Group the runs that learn alike. The first of each group learns longest, and so does it for all."""
    groups: dict[str, list[Point]] = {}
    for point in sorted(points, key=lambda point: -max(point.learning.steps) if point.learning else 0):
        groups.setdefault(point.learning.id if point.learning else point.id, []).append(point)
    return list(groups.values())


def describe(values: Mapping[str, Any]) -> str:
    return " ".join(f"{dotted}={as_text(value)}" for dotted, value in values.items())


def as_text(value: Any) -> str:
    """Write a key's value on one line."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _varied(spec: Spec, values: dict[str, Any]) -> Spec:
    # Outer keys first, so that a swept `targets` does not undo a swept `targets.floor`.
    values = dict(sorted(values.items(), key=lambda item: item[0].count(".")))
    try:
        return spec.with_values(values, spec.place("sweep"))
    except InputError as error:
        blamed = next((dotted for dotted in values if f" {dotted}" in str(error)), None)
        if blamed is None:
            raise
    return spec.with_values(values, _place(spec, blamed))  # fails again, now at the key's own line


def _place(spec: Spec, dotted: str) -> str:
    return spec.place(f"sweep.{dotted}")


def _validated(keys: Any, dotted: str, given: Any) -> Any:
    if isinstance(given, dict | list | tuple) or given is None:
        return given
    for part in dotted.split("."):
        keys = keys[int(part) if isinstance(keys, list) else part]
    return keys
