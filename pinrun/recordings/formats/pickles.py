"""Reads the numbers in a pickle without importing or running anything it names.

NumPy stores dictionaries such as suite2p's `ops.npy` as pickles, and an ordinary unpickler calls any function
that the file asks for. Here every function and class becomes a `Call` that only records its arguments, and
arrays are rebuilt from their bytes afterwards.
"""

import pickle
from math import prod
from typing import IO, Any

import numpy as np

from pinrun.recordings.formats.tree import Budget, Elements, Node
from pinrun.recordings.formats.variable import Variable, kind_of


class Call:
    """A call that the pickle asked for, and that was not made."""

    function = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any, **_: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:  # pickles fill dictionary subclasses this way
        self.__dict__.setdefault("items", {})[key] = value

    def extend(self, _: Any) -> None:
        """Pickles fill list subclasses this way; their contents are not needed."""


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[Call]:
        return type("Call", (Call,), {"function": name})


def read_pickle(file: IO[bytes], fields: tuple[str, ...] = ()) -> Node:
    """Of a list of dictionaries, which may be vast, only the `fields` are read if any are named."""
    content = _InertUnpickler(file, encoding="latin1").load()
    if not fields:
        return _node(content, 0, Budget())
    records = _rebuilt(content) if isinstance(content, Call) else content
    return [
        {field: _node(record[field], 1, Budget()) for field in fields if field in record}
        for record in ([records] if isinstance(records, dict) else records)
    ]


def _node(value: Any, depth: int, budget: Budget) -> Node:
    if not budget.allows(depth):
        return None
    if isinstance(value, Call):
        value = _rebuilt(value)
    if isinstance(value, Call):  # an array that only wraps one object
        return _node(value, depth + 1, budget)
    if isinstance(value, dict):
        fields = [key for key in value if isinstance(key, str | int)]
        return {str(key): _node(value[key], depth + 1, budget) for key in fields}
    if isinstance(value, list | tuple):
        shape = getattr(value, "shape", ())
        if all(isinstance(item, int | float) for item in value) or all(isinstance(i, str) for i in value):
            return Variable.holding(np.array(value).reshape(shape or -1, order="F"))
        return Elements((_node(item, depth + 1, budget) for item in value), shape)
    if isinstance(value, np.ndarray | bool | int | float | str):
        return Variable.holding(np.asarray(value))
    return None


def _rebuilt(call: Call) -> Any:
    if call.function == "scalar":
        return _array(call.arguments[1], call.arguments[0], (), "C")
    if call.function == "_frombuffer":
        return _array(*call.arguments[:4])
    if call.function == "_reconstruct" and isinstance(call.state, tuple):
        shape, dtype, fortran, content = call.state[-4:]
        if isinstance(content, list):
            down_columns = np.arange(len(content)).reshape(shape).ravel(order="F")
            return content[0] if prod(shape) == 1 else Elements((content[i] for i in down_columns), shape)
        return _array(content, dtype, shape, "F" if fortran else "C")
    return call.__dict__.get("items")


def _array(content: Any, dtype: Call, shape: tuple[int, ...], order: Any) -> Any:
    if isinstance(content, Call):  # old protocols spell bytes as a call to `encode`
        content = content.arguments[0] if content.arguments else b""
    if isinstance(content, str):
        content = content.encode("latin1")
    element = np.dtype(str(dtype.arguments[0]))
    if not kind_of(element) or not element.itemsize:
        return None
    return np.frombuffer(content, element.newbyteorder(dtype.state[1])).reshape(shape, order=order)
