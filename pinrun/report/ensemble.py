"""This module describes an ensemble and its simulations."""

from typing import Any

import numpy as np

from pinrun.advice.summary import command_on, size_of, title_of, unit_of
from pinrun.arrays import Floats
from pinrun.description import Description, Table, Topic
from pinrun.probes.effect import MOST_CHANGED
from pinrun.probes.simulation import FreeTrials
from pinrun.probes.split_half import FAILED, UNTESTED, mark
from pinrun.store.ensemble_file import Seeds

_METRICS = {
    "pvar_unseen": "pVar, unseen conditions",
    "pvar_unseen_no_effect": "  if they made no difference",
    "pvar": "pVar",
    "selectivity": "selectivity",
    "effect_explained": "unseen effect, explained",
    "effect_explained_ridge": "  by ridge regression",
}
_CUE = {"cue_survived": "cue survived", "cue_survived_random": "  with random neurons"}
_CHANGE = {"change": "RMS change", "change_random": "  with random neurons"}
_PATTERN = "agreement halves_agreement null_agreement pattern"
_EFFECT = f"perturbed region rate_change mean_change change cue_survived {_PATTERN}"
_CONTROL = "Currents of the control, whose regions are shifted in time"


def describe_ensemble(seeds: Seeds, found: dict[str, Any]) -> Description:
    """Describe an ensemble from its summary, `found`."""
    first, currents = seeds.runs[0], found["currents"]
    controls = [one | one["control"] for one in currents if "control" in one]
    metrics = found["metrics"] | {"control_pvar": found["control_pvar"]}
    return Description(
        f"{title_of(first)}: {size_of(first)}, seeds {found['seeds'][0]}-{found['seeds'][-1]}",
        rows=_rows(_METRICS, metrics),
        details=[
            _legend(found, unit_of(first).name),
            _table([found["weights"]], f"rms_of_mean sd {_PATTERN}", 0, "Weights"),
            _table(currents, f"source target mean rms {_PATTERN}", 2, "Currents between regions"),
            _table(controls, "source target rms agreement exceeded above_control", 2, _CONTROL),
            _table(found["perturbations"], _EFFECT, 2, "Silencing for the middle third of the trial"),
            Table(_rows({key: key for key in metrics}, metrics), title="All metrics", headed=False),
            Topic("Notes on the data", [found["notes"]]),
        ],
        command=command_on(seeds.path, "plot"),
        call=".plot()",
    ).with_remarks(found["remarks"])


def describe_simulations(first: FreeTrials, found: dict[str, Any]) -> Description:
    """Describe an ensemble's simulations from their summary, `found`, and the first seed's simulation."""
    unit, what = unit_of(first.run), " and ".join(first.changes) or "nothing changed"
    effects = sorted(found["effects"], key=lambda one: -abs(one["rate_change"]["mean"]))
    rows, neurons = _rows(_CUE, found), _most_changed(found["neurons"], unit.scale)
    choices, kind = _shifts_of_choice(found), found["intervals"]["kind"]
    rows += choices[:1]
    for name, mean, low, high in neurons[:1]:
        note = f"changes most; {kind} interval {low:z.2g} to {high:z.2g}"
        rows.append((f"neuron {name}", f"{mean:z.2g} {unit.name}", note))
    largest = f"The mean rate changes most in {{}}: by {{}} {unit.name}."
    heading = [("neuron", "change", "from", "to")] if neurons else []
    return Description(
        f"{title_of(first.run)}: {what}, in {len(found['by_seed'])} seeds",
        "".join(largest.format(one["region"], _spread(one["rate_change"]).strip()) for one in effects[:1]),
        rows=rows,
        table=_table(effects, "region rate_change pattern", 1, f"Mean rates from then on ({unit.name})"),
        details=[
            _legend(found, unit.name),
            _table(effects, _EFFECT, 2, "Changes of rate"),
            Table([*heading, *neurons], title=f"With {kind} intervals"),
            Table(_rows(_CHANGE, found) + choices[1:], headed=False),
        ],
    ).with_remarks(found["remarks"])


def _most_changed(neurons: list[dict[str, Any]], scale: Floats) -> list[tuple[Any, ...]]:
    """List the name, the mean change and its bounds, in the run's unit, of the neurons that change most."""
    rows = [(one["name"], *np.r_[one["mean"], one["interval"]] * scale[one["neuron"]]) for one in neurons]
    return sorted(rows, key=lambda row: -abs(row[1]))[:MOST_CHANGED]


def _shifts_of_choice(found: dict[str, Any]) -> list[tuple[str, str, str]]:
    """List each share of choices beside the unperturbed one, with the largest rise first."""
    shifts = []
    for condition, row in (found.get("choices") or {}).items():
        for choice, share in row.items():
            if (usual := found["choices_unperturbed"][condition][choice]["mean"]) or share["mean"]:
                label = f"Choices: '{condition}' as '{choice}'"
                shifts.append((usual - share["mean"], label, _spread(share), f"unperturbed {usual:.2f}"))
    return [shift[1:] for shift in sorted(shifts)]


def _legend(found: dict[str, Any], unit: str) -> str:
    """Explain the columns and marks of the tables."""
    trials = found["split_half"]["trials"]
    halves = ", of disjoint halves of the trials ({} and {}), or of one half and the other shuffled (null)"
    return (
        f"Values are the mean ± standard deviation over seeds. The rate change is in the unit '{unit}', and "
        "other changes are of scaled rates. Agreement is the correlation between the fits of two seeds"
        f"{halves.format(*trials) if trials else ''}. {FAILED} marks what does not replicate, and {UNTESTED} "
        "what the seeds agree on, untested."
    )


def _table(records: list[dict[str, Any]], keys: str, labels: int, title: str) -> Table:
    """Lay out some of a summary's records. The column `pattern` has each record's own verdict."""
    cells = [
        {key: _cell(value) for key, value in one.items()} | {"pattern": _verdict(one)} for one in records
    ]
    return Table.of(cells, keys, labels, title)


def _cell(value: Any) -> Any:
    return _spread(value) if isinstance(value, dict) and "sd" in value else value


def _rows(labels: dict[str, str], found: dict[str, Any]) -> list[tuple[str, str, str]]:
    return [(label, _spread(one), _verdict(one)) for key, label in labels.items() if (one := found.get(key))]


def _verdict(judged: dict[str, Any]) -> str:
    return judged.get("why_not", "") or "replicates" * ("replicates" in judged)


def _spread(values: dict[str, Any]) -> str:
    digits = 1 if abs(values["mean"]) >= 10 else 2 if max(abs(values["mean"]), values["sd"]) >= 1 else 3
    return f"{values['mean']:z.{digits}f} ± {values['sd']:.{digits}f} {mark(values)}"
