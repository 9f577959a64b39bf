"""Trial onsets and condition labels, from the spec, the data file or a table of events."""

import re
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.layout.timing import TIME_NAMES, Clock
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

LABEL_NAMES = r"(trial_?)?(conditions?|conds?|labels?)(_?(names?|labels?|ids?))?|trial_?types?"
NWB_ONSETS = "intervals/trials/start_time"


@dataclass(frozen=True)
class Onsets:
    seconds: Floats  # from the first frame
    labels: tuple[str, ...] | None = None
    shortest_trial: float | None = None


def label_variables(source: Source, near: str) -> list[str]:
    return source.vectors_named(LABEL_NAMES, near)


def find_labels(
    source: Source, near: str, count: int, targets: RecordingTargets, notes: list[str]
) -> tuple[str, ...] | None:
    """A label for each of `count` trials, or None if there is nothing to tell them apart."""
    given = targets.labels
    if given == "none":
        return None
    if given is None:
        fitting = [name for name in label_variables(source, near) if source.variables[name].size == count]
        if len(fitting) > 1:
            raise InputError(
                f"{source.path.name} has several possible condition labels: {listed(fitting)}. "
                "Name one under `labels`, or write `labels: none`.",
                key="targets.labels",
            )
        if not fitting:
            if offers := _possible_labels(source, near, count):
                notes.append(
                    f"To split the trials into conditions, name one of these under `labels`: {offers}."
                )
            return None
        given = fitting[0]
        notes.append(f"Took the conditions from '{given}' (key: labels).")
    labels = source.texts(given, "labels") if isinstance(given, str) else given
    if len(labels) != count:
        raise InputError(
            f"`labels` gives {counted(len(labels), 'label')} for {counted(count, 'trial')}. Give one for "
            "each trial; if the count of trials is wrong, check `axes` or `onsets`.",
            key="targets.labels",
        )
    return labels


def find_onsets(
    source: Source, clock: Clock, frames: int, targets: RecordingTargets, notes: list[str]
) -> Onsets:
    given = targets.onsets
    assert given is not None
    if isinstance(given, str):
        name = NWB_ONSETS if given == "trials" and NWB_ONSETS in source.variables else given
        name = source.find(name, "onsets")
        seconds = _read_onsets(source, name, clock, frames, targets, notes)
        labels = find_labels(source, name, len(seconds), targets, notes)
        return Onsets(seconds, labels, _shortest_trial(source, name))
    if isinstance(given[0], str):
        names = [source.find(str(name), "onsets") for name in given]
        each = [_read_onsets(source, name, clock, frames, targets, notes) for name in names]
        labels = tuple(leaf(name) for name, seconds in zip(names, each, strict=True) for _ in seconds)
        return Onsets(np.concatenate(each), labels)
    seconds = _from_first_frame(np.array(given, float), targets.onset_unit or "seconds", clock)
    return Onsets(seconds, find_labels(source, "", len(seconds), targets, notes) if targets.labels else None)


def _possible_labels(source: Source, near: str, count: int) -> str:
    fitting = [name for name in source.vectors_named(".*", near) if source.variables[name].size == count]
    return listed(leaf(name) for name in fitting if 1 < len(set(source.texts(name, "labels"))) <= count / 2)


def _read_onsets(
    source: Source, name: str, clock: Clock, frames: int, targets: RecordingTargets, notes: list[str]
) -> Floats:
    values = source.numbers(name, "onsets")
    if len(values) > 2 and np.isin(values[np.isfinite(values)], (0, 1)).all():
        return _pulse_onsets(source, name, values, clock, frames, notes)
    unit = targets.onset_unit
    if unit is None and re.search(r"frame|sample|ind(ex|ices)|idx", leaf(name), re.IGNORECASE):
        unit = "frames_from_1" if source.first_index == 1 else "frames"
        notes.append(f"Read '{name}' as frames counted from {source.first_index} (key: onset_unit).")
    if unit is None and re.search(r"[\W_]ms\W?$", name):
        values = values / 1000
    return _from_first_frame(values, unit or "seconds", clock)


def _pulse_onsets(
    source: Source, name: str, pulses: Floats, clock: Clock, frames: int, notes: list[str]
) -> Floats:
    """Where a line of zeros and ones rises."""
    rises = np.flatnonzero(np.diff(np.nan_to_num(pulses), prepend=0) > 0)
    if not len(rises):
        raise InputError(f"'{name}' in {source.path.name} never rises from 0 to 1.", key="targets.onsets")
    notes.append(f"Took the {counted(len(rises), 'rise')} of '{name}' from 0 to 1 as onsets.")
    times = source.hints(name).times
    if times is None:
        vectors = source.vectors_named(TIME_NAMES, near=name)
        fitting = [vector for vector in vectors if source.variables[vector].size == len(pulses)]
        times = source.numbers(fitting[0], "onsets") if fitting else None
    if len(pulses) == frames and clock.uneven_times is None:
        return rises / clock.frame_rate
    if times is None:
        raise InputError(
            f"'{name}' has {len(pulses)} zeros and ones, but no times beside it, and the recording has "
            f"{frames} frames. Give the onsets as times.",
            key="targets.onsets",
        )
    return times[rises] - clock.start


def _from_first_frame(onsets: Floats, unit: str, clock: Clock) -> Floats:
    if unit == "seconds":
        return onsets - clock.start
    frames = onsets - (unit == "frames_from_1")
    times = clock.uneven_times
    if times is None:
        return frames / clock.frame_rate
    return np.interp(frames, np.arange(len(times)), times - times[0], left=np.nan, right=np.nan)


def _shortest_trial(source: Source, name: str) -> float | None:
    stop = name.removesuffix("start_time") + "stop_time"
    if stop not in source.variables or source.variables[stop].size != source.variables[name].size:
        return None
    durations = source.numbers(stop, "onsets") - source.numbers(name, "onsets")
    return float(durations[durations > 0].min()) if np.any(durations > 0) else None
