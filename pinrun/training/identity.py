"""A run's identity, which is equal for specs that give the same numbers, names and regions."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.model import Plan, Targets, plan
from pinrun.model.model import targets_of
from pinrun.spec import Spec
from pinrun.spec.base import Section
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import chosen_keys, method_of
from pinrun.store import Run
from pinrun.version import ENGINE_VERSION

_NO_EFFECT_ON_RESULTS = ("name", "output", "sweep", "capacity", "training.threads", "training.chosen")
_FILES = ("targets.path", "targets.events", "inputs.path", "network.mask")  # their contents count
# The first ids held these keys even at their defaults. Any other counts only when it is not at its default,
# so that adding a key changes no id, and reruns no sweep. Never change this list.
_ALWAYS_COUNTED = {
    "": "seed network task inputs noise training",
    "network.": "p g tau dt theta activation plastic untargeted",
    "task.": "epochs",
    "task.epochs.": "input",
    "inputs.": "kind h0 tau",
    "noise.": "learning test initial",
    "training.": "method steps test_steps update_every alpha error refine keep refresh_every",
    "targets.": "floor non_specific level ramp seed signal stack calcium bad_trials hold_out hold_out_seed "
    "baseline outliers",
    "targets.calcium.": "method smoothing",
}


def run_id(spec: Spec | Plan) -> str:
    """Return sixteen hexadecimal digits from the resolved spec, the data's hash and the engine's version."""
    planned = spec if isinstance(spec, Plan) else plan(spec)
    return id_without(planned, chosen_keys(planned.spec))


def id_of(run: Run) -> str:
    """Return the `run_id` that a finished run had."""
    engine_version = run.provenance["engine_version"]
    return _identity(run.spec, run.target.data_hash, run.target.mask, engine_version, chosen_keys(run.spec))


def id_without(planned: Plan, keys: Iterable[str]) -> str:
    """Return an id that is equal for runs that differ only in these dotted keys."""
    data_hash = planned.recording.data_hash if planned.recording else None
    return _identity(planned.spec, data_hash, planned.mask, engine_version_of(planned.spec), keys)


@dataclass(frozen=True, eq=False)
class Outline:
    """This is enough of a run's targets to tell whether its files are still read as they were.

    An id has only the files' hash, and so stays the same when a reader is corrected.
    """

    labels: str  # a digest
    numbers: Floats

    @classmethod
    def of(cls, spec: Spec, targets: Targets) -> "Outline":
        """Take the neurons' labels and scales, and the means by row and by frame of the signals and rates."""
        arrays, sizes = [] if targets.signals is None else [targets.signals], targets.neurons.means
        if method_of(spec).data != "frames":  # such a method smooths and scales the targets that it keeps
            arrays, sizes = [*arrays, targets.rates], targets.scale
        means = [own.mean(axis=(0, axis), dtype=np.float64) for own in arrays for axis in (1, 2)]
        labels = digest([targets.names, targets.regions, targets.cell_types])
        return cls(labels, np.concatenate([*means, np.arcsinh(() if sizes is None else sizes)]))

    def matches(self, other: "Outline | None") -> bool:
        """Say whether the two agree, but for the rounding of another machine. None agrees with any."""
        if other is None:
            return True
        alike = self.labels == other.labels and len(self.numbers) == len(other.numbers)
        return alike and np.allclose(self.numbers, other.numbers, rtol=0, atol=1e-4, equal_nan=True)


def outline_of(planned: Plan) -> Outline | None:
    """Return the outline of a plan's targets, or None if they are not read from anything."""
    return Outline.of(planned.spec, targets_of(planned)) if planned.recording else None


def is_current(run: Run, planned: Plan) -> bool:
    """Say whether a stored run has the targets that its plan has today."""
    return Outline.of(run.spec, run.target).matches(outline_of(planned))


def engine_version_of(spec: Spec) -> int:
    """Return the version of the numerics that this spec's method uses."""
    return ENGINE_VERSION + method_of(spec).revision


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _identity(
    spec: Spec, data_hash: str | None, mask: Bools | None, engine_version: int, ignored: Iterable[str]
) -> str:
    left_out = {*_NO_EFFECT_ON_RESULTS, *_FILES, *ignored}
    parts: list[Any] = [_counted(spec, spec.model_dump(mode="json"), "", left_out), data_hash, engine_version]
    if mask is not None:
        parts.append(hashlib.sha256(mask.tobytes()).hexdigest())
    if isinstance(keys := spec.targets, RecordingTargets):
        if keys.stack == "regions" and not isinstance(keys.regions, tuple):  # then files name the regions
            from pinrun.recordings.prepare.joining import file_labels  # the readers are slow to import

            parts.append(file_labels(keys.paths))
        if keys.events and spec.inputs.variables and not spec.inputs.path:  # the hash omits a file's role
            parts.append("events")
    return digest(parts)


def _counted(value: Any, dumped: Any, prefix: str, left_out: set[str]) -> Any:
    """Return the part of `dumped`, which is `value` as plain values, that counts towards the id."""
    if isinstance(value, tuple):
        return [_counted(*pair, prefix, left_out) for pair in zip(value, dumped, strict=True)]
    if not isinstance(value, Section):
        return dumped
    always = _ALWAYS_COUNTED.get(prefix, "").split()
    return {
        name: _counted(own, dumped[name], f"{prefix}{name}.", left_out)
        for name, own in value
        if own is not None
        and prefix + name not in left_out
        and (name in always or own != type(value).model_fields[name].default)
    }
