"""`pinrun sweep` trains a grid of networks, and tabulates them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pinrun.cli.options import (
    OUTPUTS,
    Explain,
    Overrides,
    SpecFile,
    flag,
    option,
    print_result,
    stopping_in_words,
)
from pinrun.description import Description, Table
from pinrun.errors import InputError, RunError
from pinrun.files import check_writable, safe_file_name
from pinrun.notes import tell_notes
from pinrun.wording import clock, counted, tell

if TYPE_CHECKING:
    from pinrun.spec import Spec
    from pinrun.sweep import Event, Executor, Job, RunStore
    from pinrun.sweep.table import SweepTable


Wait = Annotated[
    float | None,
    option("MINUTES", "With --scheduler, stop after so long without any worker. By default 30.", min=0),
]


def sweep(
    spec_file: SpecFile,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, option("DIR", "Where the table, the plot and runs/ go. By default outputs/.")
    ] = None,
    jobs: Annotated[
        int | None, option("N", "Runs at a time. By default as many as cores and memory allow.", min=1)
    ] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on the workers of this Dask scheduler.")] = None,
    analysis: Annotated[
        list[str] | None,
        option("NAME", "Also analyse each run: circuit, held_bump, hybrid, noise, structural_noise."),
    ] = None,
    dry_run: Annotated[
        bool, flag("--dry-run", "List the points and the work that is left, and stop.")
    ] = False,
    wait: Wait = None,
    explain: Explain = False,
) -> None:
    """Run a spec's grid or capacity search, and write a table and a plot. Repeat it to resume."""
    spec = _sweep_spec(spec_file, overrides or [])
    executor = executor_for(jobs, scheduler, wait)

    from pinrun.figures.style import save
    from pinrun.figures.sweep import metrics_in, sweep_figure
    from pinrun.sweep import RunStore, execute, jobs_of, tabulate
    from pinrun.sweep.table import sweep_id

    folder = (out or OUTPUTS).expanduser()
    wanted, store = jobs_of(spec, analysis or ()), RunStore(folder / "runs")
    tell_notes(note for job in wanted for note in job.point.notes)
    if dry_run:
        print_result(_plan(wanted, store), explain)
        return
    table_path = folder / f"{safe_file_name(spec.name)}-{sweep_id(wanted)}.csv"
    check_writable(table_path, force=True)
    tell(_work_left(wanted, store))
    with stopping_in_words():
        report = execute(wanted, store, executor, _tell_event)

    table = tabulate(wanted, store, report)
    table.write_csv(table_path)
    written = [table_path]
    try:  # before any printing, which fails if the terminal has gone
        if metrics_in(table):
            save(sweep_figure(table, spec.name), table_path.with_suffix(".png"))
            written.append(table_path.with_suffix(".png"))
    finally:
        results = _results(spec.name, table, metrics_in(table))
        print_result(results, explain, *(f"Wrote {path}" for path in written))
    if failed := sum(row["status"] != "ok" for row in table.rows):
        raise RunError(
            f"{failed} of {len(wanted)} points failed, as the table's `error` column explains. "
            "Repeating the command tries only those again."
        )


def executor_for(jobs: int | None, scheduler: str | None, wait: float | None) -> "Executor":
    """Return the executor that the options --jobs, --scheduler and --wait ask for."""
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine and --scheduler for a Dask cluster. Give one of them.")
    if wait is not None and scheduler is None:
        raise InputError("--wait is for the workers of a Dask cluster. Add --scheduler, or leave it out.")

    from pinrun.sweep.dask import WAIT_MINUTES, DaskExecutor
    from pinrun.sweep.local import LocalExecutor

    if scheduler is None:
        return LocalExecutor(jobs)
    return DaskExecutor(scheduler, wait_minutes=WAIT_MINUTES if wait is None else wait)


def _sweep_spec(spec_file: Path, overrides: list[str]) -> "Spec":
    """Load the spec. `--set` on a swept key holds that key, which the grid would otherwise undo silently."""
    from pinrun.spec.spec import load_spec, parse_override

    spec = load_spec(spec_file, overrides)
    if not spec.sweep and spec.capacity is None:
        raise InputError(
            f"{spec_file} has nothing to sweep. Add a line such as `sweep: {{network.p: [5%, 10%]}}`, "
            "or use `pinrun train`."
        )
    given = dict(map(parse_override, overrides))
    for dotted in [dotted for dotted in spec.sweep if dotted in given]:
        tell(f'Note: --set holds {dotted} at one value. To sweep others, use --set "sweep.{dotted}=[…]".')
        spec = spec.with_values({f"sweep.{dotted}": [given[dotted]]})
    return spec


def _plan(jobs: Sequence["Job"], store: "RunStore") -> Description:
    from pinrun.sweep import CapacitySearch

    keys = list(jobs[0].point.values)
    rows = [
        [*_values(job.point.values, keys), clock(left) if (left := job.seconds(store)) else "stored"]
        for job in jobs
    ]
    largest = (
        job.probe(job.keys.max_conditions) if isinstance(job, CapacitySearch) else job.point for job in jobs
    )
    memory = f"The largest run needs about {max(point.memory for point in largest) / 1e6:,.0f} MB."
    return Description(_work_left(jobs, store), memory, table=Table([[*keys, "work left"], *rows], len(keys)))


def _work_left(jobs: Sequence["Job"], store: "RunStore") -> str:
    from pinrun.sweep import CapacitySearch, remaining_seconds

    points = counted(len(jobs), "point")
    if not (seconds := remaining_seconds(jobs, store)):
        return f"{points}, all stored in {store.folder}."
    stored = sum(job.needs(store) is None for job in jobs)
    bound = "at most about" if any(isinstance(job, CapacitySearch) for job in jobs) else "roughly"
    return f"{points}, {stored} stored in {store.folder}; {bound} {clock(seconds)} of work for one core."


def _tell_event(event: "Event") -> None:
    from pinrun.sweep.points import describe

    if event.kind != "stored":
        values = describe((event.job.point if event.kind == "finished" else event.point).values)
        line = f"[{event.done}/{event.total}] {event.kind} {values}".rstrip()
        tell(f"{line}: {event.message}" if event.message else line)


def _results(name: str, table: "SweepTable", metrics: Sequence[str]) -> Description:
    """Describe a sweep by the main columns of its table. The CSV file has them all."""
    labels = [*table.keys, *["status"] * any(row["status"] != "ok" for row in table.rows)]
    rows = [[*_values(row, labels), *(_metric(row, metric) for metric in metrics)] for row in table.rows]
    limited, synthetic = (any(row.get(key) for row in table.rows) for key in ("at_limit", "synthetic"))
    return Description(
        f"Sweep of {name}{' (synthetic targets)' * synthetic}: {counted(len(rows), 'point')}",
        table=Table([[*labels, *metrics], *rows], len(labels)),
        warnings=["≥ marks a search that reached capacity.max_conditions. Raise that to search on."]
        * limited,
    )


def _values(row: dict[str, Any], keys: Sequence[str]) -> list[str]:
    from pinrun.sweep.points import as_text

    return [as_text(row.get(key)) for key in keys]


def _metric(row: dict[str, Any], name: str) -> Any:
    return f"≥ {row[name]}" if name == "capacity" and row.get("at_limit") else row.get(name)
