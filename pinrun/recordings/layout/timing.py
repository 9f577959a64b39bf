"""When each frame was taken: from the spec, the format, timestamps, or a variable such as `fs` or `dt`."""

import re
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.source import PERIOD_NAMES, RATE_NAMES, Hints, Source, Unsettled, leaf
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

TIME_NAMES = r"t|ts|tt|t_?(vec|axis|s|ms)|(frame_?|fluo_?|bin_?)?time_?(s|stamps?|vec|vector|axis|sec|ms)?"
SLOWEST_LIKELY_RATE = 0.2  # slower than this, the times are more likely to be milliseconds
MOST_FILLED_IN = 10  # an even grid this many times longer than the recording means events, not frames


@dataclass(frozen=True)
class Clock:
    frame_rate: float
    start: float = 0.0
    uneven_times: Floats | None = None


def find_clock(
    source: Source, name: str, hints: Hints, frames: int, targets: RecordingTargets, notes: list[str]
) -> Clock:
    given = targets.frame_rate
    times, origin = _timestamps(source, name, hints, frames, targets)
    stated = None
    if times is not None:
        try:
            stated = _clock_from_times(times, f"{origin} of {source.path.name}")
        except InputError:
            if given is None or targets.timestamps:
                raise
    elif hints.frame_rate:
        stated, origin = Clock(hints.frame_rate, hints.start), hints.rate_origin
    elif given is None and source.format == "NWB":  # its other rates belong to other series
        raise _no_rate(source)
    elif given is None:
        rate, origin = _rate_from_scalars(source, name)
        stated = Clock(rate, hints.start)

    if given is None and stated:
        _check_plausible(stated.frame_rate, f"{origin} of {source.path.name}")
        notes.append(f"The frame rate, {stated.frame_rate:.6g} Hz, comes from {origin} (key: frame_rate).")
        return stated
    assert given is not None
    if stated and abs(stated.frame_rate / given - 1) < 0.02:
        return Clock(given, stated.start, stated.uneven_times)
    if stated:
        notes.append(f"Used frame_rate {given:g} Hz, not the {stated.frame_rate:.6g} Hz of {origin}.")
        in_milliseconds = abs(1000 * stated.frame_rate / given - 1) < 0.02
        return Clock(given, stated.start / 1000 if in_milliseconds else stated.start)
    return Clock(given, hints.start)


def on_even_grid(values: Floats, clock: Clock, notes: list[str]) -> Floats:
    """Interpolate unevenly timed frames to the frame rate. Gaps become missing values."""
    times = clock.uneven_times
    if times is None:
        return values
    frames = round((times[-1] - times[0]) * clock.frame_rate) + 1
    check_values("With its gaps filled, the recording", (*values.shape[:-1], frames))
    grid = times[0] + np.arange(frames) / clock.frame_rate
    after = np.searchsorted(times, grid).clip(1, len(times) - 1)
    spacing = times[after] - times[after - 1]
    weight = ((grid - times[after - 1]) / spacing).clip(0, 1)
    even = values[..., after - 1] * (1 - weight) + values[..., after] * weight
    to_nearest = np.minimum(weight, 1 - weight) * spacing * clock.frame_rate
    even[..., to_nearest > 1.5] = np.nan
    notes.append(f"The timestamps are uneven: resampled {counted(len(times), 'frame')} to {frames}.")
    return even


def _timestamps(
    source: Source, name: str, hints: Hints, frames: int, targets: RecordingTargets
) -> tuple[Floats | None, str]:
    if targets.timestamps:
        times = source.numbers(targets.timestamps, "timestamps")
        if len(times) != frames:
            raise InputError(
                f"'{targets.timestamps}' has {len(times)} times, but '{name}' has {frames} frames.",
                key="targets.timestamps",
            )
        return times, f"'{targets.timestamps}'"
    if hints.times is not None and len(hints.times) == frames:
        return hints.times, hints.rate_origin
    if hints.times is not None and targets.frame_rate is None:
        raise Unsettled(
            f"'{name}' in {source.path.name} has {frames} frames but {len(hints.times)} timestamps. "
            "Check `axes`, or give `frame_rate` to ignore them.",
            "frame_rate",
            None,
        )
    if hints.frame_rate:
        return None, ""
    for candidate in source.vectors_named(TIME_NAMES, near=name):
        variable = source.variables[candidate]
        if variable.size == frames and variable.kind == "number":
            times = source.numbers(candidate, "timestamps")
            if not np.all(np.diff(times) == 1):  # those are frame numbers
                return times * _unit(candidate), f"'{candidate}'"
    return None, ""


