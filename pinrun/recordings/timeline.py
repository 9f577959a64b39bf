"""The one record of when each frame was taken, and the rules that turn seconds into frames and time steps.

A spec, `during` and `/time` count seconds from the first fitted frame. The data's own clock reads `origin`
there. An instant or a length goes to the nearest frame or time step. A period holds the time steps with
START ≤ t < STOP, and a spike belongs to the bin with START ≤ t < STOP.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.wording import rounded_time

SLACK = 1e-6  # of a time step or bin: 0.3 s is time step 300, though 0.3 / 0.001 is not quite 300


@dataclass(frozen=True, eq=False)
class Timeline:
    """These are the frames' times on the data's own clock. Trials that were cut count from their onsets."""

    times: Floats  # (frame,) s; for bins, their starts
    frame_rate: float  # Hz, at which the frames are fitted

    @classmethod
    def even(cls, frames: int, frame_rate: float, origin: float = 0.0) -> "Timeline":
        """Return the timeline of evenly spaced frames."""
        return cls((origin * frame_rate + np.arange(frames)) / frame_rate, frame_rate)

    @property
    def origin(self) -> float:
        """This is the time of the first frame on the data's clock."""
        return float(self.times[0])

    def __getitem__(self, frames: slice) -> "Timeline":
        return Timeline(self.times[frames], self.frame_rate)

    def over(self, frames: int) -> "Timeline":
        """Return the first so many frames, and further ones at the frame rate if there are too few."""
        further = Timeline.even(frames - len(self.times) + 1, self.frame_rate, self.times[-1]).times[1:]
        return Timeline(np.append(self.times[:frames], further), self.frame_rate)

    def on_own_clock(self, what: str, start: float, stop: float, first: str = "fitted frame") -> str:
        """Say where a period that counts from the first frame lies on the data's clock."""
        return f"{what} counts from the first {first}: {start:g} to {stop:g} s is {self._own(start, stop)}."

    def period_text(self, steps: Sequence[int], dt: float) -> str:
        """Write a range of time steps in seconds, and on the data's clock too if that reads otherwise."""
        start, stop = (rounded_time(step * dt, dt) for step in steps)
        return f"from {start} to {stop} s" + f" ({self._own(float(start), float(stop))})" * bool(self.origin)

    def _own(self, *edges: float) -> str:
        return " to ".join(f"{round(self.origin + edge, 4):z.12g}" for edge in edges) + " s of the data"


def nearest_frame(seconds: float, frame_rate: float) -> int:
    """Return the frame that is nearest to an instant, or the number of frames in a duration."""
    return round(seconds * frame_rate)


def nearest_step(seconds: float, dt: float) -> int:
    """Return the time step that is nearest to an instant, or the number of time steps in a duration."""
    return round(seconds / dt)


def steps_of_frames(frames: int, interval: float, dt: float) -> Ints:
    """Return the nearest time step of each of so many frames, `interval` seconds apart. Ties go later."""
    return np.floor(np.arange(frames) * interval / dt + 0.5).astype(np.int64)


def steps_within(period: Sequence[float], dt: float, steps: int) -> tuple[int, int]:
    """Return the range of the time steps in a period (start, stop), among so many. It may be empty."""
    first, last = (min(math.ceil(edge / dt - SLACK), steps) for edge in period)
    return first, last


def steps_of_pulse(period: Sequence[float], dt: float, steps: int) -> tuple[int, int]:
    """Return the range of the time steps in a period. One that lies between two steps gets the nearest."""
    first, last = steps_within(period, dt, steps)
    nearest = min(nearest_step(sum(period) / 2, dt), steps - 1)
    return (first, last) if first < last else (nearest, nearest + 1)


def frames_at(onsets: Floats, clock_rate: float, offset: float, *, nearest: bool) -> Floats:
    """Return the frames that lie `offset` frames after the onsets (s): the `nearest` ones, or fractions.

    Ties go later. Rounding to microframes first keeps them from going either way by chance.
    """
    frames = np.round(onsets * clock_rate + offset, 6)
    return np.floor(frames + 0.5) if nearest else frames


def bin_of(seconds: Any, width: float) -> Any:
    """Return the bins of these times, which count from the first bin's start, as whole floats."""
    return np.floor(seconds / width + SLACK)


def bins_within(seconds: float, width: float) -> int:
    """Count the whole bins in a duration. One that lacks up to 1% counts as whole."""
    return math.floor(min(seconds / width, 1e12) + 0.01)
