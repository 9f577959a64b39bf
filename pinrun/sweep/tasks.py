"""This module holds what a worker does with one point of a sweep, wherever that worker runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from threadpoolctl import threadpool_limits

from pinrun.engine import limit_threads
from pinrun.errors import Interrupted, PinrunError, RunError
from pinrun.model import plan
from pinrun.store import load_run
from pinrun.sweep.analyses import ANALYSES
from pinrun.sweep.points import Point
from pinrun.sweep.store import RunStore
from pinrun.training.delivery import deliver
from pinrun.training.identity import run_id
from pinrun.training.runner import run_product
from pinrun.training.sharing import SharedLearning
from pinrun.wording import tell


@dataclass(frozen=True)
class Task:
    point: Point
    analyses: tuple[str, ...]
    store: RunStore  # with an absolute path
    priority: float  # the highest starts first
    followers: tuple["Task", ...] = ()  # runs that learn alike, and are made after it from its learning


class Executor(Protocol):
    """An executor is somewhere to `perform` tasks."""

    def submit(self, task: Task) -> None:
        """Queue a task. None starts before `wait`, so that priorities decide the order."""

    def wait(self) -> tuple[Task, str | None]:
        """Return the next task to end, and why it failed if it did."""

    def close(self) -> None:
        """Drop the queue and let go of the workers. Submitting again starts afresh."""


def perform(task: Task, warn: Callable[[str], None] = tell) -> str | None:
    """Store whatever the store lacks of a task, and return the reason for any failure in words.

    A follower's failure is not reported: it ends the task, and what is left is then tried run by run.
    """
    wanted = [follower.point.learning.steps for follower in task.followers if follower.point.learning]
    shared = SharedLearning(frozenset().union(*wanted)) if wanted else None
    if failure := _perform_one(task, shared, warn):
        return failure
    for follower in task.followers:
        if _perform_one(follower, shared, warn):
            break
    return None


def _perform_one(task: Task, shared: SharedLearning | None, warn: Callable[[str], None]) -> str | None:
    point, store = task.point, task.store
    limit_threads(1)
    try:
        if not store.folder.is_dir():
            raise RunError(f"The worker cannot see {store.folder}. Put the output on a shared file system.")
        with threadpool_limits(1, "blas"):
            if not store.has(point):
                _train(point, store, shared, warn)
            failures = [_analyse(point, name, store) for name in task.analyses if not store.has(point, name)]
    except Exception as error:
        return _in_words(error)
    return " ".join(filter(None, failures)) or None


def _train(point: Point, store: RunStore, shared: SharedLearning | None, warn: Callable[[str], None]) -> None:
    planned, path = plan(point.spec, point.arrays), store.path(point)
    if run_id(planned) != point.id:
        raise RunError("The data file has changed since the sweep began, or the worker has another pinrun.")
    if replacing := store.is_damaged(point):
        store.forget_analyses(point)
    product = run_product(planned, shared=shared)
    try:
        deliver(product, path, force=replacing, resume=True, in_store=True, warn=warn)
    except Interrupted as stop:
        if stop.work_lost:  # a sweep that is stopping reads no more outcomes
            warn(f"Warning: {stop}")
        raise


def _analyse(point: Point, name: str, store: RunStore) -> str | None:
    try:
        store.save_analysis(point, name, ANALYSES[name].compute(load_run(store.path(point))))
    except Exception as error:
        return f"Analysis '{name}': {_in_words(error)}"
    return None


def _in_words(error: Exception) -> str:
    if isinstance(error, Interrupted):
        return f"Its worker was told to stop. {str(error).removeprefix('Stopped. ')}"
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer jobs at a time, or a smaller network."
    return str(error) if isinstance(error, PinrunError) else f"{type(error).__name__}: {error}"
