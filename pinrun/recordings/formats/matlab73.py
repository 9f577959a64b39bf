"""MATLAB 7.3: HDF5 with every array transposed, and cells and struct arrays stored as references."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.hdf5 import opened, read_dataset, text_attribute
from pinrun.recordings.formats.source import Source
from pinrun.recordings.formats.tree import (
    Budget,
    Elements,
    Node,
    Records,
    matlab_source,
    within_budget,
)
from pinrun.recordings.formats.variable import Variable, kind_of


def is_matlab(file: h5py.File) -> bool:
    return any("MATLAB_class" in getattr(file.get(name), "attrs", ()) for name in file)


def open_matlab73(path: Path, file: h5py.File) -> Source:
    notes: list[str] = []
    objects: dict[str, str] = {}

    def read(name: str, budget: Budget) -> Node:
        return _Reader(path, file, budget, objects).node(file.get(name), 0)

    root = {name: within_budget(name, partial(read, name), notes) for name in file if name[0] != "#"}
    return matlab_source(path, "MATLAB 7.3", root, objects, notes)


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
    dense = np.zeros(shape)
    with opened(path) as file:
        group = file[reference]
        if "data" in group:  # an all-zero matrix has none
            columns = np.repeat(np.arange(shape[1]), np.diff(group["jc"][()].ravel().astype(np.int64)))
            stored = slice(len(columns))
            dense[group["ir"][()].ravel()[stored].astype(np.int64), columns] = group["data"][()].ravel()[
                stored
            ]
    return dense
