"""Arguments and output that several commands share."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pinrun.cli.streams import carries_unicode
from pinrun.errors import InputError
from pinrun.wording import clock as clock
from pinrun.wording import tell as tell

if TYPE_CHECKING:
    from pinrun.description import Description

OUTPUTS = Path("outputs")

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML spec.", show_default=False)]
RunFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[RUN]", help="A run file. By default your own newest under outputs/.", show_default=False
    ),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in network.p=0.1.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Explain = Annotated[bool, typer.Option("--explain", help="Print the full account, not the short answer.")]

Shuffles = Annotated[
    int | None,
    typer.Option(
        metavar="K", help="For --connectivity: how often to shuffle the types. 39 with signs, or 999."
    ),
]
Inhibitory = Annotated[
    list[str] | None,
    typer.Option(metavar="TYPE", help="For --connectivity: an inhibitory type, if no signs say. Repeat it."),
]


def run_path(given: Path | None) -> Path:
    """Return the run that a command works on: the given one, or else the user's own newest."""
    from pinrun.store import newest_run

    if given is not None:
        return given
    own = next((path for path, of_paper in newest_runs() if not of_paper), None)
    if own is None:
        of_paper = newest_run(OUTPUTS)  # it says so if there is no run at all
        raise InputError(
            f"The only runs under {OUTPUTS}/ are the paper's, which `pinrun scorecard` and `pinrun report` "
            f"describe. Make one of your own with `pinrun train`, or name one, such as {of_paper}."
        )
    tell(f"Using {own}")
    return own


def newest_runs() -> Iterator[tuple[Path, bool]]:
    """Yield each run under outputs/, the newest first, and whether `pinrun reproduce` made it."""
    from pinrun.files import bundled_configs
    from pinrun.spec.document import read_document
    from pinrun.store.run_file import runs_by_age

    studies = {f"name: {study}" for study in read_document(bundled_configs() / "paper" / "studies.yaml").data}
    for path, first_line in runs_by_age(OUTPUTS):
        yield path, path.parent.name == "runs" and first_line in studies


def print_result(result: "Description", explain: bool, *lines: str, more: str = "add --explain") -> None:
    """Print a result's short or full form, and then `lines`, such as those that name a written file."""
    ending = [*lines, f"Next: {result.command}"] if result.command else [*lines]
    if explain:
        print("\n\n".join(filter(None, [result.text(), "\n".join(ending)])))
    else:
        print(result.short("\n".join([*ending, f"More: {more}"])).text())


def print_yaml(text: str) -> None:
    """Names are written as escapes wherever they might not otherwise read back the same."""
    from pinrun.spec.document import dump_yaml, parse_document

    if not (text.isascii() or carries_unicode(sys.stdout)):
        text = dump_yaml(parse_document(text, "the spec").data, escaped=True)
    print(text, end="")


def print_json(values: Any) -> None:
    """In ASCII, which any code page carries."""
    print(json.dumps(values, indent=2, allow_nan=False))
