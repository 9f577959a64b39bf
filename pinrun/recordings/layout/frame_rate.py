"""A frame rate from numbers such as `fs` and `dt`, and the query of one that is unlikely."""

import re

import numpy as np

from pinrun.recordings.formats.header import is_evenly_rising
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.vocabulary import (
    BEHAVIOUR_WORDS,
    PERIOD_NAMES,
    RATE_NAMES,
    mentions,
    seconds_per_unit,
    words,
)
from pinrun.recordings.layout.clock import rounded_rate
from pinrun.recordings.layout.statistics import are_counts
from pinrun.wording import listed

SLOWEST_LIKELY_RATE, FASTEST_LIKELY_RATE = 0.25, 2500.0  # Hz; beyond lie milliseconds, and amplifiers
PLACEHOLDER_FRAME_RATE = 30  # for the one key that cannot be guessed


def rate_from_scalars(
    source: Source, name: str, frames: int, notes: list[str], bin_width: float | None
) -> tuple[float, str]:
    """The rate, and where it is from."""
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
