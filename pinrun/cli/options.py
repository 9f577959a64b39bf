"""Several commands share these arguments, checks and ways to print."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pinrun.cli.streams import carries_unicode
from pinrun.errors import InputError, Interrupted
from pinrun.files import check_writable, same_file
from pinrun.wording import tell

if TYPE_CHECKING:
    from pinrun.description import Description

OUTPUTS = Path("outputs")


def option(metavar: str, help: str, *names: str, **limits: Any) -> Any:
    """Declare an option that takes a value, which the help calls `metavar`."""
    return typer.Option(*names, metavar=metavar, help=help, **limits)


def flag(name: str, help: str) -> Any:
    """Declare an option that takes no value."""
    return typer.Option(name, help=help)


def argument(metavar: str, help: str) -> Any:
    """Declare an argument, which the help calls `metavar`."""
    return typer.Argument(metavar=metavar, help=help, show_default=False)


SpecFile = Annotated[Path, argument("SPEC", "A YAML spec.")]
RunFile = Annotated[Path | None, argument("[RUN]", "A run file. By default your own newest under outputs/.")]
Overrides = Annotated[list[str] | None, option("KEY=VALUE", "Override a key, as in network.p=0.1.", "--set")]
Force = Annotated[bool, flag("--force", "Replace the output if it exists.")]
AsJson = Annotated[bool, flag("--json", "Print JSON.")]
Explain = Annotated[bool, flag("--explain", "Print the full account, not the short answer.")]
Prose = Annotated[bool, typer.Option(help="Add the results in words to the picture, and small print.")]
Dpi = Annotated[int, typer.Option(min=30, max=600, help="Dots per inch of a PNG, and of images in a PDF.")]


def check_outputs(
    sources: Iterable[Path | None], out: Path | None, *pictures: Path | None, force: bool = True
) -> None:
    """Refuse, before any work, outputs that cannot be written, or would replace a source or each other."""
    taken = list(filter(None, sources))
    for path in filter(None, [out, *pictures]):
        if any(same_file(path, other) for other in taken):
            raise InputError(f"{path} is already this command's run, input or output. Choose another name.")
        taken.append(path)
    if out:
        check_writable(out, force=force)
    for picture in filter(None, pictures):
        from pinrun.figures.style import check_picture_path

        check_picture_path(picture)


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


@contextmanager
def stopping_in_words() -> Iterator[None]:
    """Let Ctrl-C, a hang-up or a request to terminate stop the workers in order, and say how to go on."""
    from pinrun.training.stopping import on_stop

    def interrupt() -> None:
        raise KeyboardInterrupt

    try:
        with on_stop(interrupt):
            yield
    except KeyboardInterrupt:
        raise Interrupted("Stopped. Finished runs are kept: repeat the command to go on.") from None


def print_result(result: "Description", explain: bool, *lines: str, more: str = "add --explain") -> None:
    """Print a result's short or full form, and then `lines`, such as those that name a written file."""
    ending = [*lines, f"Next: {result.command}"] if result.command else [*lines]
    if explain:
        print("\n\n".join(filter(None, [result.text(), "\n".join(ending)])))
    else:
        print(result.short("\n".join([*ending, f"More: {more}"])).text())


def print_answer(result: Any, as_json: bool, explain: bool, *written: Path | None, command: str = "") -> None:
    """Print a result as JSON or in words, and name the files that were written and the next `command`."""
    lines = [f"Wrote {path}" for path in written if path]
    if as_json:
        print_json(result.summary())
        for line in lines:
            tell(line)
    else:
        print_result(replace(result.describe(), command=command), explain, *lines)


def print_yaml(text: str) -> None:
    """Print YAML, with names as escapes wherever they might not otherwise read back the same."""
    from pinrun.spec.document import dump_yaml, parse_document

    if not (text.isascii() or carries_unicode(sys.stdout)):
        text = dump_yaml(parse_document(text, "the spec").data, escaped=True)
    print(text, end="")


def print_json(values: Any) -> None:
    """Print JSON in ASCII, which any code page carries, with null for what is undefined."""
    print(json.dumps(_plain(values), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
