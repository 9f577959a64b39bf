"""These commands work on the paper's studies: `reproduce`, `figure`, `scorecard` and `report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import (
    OUTPUTS,
    AsJson,
    Dpi,
    Explain,
    argument,
    check_outputs,
    flag,
    newest_runs,
    option,
    print_json,
    print_result,
    stopping_in_words,
)
from pinrun.cli.sweep import Wait, executor_for
from pinrun.description import Description, Table
from pinrun.errors import InputError, RunError
from pinrun.files import write_text
from pinrun.wording import clock, tell

if TYPE_CHECKING:
    from pinrun.paper.conclusions import Scoreboard
    from pinrun.paper.selection import Outstanding
    from pinrun.sweep import Event

DEFAULT_PROFILE = "quick"
DEFAULT_READING = "text"

Profile = Annotated[str, option("NAME", "quick, paper (the full protocol) or smoke (toy size, no verdicts).")]
_READINGS = "text (the paper's text) or script (its authors' script)."
OneReading = Annotated[str, option("NAME", _READINGS)]
Readings = Annotated[str | None, option("NAME", f"{_READINGS} By default both, side by side.")]
Outputs = Annotated[Path, option("DIR", "Where runs and figures are kept.")]
_PPC = "A recording, or a YAML file that describes one, in place of the synthetic PPC data."
Ppc = Annotated[Path | None, option("FILE", _PPC, envvar="PINRUN_PPC", show_envvar=True)]
Seeds = Annotated[
    int | None, option("N", "Seeds in place of the profile's. Verdicts need 3.", min=1, max=1000)
]
_PAPER_OPTIONS = ("profile", "reading", "outputs", "ppc", "seeds")
_HTML, _MARKDOWN = (".html", ".htm"), (".md",)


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
        failed = len(report.failed)
        raise RunError(f"{failed} failed, as reported above. Repeat the command to try them again.")


def _estimate(left: list["Outstanding"], cores: int | None) -> Description:
    runs, seconds = sum(entry.runs for entry in left), sum(entry.seconds for entry in left)
    spread = f", or {clock(seconds / cores)} on {cores}" if cores and cores > 1 else ""
    rows = [(entry.study.name, entry.study.protocol, entry.runs, f"{entry.seconds:,.0f}") for entry in left]
    table = Table([("study", "protocol", "runs", "core-seconds"), *rows], 2)
    return Description(f"{runs:,} to train. Roughly {clock(seconds)} on one core{spread}.", table=table)


def figure(
    names: Annotated[
        list[str],
        argument("NAME...", "fig1 to fig6, figS1 to figS12, conclusions, open_choices, refinement, or all."),
    ],
    profile: Profile = DEFAULT_PROFILE,
    reading: OneReading = DEFAULT_READING,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
    out: Annotated[
        Path | None,
        option("DIR", "Where to write. By default figures/ or figures-script/ under the outputs."),
    ] = None,
    dpi: Dpi = 150,
) -> None:
    """Draw the paper's figures from stored results, as PNG and PDF, with their numbers as CSV."""
    from pinrun.paper import NotRun, Results
    from pinrun.paper.figures import figure_folder, named_figures, write_figure

    figures, results = named_figures(names, reading), Results(profile, outputs, ppc, seeds, reading)
    for wanted in figures:
        results.ask_for(wanted.name)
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
    markdown: Annotated[bool, flag("--markdown", "Print all of it as Markdown.")] = False,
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
        command = card.results.command("reproduce")
        gaps.append(f"Under the {card.reading} reading, {lacking}. Run `{command}`.")
    if gaps:
        raise InputError(" ".join(gaps))


def report(
    context: typer.Context,
    run_file: Annotated[
        Path | None,
        argument(
            "[RUN]",
            "A run file. By default the newest under outputs/. If `reproduce` made that, or an "
            "option of the paper is given, the page is the paper's scorecard and figures.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        option(
            "FILE",
            "By default an .html file beside the run, or report.html under the outputs. "
            "For the paper, .md gives Markdown with the main figures.",
        ),
    ] = None,
    profile: Profile = DEFAULT_PROFILE,
    reading: Readings = None,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
) -> None:
    """Write one self-contained HTML page: of a run, or of the paper's scorecard and figures."""
    if run_file is None and not _asks_for_paper(context, out):
        newest, of_paper = next(newest_runs(), (None, True))
        if not of_paper:
            tell(f"Using {newest}. For the paper's page, add --profile {DEFAULT_PROFILE}.")
            run_file = newest
    if run_file is not None:
        _report_run(run_file, out)
        return

    board = scoreboard(profile, reading, outputs, ppc, seeds)
    named = (*(card.results for card in board.cards), *board.never_run)
    suffix = next(results.suffix for results in named if results.reading == (reading or DEFAULT_READING))
    _report_paper(board, out or outputs / f"report{suffix}.html")


def _asks_for_paper(context: typer.Context, out: Path | None) -> bool:
    """Say whether an option of the paper is given, even at its default, or Markdown is asked for."""
    sources = (context.get_parameter_source(name) for name in _PAPER_OPTIONS)
    given = any(source and source.name != "DEFAULT" for source in sources)
    return given or (out is not None and out.suffix.lower() in _MARKDOWN)


def _report_run(run_file: Path, out: Path | None) -> None:
    from pinrun.api.ensemble import Ensemble, opened

    run = opened(run_file)
    path = out or run_file.with_suffix(".html")
    _check_path(path, _HTML, run_file)

    from pinrun.report.pages import ensemble_page, run_page

    write_text(path, ensemble_page(run) if isinstance(run, Ensemble) else run_page(run))
    print(f"Wrote {path}")


def _report_paper(board: "Scoreboard", path: Path) -> None:
    _check_path(path, _HTML + _MARKDOWN)

    from pinrun.paper.report.writing import write_report

    tell("Drawing the figures.")
    lacking = write_report(board, path, markdown=path.suffix.lower() in _MARKDOWN)
    print(f"Wrote {path}")
    require_complete(board)
    for card in board.cards:
        if missing := lacking.get(card.reading):
            raise InputError(f"Some figures lack runs. Run `{card.results.command('reproduce', *missing)}`.")


def _check_path(path: Path, suffixes: tuple[str, ...], *sources: Path) -> None:
    if path.suffix.lower() not in suffixes and not path.is_dir():
        raise InputError(f"Cannot write this report to {path}. End its name in one of {', '.join(suffixes)}.")
    check_outputs(sources, path)
