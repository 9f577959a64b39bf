"""These commands fit networks: `train` fits that of a spec, and `compare` scores several methods."""

import json
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pinrun.cli.options import (
    OUTPUTS,
    AsJson,
    Explain,
    Force,
    Overrides,
    SpecFile,
    argument,
    check_outputs,
    flag,
    option,
    print_answer,
    print_result,
    print_yaml,
    stopping_in_words,
)
from pinrun.description import Caveat
from pinrun.errors import RunError
from pinrun.files import safe_file_name, stamp, write_text
from pinrun.notes import tell_notes
from pinrun.wording import clock, command_line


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
    from pinrun.model import plan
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


def compare(
    source: Annotated[Path, argument("SPEC", "A YAML spec, or a data file of single trials.")],
    overrides: Overrides = None,
    methods: Annotated[str | None, option("A,B", "The methods. By default all.")] = None,
    folds: Annotated[int, option("K", "Each trial is held out in one of K folds.")] = 4,
    hold_out: Annotated[
        list[str] | None, option("CONDITION", "Hold this out, in place of folds. Repeat it.")
    ] = None,
    out: Annotated[Path | None, option("FILE", "Write the picture, or a .json file.")] = None,
    as_json: AsJson = False,
    explain: Explain = False,
) -> None:
    """Score the methods and simple baselines on the same held-out trials."""

    from pinrun.api.comparison import comparison_of
    from pinrun.spec.spec import load_spec, parse_override
    from pinrun.sweep.comparison import WHOLE, ComparedSpec

    values = dict(map(parse_override, overrides or ()))
    values |= {"inputs.kind": "signals"} if "inputs.variable" in values else {}
    values |= {"targets.hold_out_conditions": hold_out} if hold_out else {}
    of_data = {"name": source.stem[:200], "targets": {"kind": "recording", "path": source}}
    spec = load_spec(source if source.suffix.lower() in (".yaml", ".yml") else of_data, values)
    check_outputs([source], *((out, None) if out and out.suffix == ".json" else (None, out)))
    folder = OUTPUTS / f"{safe_file_name(spec.name)}_compare"
    found = comparison_of(ComparedSpec(spec, None, tuple(values)), methods, folds, folder, progress=True)
    tell_notes(found.notes, "--explain")
    chosen = folder / f"{found.best_method}.yaml"
    write_text(chosen, found.entry.plan(found.best_method, WHOLE).spec.to_yaml())
    if out and out.suffix == ".json":
        write_text(out, json.dumps(found.summary(), indent=2))
    elif out:
        found.plot(out)
    print_answer(found, as_json, explain, out, command=command_line(["pinrun", "train", chosen]))
