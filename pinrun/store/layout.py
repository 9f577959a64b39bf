"""What a run must hold. It is asked of those that have no checksums to vouch for them."""

from typing import Any

import numpy as np

from pinrun.model.task import trial_steps
from pinrun.spec import Spec
from pinrun.store.datasets import Damaged, wrong_shape

_REQUIRED = {
    "network/J": "neuron neuron",
    "network/J0": "neuron neuron",
    "network/plastic": "plastic",
    "conditions": "condition",
    "time": "frame",
    "targets": "condition targeted frame",
    "neurons/preference": "targeted",
    "notes": "note",
    "test/x0": "condition neuron",
    "test/rates": "condition neuron frame",
    "history/test_pvar": "test",
}
_OPTIONAL = {
    "held_out": "condition targeted frame",
    "inputs/h": "condition neuron step",
    "inputs/channels": "channel",
    "inputs/weights": "neuron channel",
    "inputs/signals": "condition signal frame",
    **{f"neurons/{name}": "targeted" for name in ("names", "source_index", "regions", "scale", "offset")},
}
_BY_PREFIX = {
    "metrics/": "",
    "history/test_": "test",
    "history/check_": "check",
    "history/validation_": "validation",
    "history/learning_": "learning",
    "regression/prediction": "targeted",
    "regression/link_": "region region",
}
_TEXT = ("spec", "conditions", "notes", "neurons/names", "neurons/regions", "inputs/channels")
# The metrics that every release has written beside a dataset.
_METRICS = {
    "network/J": "pvar pvar_min pvar_sd chi2 squared_correlation bvar bvar_targets q_eff q_eff_targets "
    "temporal_sparseness temporal_sparseness_targets synaptic_change weight_mean weight_variance "
    "weight_skewness weight_kurtosis learning_steps kept_step refine_iterations kept_iteration",
    "held_out": "pvar_held_out pvar_ceiling",
    "history/test_selectivity": "selectivity selectivity_worst selectivity_paper selectivity_min "
    "selectivity_targets",
    "regression/prediction": "prediction prediction_own_past tau",
}


def check_layout(spec: Spec, shapes: dict[str, tuple[int, ...]], values: dict[str, Any]) -> None:
    """Raise `Damaged` at the first dataset that is missing, or that does not fit the spec and the others."""
    metrics = [
        f"metrics/{name}" for beside in _METRICS if beside in shapes for name in _METRICS[beside].split()
    ]
    learned = [] if spec.inputs.kind == "frozen_noise" else ["inputs/weights", "inputs/channels"]
    for name in (*_REQUIRED, *metrics, *learned):
        if name not in shapes:
            raise Damaged(f"/{name} is missing")
    targeted = {} if spec.targets.half else {"targeted": spec.network.n}  # `n` counts both halves
    _check_shapes(shapes, {"step": trial_steps(spec), **targeted})
    for name, value in values.items():
        if _axes(name) is not None and isinstance(value, str | tuple) != (name in _TEXT):
            raise Damaged(f"/{name} must hold {'text' if name in _TEXT else 'numbers'}")
    for name in ("network/J", "network/J0", "time", "targets", "test/x0", "test/rates"):
        if not np.isfinite(values[name]).all():
            raise Damaged(f"/{name} has values that are not finite")
    if not np.isin(values["network/plastic"], np.arange(len(values["network/J"]))).all():
        raise Damaged("/network/plastic lists neurons that the network lacks")


def _check_shapes(shapes: dict[str, tuple[int, ...]], sizes: dict[str, Any]) -> None:
    """The first dataset with an axis settles its size, unless `sizes` has."""
    for name in dict.fromkeys([*_REQUIRED, *shapes]):
        if (axes := _axes(name)) is None:
            continue
        if len(axes) == len(shapes[name]):
            sizes = dict(zip(axes, shapes[name], strict=True)) | sizes
        if shapes[name] != (expected := tuple(sizes.get(axis, axis) for axis in axes)):
            raise wrong_shape(name, shapes[name], expected)


def _axes(name: str) -> list[str] | None:
    by_prefix = next((axes for prefix, axes in _BY_PREFIX.items() if name.startswith(prefix)), None)
    axes = _REQUIRED.get(name) or _OPTIONAL.get(name) or by_prefix
    return None if axes is None else axes.split()
