"""This module reads MATLAB files, with their structs, cells and sparse matrices.

SciPy reads the versions up to 7. Version 7.3 is HDF5, in which every array is transposed, and cells and
struct arrays are stored as references.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import io, sparse

from pinrun.errors import InputError
from pinrun.recordings.formats.hdf5 import opened, read_dataset, text_attribute
from pinrun.recordings.formats.limits import MAX_VARIABLES
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.tree import Budget, Elements, Node, Records, flatten
from pinrun.recordings.formats.variable import Variable, kind_of
from pinrun.wording import label_text

# How MATLAB turns an object of each class into something that can be read outside it.
CONVERSIONS = {"Sources2D": "{}.obj2struct()", "table": "table2array({})", "timetable": "table2array({})"}
CONVERSIONS |= {"string": "cellstr({})", "categorical": "cellstr({})", "duration": "seconds({})"}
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
        root[name] = _within_budget(name, partial(_node, value, name, objects, 0), notes)
    return _source(path, "MATLAB", root, objects, notes)


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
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
    inner = partial(_node, objects=objects, depth=depth + 1, budget=budget)
    if value.dtype.names or value.dtype.hasobject:
        budget.foresee(value.size)
    if fields := value.dtype.names:
        records: list[Node] = [{f: inner(own[f], f"{name}.{f}") for f in fields} for own in value.ravel("F")]
        return records[0] if len(records) == 1 else Records(records, value.shape)
    if value.dtype.hasobject:
        return Elements((inner(cell, name + "{i}") for cell in value.ravel("F")), value.shape)
    if value.dtype.kind == "U" and not value.size:
        return Variable.holding(np.array(""))
    return Variable.holding(value)


def _within_budget(name: str, read: Callable[[Budget], Node], notes: list[str]) -> Node:
    """Read a variable's tree unless it is too large, so that suite2p's `stat` cannot hide its traces."""
    try:
        return read(Budget())
    except InputError:
        notes.append(f"Skipped '{name}', which has more than {MAX_VARIABLES:,} cells and fields.")
        return None


def _source(path: Path, format: str, root: Node, objects: dict[str, str], notes: list[str]) -> Source:
    """Offer a MATLAB file's variables, and say what to do about its `objects`, which have a class each."""
    source = Source(path, format, flatten(root, 1), first_index=1, notes=notes)
    for matlab_class, name in {matlab_class: name for name, matlab_class in objects.items()}.items():
        conversion = CONVERSIONS.get(matlab_class, "struct({})").format(name)
        problem = (
            f"holds '{name}' as an object of class {matlab_class}, which only MATLAB can read. "
            f"To use it, save `{conversion}` instead."
        )
        source.notes.append(f"The file {problem}")
        if matlab_class == "Sources2D":  # CNMF-E's results: what lies beside them is no activity
            source.complaint = problem
    return source


def open_matlab73(path: Path, file: h5py.File) -> Source:
    notes: list[str] = []
    objects: dict[str, str] = {}

    def read(name: str, budget: Budget) -> Node:
        return _Reader(path, file, budget, objects).node(file.get(name), 0)

    root = {name: _within_budget(name, partial(read, name), notes) for name in file if name[0] != "#"}
    return _source(path, "MATLAB 7.3", root, objects, notes)


@dataclass
class _Reader:
    path: Path
    file: h5py.File
    budget: Budget
    objects: dict[str, str]  # the class of each that was skipped

    def node(self, item: Any, depth: int) -> Node:
        if item is None or not self.budget.allows(depth):
            return None
        if "MATLAB_object_decode" in item.attrs:
            name = "x" if "#" in item.name else item.name.lstrip("/").replace("/", ".")
            self.objects[name] = text_attribute(item, "MATLAB_class")
            return None
        if isinstance(item, h5py.Group):
            return self._sparse(item) if "MATLAB_sparse" in item.attrs else self._struct(item, depth)
        is_text = text_attribute(item, "MATLAB_class") == "char"
        if item.attrs.get("MATLAB_empty"):  # the dataset then holds the dimensions, not values
            return Variable.holding(np.array("")) if is_text else None
        if h5py.check_ref_dtype(item.dtype):
            return self._elements(item, depth)
        if is_text:
            rows = item.shape[-1] if item.ndim > 1 else 1
            return Variable((rows,), "text", partial(_read_text, self.path, item.ref, rows))
        kind = kind_of(item.dtype)
        return Variable(item.shape[::-1], kind, partial(_read_array, self.path, item.ref)) if kind else None

    def _elements(self, references: h5py.Dataset, depth: int) -> Elements:
        self.budget.foresee(references.size)
        nodes = (self.node(self.file[ref] if ref else None, depth + 1) for ref in references[()].ravel())
        return Elements(nodes, references.shape[::-1])

    def _struct(self, group: h5py.Group, depth: int) -> Node:
        fields = {name: group.get(name) for name in group}
        # In a struct array each field is a list of references, which unlike a cell has no class of its own.
        if fields and all(_is_bare_references(field) for field in fields.values()):
            columns = [self._elements(field, depth) for field in fields.values()]
            rows = zip(*columns, strict=True)
            return Records((dict(zip(fields, row, strict=True)) for row in rows), columns[0].shape)
        return {name: self.node(field, depth + 1) for name, field in fields.items()}

    def _sparse(self, group: h5py.Group) -> Variable:
        shape = (int(group.attrs["MATLAB_sparse"]), group["jc"].size - 1)
        return Variable(shape, "number", partial(_read_sparse, self.path, group.ref, shape))


def _is_bare_references(item: Any) -> bool:
    is_references = isinstance(item, h5py.Dataset) and bool(h5py.check_ref_dtype(item.dtype))
    return is_references and "MATLAB_class" not in item.attrs


def _read_array(path: Path, reference: h5py.Reference) -> NDArray[Any]:
    return read_dataset(path, reference).T


def _read_text(path: Path, reference: h5py.Reference, rows: int) -> NDArray[Any]:
    codes = _read_array(path, reference).astype("<u2").reshape(rows, -1)
    return np.array([row.tobytes().decode("utf-16-le", "replace") for row in codes])


def _read_sparse(path: Path, reference: h5py.Reference, shape: tuple[int, int]) -> NDArray[Any]:
    with opened(path) as file:  # an all-zero matrix has no `data` and no `ir`
        values, rows, ends = (np.ravel(file[reference].get(name, ())) for name in ("data", "ir", "jc"))
    matrix = sparse.csc_array((values.astype(float), rows.astype(np.int64), ends.astype(np.int64)), shape)
    matrix.check_format()  # SciPy would otherwise trust a damaged file's indices
    return matrix.toarray()
