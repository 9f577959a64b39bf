"""This module finds the frames' clock: in the spec, the format, timestamps, or a number such as `fs`."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.table import is_evenly_rising
from pinrun.recordings.formats.variable import Hints
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    PERIOD_NAMES,
    RATE_NAMES,
    SECONDS_PER_UNIT,
    TIME_NAMES,
    mentions,
    seconds_per_unit,
    words,
)
from pinrun.recordings.layout.clock import SAME_RATE, Clock, clock_from_times, rounded_rate
from pinrun.recordings.layout.statistics import are_counts
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import listed

SLOWEST_LIKELY_RATE, FASTEST_LIKELY_RATE = 0.25, 2500.0  # Hz; beyond lie milliseconds, and amplifiers
PLACEHOLDER_FRAME_RATE = 30  # for the one key that cannot be guessed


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


def rate_from_scalars(
    source: Source, name: str, frames: int, notes: list[str], bin_width: float | None
) -> tuple[float, str]:
    """Find the frame rate in numbers such as `fs` and `dt`, and say where it is from."""
    rates = _stated_rates(source, name)
    likely = {origin: rate for origin, rate in rates.items() if rate <= FASTEST_LIKELY_RATE}
    if not likely and (unnamed := _unnamed_clock(source, name, frames)):
        raise unnamed
    if not rates and bin_width:
        if np.nanmax(source.read(name)) != 1 or not are_counts(source.read(name)):
            return rounded_rate(1 / bin_width), "`bin_width`"
        problem = (
            f"'{name}' in {source.path.name} is a raster of zeros and ones, whose own rate is not given."
        )
        raise question(problem, "frame_rate", [1000, rounded_rate(1 / bin_width)])
    if not rates:
        raise no_rate(source)
    if likely and len(likely) < len(rates):
        notes.append(
            f"Took {listed(rates.keys() - likely.keys())} for the amplifier's rate, not the frames'."
        )
    rates = likely or rates
    if max(rates.values()) > 1.01 * min(rates.values()):
        found = listed(f"{rate:.6g} Hz from '{origin}'" for origin, rate in rates.items())
        # The width of a bin is of the binned data, while a rate may be of what was binned.
        origins = sorted(rates, key=lambda origin: not _is_period(origin))
        answers = [rounded_rate(rates[o] * (1000 if _may_be_ms(o, rates[o]) else 1)) for o in origins]
        raise question(f"{source.path.name} gives several rates: {found}.", "frame_rate", answers[:3])
    origin, rate = next(iter(rates.items()))
    if _may_be_ms(origin, rate):
        problem = f"'{origin}' of {source.path.name} is {1 / rate:g}, which could be milliseconds or seconds."
        raise question(problem, "frame_rate", [rounded_rate(1000 * rate), rate])
    return rate, f"'{origin}'"


def no_rate(source: Source) -> Unsettled:
    message = (
        f"{source.path.name} does not give a frame rate. "
        f"Add it in Hz, such as `frame_rate: {PLACEHOLDER_FRAME_RATE}`."
    )
    return Unsettled(message, "frame_rate", None)


def query_odd_rate(rate: float, what: str) -> None:
    if rate > FASTEST_LIKELY_RATE:
        raise Unsettled(
            f"By {what}, the rate is {rate:g} Hz, which is more like an amplifier's than that of frames. "
            f"Give theirs, such as `frame_rate: {PLACEHOLDER_FRAME_RATE}`, or this one if it is right.",
            "frame_rate",
            None,
        )
    if rate <= SLOWEST_LIKELY_RATE:
        problem = f"By {what}, the rate is only {rate:.4g} Hz: it may be a period, or in milliseconds."
        answers = [rounded_rate(answer) for answer in (rate, 1 / rate, 1000 * rate) if 1e-3 <= answer <= 1e5]
        raise question(problem, "frame_rate", answers or [PLACEHOLDER_FRAME_RATE])


def _is_period(name: str) -> bool:
    return bool(re.fullmatch(PERIOD_NAMES, words(leaf(name))))


def _may_be_ms(name: str, rate: float) -> bool:
    return _is_period(name) and not seconds_per_unit(leaf(name)) and 1e-3 <= rate <= 1


def _stated_rates(source: Source, name: str) -> dict[str, float]:
    others = {words(leaf(other)) for other in source.variables} - {words(leaf(name))}
    rates = {}
    for candidate in source.vectors_named(f"{RATE_NAMES}|{PERIOD_NAMES}", near=name):
        variable, short = source.variables[candidate], leaf(candidate)
        as_rate = re.fullmatch(RATE_NAMES, words(short)) or re.fullmatch(RATE_NAMES, short.lower())
        owner = (as_rate and as_rate[1]) or ""  # such as SONG in SONGfs
        if variable.kind != "number" or owner in others or mentions(owner, f"{BEHAVIOUR_WORDS}|audio"):
            continue
        if variable.size > 1 and not variable.container:  # a struct array repeats it in every element
            continue
        values = np.unique(source.numbers(candidate, "frame_rate"))
        values = values[np.isfinite(values)]
        if len(values) and values[0] > 0 and values[-1] < 1.01 * values[0]:
            value = float(values[0])
            rates[candidate] = rounded_rate(
                value if as_rate else 1 / (value * (seconds_per_unit(short) or 1))
            )
    return rates


def _unnamed_clock(source: Source, name: str, frames: int) -> Unsettled | None:
    for other, variable in source.beside(name).items() if not source.tables else ():
        if (variable.rank, variable.size, variable.kind) == (1, frames, "number"):
            times = source.numbers(other, "timestamps")
            if is_evenly_rising(times) and np.median(np.diff(times)) < 1:
                rate = float(f"{1 / np.median(np.diff(times)):.4g}")
                problem = (
                    f"{source.path.name} names no frame rate, but '{other}' rises like a clock in seconds."
                )
                return question(problem, "frame_rate", [rate]) if rate <= 1e5 else None
    return None
