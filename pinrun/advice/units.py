"""This module names the unit in which a run's rates are printed and drawn."""

from typing import NamedTuple

import numpy as np

from pinrun.arrays import Floats
from pinrun.store import Run


class Unit(NamedTuple):
    """A network's rate `r` is shown as `r * scale + offset`, in the unit with this name."""

    name: str  # as it follows a number: "Hz", "data units" or "of the peak rate"
    scale: Floats  # (neuron with a target,)
    offset: Floats


def unit_of(run: Run) -> Unit:
    """Return Hz for spikes, the recording's own unit for other data, and the network's for synthetic data."""
    target, neurons = run.target, run.targets.shape[1]
    if target.scale is None or target.offset is None:
        return Unit("of the peak rate", np.ones(neurons), np.zeros(neurons))
    factor = run.timeline.frame_rate if target.unit == "counts" else 1.0
    return Unit("Hz" if target.unit else "data units", target.scale * factor, target.offset * factor)
