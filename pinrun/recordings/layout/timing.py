"""Which clock the frames are on: the spec's, the format's, timestamps, or a variable such as `fs` or `dt`."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import SECONDS_PER_UNIT, TIME_NAMES, seconds_per_unit
from pinrun.recordings.layout.clock import Clock, clock_from_times, rounded_rate
from pinrun.recordings.layout.frame_rate import (
    PLACEHOLDER_FRAME_RATE,
    SLOWEST_LIKELY_RATE,
    no_rate,
    query_odd_rate,
    rate_from_scalars,
)
from pinrun.spec.recording import RecordingTargets

SAME_RATE = 0.02


@dataclass(frozen=True)
class Timestamps:
    times: Floats  # in seconds, if their unit is known
    unit_known: bool
    origin: str


def find_clock(
    source: Source, name: str, hints: Hints, frames: int, targets: RecordingTargets, notes: list[str]
) -> Clock:
    """Find the frames' clock. Timestamps time the onsets even where `frame_rate` overrides their rate."""
    given = targets.frame_rate
    stamps = _timestamps(source, name, hints, frames, targets, notes)
    if stamps is None and targets.time_unit:
        raise InputError(
            f"`time_unit` is the unit of timestamps, but {source.path.name} has none for '{name}'. "
            "Name them under `timestamps`, or remove the key.",
            key="targets.time_unit",
        )
    stated, origin = None, hints.rate_origin
    if stamps is not None:
        stated, origin = _stamped_clock(source, stamps, targets, notes), stamps.origin
    elif hints.frame_rate:
        stated = Clock(hints.frame_rate, hints.start)
    elif given is None and source.format == "NWB":  # its other rates belong to other series
        raise no_rate(source)
    elif given is None:
        rate, origin = rate_from_scalars(source, name, frames, notes, targets.bin_width)
        stated = Clock(rate, hints.start)

    if given is None:
        assert stated is not None
        if not targets.time_unit:
            query_odd_rate(stated.frame_rate, f"{origin} of {source.path.name}")
        notes.append(f"The frame rate, {stated.frame_rate:.6g} Hz, comes from {origin} (key: frame_rate).")
        return stated
    if stated and abs(stated.frame_rate / given - 1) >= SAME_RATE:
        timed = ", which still time the trials" if stamps and targets.onsets is not None else ""
        notes.append(f"Used frame_rate {given:g} Hz, not the {stated.frame_rate:.6g} Hz of {origin}{timed}.")
    return replace(stated, frame_rate=given) if stated else Clock(given, hints.start)


def _stamped_clock(
    source: Source, stamps: Timestamps, targets: RecordingTargets, notes: list[str]
) -> Clock | None:
    what, given = f"{stamps.origin} of {source.path.name}", targets.frame_rate
    try:
        clock = clock_from_times(stamps.times, what)
    except InputError:
        if given is None or targets.timestamps:
            raise
        notes.append(f"Ignored {stamps.origin}, as they do not rise evenly.")
        return None
    if targets.time_unit:
        return clock
    for unit, seconds in SECONDS_PER_UNIT.items() if given else ():
        if given and seconds != 1 and abs(clock.frame_rate / seconds / given - 1) < 0.2:
            notes.append(f"Read {stamps.origin} in {unit}, which agrees with `frame_rate` (key: time_unit).")
            return clock_from_times(stamps.times * seconds, what)
    whole_steps = clock.frame_rate < 1 and np.all(np.nan_to_num(stamps.times) % 1 == 0)
    if not stamps.unit_known and (whole_steps or clock.frame_rate <= SLOWEST_LIKELY_RATE):
        rate = clock.frame_rate
        if given is None:
            raise _which_unit(what, rate)
        if abs(rate / given - 1) > 0.2:  # such as the ticks of an amplifier
            notes.append(f"Took the unit of {stamps.origin} from `frame_rate` (key: time_unit).")
            return clock_from_times(stamps.times * rate / given, what)
    return clock