def _clock_from_times(times: Floats, what: str) -> Clock:
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known]) / np.diff(known)
    if len(known) < 2 or np.any(steps <= 0):
        where = f" at frame {known[np.argmax(steps <= 0) + 1] + 1}" if len(known) > 1 else ""
        raise Unsettled(
            f"In {what}, the times do not increase{where}. Mend them, or give `frame_rate` to ignore them.",
            "frame_rate",
            None,
        )
    frames = np.arange(len(times))
    period = (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
    line = times[known[0]] + (frames - known[0]) * period
    times = line + np.interp(frames, known, (times - line)[known])
    if np.abs(times - line).max() < 0.4 * period and steps.max() < 1.75 * np.median(steps):
        return Clock(_rounded(1 / period), float(times[0]))
    period = steps[steps < 1.5 * np.median(steps)].mean()
    if times[-1] - times[0] > MOST_FILLED_IN * len(times) * period:
        raise InputError(
            f"In {what}, the times are too uneven to be frames. If it is a table of events, name it under "
            "`events`, beside the traces under `path`. Otherwise give `frame_rate` to ignore the times.",
            key="targets.frame_rate",
        )
    return Clock(_rounded(1 / period), float(times[0]), times)


def _rate_from_scalars(source: Source, name: str) -> tuple[float, str]:
    others = {leaf(other).lower() for other in source.variables} - {leaf(name).lower()}
    rates = {}
    for candidate in source.vectors_named(f"{RATE_NAMES}|{PERIOD_NAMES}", near=name):
        variable = source.variables[candidate]
        as_rate = re.fullmatch(RATE_NAMES, leaf(candidate), re.IGNORECASE)
        of_another_array = as_rate and (as_rate[1] or "").lower() in others  # such as SONGfs beside SONG
        if variable.size == 1 and variable.kind == "number" and not of_another_array:
            value = float(source.numbers(candidate, "frame_rate")[0])
            if 0 < value < np.inf:
                rates[candidate] = _rounded(value if as_rate else 1 / (value * _unit(candidate)))
    if not rates:
        raise _no_rate(source)
    if max(rates.values()) > 1.01 * min(rates.values()):
        found = listed(f"{rate:.6g} Hz from '{origin}'" for origin, rate in rates.items())
        raise Unsettled(
            f"{source.path.name} gives several rates: {found}. Set `frame_rate`.", "frame_rate", None
        )
    origin = next(iter(rates))
    return rates[origin], f"'{origin}'"


def _no_rate(source: Source) -> Unsettled:
    message = f"{source.path.name} does not give a frame rate. Add it in Hz, such as `frame_rate: 30`."
    return Unsettled(message, "frame_rate", None)


def _check_plausible(rate: float, what: str) -> None:
    if not SLOWEST_LIKELY_RATE <= rate <= 1e5:
        raise Unsettled(
            f"{what[0].upper()}{what[1:]} gives {rate:.4g} Hz if its unit is seconds, or {rate * 1000:.4g} "
            "Hz if milliseconds. Set `frame_rate`.",
            "frame_rate",
            _rounded(rate * 1000) if 1e-4 < rate < 1 else None,
        )


def _unit(name: str) -> float:
    return 1e-3 if re.search(r"_ms$|[a-z]Ms$", name) else 1.0


def _rounded(rate: float) -> float:
    """Without the rounding noise of single precision: 1 / 0.0333333 is 30."""
    return float(f"{rate:.6g}")
