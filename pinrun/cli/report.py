"""`pinrun report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinrun.cli.options import OUTPUTS, tell
from pinrun.cli.paper_options import DEFAULT_PROFILE, Outputs, Ppc, Profile, Seeds
from pinrun.cli.scorecard import require_complete
from pinrun.errors import InputError
from pinrun.files import check_writable, write_text

if TYPE_CHECKING:
    from pinrun.paper import Results

_HTML, _MARKDOWN = (".html", ".htm"), (".md",)


def report(
    run_file: Annotated[
        Path | None,
        typer.Argument(metavar="[RUN]", help="A run file. Without it, the paper's scorecard and figures."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="By default an .html file beside the run, or report.html under the outputs. "
            "For the paper, .md gives Markdown with the main figures.",
        ),
    ] = None,
    profile: Profile = DEFAULT_PROFILE,
    outputs: Outputs = OUTPUTS,
    ppc: Ppc = None,
    seeds: Seeds = None,
) -> None:
    """Write one self-contained HTML page: of a run, or of the paper's scorecard and figures."""
    if run_file is not None:
        _report_run(run_file, out)
        return

    from pinrun.paper import Results

    name = "report.html" if profile == DEFAULT_PROFILE else f"report-{profile}.html"
    _report_paper(Results(profile, outputs, ppc, seeds), out or outputs / name)


def _report_run(run_file: Path, out: Path | None) -> None:
    from pinrun.api.ensemble import Ensemble, opened

    run = opened(run_file)
    path = out or run_file.with_suffix(".html")
    _check_path(path, _HTML)
    if path.exists() and path.samefile(run_file):
        raise InputError(f"{path} is the run file itself. Give another name with --out.")

    from pinrun.report.run_page import ensemble_page, run_page

    write_text(path, ensemble_page(run) if isinstance(run, Ensemble) else run_page(run))
    print(f"Wrote {path}")


def _report_paper(results: "Results", path: Path) -> None:
    from pinrun.paper.scorecard import score

    card = score(results)
    _check_path(path, _HTML + _MARKDOWN)

    from pinrun.paper.report.writing import write_html, write_markdown

    tell("Drawing the figures.")
    pictures = (write_markdown if path.suffix.lower() in _MARKDOWN else write_html)(card, results, path)
    print(f"Wrote {path}")
    require_complete(card, results)
    if missing := [picture.figure.name for picture in pictures if picture.png is None]:
        raise InputError(f"Some figures lack runs. Run `{results.command('reproduce', *missing)}`.")


def _check_path(path: Path, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes and not path.is_dir():
        raise InputError(f"Cannot write this report to {path}. End its name in one of {', '.join(suffixes)}.")
    check_writable(path, force=True)
