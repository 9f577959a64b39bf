"""Whether spikes are timed through the session or within each trial, whatever their layout suggests."""

from dataclasses import replace

import numpy as np

from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.spikes import Spikes
from pinrun.recordings.layout.events import trial_starts
from pinrun.recordings.layout.spikes.signs import MOST_FALLING
from pinrun.wording import counted, listed

FAR = 0.5  # of the time that the spikes span: a smaller step back is only disorder
NOTED = 0.05  # likewise: a step back that is worth a note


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
    table = np.empty((0, 2))
    if (starts := trial_starts(source)) and (stops := starts.replace("start_", "stop_")) in source.variables:
        table = np.column_stack([source.numbers(edge, "path") for edge in (starts, stops)])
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
            "If they are only out of order, sort them.",
            key="targets.path",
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
