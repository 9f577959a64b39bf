"""This module finds the trials' onsets in the spec, the data file or a table of events."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.questions import question
from pinrun.recordings.formats.source import Source, folder, leaf, told_apart
from pinrun.recordings.formats.vocabulary import (
    INDEX_WORDS,
    SECONDS_PER_UNIT,
    is_called,
    mentions,
    seconds_per_unit,
    words,
)
from pinrun.recordings.layout.clock import Clock
from pinrun.recordings.layout.labels import find_labels
from pinrun.recordings.layout.signals import own_times
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted

TRIAL_TABLES = ("intervals/trials", "trials")  # NWB's and ALF's
NWB_INVALID = "intervals/invalid_times"


@dataclass(frozen=True)
class Onsets:
    seconds: Floats  # from the first frame
    labels: tuple[str, ...] | None = None
    durations: Floats | None = None  # from each onset to the end of its trial
    aborted: Bools | None = None


def trial_starts(source: Source) -> str | None:
    """Name the column with the start of each trial, if the format has a table of trials."""
    names = [f"{table}/start_time" for table in TRIAL_TABLES if source.format in ("NWB", "ALF")]
    return next((name for name in names if name in source.variables), None)


def onsets_in_trials(
    source: Source, clock: Clock, frames: int, count: int, targets: RecordingTargets, notes: list[str]
) -> Onsets:
    """Find an onset within each of `count` trials that are cut already, and last `frames` each."""
    starts = trial_starts(source)
    unbounded = 0 if starts else frames  # a table's times are on the session's clock
    onsets = find_onsets(source, clock, unbounded, targets, notes)
    duration = frames / clock.own_rate
    in_table = starts and len(onsets.seconds) == count == source.variables[starts].size
    if starts and in_table and np.nanmedian(onsets.seconds) > duration:
        onsets = replace(onsets, seconds=onsets.seconds - source.numbers(starts, "onsets"))
    if len(onsets.seconds) != count or np.nanmedian(onsets.seconds) > duration:
        raise InputError(
            f"The data are already {counted(count, 'trial')}, so `onsets` must give one time within each. "
            "Remove the key to use the trials as they are, or check `axes`.",
            key="targets.onsets",
        )
    return onsets


def find_onsets(
    source: Source, clock: Clock, frames: int, targets: RecordingTargets, notes: list[str]
) -> Onsets:
    given = targets.onsets
    assert given is not None
    if isinstance(given, str):
        tables = [] if source.called(given) else source.called(f"{given}/start_time")[:1]
        name = source.find(
            (given == "trials" and trial_starts(source)) or next(iter(tables), given), "onsets"
        )
        seconds = _read_onsets(source, name, clock, frames, targets, notes)
        if frames:  # or else the trials are cut already
            seconds = _in_own_trials(source, name, seconds, clock, notes)
        labels = find_labels(source, name, len(seconds), targets, notes)
        return Onsets(
            seconds, labels, _durations(source, name, seconds, clock, targets), _aborted(source, name)
        )
    if isinstance(given[0], str):
        if targets.labels not in (None, "none"):
            raise InputError(
                "`labels` cannot apply, since each variable under `onsets` is a condition already. "
                "Remove it; `conditions` gives them other names.",
                key="targets.labels",
            )
        names = [source.find(str(name), "onsets") for name in given]
        each = [_read_onsets(source, name, clock, frames, targets, notes) for name in names]
        called = [name.removeprefix("onsets/") for name in names] if source.deliberate else told_apart(names)
        labels = tuple(name for name, seconds in zip(called, each, strict=True) for _ in seconds)
        return Onsets(np.concatenate(each), None if targets.labels else labels)
    onsets = np.array(given, float)
    seconds = _from_first_frame(
        onsets, targets.onset_unit or _unit_by_fit("`onsets`", onsets, 0, clock, frames), clock
    )
    return Onsets(seconds, find_labels(source, "", len(seconds), targets, notes) if targets.labels else None)


def invalid_times(source: Source, clock: Clock, targets: RecordingTargets) -> Floats:
    """Return the intervals (interval, 2) that an NWB file marks as invalid, timed from the first frame."""
    return np.empty((0, 2)) if targets.bad_trials == "keep" else source.intervals(NWB_INVALID) - clock.start


def _read_onsets(
    source: Source, name: str, clock: Clock, frames: int, targets: RecordingTargets, notes: list[str]
) -> Floats:
    values = source.numbers(name, "onsets")
    if source.format == "NWB" and (hints := source.hints(name)).instantaneous and hints.times is not None:
        return hints.times[values != 0] - clock.start
    if len(values) > 2 and np.isin(values[np.isfinite(values)], (0, 1)).all():
        return _pulse_onsets(source, name, values, clock, frames, notes)
    short, what = leaf(name), f"'{name}' in {source.path.name}"
    in_frames = "frames_from_1" if source.first_index == 1 else "frames"
    whole = bool(np.all(values[np.isfinite(values)] % 1 == 0))
    if targets.onset_unit:
        return _from_first_frame(values, targets.onset_unit, clock)
    if unit := seconds_per_unit(short):
        return values * unit - clock.start
    if source.format == "ALF" and (timescale := re.search(r"(?:^|_)times_(\w+)", short)):
        problem = f"By its name, {what} is on the timescale '{timescale[1]}', and not on the spikes' clock."
        raise question(f"{problem} Name other onsets, unless the clocks agree.", "onset_unit", ["seconds"])
    standard = source.format in ("NWB", "ALF") and not (targets.time_unit or targets.sample_rate)
    if standard and mentions(short, "times?"):
        return values - clock.start
    # A delay task has a sample epoch, so `sample` is a unit only as a name's last word.
    counts = mentions(short, INDEX_WORDS) or words(short).endswith(("sample", "samples"))
    if counts and (whole or not mentions(short, r"times?|timestamps?|sample")):
        notes.append(f"Read '{name}' as frames counted from {source.first_index} (key: onset_unit).")
        return _from_first_frame(values, in_frames, clock)
    return _from_first_frame(values, _unit_by_fit(what, values, source.first_index, clock, frames), clock)


def _in_own_trials(source: Source, name: str, seconds: Floats, clock: Clock, notes: list[str]) -> Floats:
    """Check a column of a table of trials against their limits. It may count from each trial's start."""
    starts, stops = source.intervals(folder(name)).T
    if not 4 <= len(seconds) == len(starts) or leaf(name) in ("start_time", "stop_time"):
        return seconds
    known, times = np.isfinite(seconds), seconds + clock.start
    early = times < starts - np.median(np.abs(np.diff(starts)))
    if 2 * early.sum() <= known.sum():
        return seconds
    if not np.all((np.abs(times) <= stops - starts)[known]):
        problem = f"Most of '{name}' lie long before the start_time of their own trials."
        raise InputError(f"{problem} Check `onset_unit`, and which clock they are on.", "targets.onsets")
    notes.append(f"Counted '{leaf(name)}' from each trial's start_time, as it lies before its own trial.")
    return seconds + starts


