"""This module puts input signals on the recording's frames, to be cut and averaged with its traces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.layout.coordinates import read_object, seconds_of
from pinrun.recordings.layout.signals import Signal
from pinrun.recordings.prepare.single_trials import fill_missing
from pinrun.recordings.timeline import Timeline
from pinrun.wording import listed, printable, shape_text

MANY_MISSING, MOST_MISSING = 0.1, 0.5  # of the frames: a warning, and a refusal


@dataclass(frozen=True)
class Channels:
    """These are the signals that go with some traces."""

    values: Floats  # trial or condition, channel, frame; NaN where missing
    names: tuple[str, ...]
    designed: tuple[Signal, ...] = ()  # those that do not fit the single trials, and may fit their averages
    scale: Floats | None = None  # (channel,) what the values were divided by


def on_frames(
    signals: list[Signal],
    axes: tuple[str, ...],
    shape: tuple[int, ...],
    starts: Floats,
    width: float,
    zero: float,
) -> Channels:
    """Lay signals on traces of this standard `shape`, whose frames begin at `starts` and last `width` s.

    `starts` is ([trial,] frame). A signal that has only a rate begins at `zero`.
    """
    parts: list[Floats] = [np.empty((shape[0] * shape[1], 0, shape[3]))]
    names, designed = [], []
    for signal in signals:
        samples = len(signal.times) if signal.times is not None else None if signal.rate else shape[3]
        # Rows that every trial would share may be one for each condition, which only the averages can tell.
        shared_rows = len(parts[0]) == 1 or signal.times is not None or bool(signal.rate)
        values = signal.arranged(axes, shape, samples, shared_rows=shared_rows)
        if values is None or signal.per_trial or signal.is_per_trial(len(parts[0]), shape[3]):
            designed.append(signal)
            continue
        values = values.reshape(-1, *values.shape[2:])
        if signal.times is not None or signal.rate:
            times = zero + np.arange(values.shape[-1]) / signal.rate if signal.rate else signal.times
            each = zip(values, np.broadcast_to(starts, (len(values), shape[3])), strict=True)
            values = np.array([frame_means(trial, np.asarray(times), own, width) for trial, own in each])
        parts.append(values)
        names += signal.channel_names(values.shape[1])
    return Channels(np.concatenate(parts, axis=1), tuple(names), tuple(designed))


def held(channels: Channels, trials: int, kept: Ints) -> Channels:
    """Add the signals that have a number for each of so many trials, held over the `kept` trials' frames."""
    for signal in channels.designed:
        if signal.is_per_trial(trials, channels.values.shape[-1]):
            shape = len(channels.values), 1, channels.values.shape[-1]
            values = np.broadcast_to(signal.values.reshape(-1, 1, 1)[kept], shape)
            others = tuple(other for other in channels.designed if other is not signal)
            channels = Channels(np.hstack([channels.values, values]), (*channels.names, signal.name), others)
    return channels


def on_timeline(signal: Any, timeline: Timeline, what: str) -> Any:
    """Bring a signal from Python that has times of its own onto a run's frames, as (…, frame)."""
    if not any(hasattr(signal, name) for name in ("coords", "iloc", "time_support", "times")):
        return signal
    values, hints = read_object(signal, what)
    if (times := seconds_of(hints, timeline.frame_rate, what)) is None:
        return signal
    axes = hints.axes
    values = np.moveaxis(values, axes.index("frame") if axes else values.shape.index(len(times)), -1)
    if np.allclose(times, timeline.over(len(times)).times, rtol=0, atol=0.01 / timeline.frame_rate):
        return values
    order = np.argsort(times)
    means = frame_means(values[..., order], times[order], timeline.times, 1 / timeline.frame_rate)
    if np.isnan(means).any():
        raise InputError(
            f"{what} has times from {times.min():g} to {times.max():g} s, which do not cover the run's "
            f"frames from {timeline.origin:g} to {timeline.times[-1]:g} s. To ignore them, give its values."
        )
    return means


def frame_means(values: Floats, times: Floats, starts: Floats, width: float) -> Floats:
    """Return the mean over each frame of samples (…, sample) that each hold until the next.

    Interpolation would miss a pulse between two frames. A frame that no sample covers is NaN.
    """
    edges = np.append(times, 2 * times[-1] - times[-2])

    def integrals(samples: Floats) -> Floats:
        so_far = np.append(0, np.cumsum(samples * np.diff(edges)))
        return np.interp(starts + width, edges, so_far) - np.interp(starts, edges, so_far)

    sums = np.apply_along_axis(integrals, -1, np.nan_to_num(values))
    covered = np.apply_along_axis(integrals, -1, ~np.isnan(values))
    return np.divide(sums, covered, out=np.full(sums.shape, np.nan), where=covered > 1e-6 * width)


def completed(averages: Channels, fitted: Bools, trials: Floats, notes: list[str]) -> Channels:
    """Add the designed signals, fill gaps, and scale each channel to a peak of 1 in the `fitted` rows.

    A channel that cancels in the averages is scaled by its peak in the fitted `trials` instead.
    """
    conditions, _, frames = averages.values.shape
    parts, names = [averages.values], list(averages.names)
    for signal in averages.designed:
        found = signal.arranged(("condition", "neuron", "frame"), (conditions, 1, 1, frames), frames)
        if found is None or signal.times is not None or signal.rate:
            raise signal.misfit(
                "it must lie as the traces do, or as their averages, which have "
                f"{shape_text((conditions, frames))} conditions and frames"
            )
        parts.append(found[:, 0])
        if found.shape[2] == 1 and signal.values.size > frames:
            notes.append(f"Read {signal.what} as one signal, with a row for each condition.")
        names += signal.channel_names(found.shape[2])
    values, labels = np.concatenate(parts, axis=1), np.array([printable(name) for name in names])
    missing = np.isnan(values)
    _refuse(labels[(missing.mean(axis=2) > MOST_MISSING).any(axis=0)], "missing from most frames")
    if missing.any():
        gappy, share = listed(labels[missing.any(axis=(0, 2))]), missing.mean(axis=(0, 2)).max()
        note = f"Filled in missing values of the signals {gappy}."
        doubt = f" They lack up to {share:.0%} of the frames: check that they are on the rates' clock."
        notes.append(Note(note + doubt, "guess") if share > MANY_MISSING else Note(note, "change"))
        fill_missing(values)
    peaks = np.abs(values[fitted]).max(axis=(0, 2), keepdims=True)
    own = np.abs(np.nan_to_num(trials)).max(axis=(0, 2), keepdims=True)
    np.copyto(peaks[:, : own.size], own, where=peaks[:, : own.size] < 1e-6 * own)
    _refuse(labels[peaks.ravel() == 0], "always 0")
    return Channels(values / peaks, tuple(labels.tolist()), scale=peaks.ravel())


def _refuse(names: np.ndarray, fault: str) -> None:
    if len(names):
        raise InputError(
            f"In the fitted period, these signals are {fault}: {listed(names)}. Check their times, or leave "
            "them out.",
            key="inputs.variable",
        )
