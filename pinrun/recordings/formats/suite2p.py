"""This module reads suite2p's folder for each plane, or its `Fall.mat`, and says which ROIs are cells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.numpy_files import npy_node
from pinrun.recordings.formats.source import Source, reading
from pinrun.recordings.formats.tree import flatten
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.wording import counted, listed

TRACES = ("F", "Fneu", "spks", "F_chan2", "Fneu_chan2")
SETTINGS = ("settings", "ops")  # suite2p 1.x writes the first, and may leave an earlier run's second
NEUROPIL_KEYS = ("neucoeff", "extraction/neuropil_coefficient")  # likewise
FILES = (*TRACES, "iscell", "stat", *SETTINGS[::-1])
DEFAULT_NEUROPIL = 0.7
CORRECTED = "corrected"


def files_in(folder: Path) -> list[Path]:
    files = [plane / f"{name}.npy" for plane in _planes(folder) for name in FILES]
    return [file for file in files if file.is_file()]


def open_folder(folder: Path, neuropil: float | None) -> Source:
    planes = [_open_plane(plane) for plane in _planes(folder)]
    notes = [note for plane in planes for note in plane.notes]
    if len(planes) > 1:
        notes.append(f"Joined the ROIs of {listed(plane.path.name for plane in planes)}.")
        if planes[0].path.with_name("combined").is_dir():
            notes.append("If you chose cells in suite2p's combined view, give the `combined` folder instead.")
    return Source(folder, "suite2p", *_joined(planes, neuropil), notes=notes)


def recognise_matlab_export(source: Source, neuropil: float | None) -> Source:
    """Apply suite2p's conventions to a MATLAB file, if it is a `Fall.mat`."""
    if not {"F", "Fneu", "iscell"} <= set(source.variables):
        return source
    source = with_newer_curation(source)
    variables, preferred = _joined([source], neuropil)
    others = {name: v for name, v in source.variables.items() if name not in variables}
    return replace(source, format="suite2p (MATLAB)", variables=variables | others, preferred=preferred)


def _planes(folder: Path) -> list[Path]:
    """List the planes' folders. `combined` repeats their ROIs, so it is read only if they are gone."""
    for root in (folder, folder / "suite2p"):
        numbered = [plane for plane in root.glob("plane*") if re.fullmatch(r"plane\d+", plane.name)]
        numbered.sort(key=lambda plane: int(plane.name.removeprefix("plane")))
        for group in ([root], numbered, [root / "combined"]):
            planes = [plane for plane in group if any((plane / f"{name}.npy").is_file() for name in TRACES)]
            if planes:
                return planes
    raise InputError(
        f"{folder} is a folder without suite2p's F.npy (in it, in plane0 or in suite2p/plane0) and "
        "without a sorter's spike_times.npy. Give a data file, or one of those folders."
    )


def _open_plane(folder: Path) -> Source:
    plane = Source(folder, "suite2p", {})
    for name in FILES:
        file = folder / f"{name}.npy"
        try:
            plane.variables |= _read(file) if file.is_file() else {}
        except InputError:
            if name not in (*SETTINGS, "stat"):
                raise
            plane.notes.append(f"{file.name} could not be read, and was ignored.")
    for keys in (("fs",), ("tau",), NEUROPIL_KEYS):
        new, old = (_setting(plane, keys, [holder]) for holder in SETTINGS)
        if None not in (new, old) and new != old:
            plane.notes.append(
                f"settings.npy and ops.npy disagree on `{keys[0]}`: took {new:g} from the first, which "
                f"suite2p 1.x writes, and not {old:g}."
            )
    return plane


def _joined(planes: list[Source], neuropil: float | None) -> tuple[dict[str, Variable], list[str]]:
    """Stack the variables that all planes have, and name the one to use by default."""
    shared = [name for name in TRACES if all(name in plane.variables for plane in planes)]
    if not shared or any(len(plane.variables[name].shape) != 2 for plane in planes for name in shared):
        raise InputError(f"{planes[0].path} has no traces of ROIs × frames in every plane.")
    names = [CORRECTED, *shared] if {"F", "Fneu"} <= set(shared) else shared
    variables = {}
    for name in names:
        shapes = [plane.variables["F" if name == CORRECTED else name].shape for plane in planes]
        # Planes are scanned in turn, so a recording that stops mid-volume leaves the last a frame short.
        shape = (sum(rois for rois, _ in shapes), min((n for rois, n in shapes if rois), default=0))
        load = partial(_stacked, planes, name, shape[1], neuropil)
        variables[name] = Variable(shape, "number", load, partial(_hints, planes, name, shapes, neuropil))
    return variables, names[:1]


