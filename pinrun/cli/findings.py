"""The further analyses of `pinrun analyze`, as readable tables and as JSON."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.api.connectivity import Connectivity
from pinrun.api.dynamics import Dynamics
from pinrun.probes import Circuit, CrossValidation, Tolerance
from pinrun.report.summary import aligned, columns, show

if TYPE_CHECKING:
    from pinrun.paper.hybrid import Hybrid


def as_json(
    found: "Connectivity | Dynamics | Circuit | Hybrid | Tolerance | CrossValidation",
) -> dict[str, Any]:
    """Its numbers and curves, with null for what is undefined. Rates and matrices are left to Python."""
    return _plain(found.summary() | ({} if isinstance(found, Connectivity | Dynamics) else found.curves()))


def print_columns(rows: Sequence[Sequence[Any]], labels: int = 0) -> None:
    print(columns([[_shown(value) for value in row] for row in rows], labels))


def print_rows(rows: Sequence[tuple[str, str, str]]) -> None:
    print(aligned(rows))


def print_region_currents(currents: list[dict[str, Any]]) -> None:
    print("\nCurrents between regions, over the target's neurons, the conditions and time\n")
    rows = [(pair["source"], pair["target"], pair["mean"], pair["rms"]) for pair in currents]
    print_columns([("from", "into", "mean", "rms"), *rows], labels=2)


def _print_circuit(found: Circuit) -> None:
    numbers = {name: _shown(value) for name, value in found.summary().items()}
    print(f"\nCircuit of the {len(found.order)} neurons in the sequence of '{numbers['condition']}'\n")
    print_rows(
        [
            (label, numbers[name], note.format_map(numbers))
            for label, name, note in (
                ("bump travel, trained", "trained_travel", "share of the sequence; pVar {trained_pvar}"),
                ("  band means alone", "band_means_travel", "pVar {band_means_pvar}"),
                ("  fluctuations alone", "fluctuations_travel", "pVar {fluctuations_pvar}"),
                ("band asymmetry", "band_asymmetry", "0 if symmetric about i = j, 1 if antisymmetric"),
                (
                    "current asymmetry",
                    "current_asymmetry",
                    "fluctuations plus input, before minus after t_COM",
                ),
                ("largest Re λ of J - I", "largest_real_part", "before training {initial_largest_real_part}"),
            )
        ]
    )
    print("\nλ is of the weights alone, without the activation's slope. For growth rates, use --dynamics.")


def _print_hybrid(found: "Hybrid") -> None:
    silent = f"{_shown(found.bvar_with_silent)} with the {found.silent} neurons that never fire"
    print("\nA moving bump plus the random weights, with nothing learned\n")
    print_rows(
        [
            ("bVar", _shown(found.bvar), silent if found.silent else ""),
            ("pVar", _shown(found.pvar), f"against the targets of '{_shown(found.condition)}'"),
            ("bump travel", _shown(found.travel), "share of the sequence"),
        ]
    )


def _print_tolerance(title: str, level: str, found: Tolerance) -> None:
    measure = "pVar" if found.criterion == "pvar" else "selectivity at the end of the delay"
    verdict = {
        "crosses": f"{found.critical or 0:.3g}, where {measure} falls below {found.threshold:.2f}",
        "fails_without_noise": f"none, as {measure} is below {found.threshold:.2f} even without noise",
        "never_fails": f"above {found.levels[-1]:g}, where {measure} is still at least {found.threshold:.2f}",
    }[found.outcome]
    print(f"\n{title}: {verdict}\nMeans and standard deviations of {found.steps} free-running steps\n")
    heading, curves = [level, "pVar", "sd"], [found.levels, found.pvar, found.pvar_sd]
    if found.selectivity is not None and found.selectivity_sd is not None:
        heading += ["selectivity", "sd"]
        curves += [found.selectivity, found.selectivity_sd]
    print_columns([heading, *([f"{value:.3f}" for value in row] for row in zip(*curves, strict=True))])


def _print_cross_validation(found: CrossValidation) -> None:
    print(f"\nCross-validation: pVar of networks of {found.neurons} neurons\n")
    halves = {"odd": found.odd, "even": found.even}
    rows = [(name, half.pvar, half.pvar_held_out, half.pvar_ceiling) for name, half in halves.items()]
    print_columns([("trained on", "same half", "other half", "data against data"), *rows], labels=1)


PRINTERS: dict[str, Callable[[Any], None]] = {
    "dynamics": lambda found: print(f"\n{found}"),
    "connectivity": lambda found: print(f"\n{found}"),
    "circuit": _print_circuit,
    "hybrid": _print_hybrid,
    "noise": partial(_print_tolerance, "Tolerance of stochastic noise, η_c", "eta"),
    "structural_noise": partial(_print_tolerance, "Tolerance of structural noise", "level"),
    "cross_validation": _print_cross_validation,
}


def _shown(value: Any) -> str:
    return "".join(character if character.isprintable() else " " for character in show(_plain(value)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
