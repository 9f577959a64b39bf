"""What `pinrun sweep` says: its plan, its progress and its results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pinrun.cli.findings import print_columns
from pinrun.cli.options import clock, tell
from pinrun.errors import Interrupted
from pinrun.figures.sweep import metrics_in
from pinrun.sweep import CapacitySearch, Event, Job, RunStore, Table, remaining_seconds
from pinrun.sweep.points import as_text, describe
from pinrun.training.stopping import on_stop

_LONGEST_VALUE = 40


def print_plan(jobs: Sequence[Job], store: RunStore) -> None:
    keys = list(jobs[0].point.values)
    rows = [
        [*_values(job.point.values, keys), clock(left) if (left := job.seconds(store)) else "stored"]
        for job in jobs
    ]
    print_columns([[*keys, "work left"], *rows], labels=len(keys))
    memory = max(_largest_run(job) for job in jobs)
    print(f"\n{work_left(jobs, store)} The largest run needs about {memory / 1e6:,.0f} MB.")


def work_left(jobs: Sequence[Job], store: RunStore) -> str:
    points = f"{len(jobs)} point{'s' * (len(jobs) != 1)}"
    if not (seconds := remaining_seconds(jobs, store)):
        return f"{points}, all stored in {store.folder}."
    stored = sum(job.needs(store) is None for job in jobs)
    bound = "at most about" if any(isinstance(job, CapacitySearch) for job in jobs) else "roughly"
    return f"{points}, {stored} stored in {store.folder}; {bound} {clock(seconds)} of work for one core."


def tell_event(event: Event) -> None:
    if event.kind == "stored":
        return
    searched = event.kind == "finished" and isinstance(event.job, CapacitySearch)
    values = describe((event.job.point if searched else event.point).values)
    line = f"[{event.done}/{event.total}] {event.kind} {values}".rstrip()
    tell(f"{line}: {event.message}" if event.message else line)


def print_table(table: Table) -> None:
    """The main columns; the CSV has them all."""
    metrics, status = metrics_in(table), ["status"] * any(row["status"] != "ok" for row in table.rows)
    rows = [
        [*_values(row, [*table.keys, *status]), *(_metric(row, name) for name in metrics)]
        for row in table.rows
    ]
    print_columns([[*table.keys, *status, *metrics], *rows], labels=len(table.keys) + len(status))
    if any(row.get("at_limit") for row in table.rows):
        print("\n≥ marks a search that reached capacity.max_conditions. Raise that to search on.")
    if any(row["synthetic"] for row in table.rows):
        print("\nThe targets are synthetic.")


@contextmanager
def stopping_in_words() -> Iterator[None]:
    """Ctrl-C, a hang-up or a request to terminate stops the workers in order, and says how to go on."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    try:
        with on_stop(interrupt):
            yield
    except KeyboardInterrupt:
        raise Interrupted("Stopped. Finished runs are kept: repeat the command to go on.") from None


def _largest_run(job: Job) -> float:
    return (job.probe(job.keys.max_conditions) if isinstance(job, CapacitySearch) else job.point).memory


def _values(row: dict[str, Any], keys: Sequence[str]) -> list[str]:
    texts = (as_text(row.get(key)) for key in keys)
    return [text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…" for text in texts]


def _metric(row: dict[str, Any], name: str) -> Any:
    return f"≥ {row[name]}" if name == "capacity" and row.get("at_limit") else row.get(name)
