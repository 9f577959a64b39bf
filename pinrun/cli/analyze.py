"""These commands read a stored run: `analyze` describes it, `plot` draws it and `predict` applies it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pinrun.cli.options import (
    AsJson,
    Dpi,
    Explain,
    Force,
    Prose,
    RunFile,
    check_outputs,
    flag,
    option,
    print_json,
    print_result,
    run_path,
)
from pinrun.errors import InputError

Shuffles = Annotated[int | None, option("K", "For --connectivity: how many shuffles. 39 with signs, or 999.")]
Inhibitory = Annotated[list[str] | None, option("TYPE", "For --connectivity: an inhibitory type. Repeat it.")]


def analyze(
    run_file: RunFile = None,
    as_json: AsJson = False,
    explain: Explain = False,
    dynamics: Annotated[
        bool, flag("--dynamics", "Fixed points, what holds the cue, and what moves the activity.")
    ] = False,
    connectivity: Annotated[
        bool, flag("--connectivity", "J by cell type, region and preference, beside shuffled types.")
    ] = False,
    shuffles: Shuffles = None,
    inhibitory: Inhibitory = None,
    circuit: Annotated[
        bool, flag("--circuit", "Band means of J, networks rebuilt from them, currents and spectra.")
    ] = False,
    hybrid: Annotated[bool, flag("--hybrid", "Compare with a moving bump plus random weights.")] = False,
    condition: Annotated[
        str | None, option("NAME", "Whose sequence --circuit and --hybrid take. By default the first.")
    ] = None,
    noise: Annotated[bool, flag("--noise", "Find the tolerance of stochastic noise, η_c.")] = False,
    structural_noise: Annotated[
        bool, flag("--structural-noise", "Find the tolerance of noise in the weights.")
    ] = False,
    cross_validate: Annotated[
        bool, flag("--cross-validate", "Train on odd and on even neurons, and test each on the other.")
    ] = False,
) -> None:
    """Print the result of a run or an ensemble, or else further analyses. The run file is never altered."""
    if (shuffles is not None or inhibitory) and not connectivity:
        raise InputError("--shuffles and --inhibitory belong to --connectivity. Add it.")
    if condition is not None and not (circuit or hybrid):
        raise InputError("--condition chooses the sequence for --circuit or --hybrid. Add one of them.")

    from pinrun import probes
    from pinrun.api.ensemble import Ensemble, opened, refuse_for_ensembles
    from pinrun.api.progress import announcing_compilation, showing_training

    run = opened(path := run_path(run_file))
    needs_one_run = connectivity or circuit or hybrid or noise or structural_noise or cross_validate
    if isinstance(run, Ensemble) and needs_one_run:
        raise refuse_for_ensembles("A further analysis other than --dynamics", path)
    results: dict[str, Any] = {"dynamics": run.dynamics()} if dynamics else {}
    with announcing_compilation():
        if not isinstance(run, Ensemble):
            if connectivity:
                results["connectivity"] = run.connectivity(shuffles=shuffles, inhibitory=inhibitory or None)
            if circuit:
                results["circuit"] = probes.circuit(run, condition)
            if hybrid:
                from pinrun.paper.hybrid import hybrid as hybrid_of

                results["hybrid"] = hybrid_of(run, condition)
            if noise:
                results["noise"] = probes.noise_tolerance(run)
            if structural_noise:
                results["structural_noise"] = probes.structural_tolerance(run)
            if cross_validate:
                with showing_training("Training on the odd neurons, then on the even ones") as observe:
                    results["cross_validation"] = probes.cross_validation(run, observe)
        if not as_json:
            for at, found in enumerate(results.values() or [run]):
                print(end="\n" if at else "")
                print_result(found.describe(), explain)
            return
        summary = run.summary()
    if not isinstance(run, Ensemble) and (currents := probes.currents_between_regions(run)):
        summary["region_currents"] = currents
    further = {name: one.summary() | getattr(one, "curves", dict)() for name, one in results.items()}
    print_json(summary | further)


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

    run = opened(source := run_path(run_file))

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


def predict(
    out: Annotated[Path, option("FILE.h5", "Where to write the predictions.")],
    run_file: RunFile = None,
    given: Annotated[
        str | None,
        option("WHAT", "inputs, past or trial. By default the trial for `stochastic`, and else the inputs."),
    ] = None,
    samples: Annotated[int, option("K", "Also draw so many new trials for each recorded one.", min=0)] = 0,
    seed: Annotated[int, option("N", "Of the samples.", min=0)] = 0,
    force: Force = False,
) -> None:
    """Write a run's predictions of its own trials, with their latent paths, choices and any samples."""
    from pinrun.api.prediction import write_predictions
    from pinrun.store import load_run

    check_outputs([source := run_path(run_file)], out, force=force)
    written = write_predictions(load_run(source), out, given, samples, seed, force)
    print(f"Wrote {out}, with {', '.join(written)}")
