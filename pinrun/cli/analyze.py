"""`pinrun analyze`."""

from typing import Annotated, Any

import typer

from pinrun.cli.options import AsJson, Inhibitory, RunFile, Shuffles, print_json, run_path, tell
from pinrun.errors import InputError


def _flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def analyze(
    run_file: RunFile = None,
    as_json: AsJson = False,
    dynamics: Annotated[
        bool, _flag("--dynamics", "Fixed points, what holds the cue, and what moves the activity.")
    ] = False,
    connectivity: Annotated[
        bool, _flag("--connectivity", "J by cell type, region and preference, beside shuffled types.")
    ] = False,
    shuffles: Shuffles = None,
    inhibitory: Inhibitory = None,
    circuit: Annotated[
        bool, _flag("--circuit", "Band means of J, networks rebuilt from them, currents and spectra.")
    ] = False,
    hybrid: Annotated[bool, _flag("--hybrid", "Compare with a moving bump plus random weights.")] = False,
    condition: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Whose sequence --circuit and --hybrid take. By default the first."
        ),
    ] = None,
    noise: Annotated[bool, _flag("--noise", "Find the tolerance of stochastic noise, η_c.")] = False,
    structural_noise: Annotated[
        bool, _flag("--structural-noise", "Find the tolerance of noise in the weights.")
    ] = False,
    cross_validate: Annotated[
        bool, _flag("--cross-validate", "Train on odd and on even neurons, and test each on the other.")
    ] = False,
) -> None:
    """Print the metrics of a run or an ensemble, and any further analyses. The run file is never altered."""
    if (shuffles is not None or inhibitory) and not connectivity:
        raise InputError("--shuffles and --inhibitory belong to --connectivity. Add it.")
    if condition is not None and not (circuit or hybrid):
        raise InputError("--condition chooses the sequence for --circuit or --hybrid. Add one of them.")

    from pinrun import probes, training
    from pinrun.api.ensemble import Ensemble, opened, refuse_for_ensembles
    from pinrun.api.progress import announcing_compilation
    from pinrun.cli import findings
    from pinrun.report.summary import summary_text

    run = opened(path := run_path(run_file))
    needs_one_run = connectivity or circuit or hybrid or noise or structural_noise or cross_validate
    if isinstance(run, Ensemble) and needs_one_run:
        raise refuse_for_ensembles("A further analysis other than --dynamics", path)
    results: dict[str, Any] = {"dynamics": run.dynamics()} if dynamics else {}
    if isinstance(run, Ensemble):
        with announcing_compilation():
            if as_json:
                print_json(run.summary() | {name: found.summary() for name, found in results.items()})
            else:
                print(run, *results.values(), sep="\n\n")
        return
    if connectivity:
        results["connectivity"] = run.connectivity(shuffles=shuffles, inhibitory=inhibitory or None)
    summary, currents = training.analyze(run), probes.currents_between_regions(run)
    with announcing_compilation():
        if circuit:
            results["circuit"] = probes.circuit(run, condition)
        if hybrid:
            from pinrun.paper.hybrid import hybrid as hybrid_of

            results["hybrid"] = hybrid_of(run, condition)
        if noise:
            tell("Running the network with stochastic noise")
            results["noise"] = probes.noise_tolerance(run)
        if structural_noise:
            tell("Running the network with noise in its weights")
            results["structural_noise"] = probes.structural_tolerance(run)
    if cross_validate:
        results["cross_validation"] = _cross_validate(run)

    if as_json:
        regions = {"region_currents": currents} if currents else {}
        print_json(summary | regions | {name: findings.as_json(found) for name, found in results.items()})
        return
    print(summary_text(run))
    if currents:
        findings.print_region_currents(currents)
    for name, found in results.items():
        findings.PRINTERS[name](found)


def _cross_validate(run: Any) -> Any:
    from pinrun.api.progress import showing_training
    from pinrun.probes import cross_validation

    with showing_training("Training on the odd neurons, then on the even ones") as observe:
        return cross_validation(run, observe)
