"""The signals that ask a run to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # Windows alone has the last, and lacks the hang-up
_deferring: list[threading.Event] = []  # that of the outermost `deferred_stop`


@contextmanager
def on_stop(react: Callable[[], None]) -> Iterator[None]:
    """Call `react` at the first request to stop. Only a second Ctrl-C cuts short what follows.

    The other signals often come twice: a hang-up, for one, from the shell and again from the kernel.
    """
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            react()
        elif number == signal.SIGINT and received.count(number) > 1:
            raise KeyboardInterrupt

    previous = {number: signal.signal(number, handle) for number in _stop_signals()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def deferred_stop(wanted: bool = True) -> Iterator[threading.Event]:
    """Turn a request to stop into an event, to act on when the work is safe. Nested uses share it."""
    stop = threading.Event()
    if not wanted or not _stop_signals():
        yield stop
    elif _deferring:
        yield _deferring[0]
    else:
        with on_stop(stop.set):
            _deferring.append(stop)
            try:
                yield stop
            finally:
                _deferring.clear()


def _stop_signals() -> list[int]:
    """Those that this thread can catch and later put back. Under `nohup`, a hang-up stays ignored."""
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = {name: getattr(signal, name) for name in _NAMES if hasattr(signal, name)}
    return [
        number
        for name, number in numbers.items()
        if signal.getsignal(number) not in (None, signal.SIG_IGN if name == "SIGHUP" else None)
    ]
