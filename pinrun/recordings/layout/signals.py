"""This module reads input signals: which of their axes is which, and when each sample was taken."""

from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source, folder, leaf
from pinrun.recordings.formats.vocabulary import TIME_NAMES, seconds_per_unit
from pinrun.recordings.layout.axes import ORDER, to_standard_order
from pinrun.recordings.layout.coordinates import like_traces
from pinrun.spec.inputs import InputKeys
from pinrun.wording import shape_text

MAX_CHANNELS = 1000
PULSE, LONGEST_SESSION = 1e-4, 1e6  # s


@dataclass(frozen=True)
class Signal:
    """A signal is one variable, as its file has it."""

    name: str
    what: str  # for messages
    values: Floats
    times: Floats | None  # (sample,) s, if it has a clock that need not be the frames'
    rate: float | None  # or else samples per second, from the first frame on
    per_trial: bool | None = None  # whether it has one number for each trial, if `inputs.per_trial` says

    def is_per_trial(self, trials: int, frames: int) -> bool:
        """Say whether this is one number for each of so many trials, and ask if it could be one a frame."""
        fits = self.values.size == max(self.values.shape, default=0) == trials > 1
        if not fits or self.per_trial is not None or self.times is not None or self.rate:
            return fits and bool(self.per_trial)
        if trials == frames:
            raise InputError(
                f"{self.what} has {trials} values, and there are as many trials as frames. Write `per_trial: "
                f"[{self.name}]` if it has one for each trial, or `per_trial: []` if it is a time course.",
                "inputs.per_trial",
            )
        return True

    def arranged(
        self, axes: tuple[str, ...], shape: tuple[int, ...], frames: int | None, *, shared_rows: bool = True
    ) -> Floats | None:
        """Return the values as (condition, trial, channel, sample), or None if it does not fit.

        It may lie as the traces do, whose `axes` and standard `shape` are given, or be the same in every
        trial: a vector, or with `shared_rows` a matrix. `frames` is its number of samples, if that is known.
        """
        values = self.values.squeeze()
        sizes: dict[str, int | None] = dict(zip(ORDER, shape, strict=True)) | {
            "neuron": None,
            "frame": frames,
        }
        own = tuple(axis for axis in axes if sizes[axis] != 1)
        readings = [tuple(axis for axis in own if axis != "neuron"), own, ("frame",)]
        for reading in readings + [("neuron", "frame"), ("frame", "neuron")] * shared_rows:
            found = dict(zip(reading, values.shape, strict=False))
            if len(reading) != values.ndim or any(sizes[axis] not in (None, found[axis]) for axis in reading):
                continue
            if found.get("neuron", 1) <= (MAX_CHANNELS if frames else min(MAX_CHANNELS, found["frame"])):
                standard = to_standard_order(values, reading, self.what)
                return np.broadcast_to(standard, (*shape[:2], *standard.shape[2:]))
        return None

    def channel_names(self, count: int) -> list[str]:
        return [self.name] if count == 1 else [f"{self.name} {channel}" for channel in range(count)]

    def misfit(self, expected: str) -> InputError:
        return InputError(
            f"{self.what} is {shape_text(self.values.shape)}, which does not fit the recording: {expected}. "
            "Give one number a trial or a frame, or set `inputs.frame_rate` or `inputs.timestamps`.",
            key="inputs.variable",
        )


def read_signals(source: Source, keys: InputKeys, *, own_file: bool) -> list[Signal]:
    try:
        return [_read(source, source.find(name, "variable"), keys, own_file) for name in keys.variables]
    except InputError as error:
        error.key = (error.key or "inputs.variable").replace("targets.", "inputs.")
        raise


def _read(source: Source, name: str, keys: InputKeys, own_file: bool) -> Signal:
    what = f"'{name}' in {source.path.name}"
    if source.variables[name].kind == "text":
        raise InputError(f"{what} holds text, but a signal needs numbers.", key="inputs.variable")
    values = like_traces(source, name)
    values[~np.isfinite(values)] = np.nan
    short = leaf(name.removesuffix("/data"))
    per_trial = None if keys.per_trial is None else bool({name, short} & set(keys.per_trial))
    times = None if keys.frame_rate or per_trial else _times(source, name, keys, own_file)
    if times is not None and not keys.timestamps and (source.deliberate or source.variables[name].dims):
        if source.near and np.array_equal(times, np.asarray(source.hints(source.near).times)):
            times = None  # it has the frames' own clock, whatever unit that turns out to be in
        elif not source.hints(name).unit_known and not np.any(times % 1):
            raise InputError(
                f"The times of {what} are whole numbers without a unit. Call them `time_s` or `time_ms`.",
                key="inputs.timestamps",
            )
    if times is not None and not (len(times) > 1 and np.all(np.diff(times) > 0)):
        raise InputError(
            f"The times of {what} do not increase. Mend them, or give `inputs.frame_rate`.",
            "inputs.timestamps",
        )
    if times is not None and source.hints(name).instantaneous:
        values, times = _as_pulses(values, times)
    return Signal(short, what, values, times, keys.frame_rate, per_trial)


def _as_pulses(values: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Make each event a brief pulse with 0 around it, so that a frame's mean sums its events."""
    width = min(PULSE, np.diff(times).min() / 2)
    pulses = np.zeros((2 * len(times) + 2, *values.shape[1:]))
    pulses[1:-1:2] = values / width
    edges = np.column_stack([times, times + width]).ravel()
    return pulses, np.concatenate([times[:1] - LONGEST_SESSION, edges, times[-1:] + LONGEST_SESSION])


def _times(source: Source, name: str, keys: InputKeys, own_file: bool) -> Floats | None:
    if keys.timestamps:
        return source.numbers(keys.timestamps, "timestamps") * (seconds_per_unit(keys.timestamps) or 1)
    return own_times(source, name, anywhere=own_file)


def own_times(source: Source, name: str, *, anywhere: bool) -> Floats | None:
    """Find the seconds of a variable's samples, from its format or from a vector of times as long as it.

    Beside the traces, such a vector is the frames' own. So it counts only in the variable's own struct or
    group, unless it may lie `anywhere`.
    """
    hints, shape = source.hints(name), source.variables[name].shape
    if hints.times is not None:
        return hints.times
    if hints.frame_rate:
        return hints.start + np.arange(shape[0]) / hints.frame_rate  # a series has time first
    for other in source.vectors_named(TIME_NAMES, near=name):
        beside = anywhere or folder(other) == folder(name) != ""
        if beside and source.variables[other].kind == "number" and source.variables[other].size in shape:
            times, unit = source.numbers(other, "timestamps"), seconds_per_unit(leaf(other))
            numbers_frames = np.all(np.diff(times) == 1) and not unit
            return None if numbers_frames else times * (unit or 1)
    return None
