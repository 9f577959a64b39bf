"""`pinrun analyze` prints a run's result, or further analyses of its network."""

from typing import Annotated, Any

from pinrun.cli.options import (
    AsJson,
    Explain,
    Inhibitory,
    RunFile,
    Shuffles,
    flag,
    option,
    print_json,
    print_result,
    run_path,
)
from pinrun.errors import InputError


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
    print_json(
        summary | {name: one.summary() | getattr(one, "curves", dict)() for name, one in results.items()}
    )
