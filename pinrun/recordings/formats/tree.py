"""Nested containers (structs, cells, dictionaries, lists) as one flat table of variables."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.limits import MAX_NESTING, MAX_VARIABLES
from pinrun.recordings.formats.source import Variable

MATLAB_OBJECT_NOTE = (
    "MATLAB objects (table, string, categorical) cannot be read outside MATLAB and were skipped. "
    "Convert them with table2array or cellstr if they are needed."
)

Node: TypeAlias = "Variable | dict[str, Node] | list[Node] | None"


class Records(list[Node]):
    """A struct array. Its elements are alike, so a vector in each makes a matrix; a cell's need not be."""


class Budget:
    """Bounds the walk through a file whose containers are countless or contain themselves."""

    def __init__(self) -> None:
        self.visited = 0

    def allows(self, depth: int) -> bool:
        self.visited += 1
        self.foresee(0)
        return depth <= MAX_NESTING

    def foresee(self, count: int) -> None:
        if self.visited + count > MAX_VARIABLES:
            raise InputError(
                f"The file has more than {MAX_VARIABLES:,} variables, counting those in cells and groups. "
                "Save the traces in a file of their own.",
                key="targets.path",
            )


def within_budget(name: str, read: Callable[[Budget], Node], notes: list[str]) -> Node:
    """A variable's tree, or nothing if it is too large: suite2p's `stat` must not hide its traces."""
    try:
        return read(Budget())
    except InputError:
        notes.append(f"Skipped '{name}', which has more than {MAX_VARIABLES:,} cells and fields.")
        return None


def flatten(root: Node, first_index: int = 0) -> dict[str, Variable]:
    """Fields become `struct/field` and elements `cell/1`. Elements that are alike are also stacked."""
    return {name or "array": variable for name, variable in _walk(root, "", first_index) if variable.size}


def _walk(node: Node, name: str, first_index: int) -> Iterator[tuple[str, Variable]]:
    prefix = f"{name}/" if name else ""
    if isinstance(node, Variable):
        yield name, node
    elif isinstance(node, dict):
        for field, child in node.items():
            yield from _walk(child, prefix + field, first_index)
    elif node:
        if whole := _stack(node):
            yield name, whole
            if whole.rank <= 1:
                return
        records = [element for element in node if isinstance(element, dict)]
        for field in records[0] if len(records) == len(node) else ():
            column = _stack([record.get(field) for record in records])
            if column and (isinstance(node, Records) or len(column.shape) != 2):
                yield prefix + field, column
        for index, child in enumerate(node, first_index):
            yield from _walk(child, f"{prefix}{index}", first_index)


def _stack(elements: list[Node]) -> Variable | None:
    """Arrays that differ in one length at most, along a new first axis and padded with NaN."""
    stacked = [_stack(element) if isinstance(element, list) else element for element in elements]
    parts = [part for part in stacked if isinstance(part, Variable)]
    if len(parts) < len(elements) or len({part.kind for part in parts}) != 1:
        return None
    shapes = [tuple(size for size in part.shape if size != 1) for part in parts]
    if len({len(shape) for shape in shapes}) > 1:
        return None
    lengths = list(zip(*shapes, strict=True))
    ragged = sum(len(set(sizes)) > 1 for sizes in lengths)
    if ragged > (1 if len(lengths) == 2 and parts[0].kind == "number" else 0):
        return None
    shape = (len(parts), *map(max, lengths))

    def load() -> NDArray[Any]:
        arrays = [np.reshape(part.load(), own) for part, own in zip(parts, shapes, strict=True)]
        if not ragged:
            return np.stack(arrays)
        padded = np.full(shape, np.nan)
        for target, array in zip(padded, arrays, strict=True):
            target[tuple(map(slice, array.shape))] = array
        return padded

    return Variable(shape, parts[0].kind, load)
