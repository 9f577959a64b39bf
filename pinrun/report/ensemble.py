"""The descriptions of an ensemble and of its simulations."""

from typing import Any

from pinrun.advice.summary import command_on, title_of
from pinrun.advice.units import unit_of
from pinrun.description import Description, Section, Table
from pinrun.probes.effect import MOST_CHANGED
from pinrun.probes.simulation import FreeTrials
from pinrun.probes.split_half import AGREEMENTS, FAILED, UNTESTED, mark
from pinrun.store.ensemble_file import Seeds

_METRICS = {
    "pvar_held_out": "pVar, held out",
    "pvar_ceiling": "  the fitted data themselves",
    "pvar_unseen": "pVar, unseen conditions",
    "pvar_unseen_no_effect": "  if they made no difference",
    "pvar": "pVar",
    "selectivity": "selectivity",
    "effect_correlation": "unseen effect, correlation",
    "effect_correlation_mean_fitted": "  the mean fitted effect",
}
_BESIDE_RANDOM = {
    "cue_survived": "cue survived",
    "cue_survived_random": "cue survived, random neurons",
    "change": "RMS change",
    "change_random": "RMS change, random neurons",
}


def describe_ensemble(seeds: Seeds, found: dict[str, Any]) -> Description:
    """Describe an ensemble from its summary, `found`."""
    first, weights, currents = seeds.runs[0], found["weights"], found["currents"]
    further = [(name, _spread(values)) for name, values in found["metrics"].items() if name not in _METRICS]
    further += [("pVar of the control", _spread(found["control_pvar"]))] if found["control_pvar"] else []
    further += [
        ("J: RMS of the mean, and spread", _spread({"mean": weights["rms_of_mean"], "sd": weights["sd"]}))
    ]
    courses = [
        {"from": one["source"], "into": one["target"], "mean": _spread(one["mean"])}
        | {"RMS about it": _spread(one["rms"])}
        | _agreements(one)
        for one in currents
    ]
    controls = [_control_row(one, found["split_half"]["tested"]) for one in currents if "control" in one]
    return Description(
        f"{title_of(first)}: {found['neurons']:,} neurons, seeds {found['seeds'][0]}-{found['seeds'][-1]}",
        rows=_rows(_METRICS, found["metrics"]),
        details=[
            _legend(found),
            _table(courses, 2, "Currents between regions"),
            _table(controls, 2, "Currents beside the control, whose regions are shifted in time"),
            _effects(
                found["perturbations"], unit_of(first).name, "Silencing for the middle third of the trial"
            ),
            Table(further, title="Further measures", headed=False),
            Section("Notes on the data", [found["notes"]]),
        ],
        command=command_on(seeds.path, "plot"),
        call=".plot()",
    ).with_remarks(found["remarks"])


def describe_simulations(first: FreeTrials, found: dict[str, Any]) -> Description:
    """Describe an ensemble's simulations from their summary, `found`, and the first seed's simulation."""
    unit = unit_of(first.run)
    effects = [
        {
            "region": one["region"],
            f"change ({unit.name})": _spread(one["rate_change"]),
            "pattern": _verdict(one),
        }
        for one in sorted(found["effects"], key=lambda one: -abs(one["rate_change"]["mean"]))
    ]
    changes = [
        one | {key: one[key] * unit.scale[one["neuron"]] for key in ("mean", "sd")}
        for one in found["neurons"]
    ]
    neurons = [
        {"neuron": one["name"], f"change ± uncertainty ({unit.name})": _spread(one)}
        for one in sorted(changes, key=lambda one: -abs(one["mean"]))[:MOST_CHANGED]
    ]
    shares = [
        (condition, choice, share, usual)
        for condition, row in (found.get("choices") or {}).items()
        for choice, share in row.items()
        if (usual := found["choices_unperturbed"][condition][choice])["mean"] or share["mean"]
    ]
    choices = [
        (f"'{condition}' read as '{choice}'", _spread(share), f"unperturbed {usual['mean']:.2f}")
        for condition, choice, share, usual in sorted(shares, key=lambda one: one[3]["mean"] - one[2]["mean"])
    ]
    rows, what = _rows(_BESIDE_RANDOM, found), " and ".join(first.changes) or "nothing changed"
    return Description(
        f"{title_of(first.run)}: {what}, in {len(found['by_seed'])} seeds",
        rows=[row for row in rows if "cue" in row[0]]
        + [(f"Choices: {one[0]}", *one[1:]) for one in choices[:1]],
        table=_table(effects, 1, "Mean rates from then on, over seeds"),
        details=[
            _legend(found),
            _effects(found["effects"], unit.name, "Changes of rate"),
            _table(neurons, 1, "The neurons that change most"),
            Table([row for row in rows if "cue" not in row[0]], headed=False),
            Table(choices, title="Choices", headed=False),
        ],
    ).with_remarks(found["remarks"])


