"""The saved state of an unfinished run, and the signals that ask for one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pinrun.engine import State
from pinrun.engine.kernels.simd import LANES
from pinrun.store.state import load_state, save_state
from pinrun.training.identity import digest

_STATE_VERSION = 2  # raise it when the methods' journals change


class Checkpoint:
    """That of the run with this id, which is to be written to `run_path`."""

    def __init__(self, run_path: Path, run_id: str) -> None:
        self._stem = run_path.name[:200]
        # It holds arrays in the kernels' layout, which depends on the vector width.
        self.path = run_path.parent / f"{self._stem}.{digest([run_id, LANES, _STATE_VERSION])[:8]}.checkpoint"

    def load(self) -> State:
        """Empty if there is none."""
        return load_state(self.path) if self.path.exists() else {}

    def save(self, state: State) -> None:
        save_state(self.path, state)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def others(self) -> list[Path]:
        """Those of other runs that were to be written to the same path."""
        found = self.path.parent.glob("*.checkpoint")
        return [path for path in found if path.name.rsplit(".", 2)[0] == self._stem and path != self.path]


@contextmanager
def deferred_stop(wanted: bool) -> Iterator[threading.Event]:
    """Turn the first Ctrl-C or SIGTERM into an event, to act on when the state is whole."""
    stop = threading.Event()
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def note(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
