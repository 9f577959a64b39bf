"""This module reads NumPy's .npy and .npz files, and never runs anything that a pickle in them names.

NumPy stores dictionaries such as suite2p's `ops.npy` as pickles, and an ordinary unpickler calls any function
that the file asks for. Here every function and class becomes a `Call` that only records its arguments, and
arrays are rebuilt from their bytes afterwards.
"""

import pickle
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.limits import MAX_PICKLE_BYTES, check_bytes
from pinrun.recordings.formats.source import Source, reading
from pinrun.recordings.formats.tree import Budget, Elements, Node, flatten
from pinrun.recordings.formats.variable import Hints, Variable, kind_of
from pinrun.recordings.formats.vocabulary import UNIT, seconds_per_unit, words

# NumPy warns of a header that Python 2 wrote, and reads it all the same.
_quietly = partial(warnings.catch_warnings, action="ignore")
Stream = Callable[[], AbstractContextManager[IO[bytes]]]


def open_npy(path: Path) -> Source:
    source = Source(path, "NumPy .npy", flatten(npy_node(path)))
    if path.with_name("iscell.npy").exists():
        source.notes.append(f"{path.name} is read alone. Give its folder to use suite2p's other files too.")
    array = source.variables.get("array")
    for file in times_beside(path) if array else ():
        with suppress(InputError), reading(file, "a NumPy array"):  # it may be of no concern
            times = npy_node(file)
            if array and isinstance(times, Variable) and times.rank == 1 and times.size in array.shape:
                source.variables["array"] = replace(array, hints=partial(_timed_by, times, file))
                break
    return source


def _timed_by(times: Variable, file: Path) -> Hints:
    unit = seconds_per_unit(file.stem)
    seconds = times.load().ravel().astype(float) * (unit or 1)
    return Hints(times=seconds, unit_known=bool(unit), rate_origin=f"the times in {file.name}")


def open_npz(path: Path) -> Source:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    root = {
        member.filename.removesuffix(".npy"): _node(partial(_member, path, member), member.file_size, path)
        for member in members
        if not member.filename.startswith("__MACOSX/")
    }
    return Source(path, "NumPy .npz", flatten(root))


def npy_node(path: Path, fields: tuple[str, ...] = ()) -> Node:
    """Open an .npy file. If it is a pickled list of dictionaries, `fields` may name the entries to read."""
    return _node(lambda: path.open("rb"), path.stat().st_size, path, fields)


@contextmanager
def _member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _node(stream: Stream, size: int, path: Path, fields: tuple[str, ...] = ()) -> Node:
    with stream() as file, _quietly():
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            check_bytes(f"The pickled content of {path.name}", size, MAX_PICKLE_BYTES)
            return read_pickle(file, fields)

    def load(field: str | None = None) -> NDArray[Any]:
        with stream() as file, _quietly():
            values = npy.read_array(file, allow_pickle=False)
        return values if field is None else values[field]

    def variable(field: str | None) -> Node:
        own = np.dtype(dtype[field] if field else dtype)
        return (
            Variable(shape + own.shape, kind, partial(load, field)) if (kind := kind_of(own.base)) else None
        )

    return (
        {field: own for field in dtype.names if (own := variable(field))} if dtype.names else variable(None)
    )


def times_beside(path: Path) -> list[Path]:
    """List files such as `mpci.times.npy` and `timestamps.npy` for `mpci.F.npy`, the closest name first."""
    found = {}
    # Not `._times.npy`, which macOS leaves beside `times.npy` on a shared drive.
    for file in sorted(path.parent.glob("[!.]*.npy")) if path.suffix == ".npy" else ():
        name = re.fullmatch(rf"(.*?)(frame_?)?time(s|_?stamps)?(_({UNIT}))?", words(file.stem))
        if name and file != path and f"{words(path.stem)}_".startswith(name[1]) and file.is_file():
            found[file] = len(name[1])
    return sorted(found, key=lambda file: -found[file])


class Call:
    """This records a call that the pickle asked for, and that was not made."""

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
        """Accept and discard the entries with which a pickle fills a subclass of list."""


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[Call]:
        return type("Call", (Call,), {"function": name})


def read_pickle(file: IO[bytes], fields: tuple[str, ...] = ()) -> Node:
    """Read a pickle's numbers. Of a list of dictionaries, which may be vast, read only any named `fields`."""
    content = _InertUnpickler(file, encoding="latin1").load()
    if not fields:
        return _unpickled(content, 0, Budget())
    records = _rebuilt(content) if isinstance(content, Call) else content
    return [
        {field: _unpickled(record[field], 1, Budget()) for field in fields if field in record}
        for record in ([records] if isinstance(records, dict) else records)
    ]


def _unpickled(value: Any, depth: int, budget: Budget) -> Node:
    if not budget.allows(depth):
        return None
    if isinstance(value, Call):
        value = _rebuilt(value)
    if isinstance(value, Call):  # an array that only wraps one object
        return _unpickled(value, depth + 1, budget)
    if isinstance(value, dict):
        fields = [key for key in value if isinstance(key, str | int)]
        return {str(key): _unpickled(value[key], depth + 1, budget) for key in fields}
    if isinstance(value, list | tuple):
        shape = getattr(value, "shape", ())
        if all(isinstance(item, int | float) for item in value) or all(isinstance(i, str) for i in value):
            return Variable.holding(np.array(value).reshape(shape or -1, order="F"))
        return Elements((_unpickled(item, depth + 1, budget) for item in value), shape)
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
