"""Which of a suite2p plane's ROIs are cells, after curation and merging."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.companions import curation_beside
from pinrun.recordings.formats.numpy_files import npy_node
from pinrun.recordings.formats.source import Source, reading
from pinrun.recordings.formats.tree import flatten
from pinrun.recordings.formats.variable import Variable
from pinrun.wording import counted, listed


def read_merges(file: Path, first_index: int = 0) -> dict[str, Variable]:
    """Of `stat.npy`, only what tells of merges."""
    with reading(file, "a NumPy array"):
        return flatten({"stat": npy_node(file, ("inmerge", "imerge"))}, first_index)


def with_newer_curation(export: Source) -> Source:
    """suite2p saves each change to `iscell.npy` at once, but to `Fall.mat` only when asked."""
    files = {file.name: file for file in curation_beside(export.path)}
    if "iscell.npy" not in files:
        return export
    with reading(files["iscell.npy"], "a NumPy array"):
        newer = flatten({"iscell": npy_node(files["iscell.npy"])})
    curated, rois = replace(export, variables=export.variables | newer), export.variables["F"].shape[0]
    if curated.variables["iscell"].shape[0] != rois:
        note = (
            f"{export.path.name} has {counted(rois, 'ROI')}, but iscell.npy beside it has "
            f"{curated.variables['iscell'].shape[0]}, so it may be out of date. Give the folder to be sure."
        )
        return replace(export, notes=[*export.notes, note])
    if "stat.npy" in files:
        with suppress(InputError):  # the export has its own
            curated.variables |= read_merges(files["stat.npy"], export.first_index)
    before, after = _flags(export, rois), _flags(curated, rois)
    note = (
        f"{export.path.name} marks {before.sum()} cells, but iscell.npy beside it disagrees and marks "
        f"{after.sum()}: followed iscell.npy, which suite2p keeps up to date."
    )
    return replace(curated, notes=[*export.notes, note]) if np.any(before != after) else curated


def cells(plane: Source, rois: int, notes: list[str]) -> Bools:
    flags = _flags(plane, rois)
    merged = _merged_away(plane, flags)
    if merged.any():
        which = listed(np.flatnonzero(merged))
        notes.append(
            Note(f"Left out the ROIs of {plane.path.name} that were merged into another: {which}.", "change")
        )
    return flags & ~merged


def _flags(plane: Source, rois: int) -> Bools:
    if "iscell" not in plane.variables or not rois:
        return np.ones(rois, bool)
    flags = plane.read("iscell")
    if len(flags) != rois:
        raise InputError(
            f"iscell of {plane.path} has {len(flags)} rows for {rois} ROIs: they come from different runs of "
            "suite2p. Save them again.",
            key="targets.path",
        )
    return flags.reshape(rois, -1)[:, 0] > 0


def _merged_away(plane: Source, flags: Bools) -> Bools:
    """A merge is appended as a new ROI. Its parts stay, and `inmerge` gives the row of their last merge."""

    def field(roi: int, name: str) -> list[int]:
        variable = plane.variables.get(f"stat/{roi + plane.first_index}/{name}")
        values = np.ravel(variable.load()) if variable and variable.kind == "number" else np.empty(0)
        return [int(value) for value in values if 0 <= value < len(flags)]

    marks = np.array([max(field(roi, "inmerge"), default=0) for roi in range(len(flags))], int)
    merges = {roi: set(own) for roi in range(len(flags)) if (own := field(roi, "imerge"))}
    into, marked = marks.copy(), np.flatnonzero(marks)
    for merge, parts in merges.items():
        # An ROI that is drawn later goes first. It moves all rows down, but not the numbers in `stat`.
        shifts = merge - marks[marked]
        fitting = shifts[(shifts >= 0) & np.isin(marked - shifts, list(parts))]
        if len(fitting):
            into[marked[shifts == np.bincount(fitting).argmax()]] = merge
            into[[other for other in merges if other < merge and merges[other] < parts]] = (
                merge  # merged again
            )
    return (into > 0) & (into != np.arange(len(flags))) & flags & flags[into]
