"""How many threads the kernels use. The results are the same for any number."""

import operator
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache
from typing import TypeVar

import numba

from pinrun.engine.resumable import DONE, State, Work
from pinrun.machine import usable_cores
from pinrun.model import Model
from pinrun.spec import Spec

THREADED_FROM = 1500  # neurons; below this, waking a thread at every time step costs more than it saves
MOST_BY_DEFAULT = 8  # memory bandwidth runs out before cores do

T = TypeVar("T")
Item = TypeVar("Item")

_cores = cache(usable_cores)
_limit: int | None = None
_own = threading.local()  # `limit` is set in a thread that must leave the other cores alone


def limit_threads(count: int | None) -> None:
    """Cap the threads of all later runs in this process, as a sweep's worker must."""
    global _limit
    _limit = count


def start_threads(model: Model) -> int | None:
    """Set up the threads for `model`, and return the kernels' `threads` argument.

    Without OpenMP or TBB, Numba has a pool that aborts Python if two threads use it at once. So only the main
    thread gets that one.
    """
    count = allowed_threads(model.spec, MOST_BY_DEFAULT if model.neurons >= THREADED_FROM else 1)
    if count == 1:
        return None
    numba.set_num_threads(count)
    main = threading.current_thread() is threading.main_thread()
    return count if main or numba.threading_layer() != "workqueue" else None


def in_threads(
    function: Callable[[Item], T], items: Sequence[Item], threads: int
) -> Generator[T, None, None]:
    """Yield `function(item)` for each item in order, with at most so many of them under way at once.

    The calling thread does the first item of each round, and the others go on while it yields that result.
    """
    with ThreadPoolExecutor(max(1, threads - 1)) as pool:  # it starts a thread only when given work
        for first in range(0, len(items), threads):
            others = [pool.submit(function, item) for item in items[first + 1 : first + threads]]
            yield function(items[first])
            while others:
                yield others.pop(0).result()


def at_once(model: Model, tasks: Sequence[Callable[[], None]]) -> None:
    """Do independent tasks, whose kernels use one thread each, on as many threads as `model` may have."""
    list(in_threads(operator.call, tasks, allowed_threads(model.spec, len(tasks))))


def leaves_a_core_idle(model: Model) -> bool:
    """Whether other work can go on beside this model's. A user's code may not be safe in two threads."""
    return model.neurons < THREADED_FROM and not model.custom


@contextmanager
def begun_in_background(
    model: Model, start: Callable[[State], Work[T]], state: State, wanted: bool
) -> Iterator[Work[T]]:
    """Begin some work in a thread of its own, if one is wanted and allowed, and give the rest of that work.

    The thread stops when the rest is begun. Only then does what it has done enter `state`, which may be saved
    at any time.
    """
    own = state.pop("work", {})
    work, recalled = start(own), threading.Event()

    def run_until_recalled() -> float:
        _own.limit, fraction = 1, 0.0
        while fraction < DONE and not recalled.is_set():
            fraction = next(work)
        return fraction

    def rest() -> Work[T]:
        recalled.set()
        fraction = next(fractions, 0.0)
        state["work"] = own
        if fraction:
            yield fraction
        return (yield from work)

    tasks: list[Callable[[], float]] = [float]  # the calling thread's share is nothing
    if wanted and not own and allowed_threads(model.spec, 2) > 1:
        tasks.append(run_until_recalled)
    with closing(in_threads(operator.call, tasks, 2)) as fractions:
        try:
            next(fractions)
            yield rest()
        finally:
            recalled.set()


def allowed_threads(spec: Spec, by_default: int) -> int:
    wanted = getattr(_own, "limit", None) or spec.training.threads or by_default
    return min(wanted, _limit or wanted, _cores(), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
