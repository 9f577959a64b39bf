"""This module reads `network.mask`, the synapses that are allowed, and aligns it with the neurons."""

import re
from collections import Counter
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError
from pinrun.recordings import Neurons
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.formats.vocabulary import NAME_NAMES
from pinrun.recordings.neurons import Labels, labels_along, only_count
from pinrun.spec import Spec
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, label_text, loosely, shape_text

Matrix = tuple[np.ndarray, Labels | None]  # (post, pre), and the labels that both axes have

# These are the names of a mask's parts among arrays in memory. Ids have never been part of the data's hash.
MASK_ARRAY, _MASK_NAMES, MASK_IDS = "<mask>", "<mask's names>", "<mask's axis>"
_KEY = "network.mask"


def read_mask(spec: Spec, neurons: Neurons, arrays: Arrays | None, notes: list[str]) -> Bools | None:
    """Return the spec's mask (post, pre) for the kept neurons. It may have all the given ones."""
    if spec.network.mask is None:
        return None
    try:
        values, labels = _matrix(spec.network.mask, arrays or {})
        given = len(neurons.given)
        sizes = given, len(neurons.kept), len(labels) if labels and neurons.has_names else given
        if values.shape not in [(size, size) for size in sizes]:
            raise InputError(
                f"it is {shape_text(values.shape)}, but must be (post, pre), which is {given} × {given}."
            )
        if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
            raise InputError("it must hold only true and false, or 1 and 0.")
        order = neurons.order_of(labels or len(values), "the mask", notes)
    except InputError as error:
        raise InputError(str(error), _KEY) from None
    return values[np.ix_(order, order)] != 0


def mask_arrays(mask: Any) -> Arrays:
    """Return a mask that was given in Python as arrays in memory, with any labels of its neurons."""
    from pinrun.recordings.formats.frames import is_frame, text_rows  # the readers are slow to import

    try:
        values, labels = np.asarray(mask.toarray() if hasattr(mask, "toarray") else mask), None
        if is_frame(mask) and values.dtype.kind not in "biuf":
            values, labels = _table([cells for _, cells in text_rows(mask, "the table")], "the table")
        elif values.ndim == 2:
            rows = mask.dims[0] if hasattr(mask, "dims") else mask.index.name if hasattr(mask, "iloc") else ""
            values, labels = _square(values, labels_along(mask, 0), labels_along(mask, 1), str(rows))
    except ValueError:
        raise InputError(f"{_KEY}: its rows differ in length. It must be (post, pre).", _KEY) from None
    except InputError as error:
        raise InputError(f"{_KEY}: {error}", _KEY) from None
    if labels is None:
        return {MASK_ARRAY: values}
    are_names = all(isinstance(name, str) for name in getattr(mask, "columns", [None]))
    return {MASK_ARRAY: values, _MASK_NAMES if are_names else MASK_IDS: np.array(labels)}


def _matrix(path: str, arrays: Arrays) -> Matrix:
    from pinrun.recordings.formats import Opener
    from pinrun.recordings.formats.frames import text_rows
    from pinrun.recordings.layout.coordinates import ids_along

    if path == IN_MEMORY:
        if MASK_ARRAY not in arrays:
            raise InputError("it was an array in Python. Pass it to pinrun.fit, or name a file.")
        labels = np.asarray(arrays.get(_MASK_NAMES, arrays.get(MASK_IDS, ())))
        own: Labels = labels.tolist() if labels.dtype.kind == "U" else range(len(labels))
        return np.asarray(arrays[MASK_ARRAY]), own
    name = Path(path).name
    if Path(path).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx") and Path(path).is_file():
        return _table([cells for _, cells in text_rows(path, name)], name)
    source = Opener(RecordingTargets.model_validate({"kind": "recording", "path": path}))(path)
    matrices = [name for name, one in source.variables.items() if one.rank == 2 and min(one.shape) > 1]
    if len(matrices) != 1:
        raise InputError(
            f"{name} must hold one matrix, but has {len(matrices)}. Save the mask by itself, as "
            ".npy, .npz, .mat or .csv."
        )
    values, matrix = source.read(matrices[0]), source.variables[matrices[0]]
    if len(matrix.dims) == 2:
        post, pre = matrix.dims
        return _square(values, ids_along(matrix, post), ids_along(matrix, pre), post)
    beside = [
        own
        for own in source.vectors_named(NAME_NAMES, matrices[0])
        if source.variables[own].size == len(values)
    ]
    return values, source.texts(beside[0], "path") if beside else None


