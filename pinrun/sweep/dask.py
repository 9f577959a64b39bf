"""This executor does tasks on a Dask cluster whose workers share the store's file system."""

import logging
import math
import queue
import re
import secrets
import sys
import time
from collections.abc import Callable
from typing import Any

from pinrun.errors import InputError, RunError
from pinrun.sweep.tasks import Task, perform
from pinrun.wording import clock, tell

CONNECT_SECONDS = 10.0
WAIT_MINUTES = 30.0
_POLL_SECONDS = 2.0
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}")
_ADVICE = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."


class DaskExecutor:
    """`cluster` is a scheduler's address or a Dask cluster object. It connects only when there is work.

    Dask gives the task of a lost worker to another, which goes on from the last checkpoint. Whenever
    there is no worker at all, it says so and calls `on_no_workers`; after `wait_minutes` of that, it stops.
    """

    def __init__(
        self,
        cluster: Any,
        on_no_workers: Callable[[], None] | None = None,
        *,
        wait_minutes: float = WAIT_MINUTES,
    ) -> None:
        if not wait_minutes >= 0:
            raise InputError(f"The wait for workers is {wait_minutes} minutes, but must be 0 or more.")
        try:
            import distributed  # noqa: F401
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
            ) from None
        if isinstance(cluster, str) and not _ADDRESS.fullmatch(cluster):  # Dask would hang on some of these
            raise InputError(f"'{cluster}' is not a scheduler's address. {_ADVICE}")
        self._cluster, self._on_no_workers = cluster, on_no_workers
        self._wait_seconds = 60 * wait_minutes
        self._alone_since: float | None = None
        self._client: Any = None
        self._queued: list[Task] = []
        self._running: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(self, task: Task) -> None:
        self._queued.append(task)

    def wait(self) -> tuple[Task, str | None]:
        self._client = self._client or self._connect()
        self._send_queued()
        while True:
            try:
                future = self._ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._require_workers()
                continue
            self._alone_since = None
            return self._running.pop(future), self._failure_of(future)

    def close(self) -> None:
        client, self._client, self._alone_since = self._client, None, None
        self._queued, self._running, self._ended = [], {}, queue.SimpleQueue()
        if client is not None:
            client.close()  # which cancels the tasks that have not begun

    def _connect(self) -> Any:
        from distributed import Client

        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs what is raised here
        try:
            return Client(self._cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            raise InputError(f"No Dask scheduler answers at {self._cluster}. {_ADVICE}") from None

    def _send_queued(self) -> None:
        self._require_scheduler()
        for task in sorted(self._queued, key=lambda task: -task.priority):
            key = f"pinrun-{task.point.id}{secrets.token_hex(4)}"
            future = self._client.submit(_perform, task, key=key, priority=task.priority)
            self._running[future] = task
            future.add_done_callback(self._ended.put)
        self._queued.clear()

    def _failure_of(self, future: Any) -> str | None:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return "Several workers in turn died while running it. Give them more memory."
        except Exception as error:
            self._require_scheduler()
            return f"Dask could not run it ({error!r}). Check that each worker has this version of pinrun."

    def _require_workers(self) -> None:
        self._require_scheduler()
        try:
            present = bool(self._client.nthreads())
        except OSError:  # the scheduler is going, which the next look will show
            return
        if present:
            if self._alone_since is not None:
                tell("The scheduler has workers now. Going on.")
            self._alone_since = None
            return
        limit = clock(self._wait_seconds)
        if self._alone_since is None:
            self._alone_since = time.monotonic()
            ending = "" if math.isinf(self._wait_seconds) else f" up to {limit}"
            tell(f"The scheduler has no workers. Waiting{ending} for one.")
            if self._on_no_workers:
                self._on_no_workers()
        elif time.monotonic() - self._alone_since >= self._wait_seconds:
            raise RunError(
                f"The Dask scheduler at {self._cluster} has had no workers for {limit}. Finished runs and "
                "checkpoints are kept: start workers, and repeat the command to go on. "
                "To wait longer, use --wait, or wait_minutes in Python."
            )

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise RunError(
                f"Lost the Dask scheduler at {self._cluster}. "
                "Finished runs are kept: repeat the command to go on."
            )


def _perform(task: Task) -> str | None:
    """Its warnings go to the sweep's terminal, as well as to the worker's log."""
    import distributed

    return perform(task, lambda warning: distributed.print(warning, file=sys.stderr, flush=True))
