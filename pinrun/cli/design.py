"""`pinrun design`."""

from pathlib import Path
from typing import Annotated

from pinrun.cli.options import (
    AsJson,
    Explain,
    Force,
    Prose,
    RunFile,
    check_outputs,
    option,
    print_json,
    print_result,
    run_path,
    tell,
)
from pinrun.cli.simulate import interval_in


def design(
    run_file: RunFile = None,
    excite: Annotated[list[str] | None, option("WHO", "The cells to excite, named as in `simulate`.")] = None,
    inhibit: Annotated[list[str] | None, option("WHO", "The cells to inhibit.")] = None,
    cells: Annotated[int, option("K", "How many other cells to light.")] = 4,
    reachable: Annotated[
        list[str] | None, option("WHO", "The cells that can be lit. By default all.")
    ] = None,
    during: Annotated[
        str | None, option("START:STOP", "When, in seconds. By default as the fitted light.")
    ] = None,
    condition: Annotated[
        str | None, option("NAME", "Whose trials get the light. By default the first's.")
    ] = None,
    strength: Annotated[float | None, option("CURRENT", "Of the light. By default the run's own.")] = None,
    out: Annotated[Path | None, option("FILE.csv", "Write the pattern as a table of perturbations.")] = None,
    plot: Annotated[Path | None, option("FILE.png", "Draw each cell's influence, and the effect.")] = None,
    prose: Prose = False,
    as_json: AsJson = False,
    explain: Explain = False,
    force: Force = False,
) -> None:
    """Choose which cells to stimulate, to excite or inhibit others. An ensemble gives an interval too."""
    from pinrun.api.ensemble import opened
    from pinrun.api.progress import announcing_compilation

    source = run_path(run_file)
    check_outputs([source], out, plot, force=force)
    up, down, allowed = (",".join(who) if who else None for who in (excite, inhibit, reachable))
    with announcing_compilation():
        found = opened(source).design(
            excite=up,
            inhibit=down,
            cells=cells,
            reachable=allowed,
            during=interval_in(during),
            condition=condition,
            strength=strength,
        )
    if out:
        found.save(out, force=force)
    if plot:
        found.plot(plot, prose=prose)
    wrote = [f"Wrote {path}" for path in (out, plot) if path]
    if as_json:
        print_json(found.summary())
        for line in wrote:
            tell(line)
    else:
        print_result(found.describe(), explain, *wrote)
