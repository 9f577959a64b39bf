"""The commands are thin wrappers of the API. Heavy imports wait until a command needs them."""

import atexit
import gc
import sys
import warnings
from collections.abc import Callable
from typing import Any

from pinrun.errors import Interrupted, PinrunError
from pinrun.wording import NoteWarning, tell


def main() -> None:
    """Run the `pinrun` command. A failure that pinrun can explain is one message and an exit status."""
    # Imports and compiles make many lasting objects. Searching them for garbage takes a fifth of a short run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)

    from pinrun.cli.app import app
    from pinrun.cli.streams import prepare_streams, release_streams

    prepare_streams()
    _show_warnings_as_notes()
    try:
        _run(app)
    except PinrunError as error:
        tell(str(error) if isinstance(error, Interrupted) else f"Error: {error}")
        sys.exit(error.exit_code)
    except MemoryError:
        tell("Error: out of memory. Close other programs, or use a smaller network or trial.")
        sys.exit(1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # as after `| head`
            tell(f"Error: {error}. Check the disk, and where the output goes.")
        sys.exit(1)
    finally:
        release_streams()


def _run(app: Callable[..., Any]) -> None:
    try:
        app(prog_name="pinrun")
    except SystemExit:  # how Typer ends, also when all went well
        print(end="", flush=True)  # so that a result which cannot be written is an error
        raise


def _show_warnings_as_notes() -> None:
    """Print each of pinrun's warnings once, as a note without a line of source."""
    show, told = warnings.showwarning, set()

    def show_or_tell(message: Warning | str, *where: Any, **options: Any) -> None:
        if not isinstance(message, NoteWarning):
            show(message, *where, **options)
        elif str(message) not in told:
            told.add(str(message))
            tell(f"Note: {message}")

    warnings.showwarning = show_or_tell
