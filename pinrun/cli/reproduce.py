"""`pinrun reproduce`."""

from typing import TYPE_CHECKING, Annotated

from pinrun.cli.options import (
    OUTPUTS,
    Explain,
    argument,
    clock,
    flag,
    option,
    print_result,
    stopping_in_words,
    tell,
)
from pinrun.cli.paper_options import (
    DEFAULT_PROFILE,
    DEFAULT_READING,
    OneReading,
    Outputs,
    Ppc,
    Profile,
    Seeds,
)
from pinrun.cli.sweep import Wait, executor_for
from pinrun.description import Description, Table
from pinrun.errors import RunError

if TYPE_CHECKING:
    from pinrun.paper.selection import Outstanding
    from pinrun.sweep import Event


def reproduce(
    names: Annotated[
        list[str] | None,
        argument(
            "[FIGURE]...", "Figures, as in fig3 or figS7; studies; or `recorded`, with --ppc. By default all."
        ),
    ] = None,
    profile: Profile = DEFAULT_PROFILE,
    reading: OneReading = DEFAULT_READING,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    jobs: Annotated[int | None, option("N", "Runs at a time. By default one for each core.", min=1)] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "A Dask scheduler to run on instead.")] = None,
    wait: Wait = None,
    dry_run: Annotated[bool, flag("--dry-run", "Print the estimated cost, and stop.")] = False,
    explain: Explain = False,
) -> None:
    """Train the networks that the paper's figures and claims still lack."""
    executor = executor_for(jobs, scheduler, wait)

    from pinrun.paper import Results
    from pinrun.paper.selection import jobs_for, outstanding, select_studies
    from pinrun.sweep import LocalExecutor, execute

    results = Results(profile, outputs, ppc, seeds, reading)
    studies = select_studies(results, names or ())
    for note in results.ppc.notes if results.ppc else ():
        tell(note)
    left = [entry for entry in outstanding(studies, results.store) if entry.runs]
    if not left:
        print(f"Nothing to train: {results.store.folder} holds every run.")
        return
    estimate = _estimate(left, executor.jobs if isinstance(executor, LocalExecutor) else None)
    if dry_run:
        print_result(estimate, explain)
        return
    tell(estimate.title)
    with stopping_in_words():
        report = execute(jobs_for(studies), results.store, executor, _tell_event, share_learning=True)
    print(f"{len(report.finished)} finished and {len(report.stored)} already in {results.store.folder}.")
    if report.failed:
        raise RunError(
            f"{len(report.failed)} failed, as reported above. Repeat the command to try them again."
        )


def _estimate(left: list["Outstanding"], cores: int | None) -> Description:
    runs, seconds = sum(entry.runs for entry in left), sum(entry.seconds for entry in left)
    spread = f", or {clock(seconds / cores)} on {cores}" if cores and cores > 1 else ""
    rows = [(entry.study.name, entry.study.protocol, entry.runs, f"{entry.seconds:,.0f}") for entry in left]
    table = Table([("study", "protocol", "runs", "core-seconds"), *rows], 2)
    return Description(f"{runs:,} to train. Roughly {clock(seconds)} on one core{spread}.", table=table)


def _tell_event(event: "Event") -> None:
    if event.kind != "stored":
        outcome = f"  FAILED: {event.message}" if event.kind == "failed" else ""
        tell(f"{event.fraction:4.0%}  {event.done}/{event.total}  {event.point.label}{outcome}")
