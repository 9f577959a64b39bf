"""`pinrun figure`."""

from pathlib import Path
from typing import Annotated

import typer

from pinrun.cli.options import OUTPUTS
from pinrun.cli.paper_options import (
    DEFAULT_PROFILE,
    DEFAULT_READING,
    OneReading,
    Outputs,
    Ppc,
    Profile,
    Seeds,
)
from pinrun.cli.plot import Dpi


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
