"""The elements of a cell, a struct array or a list as one array."""

from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.source import labels_of
from pinrun.recordings.formats.variable import Container, Variable


def stack(parts: list[Variable | None], grid: tuple[int, ...], name: str) -> Variable | None:
    """Arrays that differ in one length at most, along new first axes and padded with NaN.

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
        found = [_vectors(part) if part and part.size else [] for part in parts]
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
    """Without MATLAB's axes of length 1. A lone number among vectors is a short vector."""
    if part.container and part.container.vectors:
        return part.shape
    return tuple(size for size in part.shape if size != 1) or (1,)


def _vectors(part: Variable) -> list[NDArray[Any]]:
    nested = part.container and part.container.vectors
    return nested() if nested else [np.ravel(part.load())]


def _scalars(
    parts: list[Variable | None], filled: list[Variable], grid: tuple[int, ...], container: Container
) -> Variable:
    """Numbers that stand among words are labels too."""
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