def _table(rows: list[list[str]], name: str) -> Matrix:
    """Read a square of truth values, which may have names, a column of remarks, titles and footers."""
    for row in rows:
        while row and not row[-1].strip():
            row.pop()
    usual = Counter(len(row) for row in rows if row).most_common(1)[0][0] if any(rows) else 0
    rows, heading = [row for row in rows if len(row) > usual / 2], list[str]()
    if rows and (None in map(_truth, rows[0][1:]) or rows[0] == ["", "0", "1"]):
        heading, rows = list(map(_label, rows[0])), rows[1:]
    if not rows:
        raise InputError(f"{name} holds no matrix.")
    columns = list(zip_longest(*rows, fillvalue=""))
    heading = [""] * (len(columns) - len(heading)) + heading if heading else []  # R leaves out the corner
    wordy = [at for at, cells in enumerate(columns) if list(map(_truth, cells)).count(None) > len(rows) / 3]
    if len(columns) - len(wordy) != len(rows):  # then only a first column can be anything but the matrix
        wordy = [0] if 0 in wordy or heading[:1] == [""] else []
    texts = {at: list(map(_label, columns[at])) for at in wordy}
    names_at = max(texts, key=lambda at: len(set(texts[at]) & set(heading)), default=None)
    beside, rows_are = ([], "") if names_at is None else (texts[names_at], "".join(heading[names_at:][:1]))
    heading, *rows = ([cell for at, cell in enumerate(row) if at not in texts] for row in (heading, *rows))
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for number, row in enumerate(rows, 1):
        if len(row) != width or None in map(_truth, row):
            odd = next((f"'{cell:.40}'" for cell in row if _truth(cell) is None), counted(len(row), "cell"))
            raise InputError(
                f"row {number} of the matrix in {name} has {odd}. Each row needs {width} cells, with "
                "true or false, or 1 or 0."
            )
    values = np.array([list(map(_truth, row)) for row in rows], bool)
    return _square(values, beside, heading[:width], rows_are)


def _square(values: np.ndarray, post: Labels | None, pre: Labels | None, rows_are: str) -> Matrix:
    """Put the rows in the columns' order. Labels that only count, on one axis, yield to the other's."""
    if re.match(r"pre(synaptic)?(?![a-z])", rows_are.lower()):
        raise InputError(f"its rows are called '{rows_are}', but must be postsynaptic. Transpose it.")
    if not (post and pre) or values.shape != (len(post), len(pre)) or len(post) != len(pre):
        return values, pre or post
    rows, columns = ([loosely(str(label)) for label in own] for own in (post, pre))
    if rows != columns and sorted(rows) == sorted(columns) and range not in (type(post), type(pre)):
        return values[Neurons.named(columns).order_of(rows, "its first column", [])], pre
    if only_count(rows) or only_count(columns):
        return values, pre if only_count(rows) else post
    numbers = [[re.sub(r"\D", "", label) for label in own] for own in (rows, columns)]  # `post 3` is `pre 3`
    if rows != columns and (set(rows) & set(columns) or numbers[0] != numbers[1]):
        odd = min(set(rows) ^ set(columns), default=rows[0])
        raise InputError(f"its rows and its columns must name the same neurons, but only one has {odd!r}.")
    return values, pre


def _label(cell: str) -> str:
    """Return a heading or a row's name, in which an id may have been written as 3.0 or 3e0."""
    text = cell.strip()
    return label_text(float(text)) if re.fullmatch(r"\d+\.0*|\d(\.\d+)?[eE]\+?\d+", text) else text


@lru_cache(maxsize=64)
def _truth(cell: str) -> bool | None:
    try:
        return {0.0: False, 1.0: True}.get(float(cell.replace(",", ".").strip("' \xa0")))
    except ValueError:
        return {"false": False, "no": False, "true": True, "yes": True}.get(loosely(cell))
