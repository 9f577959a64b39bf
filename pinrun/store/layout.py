"""Each dataset of pinrun's files and exports has its name, axes and unit here, and nowhere else.

A word in brackets tells axes of one name but different lengths apart, and is not written to a file.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pinrun.model.task import trial_steps
from pinrun.spec import Spec
from pinrun.store.datasets import Damaged, Datasets, wrong_shape

RATE, _SHARE, _TRIALS = "normalised rate", "share of the peak", "share of trials"
_NEURON, _GIVEN = "[targeted] neuron", "given neuron"
_TEXT = ("name", "text", "reason", "YAML")  # the units of what is not numbers


class Entry(NamedTuple):
    """This describes one dataset. A name that ends in `*` stands for all that begin so."""

    axes: str = ""
    unit: str = "1"
    field: str = ""  # the attribute of a `Run` that holds it, if one does

    def for_each(self, axis: str) -> "Entry":
        """Return the entry of several such datasets, stacked along a first axis."""
        return Entry(f"{axis}, {self.axes}", self.unit)


Layout = Mapping[str, Entry]

RUN: Layout = {
    "spec": Entry("", "YAML"),
    "network/J": Entry("post, pre", "current per rate", "J"),
    "network/J0": Entry("post, pre", "current per rate", "J0"),
    "network/plastic": Entry("plastic neuron", "index", "plastic"),
    "network/mask": Entry("[targeted] post, [targeted] pre", "mask", "target.mask"),
    "conditions": Entry("condition", "name", "target.conditions"),
    "time": Entry("frame", "s", "target.time"),
    "frame_times": Entry("frame", "s on the data's clock", "target.timeline.times"),
    "frame_rate": Entry("", "Hz", "target.timeline.frame_rate"),
    "unit": Entry("", "name", "target.unit"),
    "targets": Entry(f"condition, {_NEURON}, frame", RATE, "target.rates"),
    "held_out": Entry(f"condition, {_NEURON}, frame", RATE, "target.held_out"),
    "inputs/h": Entry("condition, neuron, time step", "current"),
    "inputs/weights": Entry("neuron, channel", "current per unit of input", "input_weights"),
    "inputs/channels": Entry("channel", "name"),
    "inputs/signals": Entry("condition, [measured] channel, frame", _SHARE, "target.signals"),
    "inputs/signal_scale": Entry("signal", "the signal's own unit", "target.signal_scale"),
    "neurons/preference": Entry(_NEURON, "condition index, or -1", "target.preference"),
    "neurons/names": Entry(_NEURON, "name", "target.neuron_names"),
    "neurons/source_index": Entry(_NEURON, "index", "target.source_index"),
    "neurons/regions": Entry(_NEURON, "name", "target.regions"),
    "neurons/cell_types": Entry(_NEURON, "name", "target.cell_types"),
    "neurons/scale": Entry(_NEURON, "the recording's unit per normalised rate", "target.scale"),
    "neurons/offset": Entry(_NEURON, "the recording's unit", "target.offset"),
    "given/names": Entry(_GIVEN, "name", "target.neurons.given"),
    "given/dropped": Entry(_GIVEN, "reason", "target.neurons.reasons"),
    "given/means": Entry(_GIVEN, "the recording's unit", "target.neurons.means"),
    "given/*": Entry(_GIVEN, "name"),
    "custom/activation_samples": Entry("current less theta or rate, sample"),
    "custom/*": Entry("", "name"),
    "notes": Entry("note", "text"),
    "note_kinds": Entry("note", "name"),
    "test/x0": Entry("condition, neuron", "current", "x0"),
    "test/rates": Entry("condition, neuron, frame", RATE, "rates"),
    "trials/rates": Entry(f"trial, {_NEURON}, frame", RATE, "target.trials.rates"),
    "trials/conditions": Entry("trial", "condition index", "target.trials.conditions"),
    "trials/held_out": Entry("trial", "mask", "target.trials.held_out"),
    "trials/starts": Entry("trial", "frame of the session", "target.trials.starts"),
    "trials/signals": Entry("trial, [measured] channel, frame", _SHARE, "target.trials.signals"),
    "unseen/conditions": Entry("unseen condition", "name", "target.unseen.conditions"),
    "unseen/targets": Entry(f"unseen condition, {_NEURON}, frame", RATE, "target.unseen.rates"),
    "unseen/signals": Entry("unseen condition, signal, frame", _SHARE, "target.unseen.signals"),
    "metrics/*": Entry(),
    "history/check_*": Entry("check"),
    "history/refine_*": Entry("refinement iteration"),
    "history/validation_*": Entry("validation"),
    "history/*": Entry("{} step"),  # named after the curve's first word: `test_pvar` runs over the test steps
}

_RESULT: Layout = {**RUN, "remarks": Entry("remark", "text")}  # the labels of a result are those of its run

SIMULATION: Layout = {
    **_RESULT,
    **dict.fromkeys(("rates", "unperturbed"), RUN["test/rates"].for_each("trial")),
    "x0": RUN["test/x0"].for_each("trial"),
    "silenced": Entry("silenced neuron", "index"),
    "stimulated": Entry("stimulated neuron", "index"),
    "strength": Entry("", "current"),
    "currents": Entry("stimulated neuron", "current"),
    **dict.fromkeys(("during", "readout/during"), Entry("start and stop", "s")),
    "noise": Entry("", "eta"),
    "special": Entry("", "true or false"),
    "choice": Entry("choice", "name"),
    "choices*": Entry("condition, choice", _TRIALS),
    "cue_survived*": Entry("", _TRIALS),
    "change*": Entry("", RATE),
    **dict.fromkeys(("seed", "selectivity*", "readout/*"), Entry()),
}

SIMULATIONS: Layout = {
    **_RESULT,
    **{name: SIMULATION[name].for_each("seed") for name in ("rates", "unperturbed", "x0")},
    "seed": Entry("seed"),
    "effect": Entry("condition, targeted, frame", RATE),
    "effect_interval": Entry("bound, condition, targeted, frame", RATE),
    "interval_calibrated": Entry("", "true or false"),
}

SCAN: Layout = {
    **_RESULT,
    "survival*": Entry("group, period", _TRIALS),
    "unperturbed": Entry("", _TRIALS),
    "groups": Entry("group", "name"),
    "members": Entry("group, neuron", "mask"),
    "periods": Entry("period, start and stop", "s"),
    "special": Entry("group, period", "mask"),
    "tested": Entry("group", "mask"),
}

_ACTIVITY = Entry("trial, neuron, frame", "the recording's unit")
PREDICTION: Layout = {
    **RUN,
    **dict.fromkeys(("predicted", "recorded"), _ACTIVITY),
    "samples": _ACTIVITY.for_each("sample"),
    "latents": Entry("trial, latent, frame"),
    "choice": SIMULATION["choice"],
    "choices": Entry("trial", "choice index"),
    "sampled_choices": Entry("sample, trial", "choice index"),
}

RESULTS = {"simulation": SIMULATION, "simulations": SIMULATIONS, "scan": SCAN}
RATES: Layout = {**RUN, "rates": RUN["test/rates"], "neurons/peak": Entry(_NEURON, "the traces' unit")}

# What a run without checksums must hold, and the metrics that every release has written beside a dataset.
_REQUIRED = (
    "network/J network/J0 network/plastic conditions time targets neurons/preference notes test/x0 "
    "test/rates history/test_pvar"
)
_METRICS = {
    "network/J": "pvar pvar_min pvar_sd chi2 squared_correlation bvar bvar_targets q_eff q_eff_targets "
    "temporal_sparseness temporal_sparseness_targets synaptic_change weight_mean weight_variance "
    "weight_skewness weight_kurtosis learning_steps kept_step refine_iterations kept_iteration",
    "held_out": "pvar_held_out pvar_ceiling",
    "history/test_selectivity": "selectivity selectivity_worst selectivity_paper selectivity_min "
    "selectivity_targets",
    "regression/prediction": "prediction prediction_own_past tau",
}
_OF_A_REGRESSION = {"regression/prediction*": Entry(_NEURON), "regression/link_*": Entry("region, region")}


def entry_of(name: str, layout: Layout = RUN) -> Entry | None:
    """Return the entry of a dataset, or None if the layout has none, as for a method's own arrays."""
    patterns = (key for key in layout if key.endswith("*") and name.startswith(key[:-1]))
    entry = layout.get(name) or layout.get(next(patterns, ""))
    return entry and entry._replace(axes=entry.axes.format(name.rpartition("/")[2].partition("_")[0]))


