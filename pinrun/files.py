"""File handling that every layer needs: atomic writes, safe names, bundled specs."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pinrun.errors import InputError, RunError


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
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if replace:
            temporary.replace(path)
        else:
            _rename_exclusively(temporary, path)
    except FileExistsError:
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise RunError(f"Cannot write {path}: {reason}. Check the folder and its free space.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Replace `path` with UTF-8 text, whole or not at all."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def safe_file_name(text: str) -> str:
    """Users' text as one harmless path component."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._-")[:60] or "run"


def bundled_configs() -> Path:
    """The folder of bundled specs: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).parent
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def _rename_exclusively(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # the target exists, or the file system has no hard links
        if target.exists():
            raise FileExistsError(target) from None
        source.replace(target)
