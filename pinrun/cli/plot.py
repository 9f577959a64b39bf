"""`pinrun plot` draws a run, an ensemble or one of their analyses."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pinrun.cli.options import Inhibitory, Prose, RunFile, Shuffles, check_outputs, flag, option, run_path
from pinrun.errors import InputError

Dpi = Annotated[int, typer.Option(min=30, max=600, help="Dots per inch of a PNG, and of images in a PDF.")]


def plot(
    run_file: RunFile = None,
    out: Annotated[
        Path | None, option("FILE", "A .png, .pdf or .svg file. By default a PNG beside the run.")
    ] = None,
    dynamics: Annotated[
        bool, flag("--dynamics", "Draw trajectories, fixed points and their spectra instead.")
    ] = False,
    connectivity: Annotated[
        bool, flag("--connectivity", "Draw J by cell type, beside shuffled types, instead.")
    ] = False,
    shuffles: Shuffles = None,
    inhibitory: Inhibitory = None,
    prose: Prose = False,
    dpi: Dpi = 150,
) -> None:
    """Draw a one-page overview of a run or an ensemble, and a run's currents between regions."""
    if (shuffles is not None or inhibitory) and not connectivity:
        raise InputError("--shuffles and --inhibitory belong to --connectivity. Add it.")
    if dynamics and connectivity:
        raise InputError("--dynamics and --connectivity are two pictures. Ask for one at a time.")

    from pinrun.api.ensemble import Ensemble, opened, refuse_for_ensembles

    source = run_path(run_file)
    run = opened(source)

    from matplotlib.figure import Figure

    from pinrun.figures.regions import has_regions
    from pinrun.figures.style import save

    suffix = "_dynamics" if dynamics else "_connectivity" if connectivity else ""
    path = out or source.with_name(f"{source.stem}{suffix}.png")
    pictures: dict[Path, Callable[..., Figure]] = {path: run.plot}
    if dynamics:
        pictures[path] = lambda prose: run.dynamics().plot(prose=prose)
    elif connectivity:
        if isinstance(run, Ensemble):
            raise refuse_for_ensembles("--connectivity", source)
        compare = partial(run.connectivity, shuffles=shuffles, inhibitory=inhibitory or None)
        pictures[path] = lambda prose: compare().plot(prose=prose)
    elif not isinstance(run, Ensemble) and has_regions(run):
        pictures[path.with_stem(f"{path.stem}_currents")] = run.plot_currents
    check_outputs([source], None, *pictures)
    for picture, draw in pictures.items():
        save(draw(prose=prose), picture, dpi)
        print(f"Wrote {picture}")
