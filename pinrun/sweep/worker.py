"""A local worker process: pickled tasks on standard input, and each one's outcome on standard output."""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any, BinaryIO

GRACE_SECONDS = 20.0  # for a training to reach its next pause, and save a checkpoint


def main() -> None:
    if hasattr(signal, "SIGBREAK"):  # on Windows it reaches the sweep too, which stops its workers in order
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)

    from pinrun.sweep.tasks import perform

    outcomes = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever a library prints must not get among the outcomes
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    source = os.fdopen(os.dup(0), "rb")
    # On Windows, loading a library can hang for as long as a thread is reading standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(source, tasks), daemon=True).start()
    with suppress(KeyboardInterrupt, OSError):
        while (task := tasks.get()) is not None:
            outcomes.write(pickle.dumps(perform(task)))
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(0)


def _listen(source: BinaryIO, tasks: queue.SimpleQueue[Any]) -> None:
    """The input closes when the sweep ends, however it ends, so a worker is never left behind."""
    with suppress(Exception):
        while True:
            tasks.put(pickle.load(source))
    tasks.put(None)
    # A training saves its state first. With os.kill, Windows would end the process without any handler.
    signal.raise_signal(signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    main()
