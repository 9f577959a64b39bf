"""The raw trials behind a model's targets, for a method whose `data` is "raw"."""

import numpy as np

from pinrun.errors import InputError
from pinrun.model.targets import Targets
from pinrun.recordings.raw_trials import RawTrials


def raw_trials(targets: Targets) -> RawTrials:
    """Undo the scaling of the targets' single trials, which for such a method is all that was done."""
    trials, scale, offset = targets.trials, targets.scale, targets.offset
    if trials is None or scale is None or offset is None:
        raise InputError("This run holds no single trials. Fit trials, and leave output.inputs on.")
    values = trials.rates * scale[:, None] + offset[:, None]
    signals = trials.signals
    if signals is None and targets.signals is not None:
        signals = targets.signals[trials.conditions]
    found = RawTrials(
        values, targets.timeline.frame_rate, trials.conditions, trials.held_out, signals, trials.starts
    )
    if unit := found.spikes_per_unit:  # single precision has left the counts not quite whole
        values[:] = np.abs(np.round(values * unit)) / unit
    return found
