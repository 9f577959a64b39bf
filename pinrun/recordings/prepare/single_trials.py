"""This module averages single trials, pools them over files, and treats them in spite of what they lack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats, Ints
from pinrun.recordings.formats.limits import check_values

UNUSED = -1  # the condition of a trial that is left out, until the files' trials are pooled
NEURONS_AT_ONCE = 64  # bounds the memory of the copies that smoothing and deconvolution make


@dataclass(frozen=True)
class Trials:
    """The single trials behind a recording's averages, in the order in which they were recorded.

    `starts` is known if the trials were cut from one recording. Several sessions lie end to end.
    """

    rates: Floats  # trial, neuron, frame; NaN where not recorded
    conditions: Ints  # (trial,) the index of each trial's condition
    held_out: Bools  # (trial,)
    starts: Ints | None = None  # (trial,) each trial's first frame on the session's clock
    signals: Floats | None = None  # (trial, channel, frame), each trial's own, on the scale of the averages'
    choices: NDArray[np.str_] | None = None  # (trial,), empty if not known

    def only(self, which: Ints) -> "Trials":
        """Return the trials at these positions."""
        if np.array_equal(which, np.arange(len(self.rates))):
            return self
        return Trials(*(None if part is None else part[which] for part in vars(self).values()))  # type: ignore[arg-type]


def average(values: Floats, groups: Sequence[Ints]) -> Floats:
    """Average groups of trials into (group, neuron, frame), missing only where all of a group are."""
    if all(len(group) == 1 for group in groups):
        order = np.concatenate(groups)
        return values if np.array_equal(order, np.arange(len(values))) else values[order]
    sums = np.zeros((len(groups), *values.shape[1:]))
    counts = np.zeros(sums.shape, np.int32)
    for total, count, group in zip(sums, counts, groups, strict=True):
        for trial in group:  # one by one, as a copy of them all may not fit in memory
            known = ~np.isnan(values[trial])
            np.add(total, values[trial], out=total, where=known)
            count += known
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)


def neuron_means(values: Floats, fitted: Ints) -> Floats:
    """Return each neuron's mean over the fitted trials of (trial, neuron, frame), or NaN if it has none."""
    sums, counts = np.zeros((2, values.shape[1]))
    for trial in fitted:  # one by one, as a copy of them all may not fit in memory
        known = ~np.isnan(values[trial])
        sums += values[trial].sum(axis=1, dtype=np.float64, where=known)
        counts += known.sum(axis=1)
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def sessions_of(files: Sequence[Trials]) -> list[int]:
    """For each file, find the first file that has the same trials: the two were recorded together."""

    def together(one: Trials, other: Trials) -> bool:
        if len(one.rates) != len(other.rates):
            return False
        if one.starts is not None and other.starts is not None and np.ptp(one.starts - other.starts) > 2:
            return False
        alike = (one.conditions == other.conditions) & (one.held_out == other.held_out)
        return bool(np.all(alike | (one.conditions == UNUSED) | (other.conditions == UNUSED)))

    sessions: list[int] = []
    for index, file in enumerate(files):
        sessions.append(next((first for first in sessions if together(files[first], file)), index))
    return sessions


