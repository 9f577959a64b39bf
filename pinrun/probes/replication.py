"""What replicates across an ensemble's seeds: metrics, weights, currents, and perturbations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pinrun.analysis.agreement import AGREES, agreement, differs_from_zero
from pinrun.analysis.currents import varying
from pinrun.arrays import Floats
from pinrun.probes.effect import CueReadout, others_of
from pinrun.probes.regions import currents_of
from pinrun.probes.simulation import Simulated, simulate
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.training.advice import remedy
from pinrun.training.summary import remembers_cue, what_drove
from pinrun.wording import counted, listed

MOST_SILENCED_REGIONS = 8
ABOVE_CONTROL = 1.25  # times the control's current; a smaller excess can come of the seam that a shift leaves
_UNSTEADY = 0.05  # the spread over seeds beyond which a metric on the scale of 0 to 1 does not replicate
_FRACTIONS = ("pvar", "pvar_held_out", "selectivity")


def spread(values: Sequence[float]) -> dict[str, Any]:
    return {
        "mean": float(np.mean(values)),
        "sd": float(np.std(values, ddof=1)),
        "by_seed": list(map(float, values)),
    }


def regions_of(run: Run) -> list[str]:
    """The recorded ones, if there are several."""
    names = run.target.region_names
    return names if len(names) > 1 else []


def replication(seeds: Seeds) -> dict[str, Any]:
    """Plain values, and `remarks` in words."""
    runs, first = seeds.runs, seeds.runs[0]
    targeted = first.targets.shape[1]
    weights = np.array([run.J[:targeted, :targeted] for run in runs])
    names = [name for name in first.metrics if all(run.metrics.get(name) is not None for run in runs)]
    metrics = {name: spread([run.metrics[name] for run in runs]) for name in sorted(names)}
    for name in metrics.keys() & _FRACTIONS:
        metrics[name]["replicates"] = metrics[name]["sd"] <= _UNSTEADY
    found = {
        "name": first.spec.name,
        "seeds": [run.spec.seed for run in runs],
        "synthetic": first.target.synthetic,
        "neurons": len(first.J),
        "plastic_neurons": len(first.plastic),
        "metrics": metrics,
        "weights": _pattern(weights)
        | {"rms_of_mean": _rms(weights.mean(axis=0)), "sd": _rms(weights.std(axis=0, ddof=1))},
        "control_pvar": spread([run.metrics["pvar"] or 0 for run in seeds.controls])
        if seeds.controls
        else None,
        "currents": _currents(seeds),
        "perturbations": [effect for group in _silencings(runs) for effect in effects_across(group)],
    }
    return found | {"remarks": _remarks(seeds, found), "notes": list(first.target.notes)}


def effects_across(simulations: Sequence[Simulated]) -> list[dict[str, Any]]:
    """One perturbation of every seed: the change in each region's other neurons, from its start on."""
    first = simulations[0]
    run, others = first.run, others_of(first)
    since = first.time >= min(first.during[0] if first.during else 0, first.time[-1]) - 1e-9
    changes = [(one.rates.mean(axis=0) - one.unperturbed.mean(axis=0))[..., since] for one in simulations]
    regions = np.array(
        run.target.regions if regions_of(run) else ["the other neurons"] * run.targets.shape[1]
    )
    perturbed = listed(dict.fromkeys(np.delete(regions, others))) if regions_of(run) else ""
    about: dict[str, Any] = {"perturbation": " and ".join(first.changes), "perturbed": perturbed}
    if readout := CueReadout.of(run, first.setup, first.cue_at):
        about["cue_survived"] = spread(
            [readout.survival(one.run, one.setup, one.rates) for one in simulations]
        )
    effects = []
    for name in dict.fromkeys(regions[others].tolist()):
        own = [change[:, others[regions[others] == name]] for change in changes]
        sizes = {
            "change": spread([_rms(part) for part in own]),
            "mean_change": _signed([part.mean() for part in own]),
        }
        effects.append(about | {"region": name} | sizes | _pattern(own))
    return effects


