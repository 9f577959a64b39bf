"""A clock says when each frame of a file was taken, and brings uneven frames onto an even grid."""

from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.questions import Unsettled
from pinrun.recordings.timeline import Timeline

MOST_FILLED_IN = 10  # irregular times that would need a grid this many times longer are events, not frames
LONGEST_BRIDGED = 1.5  # frames from the nearest one; anything further is a gap
SAME_RATE = 0.02  # frame rates that differ by less than this share are one


@dataclass(frozen=True)
class Clock:
    frame_rate: float  # at which the frames are fitted
    start: float = 0.0
    uneven_times: Floats | None = None
    measured_rate: float | None = None  # by the timestamps, if `frame_rate` overrides it
    stamps: Floats | None = None  # s; the timestamps, even if they only jitter about an even grid

    @property
    def own_rate(self) -> float:
        """These are the frames per second of the clock on which onsets and signals are timed."""
        return self.measured_rate or self.frame_rate

    def elapsed(self, frames: int) -> Floats:
        """Return the time of each recorded frame since the first."""
        times = self.uneven_times
        return np.arange(frames) / self.own_rate if times is None else times - times[0]

    def timeline(self, frames: int) -> Timeline:
        """Return the times of the recorded frames: their timestamps, unless `frame_rate` overrides these."""
        if self.stamps is None or abs(self.own_rate / self.frame_rate - 1) >= SAME_RATE:
            return Timeline.even(frames, self.frame_rate, self.start)
        return Timeline(self.stamps, self.frame_rate)

    def pauses(self) -> Floats:
        """Return (pause, 2): the elapsed time of the last frame before each, and of the first after it."""
        times = self.elapsed(0)
        before = np.flatnonzero(np.diff(times) * self.own_rate > 2 * LONGEST_BRIDGED + 0.5)
        return np.column_stack([times[before], times[before + 1]])

    def covers(self, moments: Floats) -> Bools:
        """Say whether an unevenly timed frame lies near each moment."""
        times = self.elapsed(0)
        after = np.searchsorted(times, moments).clip(1, len(times) - 1)
        distance = np.minimum(np.abs(moments - times[after - 1]), np.abs(times[after] - moments))
        outside = (moments < 0) | (moments > times[-1])
        return distance * self.own_rate <= np.where(outside, 0.5, LONGEST_BRIDGED) + 1e-6

    def resampled(self, values: Floats, moments: Floats) -> Floats:
        """Interpolate unevenly timed frames. Gaps become missing values."""
        times = self.elapsed(0)
        after = np.searchsorted(times, moments).clip(1, len(times) - 1)
        weight = ((moments - times[after - 1]) / (times[after] - times[after - 1])).clip(0, 1)
        across_pause = (times[after] - times[after - 1]) * self.own_rate > 2 * LONGEST_BRIDGED + 0.5
        weight = np.where(across_pause, weight.round(), weight)
        even = values[..., after - 1] * (1 - weight) + values[..., after] * weight
        even[..., ~self.covers(moments)] = np.nan
        return even


def clock_from_times(times: Floats, what: str) -> Clock:
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known]) / np.diff(known)
    if len(known) < 2 or np.any(steps <= 0):
        where = f" at frame {known[np.argmax(steps <= 0) + 1] + 1}" if len(known) > 1 else ""
        rate = rounded_rate(1 / np.median(steps[steps > 0])) if np.any(steps > 0) else None
        rate = rate if rate and 0.25 < rate < 2000 else None
        raise Unsettled(
            f"In {what}, the times do not increase{where}. Mend them, or ignore them and write "
            f"`frame_rate: {rate or 30:g}`.",
            "frame_rate",
            rate,
        )
    frames = np.arange(len(times))
    period = (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
    line = times[known[0]] + (frames - known[0]) * period
    given, times = times, line + np.interp(frames, known, (times - line)[known])
    stamps = np.where(np.isfinite(given), given, times)
    if np.abs(times - line).max() < 0.4 * period and steps.max() < 1.75 * np.median(steps):
        return Clock(rounded_rate(1 / period), float(times[0]), None, 1 / period, stamps)
    period = steps[steps < 1.5 * np.median(steps)].mean()
    irregular = np.mean(np.abs(steps / period - 1) < 0.35) < 0.7
    if irregular and times[-1] - times[0] > MOST_FILLED_IN * len(times) * period:
        raise InputError(
            f"In {what}, the times are too uneven to be frames. If it is a table of events, name it under "
            "`events`, beside the traces under `path`. Otherwise give `frame_rate` to ignore the times.",
            key="targets.frame_rate",
        )
    return Clock(rounded_rate(1 / period), float(times[0]), times, 1 / period, stamps)


def rounded_rate(rate: float) -> float:
    """Return a rate without the rounding noise of single precision: 1 / 0.0333333 is 30."""
    return float(f"{rate:.6g}")
