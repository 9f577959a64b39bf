"""`pinrun report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import OUTPUTS, argument, check_distinct, newest_runs, option, tell
from pinrun.cli.paper import (
    DEFAULT_PROFILE,
    DEFAULT_READING,
    Outputs,
    Ppc,
    Profile,
    Readings,
    Seeds,
    require_complete,
    scoreboard,
)
from pinrun.errors import InputError
from pinrun.files import check_writable, write_text

if TYPE_CHECKING:
    from pinrun.paper.conclusions import Scoreboard

_PAPER_OPTIONS = ("profile", "reading", "outputs", "ppc", "seeds")
_HTML, _MARKDOWN = (".html", ".htm"), (".md",)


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
        run_file = _own_newest_run()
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


def _own_newest_run() -> Path | None:
    """Return the newest run, unless there is none or it belongs to one of the paper's studies."""
    newest, of_paper = next(newest_runs(), (None, True))
    if of_paper:
        return None
    tell(f"Using {newest}. For the paper's page, add --profile {DEFAULT_PROFILE}.")
    return newest


def _report_run(run_file: Path, out: Path | None) -> None:
    from pinrun.api.ensemble import Ensemble, opened

    run = opened(run_file)
    path = out or run_file.with_suffix(".html")
    _check_path(path, _HTML)
    check_distinct([path], [run_file])

    from pinrun.report.run_page import ensemble_page, run_page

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


def _check_path(path: Path, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes and not path.is_dir():
        raise InputError(f"Cannot write this report to {path}. End its name in one of {', '.join(suffixes)}.")
    check_writable(path, force=True)
