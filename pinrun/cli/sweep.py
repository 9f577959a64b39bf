"""`pinrun sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import OUTPUTS, Overrides, SpecFile, tell
from pinrun.errors import InputError, RunError

if TYPE_CHECKING:
    from pinrun.spec import Spec
    from pinrun.sweep import Executor

Wait = Annotated[
    float | None,
    typer.Option(
        metavar="MINUTES",
        min=0,
        help="With --scheduler, stop after so long without any worker. By default 30.",
    ),
]


def sweep(
    spec_file: SpecFile,
    overrides: Overrides = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where the table, the plot and runs/ go. By default outputs/.",
            show_default=False,
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Runs at a time. By default as many as cores and memory allow."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    analysis: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Also analyse each run: circuit, held_bump, hybrid, noise, structural_noise."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the points and the work that is left, and stop.")
    ] = False,
    wait: Wait = None,
) -> None:
    """Run a spec's grid or capacity search, and write a table and a plot. Repeat it to resume."""
    spec = _sweep_spec(spec_file, overrides or [])
    executor = executor_for(jobs, scheduler, wait)

    from pinrun.cli import sweep_output
    from pinrun.figures.style import save
    from pinrun.figures.sweep import metrics_in, sweep_figure
    from pinrun.files import check_writable, safe_file_name
    from pinrun.sweep import RunStore, execute, jobs_of, tabulate
    from pinrun.sweep.table import sweep_id

    folder = (out or OUTPUTS).expanduser()
    wanted, store = jobs_of(spec, analysis or ()), RunStore(folder / "runs")
    for note in dict.fromkeys(note for job in wanted for note in job.point.notes):
        tell(f"Note: {note}")
    if dry_run:
        sweep_output.print_plan(wanted, store)
        return
    table_path = folder / f"{safe_file_name(spec.name)}-{sweep_id(wanted)}.csv"
    check_writable(table_path, force=True)
    tell(sweep_output.work_left(wanted, store))
    with sweep_output.stopping_in_words():
        report = execute(wanted, store, executor, sweep_output.tell_event)

    table = tabulate(wanted, store, report)
    table.write_csv(table_path)
    written = [table_path]
    try:  # before any printing, which fails if the terminal has gone
        if metrics_in(table):
            save(sweep_figure(table, spec.name), table_path.with_suffix(".png"))
            written.append(table_path.with_suffix(".png"))
    finally:
        sweep_output.print_table(table)
        print("", *(f"Wrote {path}" for path in written), sep="\n")
    if failed := sum(row["status"] != "ok" for row in table.rows):
        raise RunError(
            f"{failed} of {len(wanted)} points failed, as the table's `error` column explains. "
            "Repeating the command tries only those again."
        )


def executor_for(jobs: int | None, scheduler: str | None, wait: float | None) -> "Executor":
    """From the options --jobs, --scheduler and --wait."""
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine and --scheduler for a Dask cluster. Give one of them.")
    if wait is not None and scheduler is None:
        raise InputError("--wait is for the workers of a Dask cluster. Add --scheduler, or leave it out.")

    from pinrun.sweep import DaskExecutor, LocalExecutor
    from pinrun.sweep.dask import WAIT_MINUTES

    if scheduler is None:
        return LocalExecutor(jobs)
    return DaskExecutor(scheduler, wait_minutes=WAIT_MINUTES if wait is None else wait)


def _sweep_spec(spec_file: Path, overrides: list[str]) -> "Spec":
    """`--set` on a swept key holds that key, where the grid would otherwise undo it without a word."""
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
