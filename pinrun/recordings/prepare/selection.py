"""Choosing neurons by their activity, and saying what became of each region."""

from collections import Counter

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed


def mask_by_activity(
    values: Floats, mean_rates: Floats, targets: RecordingTargets, notes: list[str]
) -> Bools:
    """The neurons of (condition, neuron, frame) that pass `min_peak`, `min_rate` and `most_active`."""
    peaks = np.nanmax(values, axis=(0, 2))
    keep = np.ones(len(peaks), bool) if targets.min_peak is None else peaks >= targets.min_peak
    if not keep.any():
        raise InputError(
            f"No neuron reaches `min_peak: {targets.min_peak:g}`; the highest peak is {peaks.max():.4g}.",
            key="targets.min_peak",
        )
    if targets.min_rate is not None and not (keep := keep & (mean_rates >= targets.min_rate)).any():
        problem = (
            f"No neuron reaches `min_rate: {targets.min_rate:g}`; the highest mean is {mean_rates.max():.4g}."
        )
        raise InputError(problem, "targets.min_rate")
    if targets.most_active:
        by_variation = np.argsort(-np.where(keep, np.nanstd(values, axis=(0, 2)), -1), kind="stable")
        keep[by_variation[targets.most_active :]] = False
    if not keep.all():
        notes.append(Note(f"Kept the {keep.sum()} most active of {counted(len(keep), 'neuron')}.", "change"))
    return keep


def region_notes(before: tuple[str, ...], after: tuple[str, ...], targets: RecordingTargets) -> list[str]:
    had, has = Counter(before), Counter(after)
    if had == has or len(had) < 2:
        return []
    notes = [
        f"Neurons kept by region: {listed((f'{has[name]} of {had[name]} in {name}' for name in had), 30)}."
    ]
    if lost := [name for name in had if not has[name]]:
        note = f"Warning: no neuron is left of the region{'s' if len(lost) > 1 else ''} {listed(lost)}."
        if targets.most_active or targets.min_peak is not None:
            note += " `most_active` and `min_peak` compare all regions in the files' own units."
        notes.append(Note(note, "change"))
    return notes
