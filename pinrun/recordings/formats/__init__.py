"""This package has a reader for each file format, which is chosen by the file's content."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Opener", "files_of"]

if TYPE_CHECKING:
    from pinrun.recordings.formats.detect import Opener, files_of
else:

    def __getattr__(name: str) -> object:
        """Import on first use, so that a training without a recording loads no reader."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.detect"), name)
