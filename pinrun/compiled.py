"""The decorator for Numba kernels, with an on-disk cache that is neither stale nor required."""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Like `numba.njit`, cached wherever a folder is writable and compiled afresh where none is."""
    if function is None:
        return lambda function: kernel(function, **options)
    # Numba notices edits to the kernel's own file only, so its neighbours go into the cache file's name.
    function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
    dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(FunctionCache):
    """A cache in which a file that is damaged or cannot be written costs a compile, and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedEntries(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own first imports all that compiling needs, SciPy included. Running needs only its runtime.
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # what unpickling a damaged file raises is anyone's guess
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # saving reads the index, which stays damaged if there was no room to flush
            super().save_overload(signature, compiled)


class _CheckedEntries:
    """Numba's cache files, with each entry checked to be whole and to be the one that was asked for.

    Numba writes its index first, and numbers the files of code from 1. After a failed write, or two processes
    that write at once, the index can name code that was compiled for other types or another processor.
    """

    def __init__(self, files: IndexDataCacheFile) -> None:
        self._files = files

    def save(self, key: Any, entry: Any) -> None:
        code = dumps(entry)
        self._files.save(key, (_label(key, code), code))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        label, code = stored
        return pickle.loads(code) if label == _label(key, code) else None

    def flush(self) -> None:
        self._files.flush()


def _label(key: Any, code: bytes) -> tuple[Any, str, bytes]:
    return key, numba.__version__, hashlib.sha256(code).digest()


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel is not in the cache and has to be compiled."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _folder_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    width = os.environ.get("PINRUN_VECTOR_BYTES", "")  # it too changes the compiled code
    return hashlib.sha256(sources + width.encode()).hexdigest()[:10]