def pooled(files: Sequence[Trials]) -> Trials:
    """Put files of different neurons side by side, with NaN in the trials of the other sessions."""
    if len(files) == 1:
        return files[0]
    sessions, frames = sessions_of(files), min(file.rates.shape[-1] for file in files)
    firsts = sorted(set(sessions))
    rows = np.cumsum([0, *(len(files[first].rates) for first in firsts)])
    columns = np.cumsum([0, *(file.rates.shape[1] for file in files)])
    shape = (int(rows[-1]), int(columns[-1]), frames)
    check_values("The array of all files' single trials", shape, key="targets.path")
    rates = np.full(shape, np.nan, np.result_type(*(file.rates for file in files)))
    conditions, held_out = np.full(len(rates), UNUSED), np.zeros(len(rates), bool)
    for index, (file, session) in enumerate(zip(files, sessions, strict=True)):
        used = np.flatnonzero(file.conditions != UNUSED)
        own = rows[firsts.index(session)] + used
        rates[own, columns[index] : columns[index + 1]] = file.rates[used, :, :frames]
        conditions[own], held_out[own] = file.conditions[used], file.held_out[used]
    starts, signals = end_to_end([files[first].starts for first in firsts], frames), None
    if (known := files[0].signals) is not None:  # a session without its own has NaN
        signals = np.full((len(rates), known.shape[1], frames), np.nan)
        for row, own in zip(rows, (files[first].signals for first in firsts), strict=False):
            if own is not None and own.shape[1] == known.shape[1]:
                signals[row : row + len(own)] = own[..., :frames]
    choices = [own for first in firsts if (own := files[first].choices) is not None]
    return Trials(rates, conditions, held_out, starts, signals, np.concatenate(choices) if choices else None)


def end_to_end(sessions: Sequence[Ints | None], frames: int) -> Ints | None:
    """Put several sessions' starts on one clock, on which no two sessions' trials overlap."""
    joined: list[Ints] = []
    for starts in sessions:
        if starts is None:
            return None
        joined.append(starts - starts.min() + joined[-1].max() + frames if joined else starts)
    return np.concatenate(joined)


def treated(files: Sequence[Trials], neurons: Ints, treat: Callable[[Floats, Ints], Floats]) -> Trials:
    """Pool the used trials of some neurons, in single precision.

    `neurons` count through all files. `treat` gets (trial, neuron, frame), and these neurons' places in
    `neurons`.
    """
    parts, first = [], 0
    for file in files:
        trials, count, frames = file.rates.shape
        places = np.flatnonzero((neurons >= first) & (neurons < first + count))
        used = np.flatnonzero(file.conditions != UNUSED)[:, None]
        rates = np.full((trials, len(places), frames), np.nan, np.float32)
        for start in range(0, len(places), NEURONS_AT_ONCE):
            some = np.arange(start, min(start + NEURONS_AT_ONCE, len(places)))
            rates[used, some] = treat(file.rates[used, neurons[places[some]] - first], places[some])
        parts.append(replace(file, rates=rates))
        first += count
    whole = pooled(parts)
    return whole.only(np.flatnonzero(whole.conditions != UNUSED))


def where_recorded(values: Floats, change: Callable[[Floats], Floats]) -> Floats:
    """Apply a function of finite (trial, neuron, frame) to each neuron's recorded trials. NaN stays NaN."""
    missing = np.isnan(values)
    if not missing.any():
        return change(values)
    changed = np.full(values.shape, np.nan)
    patterns, pattern_of = np.unique(~missing.all(axis=2), axis=1, return_inverse=True)
    for index, recorded in enumerate(patterns.T):
        if recorded.any():
            part = np.ix_(recorded, pattern_of.ravel() == index)
            finite = values[part]
            fill_missing(finite)
            changed[part] = change(finite)
    changed[missing] = np.nan
    return changed


def fill_absent(values: Floats, recorded: Bools, conditions: Sequence[str]) -> None:
    """Give each trial that lacks a neuron its mean in that condition, or else in all of them, in place."""
    labels = np.unique(conditions, return_inverse=True)[1]
    for neuron in np.flatnonzero(~recorded.all(axis=0)):
        has = recorded[:, neuron]
        for label in np.unique(labels[~has]):
            alike = has & (labels == label)
            usual = values[alike if alike.any() else has, neuron].mean(axis=0)
            values[~has & (labels == label), neuron] = usual


def fill_missing(values: Floats) -> None:
    """Interpolate each trace's NaNs in place. Every trace must have a known value."""
    frames = np.arange(values.shape[-1])
    for index in np.argwhere(np.isnan(values).any(axis=-1)):
        trace = values[tuple(index)]
        missing = np.isnan(trace)
        trace[missing] = np.interp(frames[missing], frames[~missing], trace[~missing])
