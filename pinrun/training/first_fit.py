"""What to choose for a first fit of a recording."""

import math
from typing import Any

from pinrun.model import Plan, plan
from pinrun.model.custom import Custom
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.starter import PLASTIC_NEURONS
from pinrun.spec import load_spec
from pinrun.spec.base import IN_MEMORY


def first_plan(given: dict[str, Any], arrays: Arrays, custom: Custom | None) -> Plan:
    """The plan for arrays in memory: the `given` sections, and choices for what they leave open."""
    spec = given | {"targets": {"kind": "recording", "path": IN_MEMORY, **given["targets"]}}
    neurons = plan(load_spec(spec | {"network": {**given.get("network", {}), "p": 1}}), arrays).neurons
    chosen: dict[str, dict[str, Any]] = {
        "network": {"p": min(100, math.ceil(100 * PLASTIC_NEURONS / neurons)) / 100},
        "training": {"steps": 20, "refine": 0 if custom and custom.rule else 100, "test_steps": 20},
    }
    return plan(
        load_spec(spec | {name: keys | dict(given.get(name, {})) for name, keys in chosen.items()}), arrays
    )
