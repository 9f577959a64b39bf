"""This module cuts out what is fitted: a window of a recording, or a window around each usable onset."""

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.questions import Unsettled, advice
from pinrun.recordings.layout.clock import LONGEST_BRIDGED, Clock
from pinrun.recordings.layout.events import Onsets
from pinrun.recordings.timeline import Timeline, frames_at, nearest_frame
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

Window = tuple[float, float]
ABORTED = 0.5  # of the median trial's length
MOST_IN_PAUSES = 0.25
ROUNDING = 1e-6  # s


def uncut(
    values: Floats, clock: Clock, what: str, targets: RecordingTargets, notes: list[str], invalid: Floats
) -> tuple[Floats, Timeline]:
    """Return the `window` of (…, frame), or all of it, on an even grid, with its timeline."""
    recorded, window = values.shape[-1], targets.window
    timeline = clock.timeline(recorded)
    if window and abs(timeline.origin) * timeline.frame_rate > 1:
        on_either_clock = timeline.origin <= window[0] < timeline.times[-1]
        notes.append(
            Note(
                timeline.on_own_clock("`window`", *window, "frame"), "guess" if on_either_clock else "reading"
            )
        )
    taken = np.append(~np.isnan(values).all(axis=(0, 1)), False)
    blank_invalid(values, clock.elapsed(recorded), invalid, notes)
    if clock.uneven_times is None:
        if len(values) == 1 and window is None and taken.any():
            edges = np.flatnonzero(np.diff(taken, prepend=False)).reshape(-1, 2)
            query_gaps(edges / clock.frame_rate, 1 / clock.frame_rate, what, "in all its traces", notes)
        frames = frames_in(window, recorded, clock.frame_rate, notes)
        return values[..., frames], timeline[frames]
    elapsed, period = clock.elapsed(recorded), 1 / clock.own_rate
    stretches = np.r_[0, clock.pauses().ravel(), elapsed[-1]].reshape(-1, 2) + np.array([0, period])
    try:
        if window is None:
            joining = f"To join them end to end, write {advice('frame_rate', clock.frame_rate)}. "
            query_gaps(stretches, period, what, "in its timestamps", notes, joining)
    except Unsettled:
        if targets.frame_rate is None:
            raise
        note = f"{what} has gaps in its timestamps. Joined the stretches end to end (keys: window, onsets)."
        notes.append(Note(note, "change"))
        return values, timeline
    frames = frames_in(window, round(elapsed[-1] / period) + 1, clock.frame_rate, notes)
    check_values("With its gaps filled, the recording", (*values.shape[:-1], frames.stop - frames.start))
    notes.append(
        Note(f"The timestamps are uneven: resampled the frames to {clock.frame_rate:.6g} Hz.", "change")
    )
    moments = np.arange(frames.start, frames.stop) / clock.own_rate
    return clock.resampled(values, moments), Timeline(clock.start + moments, clock.frame_rate)


def query_gaps(
    stretches: Floats, period: float, what: str, where: str, notes: list[str], otherwise: str = ""
) -> None:
    """Note the gaps between (stretch, 2) in seconds. If they take much of the time, ask which to fit.

    A gap is reported from the last frame before it to the first after it.
    """
    gaps = stretches[1:, 0] - stretches[:-1, 1]
    long = gaps > LONGEST_BRIDGED * period
    if not long.any():
        return
    problem = (
        f"{what} has {counted(int(long.sum()), 'gap')} {where}: the longest lasts "
        f"{gaps.max() + period:.4g} s, "
        f"from {stretches[gaps.argmax(), 1] - period:.4g} s after the first frame"
    )
    if gaps[long].sum() <= MOST_IN_PAUSES * stretches[-1, 1]:
        notes.append(f"{problem} (keys: window, onsets).")
        return
    longest = sorted(np.round(stretches, 4).tolist(), key=lambda stretch: round(stretch[0] - stretch[1], 2))
    raise Unsettled(
        f"{problem}. To fit the longest stretch, write {advice('window', longest[0])}. {otherwise}"
        "To average the stretches as trials, give `onsets`.",
        "window",
        longest[0],
        longest[1:3],
    )


def frames_in(window: Window | None, frames: int, frame_rate: float, notes: list[str]) -> slice:
    """Return the frames of a window that counts from the first of a recording with so many."""
    if window is None:
        return slice(0, frames)
    if window[0] < 0:
        raise InputError(
            "`window` counts from the first frame, so it cannot start before 0 without onsets.",
            "targets.window",
        )
    duration = frames / frame_rate
    first, last = (nearest_frame(min(edge, duration), frame_rate) for edge in window)
    if last - first < 2:
        raise InputError(
            f"`window: [{window[0]:g}, {window[1]:g}]` holds fewer than 2 frames of a recording that lasts "
            f"{duration:.4g} s at {frame_rate:.4g} Hz. Widen or move it.",
            key="targets.window",
        )
    if window[1] > duration + 1 / frame_rate:
        notes.append(Note(f"The recording ends at {duration:.4g} s, before the window does.", "change"))
    return slice(first, last)


