"""Single trials as they were recorded, which every method is scored on and some are fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.timeline import steps_within

Periods = Mapping[str, Sequence[tuple[float, float]]]  # by signal: each (start, stop) in which it acts, in s
FASTEST_FIRING = 200.0  # Hz; whole numbers that would mean a higher mean rate are no counts of spikes


@dataclass(frozen=True)
class TrialInputs:
    """This is what is known of some trials before they begin."""

    conditions: Ints  # (trial,) among the fitted conditions and then the unseen ones, or -1 for a new one
    signals: Floats | None  # (trial, channel, frame), as shares of each channel's peak in the fit
    frames: int


@dataclass(frozen=True)
class RawTrials:
    """These trials are unscaled and unsmoothed, and in their recorded order. A whole session is one trial.

    Under `signal: calcium` they are deconvolved, since those rates are what a network stands for.
    """

    values: Floats  # (trial, neuron, frame) in the data's unit; NaN where not observed
    frame_rate: float
    conditions: Ints  # (trial,) among the fitted conditions and then the unseen ones
    held_out: Bools  # (trial,) those that the fit must not see
    signals: Floats | None = None  # as in `TrialInputs`
    starts: Ints | None = None  # (trial,) first frames on the session's clock, if cut from one recording
    choices: NDArray[np.str_] | None = None  # (trial,) the behaviour, which is empty if it is not known

    @property
    def inputs(self) -> TrialInputs:
        """These are the trials without their activity."""
        return TrialInputs(self.conditions, self.signals, self.values.shape[2])

    @cached_property
    def spikes_per_unit(self) -> float | None:
        """This is 1 for counts of spikes, a frame's length for spikes per second, and otherwise None."""
        values = self.values.ravel()[:: 1 + self.values.size // 1_000_000]
        values = values[~np.isnan(values)]
        # Counts of 0 and 50 at 50 Hz are spikes per second, so the larger unit is tried first.
        for factor in sorted({1.0, 1 / self.frame_rate}) if values.any() and values.min() > -1e-3 else ():
            counts = values * factor
            whole = np.allclose(counts, counts.round(), rtol=1e-3, atol=1e-3) and counts.max() > 0.5
            if whole and counts.mean() * self.frame_rate < FASTEST_FIRING:
                return factor
        return None

    def only(self, which: Bools | Ints) -> "RawTrials":
        """Return some of the trials."""
        arrays: dict[str, Any] = {
            name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        return replace(self, **{name: own[which] for name, own in arrays.items()})


def signal_gate(names: Sequence[str], periods: Periods, frames: int, frame_rate: float) -> Floats:
    """Return (channel, frame): 1 while a signal acts, and else 0. One without `periods` always acts."""
    gate = np.ones((len(names), frames))
    for name, own in periods.items():
        if name not in names:
            raise InputError(f"there is no signal '{name}'. {did_you_mean(name, names)}", "inputs.epochs")
        gate[names.index(name)] = 0
        for period in own:
            gate[names.index(name), slice(*steps_within(period, 1 / frame_rate, frames))] = 1
    return gate
