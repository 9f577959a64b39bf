"""This module finds the unit of spike times, and whether they run through the session or within trials."""

from dataclasses import replace

import numpy as np

from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.questions import Unsettled, question
from pinrun.recordings.formats.source import Source, folder
from pinrun.recordings.formats.spikes import Spikes
from pinrun.recordings.formats.vocabulary import RATE_NAMES, SECONDS_PER_UNIT, mentions, seconds_per_unit
from pinrun.recordings.layout.events import trial_starts
from pinrun.recordings.layout.spikes.lists import MOST_FALLING, MOST_STEPS, own_name
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

USUAL_SAMPLE_RATE = 30_000
FIRING = (0.2, 200.0)  # Hz; a mean rate per unit outside this casts doubt on the unit of time
LONGEST_TRIAL = 100.0  # s
MANY_SPIKES = 100
FAR = 0.5  # of the time that the spikes span: a smaller step back is only disorder
NOTED = 0.05  # likewise: a step back that is worth a note


def ticks_per_second(
    source: Source, name: str, spikes: Spikes, span: float, targets: RecordingTargets, notes: list[str]
) -> float:
    """Find the unit of spike times, whose `span` from the first to the last is in the file's unit."""
    if targets.sample_rate or targets.time_unit:
        return targets.sample_rate or 1 / SECONDS_PER_UNIT[targets.time_unit or "seconds"]
    if spikes.ticks_per_second and (spikes.in_samples or not _too_sparse_for_seconds(spikes, span)):
        if spikes.in_samples:
            notes.append(
                f"The sample rate, {spikes.ticks_per_second:g} Hz, comes from params.py (key: sample_rate)."
            )
        return spikes.ticks_per_second
    short = own_name(source, name)
    if unit := seconds_per_unit(short):
        return 1 / unit
    whole = bool(np.all(np.nan_to_num(spikes.times[:MOST_STEPS]) % 1 == 0))
    per_tick = len(spikes.times) / (len(spikes.names) * spikes.trial_count * (span or 1))
    what = f"The spike times of {source.path.name}"
    if whole and (stated := _stated_rate(source, name)):
        notes.append(
            f"Read the spike times as samples at the {stated[1]:g} Hz of '{stated[0]}' (key: sample_rate)."
        )
        return stated[1]
    if whole and (spikes.in_samples or mentions(short, "samples?") or 1000 * per_tick < 2 * FIRING[0]):
        raise Unsettled(
            f"{what} count samples, but it does not give the sample rate. Add it in Hz, such as "
            f"`sample_rate: {USUAL_SAMPLE_RATE}`.",
            "sample_rate",
            USUAL_SAMPLE_RATE,
        )
    if not whole and per_tick >= FIRING[0]:
        notes.append("Read the spike times as seconds (key: time_unit).")
        return 1.0
    rates = f"a unit fires at {per_tick:.2g} Hz if they are seconds, and at {1000 * per_tick:.3g} Hz if ms"
    if not whole and spikes.trials is not None and span > LONGEST_TRIAL and 1000 * per_tick <= FIRING[1]:
        notes.append(f"Read the spike times as ms, since trials last {span:.0f} (key: time_unit).")
        return 1000.0
    answers = ["ms", "seconds"] if whole or per_tick < 0.05 else ["seconds", "ms"]
    afterword = "If they count samples, give `sample_rate` instead." if whole else ""
    raise question(f"{what} have no stated unit: {rates}.", "time_unit", answers, afterword)


def _too_sparse_for_seconds(spikes: Spikes, span: float) -> bool:
    """Say whether to doubt a format that prescribes seconds. Pauses lower the mean rate, not the median."""
    if not MANY_SPIKES <= len(spikes.times) < FIRING[0] * len(spikes.names) * span:
        return False
    times, units = spikes.times[:MOST_STEPS].astype(float), spikes.units[:MOST_STEPS]
    return bool(np.median(np.abs(np.diff(times[np.lexsort((times, units))]))) > 1 / FIRING[0])


