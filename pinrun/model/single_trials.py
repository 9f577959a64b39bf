"""A recording as a regression takes it: each trial by itself, and for the run an excerpt of the averages."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.recordings import Recording, load_recording
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets

EXCERPT_VALUES = 3_000_000  # a run stores about so many
EXCERPT_FRAMES = 600, 20_000  # the fewest and the most

# A regression has no random weights, no frozen input and no steps of learning.
_SETTLED: dict[str, Any] = {
    "network.p": 1.0,
    "network.g": 0.0,
    "network.plastic": "random",
    "network.untargeted": 0.0,
    "training.steps": 0,
    "training.refine": 0,
    "training.error": "total",
    "targets.hold_out": 0.0,
}


@dataclass(frozen=True)
class SingleTrials:
    recording: Recording  # with a trial in each condition's place
    conditions: Ints  # (trial,) its condition's index
    tau: float | None  # s, if the spec gave it


def read_single_trials(spec: Spec, arrays: Arrays | None) -> tuple[Spec, Recording, SingleTrials]:
    """The spec with what a regression settles, the excerpt, and the trials."""
    given, keys = spec.model_dump(exclude_unset=True), spec.targets
    assert isinstance(keys, RecordingTargets)

    def stated(dotted: str) -> Any:
        section, name = dotted.split(".")
        return given.get(section, {}).get(name)

    unused = [dotted for dotted, value in _SETTLED.items() if stated(dotted) not in (None, value)]
    notes = [f"A regression has no use for {', '.join(unused)}."] * bool(unused)
    # Smoothing in both directions would put a part of each frame into the frames that are to predict it.
    calcium = (
        keys.calcium
        if keys.signal != "calcium" or "smoothing" in keys.calcium.model_fields_set
        else keys.calcium.model_copy(update={"smoothing": 0.0})
    )
    if keys.smooth or (keys.signal == "calcium" and calcium.smoothing):
        notes.append("Smoothing leaks each frame into its neighbours, which flatters every prediction.")
    keys = keys.model_copy(update={"smooth": keys.smooth or 0.0, "calcium": calcium, "hold_out": 0.0})
    signed = spec.network.activation == "tanh"
    trials = load_recording(keys, signed=signed, inputs=spec.inputs, arrays=arrays, single_trials=True)

    names = tuple(dict.fromkeys(trials.conditions))
    conditions = np.array([names.index(name) for name in trials.conditions])
    _, neurons, frames = trials.rates.shape
    kept = min(frames, int(np.clip(EXCERPT_VALUES // (len(names) * neurons), *EXCERPT_FRAMES)))
    if kept < frames:
        seconds = kept / trials.frame_rate, frames / trials.frame_rate
        notes.append(
            "The run stores the first {:.0f} s, which give its currents; all {:.0f} s were fitted.".format(
                *seconds
            )
        )

    def averaged(values: Floats) -> Floats:
        return np.array([values[conditions == index, :, :kept].mean(axis=0) for index in range(len(names))])

    excerpt = replace(
        trials,
        rates=averaged(trials.rates),
        conditions=names,
        signals=None if trials.signals is None else averaged(trials.signals),
        notes=(*trials.notes, *notes),
    )
    tau = stated("network.tau")
    settled = _SETTLED | timing(tau or 2 / trials.frame_rate, trials.frame_rate)
    settled["training.test_steps"] = stated("training.test_steps") or 1
    if spec.inputs.kind == "frozen_noise":
        settled["inputs"] = {"kind": "steps"}
    return spec.with_values(settled), excerpt, SingleTrials(trials, conditions, tau)


def timing(tau: float, frame_rate: float) -> dict[str, float]:
    """tau, and a time step for free runs that divides a frame and is at most a quarter of it."""
    return {"network.tau": tau, "network.dt": 1 / frame_rate / np.ceil(4 / (tau * frame_rate) - 1e-9)}
