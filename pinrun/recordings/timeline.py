"""The one record of when each frame was taken, and the rules that turn seconds into frames and time steps.

A spec, `during` and `/time` count seconds from the first fitted frame. The data's own clock reads `origin`
there. An instant or a length goes to the nearest frame or time step. A period holds the time steps with
START ≤ t < STOP.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats, Ints

_SLACK = 1e-6  # of a time step: 0.3 s is time step 300, though 0.3 / 0.001 is not quite 300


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

    def on_own_clock(self, what: str, start: float, stop: float) -> str:
        """Say where a period that counts from the first fitted frame lies on the data's clock."""
        own = " to ".join(f"{round(self.origin + edge, 4):z.12g}" for edge in (start, stop))
        return f"{what} counts from the first fitted frame: {start:g} to {stop:g} s is {own} s of the data."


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
    first, last = (min(math.ceil(edge / dt - _SLACK), steps) for edge in period)
    return first, last
