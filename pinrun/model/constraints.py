"""Dale's law and a mask of allowed synapses, as bounds on each weight."""

import csv
import sys
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError, did_you_mean
from pinrun.model.targets import Targets
from pinrun.recordings import Recording
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, shape_text

_MASK_NAMES = "<mask's names>"
MASK_ARRAY = "<mask>"  # its name among arrays in memory
_MASK = "network.mask"


class Bounds(NamedTuple):
    """Each weight (post, pre) lies between these, which are 0 or infinite."""

    lower: Floats
    upper: Floats


def bounds_of(spec: Spec, targets: Targets, neurons: int) -> Bounds | None:
    """Return the bounds for a network of so many neurons, or None if every weight is free."""
    if not spec.network.signs and targets.mask is None:
        return None
    signs, allowed = np.zeros(neurons), np.ones((neurons, neurons), bool)
    types = targets.cell_types or ()
    signs[: len(types)] = [(spec.network.signs or {}).get(name, 0) for name in types]
    if targets.mask is not None:
        allowed[: len(targets.mask), : len(targets.mask)] = targets.mask
    lower, upper = np.where(allowed & (signs <= 0), -np.inf, 0), np.where(allowed & (signs >= 0), np.inf, 0)
    return Bounds(lower.astype(np.float32), upper.astype(np.float32))


def within(J0: Floats, bounds: Bounds) -> Floats:
    """Return random initial weights that obey the bounds, and whose mean current is as small as before.

    A weight of the wrong sign changes its sign. Excitation and inhibition are then scaled to cancel on
    average, with the same sum of squares. A sign that nothing opposes shrinks instead, until a neuron's
    weights of that sign sum to no more than free ones typically do.
    """
    J = np.clip(np.where(np.clip(J0, *bounds) == J0, J0, -J0), *bounds)
    signed = (bounds.lower == 0) | (bounds.upper == 0)
    parts = [part for part in (signed & (J > 0), signed & (J < 0)) if part.any()]
    sums = np.array([np.abs(J[part]).sum(dtype=np.float64) for part in parts])
    squares = np.array([np.square(J[part]).sum(dtype=np.float64) for part in parts])
    if len(parts) == 2:
        factors = np.sqrt(squares.sum() / np.sum(squares / sums**2)) / sums
    else:
        factors = np.minimum(1, np.sqrt(squares * len(J)) / sums)
    for part, factor in zip(parts, factors, strict=True):
        J[part] *= factor
    return J


def check_signs(spec: Spec, recording: Recording | None) -> None:
    """Refuse signs for cell types that the data lack."""
    types = list(dict.fromkeys(recording.cell_types or ())) if recording else []
    for name in spec.network.signs or ():
        if not types:
            raise InputError(
                "the neurons have no cell types. Give them as targets.cell_types.", "network.signs"
            )
        if name not in types:
            raise InputError(
                f"no neuron has the cell type '{name}'. {did_you_mean(name, types)}", "network.signs"
            )


def read_mask(spec: Spec, recording: Recording | None, arrays: Arrays | None) -> Bools | None:
    """Return the spec's mask (post, pre) for the neurons with targets. It may count those of the file."""
    if spec.network.mask is None:
        return None
    try:
        values, names = _mask_values(spec.network.mask, arrays)
    except InputError as error:
        raise InputError(str(error), _MASK) from None
    neurons = spec.network.n or 0
    in_file = recording.neurons_in_file if recording else neurons
    if values.shape not in ((neurons, neurons), (in_file, in_file)):
        raise InputError(
            f"it is {shape_text(values.shape)}, but must be (post, pre), which is {in_file} × {in_file}.",
            _MASK,
        )
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise InputError("it must hold only true and false, or 1 and 0.", _MASK)
    kept = recording.source_index if recording and len(values) == in_file else np.arange(neurons)
    own = recording.neuron_names if recording else None
    if names and own and not set(own) & set(names):
        names, own = [name.casefold() for name in names], tuple(name.casefold() for name in own)
    if names and own and set(own) <= set(names):
        kept = np.array([names.index(name) for name in own])
    elif names and own and any(not name.isdigit() for name in set(own) & set(names)):
        raise InputError(f"its heading names neurons, but not '{min(set(own) - set(names))}'.", _MASK)
    return values[np.ix_(kept, kept)] != 0