def _currents(seeds: Seeds) -> list[dict[str, Any]]:
    names = regions_of(seeds.runs[0])
    real, control = (
        [currents_of(run) for run in runs] if names else [] for runs in (seeds.runs, seeds.controls)
    )
    found = []
    for source, target in ((source, target) for target in names for source in names):
        parts = [currents.between(source, target) for currents in real]
        sizes = [_rms(varying(part)) for part in parts]
        entry: dict[str, Any] = {
            "source": source,
            "target": target,
            "mean": _signed([part.mean() for part in parts]),
            "rms": spread(sizes),
        }
        entry |= _pattern([varying(part) for part in parts])
        if control and source != target:
            shifted = [varying(currents.between(source, target)) for currents in control]
            control_sizes = [_rms(part) for part in shifted]
            larger = np.mean(sizes) > ABOVE_CONTROL * np.mean(control_sizes)
            entry["control"] = {"rms": spread(control_sizes), "agreement": agreement(shifted)}
            entry["above_control"] = bool(larger and differs_from_zero(np.subtract(sizes, control_sizes)))
        found.append(entry)
    return found


def _silencings(runs: Sequence[Run]) -> list[list[Simulated]]:
    """Each region, or else the quarter of the neurons most active then, for the middle third of the trial."""
    first, duration = runs[0], runs[0].spec.task.duration or 0
    during = duration / 3, 2 * duration / 3
    groups: list[Any] = [
        np.array(first.target.regions) == name for name in regions_of(first)[:MOST_SILENCED_REGIONS]
    ]
    if not groups and (middle := (first.time >= during[0]) & (first.time < during[1])).any():
        activity = np.abs(first.targets[..., middle]).mean(axis=(0, 2))
        groups = [np.argsort(-activity, kind="stable")[: max(1, len(activity) // 4)]]
    return [[simulate(run, silence=who, during=during) for run in runs] for who in groups]


def _pattern(estimates: Sequence[Floats] | Floats) -> dict[str, Any]:
    correlation = agreement(list(estimates))
    return {"agreement": correlation, "replicates": correlation >= AGREES}


def _signed(values: Sequence[float]) -> dict[str, Any]:
    return spread(values) | {"replicates": differs_from_zero(values)}


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values), dtype=np.float64)))


def _remarks(seeds: Seeds, found: dict[str, Any]) -> list[str]:
    first, count = seeds.runs[0], len(seeds.runs)
    said = ["The targets are synthetic."] * first.target.synthetic
    said += [note for note in first.target.notes if note.startswith("Unconfirmed guess:")]
    said.append(what_drove(first))
    if forgot := sum(remembers_cue(run) is False for run in seeds.runs):
        said.append(f"{forgot} of {count} seeds forget the cue.")
    verb = "replicate" if found["weights"]["replicates"] else "do not replicate"
    said.append(f"The weights {verb}: between two seeds they correlate {found['weights']['agreement']:z.2f}.")
    if between := [entry for entry in found["currents"] if entry["source"] != entry["target"]]:
        alike = [entry for entry in between if entry["replicates"]]
        said.append(
            f"Of {counted(len(between), 'current')} between regions, the time course replicates in "
            f"{len(alike)}."
        )
        if alike and seeds.controls:
            above = [f"{entry['source']} to {entry['target']}" for entry in alike if entry["above_control"]]
            said.append(
                f"Of those, these are also larger than in the control: {listed(above)}."
                if above
                else "None of those is larger than in the control, so none needs the regions' true timing."
            )
    if effects := found["perturbations"]:
        alike = [effect for effect in effects if effect["replicates"]]
        said.append(
            f"Of {counted(len(effects), 'effect')} of silencing, the pattern replicates in {len(alike)}."
        )
    said.append("Seeds that agree can share a bias: agreement is needed for belief, and is not enough.")
    return said + remedy(sorted(seeds.runs, key=lambda run: run.metrics["pvar"] or 0)[count // 2])