def _which_unit(what: str, rate: float) -> Unsettled:
    """Ask for the unit of times that, if they were seconds, would give this `rate`."""
    problem = f"By {what}, the rate is {rate:.4g} Hz if in seconds, or {rate * 1000:.4g} Hz if milliseconds."
    rates = [rounded_rate(rate * ticks) for ticks in (1e3, 1e6, 1)]
    return question(problem, "frame_rate", [r for r in rates if 1e-3 <= r < 1e4] or [PLACEHOLDER_FRAME_RATE])


def _timestamps(
    source: Source, name: str, hints: Hints, frames: int, targets: RecordingTargets, notes: list[str]
) -> Timestamps | None:
    if targets.timestamps == "none":
        return None
    if targets.timestamps:
        offers = [_variable(source, source.find(targets.timestamps, "timestamps"))]
    elif hints.times is not None:
        offers = [Timestamps(hints.times, hints.unit_known, hints.rate_origin)]
    elif hints.frame_rate or source.tables:
        return None
    else:
        vectors = [
            v for v in source.vectors_named(TIME_NAMES, near=name) if source.variables[v].kind == "number"
        ]
        fitting = [v for extra in (0, 1) for v in vectors if source.variables[v].size == frames + extra]
        offers = [_variable(source, vector) for vector in fitting]
    for stamps in offers:
        if targets.time_unit:
            if stamps.unit_known and targets.time_unit != "seconds" and source.format != "NWB":
                notes.append(
                    Note(f"`time_unit` has no effect, as {stamps.origin} states its own unit.", "unused")
                )
            else:
                stamps = Timestamps(stamps.times * SECONDS_PER_UNIT[targets.time_unit], True, stamps.origin)
        steps = np.diff(stamps.times)
        if stamps.unit_known or not (len(steps) and np.median(steps) == 1 and np.all(steps % 1 == 0)):
            return _one_a_frame(source, name, stamps, frames, targets, notes)
        if targets.timestamps:
            notes.append(f"Took {stamps.origin} as frame numbers. If they are times, give `time_unit`.")
    return None


def _variable(source: Source, name: str) -> Timestamps:
    unit = seconds_per_unit(leaf(name))
    return Timestamps(source.numbers(name, "timestamps") * (unit or 1), bool(unit), f"'{name}'")


def _one_a_frame(
    source: Source, name: str, stamps: Timestamps, frames: int, targets: RecordingTargets, notes: list[str]
) -> Timestamps | None:
    """Match times with frames. One more or less is usual, as for the edges of bins or an unsaved frame."""
    times = stamps.times
    mismatch = f"'{name}' in {source.path.name} has {frames} frames, but there are {len(times)} timestamps"
    if len(times) == frames:
        return stamps
    if abs(len(times) - frames) == 1 and len(times) > 2:
        notes.append(Note(f"{mismatch}: matched them from the first on.", "change"))
        return replace(stamps, times=np.append(times, 2 * times[-1] - times[-2])[:frames])
    if targets.timestamps:
        raise InputError(f"{mismatch} in {stamps.origin}. Check `axes`.", key="targets.timestamps")
    if targets.frame_rate is None:
        step = float(np.median(np.diff(times))) if len(times) > 1 else 0
        planes = round(len(times) / frames)
        if source.format == "NWB" and planes > 1 and abs(len(times) - planes * frames) <= planes:
            step, mismatch = planes * step, f"{mismatch}, as if of {planes} planes that were scanned in turn"
        rate = rounded_rate(1 / step) if 1e-5 < step < 1e3 else None
        message = f"{mismatch}. Check `axes`, or ignore them and write `frame_rate: {rate or 30:g}`."
        raise Unsettled(message, "frame_rate", rate)
    notes.append(f"{mismatch}: counted the frames from the first timestamp, at `frame_rate`.")
    return Timestamps(times[0] + np.arange(frames) / targets.frame_rate, True, "the first timestamp")
