"""How many threads the kernels use. The results are the same for any number."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numba

from pinrun.engine.resumable import DONE, State, Work
from pinrun.model import Model
from pinrun.spec import Spec

THREADED_FROM = 1500  # neurons; below this, waking a thread at every time step costs more than it saves
MOST_BY_DEFAULT = 8  # memory bandwidth runs out before cores do

T = TypeVar("T")

_limit: int | None = None
_own = threading.local()  # `limit` is set in a thread that must leave the other cores alone


def limit_threads(count: int | None) -> None:
    """Cap the threads of all later runs in this process, as a sweep's worker must."""
    global _limit
    _limit = count


def start_threads(model: Model) -> int | None:
    """Set up the threads for `model`; returns the kernels' `threads` argument."""
    count = allowed_threads(model.spec, MOST_BY_DEFAULT if model.neurons >= THREADED_FROM else 1)
    if count == 1:
        return None
    numba.set_num_threads(count)
    return count


def at_once(model: Model, tasks: Sequence[Callable[[], None]]) -> None:
    """Do independent tasks, whose kernels use one thread each, on as many threads as `model` may have."""
    count = min(len(tasks), allowed_threads(model.spec, len(tasks)))
    if count == 1:
        for task in tasks:
            task()
        return
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(task) for task in tasks[1:]]
        tasks[0]()
        for other in others:
            other.result()


def leaves_a_core_idle(model: Model) -> bool:
    """Whether other work can go on beside this model's. A user's code may not be safe in two threads."""
    return model.neurons < THREADED_FROM and not model.custom


@contextmanager
def beside(model: Model, start: Callable[[State], Work[T]], state: State, wanted: bool) -> Iterator[Work[T]]:
    """Begin some work in a thread of its own, if one is wanted and allowed, and give the rest of that work.

    The thread stops when the rest is begun. Only then does what it has done enter `state`, which may be saved
    at any time.
    """
    own = state.pop("work", {})
    work, recalled = start(own), threading.Event()

    def run() -> float:
        _own.limit, fraction = 1, 0.0
        while fraction < DONE and not recalled.is_set():
            fraction = next(work)
        return fraction

    def rest() -> Work[T]:
        recalled.set()
        fraction = running.result() if running else 0.0
        state["work"] = own
        if fraction:
            yield fraction
        return (yield from work)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run) if wanted and not own and allowed_threads(model.spec, 2) > 1 else None
        try:
            yield rest()
        finally:
            recalled.set()


def allowed_threads(spec: Spec, by_default: int) -> int:
    wanted = getattr(_own, "limit", None) or spec.training.threads or by_default
    return min(wanted, _limit or wanted, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