def time_range(source: Source, spikes: Spikes) -> tuple[float, float]:
    """Return the first spike and the last, or else the trials' limits, in the file's unit."""
    times = spikes.times
    first, last = (np.fmin.reduce(times), np.fmax.reduce(times)) if len(times) else (np.nan, np.nan)
    if not np.isfinite([first, last]).all():
        raise InputError(
            f"{source.path.name} has no spikes, or spikes at infinite times.", key="targets.path"
        )
    if spikes.spans is not None:
        first, last = spikes.spans.min(), spikes.spans.max()
    return float(first), float(last)


def _stated_rate(source: Source, name: str) -> tuple[str, float] | None:
    for other in source.vectors_named(f"{RATE_NAMES}|sr|time_?stamps_?per_?second", near=name):
        variable = source.variables[other]
        if (variable.size, variable.kind) == (1, "number"):
            rate = float(source.numbers(other, "path")[0])
            if 1000 <= rate < np.inf:
                return other, rate
    return None


def on_true_clock(source: Source, spikes: Spikes) -> Spikes:
    """Drop the trials of spikes whose times run on, and find the trials of spikes whose times restart."""
    if spikes.trials is None:
        return _with_restarts(source, spikes)
    first, last = np.full(spikes.trial_count, np.nan), np.full(spikes.trial_count, np.nan)
    np.fmin.at(first, spikes.trials, spikes.times.astype(float))
    np.fmax.at(last, spikes.trials, spikes.times.astype(float))
    lasting = last > first
    if lasting.sum() < 2 or np.nansum(last - first) >= 1.2 * (np.nanmax(last) - np.nanmin(first)):
        return spikes
    notes = (*spikes.notes, "The times run on from trial to trial, so only `onsets` can cut them.")
    return replace(spikes, trials=None, trial_count=1, spans=None, notes=notes)


def _with_restarts(source: Source, spikes: Spikes) -> Spikes:
    """Number the runs of each unit's times as trials. Runs that differ between units cannot be matched."""
    if not len(spikes.times):
        return spikes
    last = float(np.fmax.reduce(spikes.times))
    span = last - float(np.fmin.reduce(spikes.times))
    table = source.intervals(folder(trial_starts(source) or ""))
    # Spikes that span about one of the table's trials, and end before most begin, are not on its clock.
    late = len(table) > 1 and np.mean(table[:, 0] > last) >= 0.5
    outlasted = late and 0.3 < span / np.nanmax(np.diff(table)) < 2
    if not (outlasted or _may_restart(spikes, span)):
        return spikes
    order = np.argsort(spikes.units, kind="stable")
    units, steps = spikes.units[order], np.diff(spikes.times[order].astype(float), prepend=0)
    falls = (steps < 0) & (np.diff(units, prepend=-1) == 0)
    per_unit = np.bincount(units[falls], minlength=len(spikes.names))
    active = per_unit[np.unique(units)]
    regular = np.median(active) >= 2 and falls.mean() < MOST_FALLING and np.median(-steps[falls]) > FAR * span
    if not (outlasted or regular):
        if not falls.any() or falls.mean() >= MOST_FALLING:  # the list is merely in no order
            return spikes
        names = listed(spikes.names[unit] for unit in np.flatnonzero(per_unit))
        note = f"The spike times of these units start again, and were taken as merely out of order: {names}."
        return replace(spikes, notes=(*spikes.notes, Note(note, "change")))
    count = int(active.max()) + 1
    if np.ptp(active) or len(table) not in (0, count):
        raise InputError(
            f"The spike times of {source.path.name} start again in each trial, but it does not say to which "
            "trial each spike belongs. Add each trial's start to its times, or save a `trial` beside them. "
            "If they are only out of order, sort them."
        )
    trials = np.empty(len(order), np.int32)
    trials[order] = np.cumsum(falls) - (np.cumsum(per_unit) - per_unit)[units]
    note = f"Every unit's times start again alike, so took them as timed within {counted(count, 'trial')}."
    return replace(spikes, trials=trials, trial_count=count, observed=None, notes=(*spikes.notes, note))


def _may_restart(spikes: Spikes, span: float) -> bool:
    """Return whether the times ever fall far within one unit's train. This spares most lists a sort."""
    times, units = spikes.times, spikes.units
    before = np.flatnonzero(times[1:] < times[:-1])
    before = before[times[before] - times[before + 1] > NOTED * span]
    if np.all(units[1:] >= units[:-1]):
        before = before[units[before] == units[before + 1]]
    return len(before) > 0
