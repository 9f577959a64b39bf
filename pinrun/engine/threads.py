"""How many threads the kernels use. The results are the same for any number."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numba

from pinrun.model import Model
from pinrun.spec import Spec

THREADED_FROM = 1500  # neurons; below this, waking a thread at every time step costs more than it saves
MOST_BY_DEFAULT = 8  # memory bandwidth runs out before cores do

_limit: int | None = None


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


def allowed_threads(spec: Spec, by_default: int) -> int:
    wanted = spec.training.threads or by_default
    return min(wanted, _limit or wanted, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
