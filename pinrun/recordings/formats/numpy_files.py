"""NumPy's .npy and .npz."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pinrun.errors import InputError
from pinrun.recordings.formats.companions import times_beside
from pinrun.recordings.formats.limits import MAX_PICKLE_BYTES, check_bytes
from pinrun.recordings.formats.pickles import read_pickle
from pinrun.recordings.formats.source import Source, reading
from pinrun.recordings.formats.tree import Node, flatten
from pinrun.recordings.formats.variable import Hints, Variable, kind_of
from pinrun.recordings.formats.vocabulary import seconds_per_unit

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
    """`fields` are as for `read_pickle`."""
    return _node(lambda: path.open("rb"), path.stat().st_size, path, fields)


def _quietly() -> AbstractContextManager[None]:
    """NumPy warns of a header that Python 2 wrote, and reads it all the same."""
    return warnings.catch_warnings(action="ignore")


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

    if dtype.names:
        kinds = {field: kind_of(dtype[field].base) for field in dtype.names}
        return {
            field: Variable(shape + dtype[field].shape, kind, partial(load, field))
            for field, kind in kinds.items()
            if kind
        }
    kind = kind_of(np.dtype(dtype))
    return Variable(shape, kind, load) if kind else None
