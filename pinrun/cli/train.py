"""`pinrun train` trains the network of a spec, and writes its run file."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pinrun.cli.options import (
    OUTPUTS,
    Explain,
    Force,
    Overrides,
    SpecFile,
    clock,
    flag,
    option,
    print_result,
    print_yaml,
    stopping_in_words,
)
from pinrun.description import Caveat
from pinrun.errors import RunError


def train(
    spec_file: SpecFile,
    overrides: Overrides = None,
    out: Annotated[Path | None, option("FILE.h5", "The run file. By default outputs/NAME.h5.")] = None,
    dry_run: Annotated[
        bool, flag("--dry-run", "Print the resolved spec and the memory it needs, and stop.")
    ] = False,
    force: Force = False,
    resume: Annotated[bool, flag("--resume", "Go on with an interrupted run.")] = False,
    seeds: Annotated[int | None, option("K", "Fit an ensemble of K seeds, to see what replicates.")] = None,
    explain: Explain = False,
) -> None:
    """Train a network, test it, and write the run file."""
    from pinrun.spec import load_spec

    spec = load_spec(spec_file, overrides or ())  # first, so that a typo is reported at once

    from pinrun import api
    from pinrun.advice.summary import command_on
    from pinrun.files import safe_file_name, stamp
    from pinrun.model import plan
    from pinrun.notes import tell_notes
    from pinrun.training import cost_of

    planned = plan(spec)
    name = safe_file_name(spec.name) + ("" if seeds is None else "_ensemble")
    path = (out or Path(spec.output.path or OUTPUTS / f"{name}.h5")).expanduser()
    more = command_on(path, "analyze", "--explain")
    told = tell_notes(planned.notes, None if dry_run or explain else f"`{more}`")
    if dry_run:
        print_yaml(planned.spec.to_yaml())
        print(f"# {planned.size}\n# memory: about {planned.memory / 1e6:,.0f} MB")
        each = " for each network" if seeds else ""
        print(f"# time: roughly {clock(cost_of(planned).total)} on one core{each}")
        return
    before = stamp(path)
    try:
        with nullcontext() if seeds is None else stopping_in_words():
            result = api.train(planned, path, force=force, resume=resume, seeds=seeds, progress=True)
            description = result.describe()
    except RunError as error:
        if error.result is not None:
            with suppress(OSError):  # the message says where the run is, and must not be lost with this
                print(error.result.describe().short().text(), end="\n\n", flush=True)
        raise
    unchanged = resume and stamp(path) == before
    wrote = f"{path} had finished already, and is unchanged." if unchanged else f"Wrote {path}"
    new = [warning for warning in description.warnings if warning not in told or isinstance(warning, Caveat)]
    print_result(replace(description, warnings=new), explain, wrote, more=more)
