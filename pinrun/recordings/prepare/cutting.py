"""Which stretches of a recording are fitted: a window of it, or a window around each usable onset."""

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import Unsettled, advice
from pinrun.recordings.layout.clock import Clock
from pinrun.recordings.layout.events import Onsets
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

Window = tuple[float, float]
ABORTED = 0.5  # of the median trial's length
MOST_IN_PAUSES = 0.25
ROUNDING = 1e-6  # s


def uncut(values: Floats, clock: Clock, what: str, targets: RecordingTargets, notes: list[str]) -> Floats:
    """The `window` of (…, frame), or all of it, on an even grid."""
    recorded, window = values.shape[-1], targets.window
    if clock.uneven_times is None:
        return values[..., slice(*frames_in(window, recorded, clock.frame_rate, notes))]
    frames, pauses = round(clock.elapsed(recorded)[-1] * clock.own_rate) + 1, clock.pauses()
    if len(pauses):
        lengths = pauses[:, 1] - pauses[:, 0]
        gap = (
            f"{what} has {counted(len(pauses), 'gap')} in its timestamps: the longest lasts "
            f"{lengths.max():.4g} s, from {pauses[lengths.argmax(), 0]:.4g} s after the first frame"
        )
        if window is None and lengths.sum() * clock.own_rate > MOST_IN_PAUSES * frames:
            if targets.frame_rate is None:
                raise _which_stretch(gap, clock, pauses)
            notes.append(Note(f"{gap}. Joined the stretches end to end (keys: window, onsets).", "change"))
            return values
        notes.append(f"{gap} (keys: window, onsets).")
    first, last = frames_in(window, frames, clock.frame_rate, notes)
    check_values("With its gaps filled, the recording", (*values.shape[:-1], last - first))
    notes.append(
        Note(f"The timestamps are uneven: resampled the frames to {clock.frame_rate:.6g} Hz.", "change")
    )
    return clock.resampled(values, np.arange(first, last) / clock.own_rate)


def frames_in(window: Window | None, frames: int, frame_rate: float, notes: list[str]) -> tuple[int, int]:
    """The first frame of a window that counts from the recording's, and the one after its last."""
    if window is None:
        return 0, frames
    if window[0] < 0:
        raise InputError(
            "`window` counts from the first frame, so it cannot start before 0 without onsets.",
            "targets.window",
        )
    duration = frames / frame_rate
    first, last = (round(min(edge, duration) * frame_rate) for edge in window)
    if last - first < 2:
        raise InputError(
            f"`window: [{window[0]:g}, {window[1]:g}]` holds fewer than 2 frames of a recording that lasts "
            f"{duration:.4g} s at {frame_rate:.4g} Hz. Widen or move it.",
            key="targets.window",
        )
    if window[1] > duration + 1 / frame_rate:
        notes.append(Note(f"The recording ends at {duration:.4g} s, before the window does.", "change"))
    return first, last


def usable_trials(
    onsets: Onsets, invalid: Floats, targets: RecordingTargets, notes: list[str]
) -> tuple[Window, Bools]:
    """The window around each onset, and the trials that were neither aborted nor marked invalid."""
    usable = np.ones(len(onsets.seconds), bool)

    def leave_out(trials: Bools, reason: str, key: str = "bad_trials") -> None:
        if np.any(trials & usable):
            which = listed(np.flatnonzero(trials & usable), 8)
            count = counted(int(np.sum(trials & usable)), "trial")
            notes.append(Note(f"Left out {count} {reason}: {which}, counting from 0 (key: {key}).", "change"))
            usable[trials] = False

    leave_out(~np.isfinite(onsets.seconds), "without an onset", "onsets")
    if onsets.aborted is not None and targets.bad_trials == "drop":
        leave_out(onsets.aborted, "that the file marks as aborted")
    window, durations = targets.window, onsets.durations
    if durations is not None and np.any(durations[usable] > 0):
        usual = float(np.median(durations[usable & (durations > 0)]))
        short = usable & (durations < ABORTED * usual)
        if window is None:
            if targets.bad_trials == "drop":
                leave_out(short, f"as aborted, being under half of the usual {usual:.4g} s")
            window = (0.0, float(durations[usable & (durations > 0)].min()))
            notes.append(
                Note(
                    f"Cut trials to the shortest, {window[1]:.4g} s; the median is {usual:.4g} s (key: "
                    "window).",
                    "change",
                )
            )
        elif early := int(np.sum(short & (durations < window[1]))):
            notes.append(f"Kept {counted(early, 'very short trial')}, though the window runs past the end.")
    window = window or _ask_for_window(onsets)
    for start, stop in invalid:
        overlap = (onsets.seconds + window[0] < stop - ROUNDING) & (
            onsets.seconds + window[1] > start + ROUNDING
        )
        leave_out(overlap, "in times that the file marks as invalid")
    if not usable.any():
        raise InputError(
            "Every trial lacks an onset, was aborted or is marked invalid. Check `onsets`, or write "
            "`bad_trials: keep`.",
            key="targets.onsets",
        )
    return window, usable


