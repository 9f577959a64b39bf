"""This executor does tasks on this machine, in worker processes."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from pinrun.machine import machine_memory, usable_cores
from pinrun.sweep.tasks import Task

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_EXIT_SECONDS = 25.0  # longer than a worker gives itself
_POLL_SECONDS = 0.5  # on Windows, Ctrl-C does not end a wait


class LocalExecutor:
    """At most `jobs` tasks at a time, never more than the cores, and no more than fit in `memory` bytes.

    Workers are fresh interpreters, so a script that calls this needs no `__main__` guard. They start only
    when there is work.
    """

    def __init__(self, jobs: int | None = None, memory: float | None = None) -> None:
        self.jobs = min(jobs or usable_cores(), usable_cores())
        self.memory = memory or min(psutil.virtual_memory().available, 0.9 * machine_memory())
        self._queued: list[Task] = []
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Task] = {}
        self._outcomes: _Outcomes = queue.SimpleQueue()

    def submit(self, task: Task) -> None:
        self._queued.append(task)

    def wait(self) -> tuple[Task, str | None]:
        while True:
            self._start_what_fits()
            try:
                worker, alive, failure = self._outcomes.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            task = self._busy.pop(worker, None)
            if alive:
                self._idle.append(worker)
            if task is not None:
                return task, failure

    def close(self) -> None:
        workers = [*self._idle, *self._busy]
        self._queued, self._idle, self._busy, self._outcomes = [], [], {}, queue.SimpleQueue()
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.join()

    def _start_what_fits(self) -> None:
        self._idle = [worker for worker in self._idle if worker.alive]
        self._queued.sort(key=lambda task: -task.priority)
        while self._queued and len(self._busy) < self.jobs:
            needed = sum(task.point.memory for task in (*self._busy.values(), self._queued[0]))
            if self._busy and needed > self.memory:
                return
            worker = self._idle.pop() if self._idle else _Worker(self._outcomes)
            self._busy[worker] = task = self._queued.pop(0)
            worker.send(task)


class _Worker:
    def __init__(self, outcomes: "_Outcomes") -> None:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with _terminal_signals_blocked():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "pinrun.sweep.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Windows' way to do so
            )
        threading.Thread(target=self._relay, args=(outcomes,), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, task: Task) -> None:
        assert self._process.stdin
        with suppress(OSError):  # a dead worker is reported by its relay
            self._process.stdin.write(pickle.dumps(task))
            self._process.stdin.flush()

    def dismiss(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def join(self) -> None:
        try:
            self._process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _relay(self, outcomes: "_Outcomes") -> None:
        assert self._process.stdout
        with self._process.stdout as source, suppress(Exception):
            while True:
                outcomes.put((self, True, pickle.load(source)))
        self.dismiss()
        status = self._process.wait()
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        outcomes.put((self, False, f"Its worker {how}. If memory ran out, use fewer jobs at a time."))


_Outcomes = queue.SimpleQueue[tuple[_Worker, bool, str | None]]  # the worker, if it lives, and any failure


@contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """A worker inherits this. Ctrl-C or a hang-up then reaches the sweep alone, which stops its workers."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
