"""Nested structs, cells, dicts and lists become one flat table of variables, with like elements stacked."""

from collections.abc import Iterable, Iterator
from functools import cache
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.limits import MAX_NESTING, MAX_VARIABLES
from pinrun.recordings.formats.source import labels_of, leaf
from pinrun.recordings.formats.variable import Container, Variable
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called

Node: TypeAlias = "Variable | dict[str, Node] | list[Node] | None"


class Elements(list[Node]):
    """These are the elements of a cell or of an array of objects, listed down the columns of `shape`."""

    def __init__(self, elements: Iterable[Node], shape: tuple[int, ...] = ()) -> None:
        super().__init__(elements)
        self.shape = shape


class Records(Elements):
    """The elements of a struct array are alike, so a vector in each makes a matrix. A cell's need not be."""


class Budget:
    """A budget bounds the walk through a file whose containers are countless or contain themselves."""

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
                "Save the traces in a file of their own."
            )


def flatten(root: Node, first_index: int = 0) -> dict[str, Variable]:
    """Name fields as `struct/field` and elements as `cell/1`, and also stack the elements that are alike."""
    return {name or "array": variable for name, variable in _walk(root, "", first_index) if variable.size}


def _walk(node: Node, name: str, first_index: int) -> Iterator[tuple[str, Variable]]:
    prefix = f"{name}/" if name else ""
    if isinstance(node, Variable):
        yield name, node
    elif isinstance(node, dict):
        for field, child in node.items():
            yield from _walk(child, prefix + field, first_index)
    elif node:
        if whole := _stacked(node, node, name):
            yield name, whole
            if whole.rank <= 1:
                return
        records = [element for element in node if isinstance(element, dict)]
        all_records = records and all(isinstance(element, dict) or _is_empty(element) for element in node)
        for field in records[0] if all_records else ():
            fields = [element.get(field) if isinstance(element, dict) else None for element in node]
            column = _stacked(fields, node, name)
            alike = isinstance(node, Records) or is_called(field, SPIKE_TIME_NAMES)
            if column and (alike or len(column.shape) != 2):
                yield prefix + field, column
        for index, child in enumerate(node, first_index):
            yield from _walk(child, f"{prefix}{index}", first_index)


def _stacked(elements: list[Node], holder: list[Node], name: str) -> Variable | None:
    parts: list[Variable | None] = []
    for element in elements:
        part = _stacked(element, element, "") if isinstance(element, list) and element else element
        if not isinstance(part, Variable) and not _is_empty(element):
            return None
        parts.append(part if isinstance(part, Variable) else None)
    grid = tuple(size for size in getattr(holder, "shape", ()) if size > 1)
    return stack(parts, grid or (len(parts),), leaf(name))


def _is_empty(node: Node) -> bool:
    return not node.size if isinstance(node, Variable) else not node


def stack(parts: list[Variable | None], grid: tuple[int, ...], name: str) -> Variable | None:
    """Stack arrays that differ in one length at most, along new first axes and padded with NaN.

    `parts` fill the `grid` in MATLAB's order, down the columns. None stands for an empty element.
    """
    parts = [parts[index] for index in np.arange(len(parts)).reshape(grid, order="F").ravel()]
    filled = [part for part in parts if part and part.size]
    if not filled:
        return None
    names = (name,) * len(grid)
    if all(part.size == 1 and not part.container for part in filled):
        return _scalars(parts, filled, grid, Container(names, len(grid) > 1, None, None))
    shapes = [_own_shape(part) for part in filled]
    kinds = {part.kind == "text" for part in filled}
    if len({len(shape) for shape in shapes}) > 1 or len(kinds) > 1:
        return None
    lengths = list(zip(*shapes, strict=True))
    ragged = [len(grid) + axis for axis, sizes in enumerate(lengths) if len(set(sizes)) > 1]
    even = not ragged and len(filled) == len(parts)
    if len(ragged) > 1 or (True in kinds and not even):
        return None
    own = tuple(map(max, lengths))
    inner = filled[0].container

    def load() -> NDArray[Any]:
        if even:
            return np.stack([np.reshape(part.load(), own) for part in filled]).reshape(grid + own)
        padded = np.full((len(parts), *own), np.nan)
        for target, part in zip(padded, parts, strict=True):
            if part and part.size:
                target[tuple(map(slice, _own_shape(part)))] = np.reshape(part.load(), _own_shape(part))
        return padded.reshape(grid + own)

    @cache
    def vectors() -> list[NDArray[Any]]:
        each = prod(own[:-1])
        found = [part.vectors() or [np.ravel(part.load())] if part and part.size else [] for part in parts]
        return [vector for some in found for vector in some + [np.empty(0)] * (each - len(some))]

    nested = inner is not None and all(part.container and part.container.vectors for part in filled)
    inner_ragged = None if inner is None or inner.ragged_axis is None else len(grid) + inner.ragged_axis
    container = Container(
        names + (inner.names if inner else ()),
        len(grid) > 1,
        ragged[0] if ragged else inner_ragged,
        vectors if len(own) == 1 or nested else None,
    )
    return Variable(grid + own, filled[0].kind if even else "number", load, container=container)


def _own_shape(part: Variable) -> tuple[int, ...]:
    """Return the shape without MATLAB's axes of length 1. A lone number among vectors is a short vector."""
    if part.container and part.container.vectors:
        return part.shape
    return tuple(size for size in part.shape if size != 1) or (1,)


def _scalars(
    parts: list[Variable | None], filled: list[Variable], grid: tuple[int, ...], container: Container
) -> Variable:
    """Join single values into one array. Numbers that stand among words are labels too."""
    kinds = {part.kind for part in filled}

    def labels() -> list[str]:
        return [labels_of(np.ravel(part.load()))[0] if part and part.size else "" for part in parts]

    def load() -> NDArray[Any]:
        if "text" in kinds:
            return np.array(labels()).reshape(grid)
        values = [np.ravel(part.load())[0] if part and part.size else np.nan for part in parts]
        return np.array(values).reshape(grid)

    kind = "text" if "text" in kinds else filled[0].kind if len(filled) == len(parts) else "number"
    return Variable(grid, kind, load, container=container)
