"""The commands that work on the paper's studies: `reproduce`, `figure` and `scorecard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import (
    OUTPUTS,
    AsJson,
    Explain,
    argument,
    clock,
    flag,
    option,
    print_json,
    print_result,
    stopping_in_words,
    tell,
)
from pinrun.cli.plot import Dpi
from pinrun.cli.sweep import Wait, executor_for
from pinrun.description import Description, Table
from pinrun.errors import InputError, RunError

if TYPE_CHECKING:
    from pinrun.paper.conclusions import Scoreboard
    from pinrun.paper.selection import Outstanding
    from pinrun.sweep import Event

DEFAULT_PROFILE = "quick"
DEFAULT_READING = "text"

Profile = Annotated[
    str,
    typer.Option(
        "--profile", metavar="NAME", help="quick, paper (the full protocol) or smoke (toy size, no verdicts)."
    ),
]
_READINGS = "text (the paper's text) or script (its authors' script)."
OneReading = Annotated[str, typer.Option("--reading", metavar="NAME", help=_READINGS)]
Readings = Annotated[
    str | None, typer.Option("--reading", metavar="NAME", help=f"{_READINGS} By default both, side by side.")
]
Outputs = Annotated[Path, typer.Option("--outputs", metavar="DIR", help="Where runs and figures are kept.")]
Ppc = Annotated[
    Path | None,
    typer.Option(
        "--ppc",
        metavar="FILE",
        envvar="PINRUN_PPC",
        show_envvar=True,
        help="A recording, or a YAML file that describes one, in place of the synthetic PPC data.",
    ),
]
Seeds = Annotated[
    int | None,
    typer.Option(
        "--seeds", metavar="N", min=1, max=1000, help="Seeds in place of the profile's. Verdicts need 3."
    ),
]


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
    slim: Annotated[
        bool, flag("--slim", "Of the new runs that no figure draws, keep only the numbers.")
    ] = False,
    dry_run: Annotated[bool, flag("--dry-run", "Print the estimated cost, and stop.")] = False,
    explain: Explain = False,
) -> None:
    """Train the networks that the paper's figures and claims still lack."""
    executor = executor_for(jobs, scheduler, wait)

    from pinrun.paper import Results
    from pinrun.paper.selection import drawn_runs, jobs_for, outstanding, select_studies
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
    drawn = drawn_runs(results) if slim else set()

    def on_event(event: "Event") -> None:
        if event.kind == "stored":
            return
        outcome = f"  FAILED: {event.message}" if event.kind == "failed" else ""
        tell(f"{event.fraction:4.0%}  {event.done}/{event.total}  {event.point.label}{outcome}")
        if slim and not outcome and event.point.id not in drawn:
            results.store.slim(event.point)

    with stopping_in_words():
        report = execute(jobs_for(studies), results.store, executor, on_event, share_learning=True)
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


def figure(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME...",
            help="fig1 to fig6, figS1 to figS12, conclusions, open_choices, refinement, or all.",
            show_default=False,
        ),
    ],
    profile: Profile = DEFAULT_PROFILE,
    reading: OneReading = DEFAULT_READING,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write. By default figures/ or figures-script/ under the outputs."
        ),
    ] = None,
    dpi: Dpi = 150,
) -> None:
    """Draw the paper's figures from stored results, as PNG and PDF, with their numbers as CSV."""
    from pinrun.paper import NotRun, Results
    from pinrun.paper.figures import figure_folder, named_figures, write_figure

    figures, results = named_figures(names, reading), Results(profile, outputs, ppc, seeds, reading)
    for wanted in figures:
        results.refuse_another_readings(wanted.name)
    missing = []
    for wanted in figures:
        try:
            paths = write_figure(wanted, results, out or figure_folder(results), dpi)
        except NotRun:
            missing.append(wanted.name)
        else:
            print(f"Wrote {paths[0]}, {' and '.join(path.suffix for path in paths[1:])}", flush=True)
    if missing:
        command = results.command("reproduce", *(missing if "all" not in names else ()))
        raise NotRun(f"Results are missing for {', '.join(missing)}. Run `{command}`.")


def scorecard(
    profile: Profile = DEFAULT_PROFILE,
    reading: Readings = None,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    as_json: AsJson = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print all of it as Markdown.")] = False,
    explain: Explain = False,
) -> None:
    """Say which of the paper's conclusions and claims the stored runs bear out."""
    if as_json and markdown:
        raise InputError("--json and --markdown are two formats. Give one of them.")

    from pinrun.paper.report.layout import verdicts, whole_scorecard
    from pinrun.paper.report.values import as_values

    board = scoreboard(profile, reading, outputs, ppc, seeds)
    if as_json:
        print_json(as_values(board))
    elif markdown:
        print(whole_scorecard(board, "pinrun scorecard --markdown").markdown())
    elif explain:
        print(whole_scorecard(board, "pinrun scorecard --explain").text())
    else:
        print(verdicts(board).short("Add --explain for every test and claim.").text())
    require_complete(board)


def scoreboard(
    profile: str, reading: str | None, outputs: Path, ppc: Path | None, seeds: int | None
) -> "Scoreboard":
    """Score the named reading, or else all of them."""
    from pinrun.paper import Results
    from pinrun.paper.catalogue import load_readings
    from pinrun.paper.conclusions import score_readings

    names = load_readings() if reading is None else [reading]
    return score_readings([Results(profile, outputs, ppc, seeds, name) for name in names])


def require_complete(board: "Scoreboard") -> None:
    """Refuse a scorecard with gaps once it has been shown, so that it cannot pass for a whole one."""
    gaps = []
    for card in board.cards:
        if card.incomplete:
            lacking = f"these claims lack runs: {', '.join(map(str, card.incomplete))}"
        elif not all(judged.complete for judged in board.judgements[card.reading]):
            lacking = "the tests of the conclusions lack runs"
        else:
            continue
        gaps.append(
            f"Under the {card.reading} reading, {lacking}. Run `{card.results.command('reproduce')}`."
        )
    if gaps:
        raise InputError(" ".join(gaps))