def _stacked(planes: list[Source], name: str, frames: int, neuropil: float | None) -> Floats:
    def traces(plane: Source) -> Floats:
        if name != CORRECTED:
            return plane.read(name)
        if plane.variables["F"].shape != plane.variables["Fneu"].shape:
            raise InputError(
                f"F and Fneu of {plane.path} differ in shape. Write `variable: F` to use F alone.",
                key="targets.variable",
            )
        return plane.read("F") - _coefficient(plane, neuropil) * plane.read("Fneu").astype(float)

    return np.concatenate([part[:, :frames] for part in map(traces, planes) if len(part)])


def _hints(planes: list[Source], name: str, shapes: list[tuple[int, ...]], neuropil: float | None) -> Hints:
    counts = [shape[0] for shape in shapes]
    prefixes = [f"{plane.path.name}/" if len(planes) > 1 else "" for plane in planes]
    notes: list[str] = []
    if name == CORRECTED:
        note = f"Used F - {_coefficient(planes[0], neuropil):g} × Fneu (keys: neuropil, variable)."
        notes.append(Note(note, "change"))
    if len({shape[1] for shape in shapes}) > 1:
        note = f"The planes have {listed(shape[1] for shape in shapes)} frames: cut to the shortest."
        notes.append(Note(note, "change"))
    if any("iscell" not in plane.variables for plane in planes):
        notes.append("Without iscell.npy, every ROI of a plane counts as a cell.")
    accepted = np.concatenate([cells(plane, n, notes) for plane, n in zip(planes, counts, strict=True)])
    return Hints(
        axes=("neuron", "frame"),
        frame_rate=next(filter(None, (_setting(plane, ("fs",)) for plane in planes)), None),
        rate_origin="suite2p's `fs`",
        names=tuple(f"{p}{roi}" for p, n in zip(prefixes, counts, strict=True) for roi in range(n)),
        accepted=accepted,
        calcium=name != "spks",
        decay=_setting(planes[0], ("tau",)),
        neuropil_subtracted=name == CORRECTED,
        notes=tuple(notes),
    )


def _coefficient(plane: Source, given: float | None) -> float:
    stored = _setting(plane, NEUROPIL_KEYS)
    return next(value for value in (given, stored, DEFAULT_NEUROPIL) if value is not None)


def _setting(plane: Source, keys: tuple[str, ...], holders: Sequence[str] = SETTINGS) -> float | None:
    for key in (f"{holder}/{key}" for holder in holders for key in keys):
        variable = plane.variables.get(key)
        if variable and variable.size == 1 and variable.kind == "number":
            value = float(plane.numbers(key, "path")[0])
            return value if 0 <= value < np.inf else None
    return None


def _read(file: Path, first_index: int = 0) -> dict[str, Variable]:
    """Open one of a plane's files. Of `stat.npy`, only the fields that tell of merges are read."""
    with reading(file, "a NumPy array"):
        return flatten(
            {file.stem: npy_node(file, ("inmerge", "imerge") * (file.stem == "stat"))}, first_index
        )


def with_newer_curation(export: Source) -> Source:
    """Prefer `iscell.npy`, which suite2p saves at each change, to `Fall.mat`, which it saves when asked."""
    files = {file.name: file for file in curation_beside(export.path)}
    if "iscell.npy" not in files:
        return export
    newer = _read(files["iscell.npy"])
    curated, rois = replace(export, variables=export.variables | newer), export.variables["F"].shape[0]
    if curated.variables["iscell"].shape[0] != rois:
        note = (
            f"{export.path.name} has {counted(rois, 'ROI')}, but iscell.npy beside it has "
            f"{curated.variables['iscell'].shape[0]}, so it may be out of date. Give the folder to be sure."
        )
        return replace(export, notes=[*export.notes, note])
    if "stat.npy" in files:
        with suppress(InputError):  # the export has its own
            curated.variables |= _read(files["stat.npy"], export.first_index)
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
            "suite2p. Save them again."
        )
    return flags.reshape(rois, -1)[:, 0] > 0


def _merged_away(plane: Source, flags: Bools) -> Bools:
    """Mark the parts of merged ROIs. A merge is a new ROI, and each part's `inmerge` gives its row."""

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
            merged_again = [other for other in merges if other < merge and merges[other] < parts]
            into[merged_again] = merge
    return (into > 0) & (into != np.arange(len(flags))) & flags & flags[into]


def curation_beside(path: Path) -> list[Path]:
    """List the files beside a `Fall.mat` that may hold a newer curation than it does."""
    files = [path.with_name(name) for name in ("iscell.npy", "stat.npy")] if path.suffix == ".mat" else []
    return [file for file in files if file.is_file()]