def usable_trials(
    onsets: Onsets, invalid: Floats, targets: RecordingTargets, notes: list[str]
) -> tuple[Window, Bools]:
    """Return the window around each onset, and the trials that were neither aborted nor marked invalid."""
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
            note = (
                f"Cut trials to the shortest, {window[1]:.4g} s; the median is {usual:.4g} s (key: window)."
            )
            notes.append(Note(note, "change" if window[1] < 0.99 * np.nanmax(durations) else "reading"))
        elif early := int(np.sum(short & (durations < window[1]))):
            notes.append(f"Kept {counted(early, 'very short trial')}, though the window runs past the end.")
    window = window or _ask_for_window(onsets)
    begins, ends = onsets.seconds + window[0], onsets.seconds + window[1]
    for start, stop in invalid:
        overlap = (begins < stop - ROUNDING) & (ends > start + ROUNDING)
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
    """Cut a window around each onset. Also return the onsets that were kept, and their first frames.

    `traces` (trial, neuron, frame) are one recording, or else have a trial for each onset.
    """
    count = traces.shape[1]
    traces = np.broadcast_to(traces, (len(onsets.seconds), *traces.shape[1:]))
    elapsed = clock.elapsed(traces.shape[-1])
    duration = elapsed[-1] + 1 / clock.own_rate
    longest = 2 * duration * clock.own_rate / clock.frame_rate
    frames = nearest_frame(min(window[1] - window[0], longest), clock.frame_rate)
    if frames < 2:
        raise InputError(
            f"`window` holds fewer than 2 frames at {clock.frame_rate:.4g} Hz.", "targets.window"
        )
    even = clock.uneven_times is None
    starts = frames_at(
        np.nan_to_num(onsets.seconds), clock.own_rate, window[0] * clock.frame_rate, nearest=even
    )
    if even:
        kept = keep_inside(
            (starts >= 0) & (starts + frames <= len(elapsed)), usable, onsets, window, duration, notes
        )
        check_values("The array of trials", (len(kept), count, frames), key="targets.onsets")
        firsts = starts.astype(int)
        return np.stack([traces[trial, :, firsts[trial] :][:, :frames] for trial in kept]), kept, firsts[kept]
    # Each trial starts on a frame of its own, so that only jitter and dropped frames are interpolated.
    starts /= clock.own_rate
    nearest = elapsed[
        np.searchsorted(elapsed, starts - 0.5 / clock.own_rate, "right").clip(max=len(elapsed) - 1)
    ]
    starts = np.where(np.abs(nearest - starts) * clock.own_rate <= 0.5 + 1e-6, nearest, starts)
    check_values("The array of trials", (len(starts), count, frames), key="targets.onsets")
    moments = starts[:, None] + np.arange(frames) / clock.own_rate
    covered = clock.covers(moments)
    inside = covered[:, 0] & covered[:, -1] & (covered.mean(axis=1) > 0.5)
    kept = keep_inside(inside, usable, onsets, window, duration, notes)
    notes.append(Note("The timestamps are uneven or have pauses: cut each trial by its own times.", "change"))
    firsts = np.round(starts[kept] * clock.own_rate).astype(int)
    return np.stack([clock.resampled(traces[trial], moments[trial]) for trial in kept]), kept, firsts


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
        lost = f"{usable.sum() - len(kept)} of {counted(len(usable), 'trial')}"
        note = f"Left out {lost}, not wholly inside the recording (keys: window, onset_unit)."
        notes.append(Note(note, "change"))
    return kept


def blank_invalid(values: Floats, times: Floats, invalid: Floats, notes: list[str]) -> None:
    for start, stop in invalid:
        if np.any(during := (times >= start - ROUNDING) & (times < stop - ROUNDING)):
            values[..., during] = np.nan
            note = f"Treated {start:.4g} to {stop:.4g} s as missing: it is marked invalid (key: bad_trials)."
            notes.append(Note(note, "change"))


def _ask_for_window(onsets: Onsets) -> Window:
    spacings = np.diff(np.unique(onsets.seconds[np.isfinite(onsets.seconds)]))
    stop = float(f"{spacings.min():.3g}") if len(spacings) else 5.0
    raise Unsettled(
        f"`onsets` needs a `window`: the seconds around each onset to keep, such as `window: [0, {stop:g}]`.",
        "window",
        [0, stop],
    )
