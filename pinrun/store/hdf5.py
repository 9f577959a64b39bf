"""HDF5 files, kept from the two things that the library cannot bear: a failed write and a zeroed heap."""

import io
import signal
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from pinrun.files import atomic_write
from pinrun.store.datasets import Damaged

_HEAP = b"GCOL\x01\0\0\0"  # starts a block of text
_HEAP_ENTRY = struct.Struct("<H6xQ")  # its number and size; the block's own header has its size there too


@contextmanager
def new_file(path: Path, kind: str, version: int, *, replace: bool) -> Iterator[h5py.File]:
    """It appears whole or not at all. `kind` is the name of its format."""
    with (
        _signals_held(),
        atomic_write(path, replace=replace) as temporary,
        temporary.open("wb+", buffering=0) as disk,
    ):
        sink = _Sink(disk)
        with h5py.File(sink, "w") as file:
            file.attrs.update(format=kind, format_version=version)
            yield file
        if sink.failure:
            raise sink.failure


@contextmanager
def existing_file(path: Path) -> Iterator[h5py.File]:
    """For reading. It takes no lock, which some cluster file systems refuse."""
    with _CheckedHeaps(path) as source:
        try:
            with h5py.File(source, "r") as file:
                yield file
        except (OSError, KeyError, RuntimeError):
            if source.damaged:
                raise Damaged("its spec or other text is damaged") from None
            raise


class _CheckedHeaps(io.FileIO):
    """HDF5 loops for ever in a block of text with a zeroed entry. Shown no block at all, it raises."""

    damaged = False

    def readinto(self, buffer: Any) -> int:
        start, count, view = self.tell(), super().readinto(buffer) or 0, memoryview(buffer).cast("B")
        if view[: len(_HEAP)] == _HEAP:
            if not self._heap_ends(start):
                self.damaged, view[0] = True, 0
            self.seek(start + count)
        return count

    def _heap_ends(self, start: int) -> bool:
        def entry(offset: int) -> tuple[int, int]:
            self.seek(start + offset)
            return _HEAP_ENTRY.unpack(self.read(_HEAP_ENTRY.size).ljust(_HEAP_ENTRY.size, b"\0"))

        end, at = entry(0)[1], _HEAP_ENTRY.size
        if start + end > self.seek(0, io.SEEK_END):
            return False
        while at + _HEAP_ENTRY.size <= end:
            number, size = entry(at)
            if not (number or size):
                return False
            at += _HEAP_ENTRY.size + size + -size % 8 if number else size  # number 0 is the free space
        return at <= end


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C would otherwise raise inside the sink, which to HDF5 is a failed write."""
    main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals() if main}
    handled = {number: handler for number, handler in handlers.items() if callable(handler)}
    held: list[int] = []
    for number in handled:
        signal.signal(number, lambda number, _: held.append(number))
    try:
        yield
    finally:
        for number, handler in handled.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)


class _Sink:
    """A file that goes on in memory once a write fails, and keeps that failure for later.

    HDF5 must never see one: it then cannot close the file, prints tracebacks, and may crash at exit.
    """

    def __init__(self, disk: io.FileIO) -> None:
        self._file: io.FileIO | io.BytesIO = disk
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, data: Any) -> None:
        rest = memoryview(data).cast("B")
        while len(rest):
            try:
                rest = rest[self._file.write(rest) :]
            except OSError as error:
                self._leave_the_disk(error)

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._leave_the_disk(error)

    def _leave_the_disk(self, error: OSError) -> None:
        self.failure, position = error.with_traceback(None), self._file.tell()
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self._file.seek(position)
