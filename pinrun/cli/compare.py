"""`pinrun compare`."""

import json
from pathlib import Path
from typing import Annotated

from pinrun.cli.options import (
    OUTPUTS,
    AsJson,
    Explain,
    Overrides,
    argument,
    check_outputs,
    option,
    print_json,
    print_result,
)


def compare(
    source: Annotated[Path, argument("SPEC", "A YAML spec, or a data file of single trials.")],
    overrides: Overrides = None,
    methods: Annotated[str | None, option("A,B", "The methods. By default all.")] = None,
    folds: Annotated[int, option("K", "Each trial is held out in one of K folds.")] = 4,
    hold_out: Annotated[
        list[str] | None,
        option("CONDITION", "Hold this out, in place of folds. Repeat it."),
    ] = None,
    out: Annotated[Path | None, option("FILE", "Write the picture, or a .json file.")] = None,
    as_json: AsJson = False,
    explain: Explain = False,
) -> None:
    """Score the methods and simple baselines on the same held-out trials."""
    from dataclasses import replace

    from pinrun.api.comparison import comparison_of
    from pinrun.files import safe_file_name, write_text
    from pinrun.notes import tell_notes
    from pinrun.spec.spec import load_spec, parse_override
    from pinrun.sweep.comparison import WHOLE, ComparedSpec
    from pinrun.wording import command_line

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
    if as_json:
        print_json(found.summary())
    else:
        described = replace(found.describe(), command=command_line(["pinrun", "train", chosen]))
        print_result(described, explain, *[f"Wrote {out}"] * bool(out))