def _legend(found: dict[str, Any]) -> str:
    """Explain the columns and marks of the tables."""
    test = found["split_half"]
    said = "Values are the mean ± standard deviation over seeds. Agreement is a correlation between two fits"
    if test["trials"]:
        said += ": of two seeds, of disjoint halves of the trials ({} and {})".format(*test["trials"])
    else:
        said += " from different seeds"
    if test["tested"]:
        return (
            f"{said}, and of one half with the other shuffled (null). {FAILED} marks what does not replicate."
        )
    return f"{said}. {UNTESTED} marks where the seeds agree, and {FAILED} where they do not."


def _table(records: list[dict[str, str]], labels: int, title: str) -> Table:
    """Make a table whose heading is the keys of these records. Without records it is not shown."""
    return Table(
        [list(records[0]), *(list(one.values()) for one in records)] if records else [], labels, title
    )


def _rows(labels: dict[str, str], found: dict[str, Any]) -> list[tuple[str, str, str]]:
    return [
        (label, _spread(one), _verdict(one) if "replicates" in one else "")
        for key, label in labels.items()
        if (one := found.get(key))
    ]


def _verdict(judged: dict[str, Any]) -> str:
    return judged["why_not"] or "replicates"


def _effects(effects: list[dict[str, Any]], unit: str, title: str) -> Table:
    records = [
        {
            "perturbed": one["perturbed"] or one["perturbation"].partition(" from ")[0],
            "changes in": one["region"],
            f"change ({unit})": _spread(one["rate_change"]),
            "of scaled rates": _spread(one["mean_change"]),
            "their RMS change": _spread(one["change"]),
        }
        | _agreements(one)
        | ({"cue survived": _spread(one["cue_survived"])} if "cue_survived" in one else {})
        for one in effects
    ]
    return _table(records, 2, title)


def _control_row(entry: dict[str, Any], tested: bool) -> dict[str, str]:
    control = entry["control"]
    if entry["above_control"]:
        above = "yes  "
    else:
        above = f"larger {UNTESTED}" if control["exceeded"] and not tested else f"no {FAILED}"
    sizes = {"RMS": _spread(entry["rms"]), "control's RMS": _spread(control["rms"])}
    verdict = {"its agreement": f"{control['agreement']:z.2f}", "above it": above}
    return {"from": entry["source"], "into": entry["target"]} | sizes | verdict


def _spread(values: dict[str, Any]) -> str:
    digits = 1 if abs(values["mean"]) >= 10 else 2 if max(abs(values["mean"]), values["sd"]) >= 1 else 3
    return f"{values['mean']:z.{digits}f} ± {values['sd']:.{digits}f} {mark(values)}"


def _agreements(pattern: dict[str, Any]) -> dict[str, str]:
    known = {label: f"{pattern[key]:z5.2f}" for key, label in AGREEMENTS.items() if pattern[key] is not None}
    return {f"agreement: {', '.join(known)}": f"{', '.join(known.values())} {mark(pattern)}"}
