"""This module does a sweep's jobs. It skips what is stored, runs shared work once, and outlasts failures."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from pinrun.files import check_writable
from pinrun.sweep.jobs import Job, Training, merged
from pinrun.sweep.local import LocalExecutor
from pinrun.sweep.points import Point, learning_alike
from pinrun.sweep.store import RunStore
from pinrun.sweep.tasks import Executor, Task
from pinrun.wording import tell

Outcome = Literal["stored", "finished", "probed", "failed"]
_VISIBLE_SECONDS = 10.0


@dataclass(frozen=True)
class Event:
    """A job was `stored` already, has `finished` or `failed`, or has `probed` and goes on."""

    kind: Outcome
    job: Job
    point: Point  # the run in question: for a search, its latest probe
    done: int  # jobs that are over, failed ones included
    total: int
    fraction: float  # of the estimated work
    message: str = ""  # why it failed


@dataclass
class Report:
    """A report says what became of the jobs, and counts repeats once."""

    stored: list[Job] = field(default_factory=list)
    finished: list[Job] = field(default_factory=list)
    failed: list[Event] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.failed

    def failure_of(self, point: Point) -> str | None:
        """Say why the run of this point, or an analysis of it, failed."""
        return next((event.message for event in self.failed if event.point.id == point.id), None)


def execute(
    jobs: Iterable[Job],
    store: RunStore,
    executor: Executor | None = None,
    on_event: Callable[[Event], None] | None = None,
    *,
    share_learning: bool = False,
) -> Report:
    """Do what the store lacks of `jobs`, the longest first; by default on this machine's cores.

    With `share_learning`, runs that learn alike are made by one worker, which learns once for all of them.
    The executor is closed afterwards, also on Ctrl-C, and can be used again.
    """
    executor = executor or LocalExecutor()
    try:
        return _Execution(merged(jobs), store, executor, on_event).run(share_learning)
    finally:
        executor.close()


class _Execution:
    """This is one call of `execute`, in which jobs are known by their index."""

    def __init__(
        self, jobs: list[Job], store: RunStore, executor: Executor, on_event: Callable[[Event], None] | None
    ) -> None:
        self.jobs, self.executor, self.on_event = jobs, executor, on_event
        self.store = RunStore(store.folder.absolute())
        self.analyses = {job.point.id: job.analyses for job in jobs if isinstance(job, Training)}
        self.left = [job.seconds(store) for job in jobs]
        self.work = sum(self.left)
        self.waiting: dict[str, list[int]] = {}  # by the id of the run that they need
        self.requested: dict[str, Task] = {}  # by the run's id, until they are submitted
        self.report = Report()

    def run(self, share_learning: bool) -> Report:
        if self.work:
            check_writable(self.store.path("probe"), force=True)
        for index, job in enumerate(self.jobs):
            if self.left[index] and (point := job.needs(self.store)):
                self.request(index, point)
            else:
                self.tell("stored", index, job.point)
        while self.waiting:
            self.submit(share_learning)
            task, failure = self.executor.wait()
            self.conclude(task, failure or self.await_files(task))
            for follower in task.followers:
                if Training(follower.point, follower.analyses).needs(self.store):
                    self.executor.submit(follower)
                else:
                    self.conclude(follower, None)
        self.store.tidy()
        return self.report

    def request(self, index: int, point: Point) -> None:
        if point.id not in self.waiting:
            if self.store.is_damaged(point):
                tell(f"Warning: {self.store.path(point)} is damaged, so its run is trained again.")
            analyses = self.analyses.get(point.id, ())
            self.requested[point.id] = Task(point, analyses, self.store, self.left[index])
        self.waiting.setdefault(point.id, []).append(index)

    def submit(self, share_learning: bool) -> None:
        tasks, self.requested = self.requested, {}
        points = [task.point for task in tasks.values()]
        for group in learning_alike(points) if share_learning else ([point] for point in points):
            first, *followers = (tasks[point.id] for point in group)
            priority = first.priority + sum(follower.priority for follower in followers)
            self.executor.submit(replace(first, priority=priority, followers=tuple(followers)))

    def conclude(self, task: Task, failure: str | None) -> None:
        for index in self.waiting.pop(task.point.id):
            self.advance(index, task.point, failure)

    def advance(self, index: int, ended: Point, failure: str | None) -> None:
        job = self.jobs[index]
        needed = job.needs(self.store)
        if needed is None:
            self.tell("finished", index, ended)
        elif needed.id == ended.id:
            self.tell("failed", index, needed, failure or "Its files were removed from the store.")
        else:
            self.left[index] = job.seconds(self.store)
            self.request(index, needed)
            self.tell("probed", index, ended)

    def await_files(self, task: Task) -> str | None:
        """Wait for a network file system to show what a worker wrote, and else say that it is missing."""
        deadline = time.monotonic() + _VISIBLE_SECONDS
        while Training(task.point, task.analyses).needs(self.store):
            if time.monotonic() > deadline:
                return f"Its worker finished, but {self.store.folder} lacks the result. Is the folder shared?"
            time.sleep(0.5)
            list(self.store.folder.glob("*"))  # listing a folder refreshes what NFS has cached of it
        return None

    def tell(self, kind: Outcome, index: int, point: Point, message: str = "") -> None:
        job, report, over = self.jobs[index], self.report, kind != "probed"
        if over:
            self.left[index] = 0.0
        done = len(report.stored) + len(report.finished) + len(report.failed) + over
        fraction = 1 - sum(self.left) / self.work if self.work else 1.0
        event = Event(kind, job, point, done, len(self.jobs), fraction, message)
        if kind == "failed":
            report.failed.append(event)
        elif over:
            (report.stored if kind == "stored" else report.finished).append(job)
        if self.on_event:
            self.on_event(event)
