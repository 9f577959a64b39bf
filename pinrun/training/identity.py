"""A run's identity: equal for specs that give the same numbers."""

import hashlib
import json
from typing import Any

from pinrun.model import Plan, plan
from pinrun.spec import Spec
from pinrun.store import Run
from pinrun.version import ENGINE_VERSION

_NO_EFFECT_ON_RESULTS: dict[str, Any] = {
    "name": True,
    "output": True,
    "sweep": True,
    "capacity": True,
    "training": {"threads"},
    "targets": {"path", "events"},  # the data's hash stands for these
    "inputs": {"path"},
}


def run_id(spec: Spec | Plan) -> str:
    """Sixteen hexadecimal digits from the resolved spec, the data's hash and the engine's version."""
    planned = spec if isinstance(spec, Plan) else plan(spec)
    return identity(planned.spec, planned.recording.data_hash if planned.recording else None, ENGINE_VERSION)


def id_of(run: Run) -> str:
    """The `run_id` that a finished run had."""
    return identity(run.spec, run.target.data_hash, run.provenance["engine_version"])


def identity(resolved: Spec, data_hash: str | None, engine_version: int) -> str:
    """`run_id` from its parts."""
    keys = resolved.model_dump(mode="json", exclude=_NO_EFFECT_ON_RESULTS, exclude_none=True)
    return digest([keys, data_hash, engine_version])


def digest(values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