def cut(
    traces: Floats, clock: Clock, onsets: Onsets, window: Window, usable: Bools, notes: list[str]
) -> tuple[Floats, Ints, Ints]:
    """Cut (neuron, frame) into (trial, neuron, frame). Also return each trial's onset and first frame."""
    elapsed = clock.elapsed(traces.shape[-1])
    duration = elapsed[-1] + 1 / clock.own_rate
    frames = round(min((window[1] - window[0]) * clock.frame_rate, 2 * duration * clock.own_rate))
    if frames < 2:
        raise InputError(
            f"`window` holds fewer than 2 frames at {clock.frame_rate:.4g} Hz.", "targets.window"
        )
    # Rounding to microframes first keeps onsets halfway between frames from going either way by chance.
    starts = np.round(np.nan_to_num(onsets.seconds) * clock.own_rate + window[0] * clock.frame_rate, 6)
    if clock.uneven_times is None:
        starts = np.floor(starts + 0.5)
        kept = keep_inside(
            (starts >= 0) & (starts + frames <= len(elapsed)), usable, onsets, window, duration, notes
        )
        check_values("The array of trials", (len(kept), len(traces), frames), key="targets.onsets")
        firsts = starts[kept].astype(int)
        return np.stack([traces[:, first : first + frames] for first in firsts]), kept, firsts
    # Each trial starts on a frame of its own, so that only jitter and dropped frames are interpolated.
    starts /= clock.own_rate
    nearest = elapsed[
        np.searchsorted(elapsed, starts - 0.5 / clock.own_rate, "right").clip(max=len(elapsed) - 1)
    ]
    starts = np.where(np.abs(nearest - starts) * clock.own_rate <= 0.5 + 1e-6, nearest, starts)
    check_values("The array of trials", (len(starts), len(traces), frames), key="targets.onsets")
    moments = starts[:, None] + np.arange(frames) / clock.own_rate
    covered = clock.covers(moments)
    inside = covered[:, 0] & covered[:, -1] & (covered.mean(axis=1) > 0.5)
    kept = keep_inside(inside, usable, onsets, window, duration, notes)
    notes.append(Note("The timestamps are uneven or have pauses: cut each trial by its own times.", "change"))
    firsts = np.round(starts[kept] * clock.own_rate).astype(int)
    return np.stack([clock.resampled(traces, moments[trial]) for trial in kept]), kept, firsts


def keep_inside(
    inside: Bools, usable: Bools, onsets: Onsets, window: Window, duration: float, notes: list[str]
) -> Ints:
    kept = np.flatnonzero(inside & usable)
    if not len(kept):
        raise InputError(
            f"No trial lies wholly in recorded time. The recording spans {duration:.4g} s, the onsets are "
            f"{listed((f'{onset:.4g}' for onset in onsets.seconds), 4)} s after its start, and the "
            f"window is [{window[0]:g}, {window[1]:g}]. Check `window` and `onset_unit`.",
            key="targets.onsets",
        )
    if len(kept) < usable.sum():
        notes.append(
            Note(
                f"Left out {usable.sum() - len(kept)} of {counted(len(usable), 'trial')}, not wholly inside "
                "the recording (keys: window, onset_unit).",
                "change",
            )
        )
    return kept


def blank_invalid(values: Floats, times: Floats, invalid: Floats, notes: list[str]) -> None:
    for start, stop in invalid:
        if np.any(during := (times >= start - ROUNDING) & (times < stop - ROUNDING)):
            values[..., during] = np.nan
            notes.append(
                Note(
                    f"Treated {start:.4g} to {stop:.4g} s as missing: it is marked invalid (key: "
                    "bad_trials).",
                    "change",
                )
            )


def _ask_for_window(onsets: Onsets) -> Window:
    spacings = np.diff(np.unique(onsets.seconds[np.isfinite(onsets.seconds)]))
    stop = float(f"{spacings.min():.3g}") if len(spacings) else 5.0
    raise Unsettled(
        f"`onsets` needs a `window`: the seconds around each onset to keep, such as `window: [0, {stop:g}]`.",
        "window",
        [0, stop],
    )


def _which_stretch(gap: str, clock: Clock, pauses: Floats) -> Unsettled:
    edges = np.concatenate([[0], pauses.ravel(), clock.elapsed(0)[-1:]]).reshape(-1, 2) + np.array(
        [0, 1 / clock.own_rate]
    )
    longest = sorted(np.round(edges, 4).tolist(), key=lambda stretch: round(stretch[0] - stretch[1], 2))
    return Unsettled(
        f"{gap}. To fit the longest stretch, write {advice('window', longest[0])}. To join them end to "
        f"end, write {advice('frame_rate', clock.frame_rate)}. To average them as trials, give `onsets`.",
        "window",
        longest[0],
        longest[1:3],
    )
