"""Arrays from Python, offered as a file's variables would be."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pinrun.errors import InputError

if TYPE_CHECKING:
    from pinrun.recordings.formats.source import Source

Arrays = Mapping[str, NDArray[Any] | list[NDArray[Any]]]  # a list holds trials, whose lengths may differ


def open_arrays(arrays: Arrays | None) -> "Source":
    from pinrun.recordings.formats.source import Source
    from pinrun.recordings.formats.tree import Node, flatten
    from pinrun.recordings.formats.variable import Variable

    if arrays is None:
        raise InputError(
            "these data were an array in Python, which a spec does not hold. Pass it to pinrun.fit again, "
            "or name a file.",
            key="targets.path",
        )
    nodes: dict[str, Node] = {
        name: [Variable.holding(part) for part in value]
        if isinstance(value, list)
        else Variable.holding(value)
        for name, value in arrays.items()
    }
    return Source(Path("the data"), "arrays in memory", flatten(nodes), deliberate=True)


def digest_of(arrays: Arrays) -> str:
    """The SHA-256 of their names, shapes, types and values."""
    digest = hashlib.sha256()
    for name, value in arrays.items():
        for part in value if isinstance(value, list) else [value]:
            digest.update(repr((name, part.shape, part.dtype.str)).encode())
            digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()
