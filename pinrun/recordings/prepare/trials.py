"""Cutting a recording into trials, grouping them by condition, holding some out and averaging."""

import re

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.formats.limits import MAX_CONDITIONS, check_values
from pinrun.recordings.formats.source import Unsettled
from pinrun.recordings.layout.events import Onsets
from pinrun.wording import counted, listed

Window = tuple[float, float]


def crop(values: Floats, frame_rate: float, window: Window, notes: list[str]) -> Floats:
    duration = values.shape[-1] / frame_rate
    first, last = (round(min(edge, duration) * frame_rate) for edge in window)
    if last - first < 2:
        raise InputError(
            f"`window: [{window[0]:g}, {window[1]:g}]` holds fewer than 2 frames of a recording that lasts "
            f"{duration:.4g} s at {frame_rate:.4g} Hz. Widen or move it.",
            key="targets.window",
        )
    if window[1] > duration + 1 / frame_rate:
        notes.append(f"The recording ends at {duration:.4g} s, before the window does.")
    return values[..., first:last]


def cut(
    traces: Floats, frame_rate: float, onsets: Onsets, window: Window | None, notes: list[str]
) -> tuple[Floats, Ints]:
    """(trial, neuron, frame) from (neuron, frame), and which onsets' trials lie inside the recording."""
    window = window or _default_window(onsets, notes)
    duration = traces.shape[-1] / frame_rate
    frames = round(min(window[1] - window[0], 2 * duration) * frame_rate)
    if frames < 2:
        raise InputError(f"`window` holds fewer than 2 frames at {frame_rate:.4g} Hz.", key="targets.window")
    # Rounding to microframes first keeps onsets halfway between frames from going either way by chance.
    starts = np.floor(np.round((onsets.seconds + window[0]) * frame_rate, 6) + 0.5)
    inside = np.flatnonzero((starts >= 0) & (starts + frames <= traces.shape[-1]))
    if not len(inside):
        raise InputError(
            f"No trial lies inside the recording, which lasts {duration:.4g} s: the onsets are "
            f"{listed((f'{onset:.4g}' for onset in onsets.seconds), 4)} s after its first frame, and the "
            f"window is [{window[0]:g}, {window[1]:g}]. Check `window` and `onset_unit`.",
            key="targets.onsets",
        )
    if len(inside) < len(starts):
        notes.append(
            f"Left out {len(starts) - len(inside)} of {counted(len(starts), 'trial')}, not wholly inside "
            "the recording (keys: window, onset_unit)."
        )
    check_values("The array of trials", (len(inside), len(traces), frames), key="targets.onsets")
    return np.stack([traces[:, start : start + frames] for start in starts[inside].astype(int)]), inside


def group_trials(
    labels: tuple[str, ...], wanted: tuple[str, ...] | None, notes: list[str], *, sort: bool
) -> dict[str, Ints]:
    """Each condition's trials, in the order in which the conditions will be stored."""
    found = [label for label in dict.fromkeys(labels) if label]
    if sort:
        found.sort(key=_numbers_first)
    if not found:
        raise InputError("Every trial's label is empty. Write `labels: none`.", key="targets.labels")
    if "" in labels:
        notes.append(f"Left out {counted(labels.count(''), 'trial')} without a label.")
    names = wanted or tuple(found)
    if len(names) > MAX_CONDITIONS:
        raise InputError(
            f"There are {len(names)} conditions, beyond the limit of {MAX_CONDITIONS}. Check `labels` and "
            "`axes`, or list those to keep under `conditions`.",
            key="targets.conditions",
        )
    if len(names) == len(found) and not set(names) & set(found):
        pairs = dict(zip(names, found, strict=True))
        notes.append(f"Named the conditions: {listed(f'{old} is {new}' for new, old in pairs.items())}.")
    else:
        pairs = {name: name for name in names}
    for label in set(pairs.values()) - set(found):
        raise InputError(
            f"The recording has no condition '{label}'. {did_you_mean(label, found)} "
            f"To rename them, give {counted(len(found), 'new name')}.",
            key="targets.conditions",
        )
    return {name: np.flatnonzero(np.array(labels) == label) for name, label in pairs.items()}


def hold_out(groups: dict[str, Ints], share: float, seed: int) -> tuple[list[Ints], list[Ints]]:
    """Each condition's trials to fit and to hold out: at least one of each."""
    random = np.random.default_rng(seed)
    fitted, held = [], []
    for name, trials in groups.items():
        if len(trials) < 2:
            raise InputError(
                f"`hold_out` needs at least 2 trials of each condition, but '{name}' has 1. Give single "
                "trials (see `axes` and `onsets`), or remove the key.",
                key="targets.hold_out",
            )
        count = min(max(round(share * len(trials)), 1), len(trials) - 1)
        shuffled = random.permutation(trials)
        held.append(np.sort(shuffled[:count]))
        fitted.append(np.sort(shuffled[count:]))
    return fitted, held


def average(values: Floats, groups: list[Ints]) -> Floats:
    """(condition, neuron, frame), missing only where all of a condition's trials are."""
    sums = np.zeros((len(groups), *values.shape[1:]))
    counts = np.zeros(sums.shape, np.int32)
    for total, count, group in zip(sums, counts, groups, strict=True):
        for trial in group:  # one by one, as a copy of them all may not fit in memory
            known = ~np.isnan(values[trial])
            np.add(total, values[trial], out=total, where=known)
            count += known
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)


def _default_window(onsets: Onsets, notes: list[str]) -> Window:
    if onsets.shortest_trial:
        notes.append(f"Cut each trial to the shortest one, {onsets.shortest_trial:.4g} s (key: window).")
        return 0.0, onsets.shortest_trial
    spacings = np.diff(np.unique(onsets.seconds[np.isfinite(onsets.seconds)]))
    stop = float(f"{spacings.min():.3g}") if len(spacings) else 5.0
    raise Unsettled(
        f"`onsets` needs a `window`: the seconds around each onset to keep, such as `window: [0, {stop:g}]`.",
        "window",
        [0, stop],
    )


def _numbers_first(label: str) -> tuple[float, str]:
    return float(label) if re.fullmatch(r"-?\d+(\.\d+)?", label) else np.inf, label