def _unit_by_fit(what: str, onsets: Floats, first_index: int, clock: Clock, frames: int) -> str:
    """Return `seconds`, or ask if the recording would hold the onsets only in another unit."""
    onsets = onsets[np.isfinite(onsets)]
    duration = clock.elapsed(frames)[-1] if clock.uneven_times is not None else frames / clock.own_rate
    if not (len(onsets) and frames) or np.mean(onsets - clock.start > duration) <= 0.5:
        return "seconds"
    units = ["ms", "us"]
    if np.all(onsets % 1 == 0):
        units.append("frames_from_1" if first_index else "frames")
    reach = {unit: _from_first_frame(onsets, unit, clock) / duration for unit in units}
    fitting = [
        unit for unit, shares in reach.items() if shares.min() >= -0.01 and 0.02 < shares.max() <= 1.05
    ]
    if not fitting:
        return "seconds"
    fitting.sort(key=lambda unit: -round(reach[unit].max(), 6))
    problem = (
        f"As seconds, most of {what} lie beyond the recording's {duration:.4g} s, so check `onset_unit`."
    )
    raise question(problem, "onset_unit", [*fitting, "seconds"])


def _pulse_onsets(
    source: Source, name: str, pulses: Floats, clock: Clock, frames: int, notes: list[str]
) -> Floats:
    """Return the times at which a line of zeros and ones rises."""
    rises = np.flatnonzero(np.diff(np.nan_to_num(pulses), prepend=0) > 0)
    if not len(rises):
        raise InputError(f"'{name}' in {source.path.name} never rises from 0 to 1.", key="targets.onsets")
    notes.append(f"Took the {counted(len(rises), 'rise')} of '{name}' from 0 to 1 as onsets.")
    if len(pulses) == frames:
        return clock.elapsed(frames)[rises]
    times = own_times(source, name, anywhere=True)
    if times is None:
        raise InputError(
            f"'{name}' has {len(pulses)} zeros and ones, but no times beside it, and the recording has "
            f"{frames} frames. Give the onsets as times.",
            key="targets.onsets",
        )
    return times[rises] - clock.start


def _from_first_frame(onsets: Floats, unit: str, clock: Clock) -> Floats:
    if unit in SECONDS_PER_UNIT:
        return onsets * SECONDS_PER_UNIT[unit] - clock.start
    frames = onsets - (unit == "frames_from_1")
    if clock.uneven_times is None:
        return frames / clock.own_rate
    return np.interp(frames, np.arange(len(clock.uneven_times)), clock.elapsed(0), left=np.nan, right=np.nan)


def _durations(
    source: Source, name: str, seconds: Floats, clock: Clock, targets: RecordingTargets
) -> Floats | None:
    stop = name.removesuffix("start_time") + "stop_time"
    if stop not in source.variables or source.variables[stop].size != len(seconds):
        return None
    return _from_first_frame(source.numbers(stop, "onsets"), targets.onset_unit or "seconds", clock) - seconds


def _aborted(source: Source, name: str) -> Bools | None:
    for other, variable in source.variables.items():
        in_table = folder(other) == folder(name) and variable.shape == source.variables[name].shape
        if in_table and is_called(leaf(other), r"(is_|was_|trial_)?abort(ed)?(_trial)?"):
            return np.isin([text.lower() for text in source.texts(other, "onsets")], ("1", "true", "yes"))
    return None
