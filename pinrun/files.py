"""File handling that every layer needs: atomic writes, safe names, bundled specs."""

import errno
import os
import platform
import re
import secrets
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pinrun.errors import InputError, RunError

_TEMPORARY = re.compile(r"\..*\.([0-9a-f]{8}-\d{1,9})\.[0-9a-f]{8}\.tmp", re.DOTALL)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_IN_USE = (5, 32)  # Windows' errors for replacing a file that a program has open
_RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0)
_ABANDONED_SECONDS = 24 * 3600
_NO_ROOM = {  # and what to do
    errno.ENOSPC: "Free some space, or use another disk.",
    errno.EFBIG: "Raise the limit on a file's size (`ulimit -f`), or use another disk.",
    errno.EDQUOT: "Free some of your quota, or use another disk.",
}


def check_writable(path: Path, *, force: bool) -> None:
    """Refuse, before any work, an output that exists or cannot be made."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file name.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Use --force to replace it, or --out for another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary_beside(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


@contextmanager
def atomic_write(path: Path, *, replace: bool = True) -> Iterator[Path]:
    """Yield a temporary path to fill and close; it becomes `path` whole, or not at all.

    With `replace=False`, a file that appeared at `path` meanwhile is kept and FileExistsError is raised.
    """
    temporary = _temporary_beside(path)
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        remove_abandoned_writes(path.parent)
        yield temporary
        _flush(temporary)
        (_replace if replace else _rename_exclusively)(temporary, path)
    except FileExistsError:
        raise
    except OSError as error:
        raise _cannot_write(path, error) from None
    except Exception as error:  # a library's own cleaning up may fail in turn, as Matplotlib's does for a PDF
        cause = error.__context__
        while cause and not (isinstance(cause, OSError) and cause.errno in _NO_ROOM):
            cause = cause.__context__
        if isinstance(cause, OSError):
            raise _cannot_write(path, cause) from None
        raise
    finally:
        remove(temporary)


def remove_abandoned_writes(folder: Path) -> None:
    """Remove the temporary files of writers that were killed."""
    with suppress(OSError):
        for path in folder.glob(".*.tmp"):
            if (found := _TEMPORARY.fullmatch(path.name)) and has_ended(found[1], path):
                remove(path)


def this_process() -> str:
    """A name for this process and its machine or container, by which to mark the files that it is at."""
    machine = platform.node()
    with suppress(OSError):
        machine += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(machine)):08x}-{os.getpid()}"


def has_ended(process: str, path: Path) -> bool:
    """Of the process that marked a file. One on another machine has, if it left the file alone for a day."""
    import psutil

    machine, _, pid = process.partition("-")
    if this_process().startswith(machine):
        return not psutil.pid_exists(int(pid))
    try:
        return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
    except OSError:
        return False


def remove(path: Path) -> None:
    """For tidying up, which must never fail the work."""
    with suppress(OSError):
        path.unlink()


def stamp(path: Path) -> str | None:
    """It changes whenever the file does. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return f"{status.st_size} {status.st_mtime_ns}"


def same_file(first: Path, second: Path) -> bool:
    """Also where names differ only in case, which macOS and Windows ignore."""
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def shortened(name: str, most_bytes: int) -> str:
    """File systems limit a name's bytes, not its characters."""
    while len(os.fsencode(name)) > most_bytes:
        name = name[:-1]
    return name


def write_text(path: Path, text: str) -> None:
    """Replace `path` with UTF-8 text, whole or not at all."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def safe_file_name(text: str) -> str:
    """Users' text as one harmless path component."""
    name = re.sub(r"[^\w.-]+", "_", text).strip("._-")[:60] or "run"
    return f"run_{name}" if sys.platform == "win32" and _WINDOWS_DEVICE.fullmatch(name) else name


def bundled_configs() -> Path:
    """The folder of bundled specs: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).parent
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{shortened(path.name, 60)}.{this_process()}.{secrets.token_hex(4)}.tmp")


def _cannot_write(path: Path, error: OSError) -> RunError:
    reason = os.strerror(error.errno) if error.errno else error
    advice = "Close any program that has it open." if _in_use(error) else _NO_ROOM.get(error.errno or 0)
    return RunError(f"Cannot write {path}: {reason}. {advice or 'Check the folder, or use another.'}")


def _flush(path: Path) -> None:
    with path.open("rb+") as written:  # Windows flushes only what is open for writing
        try:
            os.fsync(written.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network shares have no such call
                raise


def _replace(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or another reader may hold either file for a moment."""
    for seconds in _RETRY_SECONDS:
        try:
            source.replace(target)
            return
        except OSError as error:
            if not _in_use(error):
                raise
        time.sleep(seconds)
    source.replace(target)


def _in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def _rename_exclusively(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # the target exists, or the file system has no hard links
        if target.exists():
            raise FileExistsError(target) from None
        _replace(source, target)
