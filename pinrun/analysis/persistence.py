"""How long the trials themselves show a cue to last, by comparing an early and a late part of the delay."""

import math
from dataclasses import dataclass

import numpy as np

from pinrun.analysis.significance import mean_of_known
from pinrun.arrays import Bools, Floats, Ints

_ERRORS = 2.0  # standard errors, on each side of an estimate


@dataclass(frozen=True)
class Persistence:
    """This bounds the share of the conditions' difference that is kept from the early to the late frames."""

    least: float
    most: float
    seconds: float  # between the two

    @property
    def shortest_time_constant(self) -> float | None:
        """Return the fastest exponential decay that the trials allow, in seconds, or None if any is."""
        return -self.seconds / math.log(self.least) if 0 < self.least < 1 else None


def early_and_late(frames: Ints) -> tuple[Ints, Ints]:
    """Return the second and the last quarter of a delay's frames. In the first, the cue's input dies away."""
    count = max(1, len(frames) // 4)
    return frames[len(frames) // 4 :][:count], frames[-count:]


def differences(rates: Floats, frames: Ints) -> Floats:
    """Average rates[condition, neuron, frame] over some frames, and subtract the conditions' mean."""
    means = rates[..., frames].mean(axis=-1, dtype=np.float64)
    return means - means.mean(axis=0)


def persistence(trials: Floats, conditions: Ints, frames: Ints, time: Floats) -> Persistence:
    """Measure how the cue lasts through a delay's `frames`, in trials (trial, neuron, frame).

    The conditions' differences in the early and in the late frames are both projected on those in the frames
    between, whose noise is their own. The bounds come from leaving out each of up to 20 groups of trials.
    """
    early, late = early_and_late(frames)
    spans = early, np.arange(early[-1] + 1, late[0]), late
    activity = np.stack([mean_of_known(trials[..., span]) for span in spans], axis=1)
    members = np.unique(conditions)[:, None] == conditions
    groups = np.argsort(np.argsort(conditions, kind="stable")) % 20

    def kept(used: Bools) -> float:
        means = np.array([mean_of_known(activity[own & used], 0) for own in members])
        first, between, last = np.nan_to_num(means - mean_of_known(means, 0)).swapaxes(0, 1)
        return float(np.vdot(last, between)) / max(float(np.vdot(first, between)), 1e-30)

    left_out = [kept(groups != group) for group in np.unique(groups)]
    share, margin = kept(groups >= 0), _ERRORS * float(np.std(left_out)) * math.sqrt(len(left_out) - 1)
    return Persistence(share - margin, share + margin, float(time[late].mean() - time[early].mean()))