def described(values: Mapping[str, Any], layout: Layout = RUN) -> Datasets:
    """Give each value its axes and unit. Those that are None are left out."""
    datasets: Datasets = {}
    for name, value in values.items():
        if value is not None:
            entry = entry_of(name, layout)
            assert entry, name
            datasets[name] = value, re.sub(r"\[\w+\] ", "", entry.axes), entry.unit
    return datasets


def check_layout(spec: Spec, shapes: dict[str, tuple[int, ...]], values: dict[str, Any]) -> None:
    """Raise `Damaged` at the first dataset that is missing, or that does not fit the spec and the others.

    This is asked of runs that have no checksums to vouch for them. The first dataset with an axis settles
    its size, unless the spec has.
    """
    metrics = [
        f"metrics/{name}" for beside in _METRICS if beside in shapes for name in _METRICS[beside].split()
    ]
    learned = [] if spec.inputs.kind == "frozen_noise" else ["inputs/weights", "inputs/channels"]
    for name in (*_REQUIRED.split(), *metrics, *learned):
        if name not in shapes:
            raise Damaged(f"/{name} is missing")
    sizes: dict[str, Any] = {"time step": trial_steps(spec)}
    if not spec.targets.half:  # `n` counts both halves
        sizes[_NEURON] = spec.network.n
    for name in dict.fromkeys([*_REQUIRED.split(), *shapes]):
        if name.startswith("custom/") or not (entry := entry_of(name, {**RUN, **_OF_A_REGRESSION})):
            continue
        axes = list(filter(None, re.sub(r"\b(post|pre)\b", "neuron", entry.axes).split(", ")))
        if len(axes) == len(shapes[name]):
            sizes = dict(zip(axes, shapes[name], strict=True)) | sizes
        if shapes[name] != (expected := tuple(sizes.get(axis, axis) for axis in axes)):
            raise wrong_shape(name, shapes[name], expected)
        if isinstance(values.get(name), str | tuple) != (entry.unit in _TEXT):
            raise Damaged(f"/{name} must hold {'text' if entry.unit in _TEXT else 'numbers'}")
    for name in ("network/J", "network/J0", "time", "targets", "test/x0", "test/rates"):
        if not np.isfinite(values[name]).all():
            raise Damaged(f"/{name} has values that are not finite")
    if not np.isin(values["network/plastic"], np.arange(len(values["network/J"]))).all():
        raise Damaged("/network/plastic lists neurons that the network lacks")