def mask_arrays(mask: Any) -> Arrays:
    """Return a mask that was given in Python as arrays in memory. A DataFrame's columns name its neurons."""
    if not all(isinstance(name, str) for name in getattr(mask, "columns", [None])):
        return {MASK_ARRAY: np.asarray(mask.toarray() if hasattr(mask, "toarray") else mask)}
    names = list(mask.columns)
    rows = mask.loc[names] if set(mask.index) == set(names) else mask
    return {MASK_ARRAY: np.asarray(rows), _MASK_NAMES: np.array(names)}


def _mask_values(path: str, arrays: Arrays | None) -> tuple[np.ndarray, list[str] | None]:
    """Return the matrix, and the neurons' names if it is a table with a heading."""
    from pinrun.recordings.formats import Opener  # the readers are slow to import

    if path == IN_MEMORY:
        if MASK_ARRAY not in (arrays or {}):
            raise InputError("it was an array in Python. Pass it to pinrun.fit, or name a file.")
        names = np.asarray((arrays or {}).get(_MASK_NAMES, [])).tolist()
        return np.asarray((arrays or {})[MASK_ARRAY]), names or None
    if Path(path).suffix.lower() in (".csv", ".tsv", ".txt") and Path(path).is_file():
        return _mask_table(Path(path))
    source = Opener(RecordingTargets.model_validate({"kind": "recording", "path": path}))(path)
    matrices = [name for name, one in source.variables.items() if one.rank == 2 and min(one.shape) > 1]
    if len(matrices) != 1:
        raise InputError(
            f"{Path(path).name} must hold one matrix, but has {len(matrices)}. Save the mask by itself, as "
            ".npy, .npz, .mat or .csv."
        )
    return source.read(matrices[0]), None


def _mask_table(path: Path) -> tuple[np.ndarray, list[str] | None]:
    """Read a square of truth values, which may have names above and beside it, titles and footers."""
    from pinrun.recordings.formats.source import reading
    from pinrun.recordings.formats.text import read_lines

    with reading(path, "a table"):
        lines = [line.strip("\r\n") for line in read_lines(path)]
        middle = lines[len(lines) // 2] if lines else ""
        separator = next((mark for mark in ";|\t," if mark in middle), " ")
        cells = csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
        rows = [[sys.intern(cell.strip()) for cell in row] for row in cells]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = Counter(len(row) for row in rows if row).most_common(1)[0][0] if any(rows) else 0
    rows = [row for row in rows if len(row) > width / 2]
    names = None
    if rows and None in map(_truth, rows[0][1:]):
        names, rows = rows[0], rows[1:]
    labels = None
    if sum(_truth(row[0]) is None for row in rows) > len(rows) / 3:
        labels, rows, width = [row[0] for row in rows], [row[1:] for row in rows], width - 1
    for number, row in enumerate(rows, 1):
        if len(row) != width or None in map(_truth, row):
            odd = next((f"'{cell:.40}'" for cell in row if _truth(cell) is None), counted(len(row), "cell"))
            raise InputError(
                f"row {number} of the matrix in {path.name} has {odd}. Each row needs {width} cells, with "
                "true or false, or 1 or 0."
            )
    names = names[-width:] if names else labels
    if names and labels and names != labels and sorted(names) == sorted(labels):
        rows = [rows[labels.index(name)] for name in names]
    return np.array([list(map(_truth, row)) for row in rows], bool), names


@lru_cache(maxsize=64)
def _truth(cell: str) -> bool | None:
    try:
        return {0.0: False, 1.0: True}.get(float(cell.replace(",", ".")))
    except ValueError:
        return {"false": False, "no": False, "true": True, "yes": True}.get(cell.lower())
