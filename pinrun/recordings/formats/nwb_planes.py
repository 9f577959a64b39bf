"""NWB series that belong together: the planes of one volume, and fluorescence with its neuropil."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.wording import listed

TIME_FIRST = ("frame", "neuron")


def corrected(source: Source, raw: str, neuropil: str, coefficient: float) -> Variable:
    def load() -> Floats:
        return source.read(raw) - coefficient * source.read(neuropil).astype(float)

    def hints() -> Hints:
        own = source.hints(raw)
        note = Note(f"Used '{raw}' - {coefficient:g} × '{neuropil}' (keys: neuropil, variable).", "change")
        return replace(own, neuropil_subtracted=True, notes=(*own.notes, note))

    return Variable(source.variables[raw].shape, "number", load, cache(hints))


def joined(source: Source, names: list[str], labels: list[str]) -> Variable | None:
    """The series' ROIs side by side, if they were recorded together."""
    each = [source.hints(name) for name in names]
    if any(hints.axes not in (TIME_FIRST, TIME_FIRST[::-1]) for hints in each):
        return None
    flipped = [hints.axes != TIME_FIRST for hints in each]
    shapes = [source.variables[n].shape[:: -1 if flip else 1] for n, flip in zip(names, flipped, strict=True)]
    frames = min(shape[0] for shape in shapes)
    # Planes are scanned in turn, so they start within a frame and may end a frame apart.
    if max(shape[0] for shape in shapes) > frames + 1 or not _simultaneous(each, frames):
        return None

    def load() -> Floats:
        parts = [source.read(n).T if flip else source.read(n) for n, flip in zip(names, flipped, strict=True)]
        return np.concatenate([part[:frames] for part in parts], axis=1)

    counts = [shape[1] for shape in shapes]
    ids = [hints.names or tuple(map(str, range(n))) for hints, n in zip(each, counts, strict=True)]
    roi_names = tuple(roi for own in ids for roi in own)
    if len(set(roi_names)) < len(roi_names):  # each plane has a table of its own
        roi_names = tuple(f"{label}/{roi}" for label, own in zip(labels, ids, strict=True) for roi in own)
    accepted = [
        np.ones(n, bool) if h.accepted is None else h.accepted for h, n in zip(each, counts, strict=True)
    ]
    together = replace(
        each[0],
        axes=TIME_FIRST,
        times=None if each[0].times is None else each[0].times[:frames],
        names=roi_names,
        accepted=np.concatenate(accepted),
        columns=_joined_columns(each),
        notes=(*(note for hints in each for note in hints.notes), f"Joined the ROIs of {listed(labels)}."),
    )
    return Variable((frames, sum(counts)), "number", load, lambda: together)


def _joined_columns(each: list[Hints]) -> dict[str, Variable]:
    """The columns that every plane's table has, under their names in the first."""
    tables = [{leaf(name): column for name, column in hints.columns.items()} for hints in each]

    def load(name: str) -> NDArray[Any]:
        return np.concatenate([table[name].load() for table in tables])

    return {
        name: Variable(
            (sum(table[leaf(name)].size for table in tables),), column.kind, partial(load, leaf(name))
        )
        for name, column in each[0].columns.items()
        if all(leaf(name) in table for table in tables)
    }


def _simultaneous(each: list[Hints], frames: int) -> bool:
    if all(hints.times is None and not hints.frame_rate for hints in each):
        return True
    spans = np.array([_span(hints, frames) for hints in each])
    period = (spans[0, 1] - spans[0, 0]) / max(frames - 1, 1)
    return bool(np.all(np.ptp(spans, axis=0) <= 1.01 * period))


def _span(hints: Hints, frames: int) -> tuple[float, float]:
    if hints.times is not None:
        return hints.times[0], hints.times[:frames][-1]
    return hints.start, hints.start + (frames - 1) / (hints.frame_rate or np.nan)
