"""MATLAB files up to version 7, with their structs, cells and sparse matrices."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import io, sparse

from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.tree import (
    Budget,
    Elements,
    Node,
    Records,
    matlab_source,
    within_budget,
)
from pinrun.recordings.formats.variable import Variable
from pinrun.wording import label_text

NUMERIC_CLASSES = {"double", "single", "sparse", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_matlab5(path: Path) -> Source:
    root: dict[str, Node] = {}
    notes: list[str] = []
    objects: dict[str, str] = {}
    try:
        listing = io.whosmat(path, appendmat=False)
        loaded: dict[str, Any] = {}
    except TypeError:  # SciPy cannot list a file with objects in it, but can load the rest
        loaded = _load(path, None)
        listing = [(name, (), "") for name in loaded]
    for name, shape, matlab_class in listing:
        if name.startswith("__"):
            continue
        if matlab_class in NUMERIC_CLASSES:  # read on demand: a movie may lie beside the traces
            root[name] = Variable(tuple(shape), "number", partial(_load_numbers, path, name))
            continue
        value = (loaded or _load(path, [name])).get(name)
        root[name] = within_budget(name, partial(_node, value, name, objects, 0), notes)
    return matlab_source(path, "MATLAB", root, objects, notes)


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return io.loadmat(path, appendmat=False, variable_names=names)


def _load_numbers(path: Path, name: str) -> NDArray[Any]:
    values = _load(path, [name])[name]
    if np.iscomplexobj(values):
        raise InputError(f"'{name}' in {path.name} is complex. Save real values.", key="targets.variable")
    return values.toarray() if sparse.issparse(values) else values


def _node(value: Any, name: str, objects: dict[str, str], depth: int, budget: Budget) -> Node:
    if not budget.allows(depth):
        return None
    if sparse.issparse(value):
        return Variable(value.shape, "number", value.toarray)
    if isinstance(value, io.matlab.MatlabOpaque):
        # SciPy's fields changed with its version. The older ones begin with the variable's name.
        texts = [label_text(field) for field in value.ravel()[0].tolist() if isinstance(field, str | bytes)]
        objects[texts[0] if len(texts) > 2 and texts[0] else name] = texts[-1]
        return None
    if not isinstance(value, np.ndarray) or isinstance(value, io.matlab.MatlabFunction):
        return None
    if value.dtype.names or value.dtype.hasobject:
        budget.foresee(value.size)
    if value.dtype.names:
        records: list[Node] = [
            {
                field: _node(record[field], f"{name}.{field}", objects, depth + 1, budget)
                for field in value.dtype.names
            }
            for record in value.ravel(order="F")
        ]
        return records[0] if len(records) == 1 else Records(records, value.shape)
    if value.dtype.hasobject:
        cells = value.ravel(order="F")
        return Elements(
            (_node(cell, name + "{i}", objects, depth + 1, budget) for cell in cells), value.shape
        )
    if value.dtype.kind == "U" and not value.size:
        return Variable.holding(np.array(""))
    return Variable.holding(value)
