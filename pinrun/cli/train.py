"""`pinrun train`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pinrun.cli.options import OUTPUTS, Force, Overrides, SpecFile, clock, print_yaml, tell
from pinrun.errors import RunError


def train(
    spec_file: SpecFile,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="The run file. By default outputs/NAME.h5.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the resolved spec and the memory it needs, and stop.")
    ] = False,
    force: Force = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted run.")] = False,
    seeds: Annotated[
        int | None, typer.Option(metavar="K", help="Fit an ensemble of K seeds, to see what replicates.")
    ] = None,
) -> None:
    """Train a network, test it, and write the run file."""
    from pinrun.spec import load_spec

    spec = load_spec(spec_file, overrides or ())  # first, so that a typo is reported at once

    from pinrun import api
    from pinrun.files import safe_file_name, stamp
    from pinrun.model import plan
    from pinrun.training import cost_of

    planned = plan(spec)
    name = safe_file_name(spec.name) + ("" if seeds is None else "_ensemble")
    path = (out or Path(spec.output.path or OUTPUTS / f"{name}.h5")).expanduser()
    for note in planned.notes:
        tell(f"Note: {note}")
    if dry_run:
        print_yaml(planned.spec.to_yaml())
        print(f"# {planned.size}\n# memory: about {planned.memory / 1e6:,.0f} MB")
        each = " for each network" if seeds else ""
        print(f"# time: roughly {clock(cost_of(planned).total)} on one core{each}")
        return
    before = stamp(path)
    try:
        if seeds is None:
            print(api.train(planned, path, force=force, resume=resume, progress=True))
        else:
            from pinrun.cli.sweep_output import stopping_in_words

            with stopping_in_words():
                print(api.train(planned, path, force=force, resume=resume, seeds=seeds, progress=True))
    except RunError as error:
        if error.result is not None:
            with suppress(OSError):  # the message says where the run is, and must not be lost with this
                print(error.result, end="\n\n", flush=True)
        raise
    print(
        f"\n{path} had finished already, and is unchanged."
        if resume and stamp(path) == before
        else f"\nWrote {path}"
    )
