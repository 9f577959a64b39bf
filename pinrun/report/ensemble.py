"""An ensemble's summary as tables, for a terminal, a notebook and a page alike."""

import textwrap
from typing import Any

from pinrun.probes.effect import MOST_CHANGED
from pinrun.probes.split_half import AGREEMENTS, FAILED, UNTESTED, mark
from pinrun.report.summary import columns, show

_METRICS = {
    "pvar": "pVar",
    "pvar_held_out": "pVar, held out",
    "pvar_baseline": "  ignoring the condition",
    "pvar_unseen": "pVar, unseen conditions",
    "pvar_unseen_no_effect": "  if they made no difference",
    "effect_correlation": "unseen effect, correlation",
    "effect_correlation_mean_fitted": "  the mean fitted effect",
    "selectivity": "selectivity",
    "bvar": "bVar",
    "q_eff": "Q_eff",
    "synaptic_change": "synaptic change",
}
_RANDOM = {
    "change": "RMS change",
    "change_random": "RMS change, random neurons",
    "cue_survived": "cue survived",
    "cue_survived_random": "cue survived, random neurons",
}
_CHOICES = {"choices_unperturbed": "unperturbed", "choices_random": "random neurons"}

Rows = list[tuple[str, ...]]  # the first is the heading
Tables = dict[str, tuple[Rows, int]]  # by title: the rows, and how many of their columns are labels


def ensemble_heading(found: dict[str, Any]) -> str:
    seeds = f"seeds {found['seeds'][0]}-{found['seeds'][-1]}"
    return f"{found['name']}: {found['neurons']} neurons, {found['plastic_neurons']} plastic, {seeds}"


def legend(found: dict[str, Any]) -> str:
    """Explain the columns and marks of the summary of an ensemble, or of its simulations."""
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


def ensemble_tables(found: dict[str, Any]) -> Tables:
    """Lay out the summary of an ensemble."""
    weights = found["weights"]
    metrics: Rows = [("", "over seeds")]
    metrics += [
        (label, _spread(found["metrics"][name]))
        for name, label in _METRICS.items()
        if name in found["metrics"]
    ]
    if found["control_pvar"]:
        metrics.append(("pVar of the control", _spread(found["control_pvar"])))
    metrics.append(
        ("J: RMS of the mean, and spread", f"{show(weights['rms_of_mean'])} ± {show(weights['sd'])}  ")
    )
    metrics.append((f"J: {_agreement_heading(weights)}", _agreements(weights)))
    tables = {"Metrics and weights": (metrics, 1)}
    if currents := found["currents"]:
        rows: Rows = [("from", "into", "mean", "RMS about it", _agreement_heading(weights))]
        rows += [
            (one["source"], one["target"], _spread(one["mean"]), _spread(one["rms"]), _agreements(one))
            for one in currents
        ]
        tables["Currents between regions"] = rows, 2
    if controlled := [entry for entry in currents if "control" in entry]:
        heading = "from", "into", "RMS", "control's RMS", "its agreement", "above it"
        tested = found["split_half"]["tested"]
        tables["Currents beside the control, whose regions are shifted in time"] = (
            [heading, *(_control_row(entry, tested) for entry in controlled)],
            2,
        )
    if effects := found["perturbations"]:
        tables["Silencing for the middle third of the trial"] = _effect_rows(effects), 2
    return tables


def simulation_tables(found: dict[str, Any]) -> Tables:
    """Lay out the summary of an ensemble's simulations."""
    tables: Tables = {}
    if effects := found["effects"]:
        tables["Changes of rate"] = _effect_rows(effects), 2
    if neurons := sorted(found["neurons"], key=lambda neuron: -abs(neuron["mean"]))[:MOST_CHANGED]:
        rows: Rows = [("neuron", "mean change ± uncertainty")]
        tables["The neurons that change most"] = rows + [(one["name"], _spread(one)) for one in neurons], 1
    if found.get("change_random"):
        compared = [(label, _spread(found[key])) for key, label in _RANDOM.items() if found.get(key)]
        tables["Beside as many random neurons"] = [("", "over seeds"), *compared], 1
    if choices := found.get("choices"):
        others = {label: found[key] for key, label in _CHOICES.items() if found.get(key)}
        rows = [("condition", "read out as", "share of trials", *others)]
        for condition, shares in choices.items():
            for choice, share in shares.items():
                cells = [share, *(other[condition][choice] for other in others.values())]
                if any(cell["mean"] for cell in cells):
                    rows.append((condition, choice, *map(_spread, cells)))
        tables["Choices"] = rows, 2
    return tables


def as_text(heading: str, tables: Tables, remarks: list[str]) -> str:
    """Set a heading, titled tables and remarks for a terminal."""
    parts = [f"{title}\n\n{columns(*table)}" for title, table in tables.items()]
    wrapped = "\n".join(textwrap.fill(remark, 100) for remark in remarks)
    return "\n\n".join(filter(None, [heading, *parts, wrapped]))


def _effect_rows(effects: list[dict[str, Any]]) -> Rows:
    cue = ["cue survived"] if "cue_survived" in effects[0] else []
    return [
        ("perturbed", "changes in", "mean change", "RMS change", _agreement_heading(effects[0]), *cue)
    ] + [
        (
            effect["perturbed"] or effect["perturbation"].partition(" from ")[0],
            effect["region"],
            _spread(effect["mean_change"]),
            _spread(effect["change"]),
            _agreements(effect),
            *(_spread(effect["cue_survived"]) for _ in cue),
        )
        for effect in effects
    ]


def _control_row(entry: dict[str, Any], tested: bool) -> tuple[str, ...]:
    control = entry["control"]
    if entry["above_control"]:
        above = "yes  "
    else:
        above = f"larger {UNTESTED}" if control["exceeded"] and not tested else f"no {FAILED}"
    sizes = _spread(entry["rms"]), _spread(control["rms"])
    return entry["source"], entry["target"], *sizes, f"{control['agreement']:z.2f}", above


def _spread(values: dict[str, Any]) -> str:
    digits = 1 if abs(values["mean"]) >= 10 else 2 if max(abs(values["mean"]), values["sd"]) >= 1 else 3
    return f"{values['mean']:z.{digits}f} ± {values['sd']:.{digits}f} {mark(values)}"


def _agreement_heading(pattern: dict[str, Any]) -> str:
    between = [label for key, label in AGREEMENTS.items() if pattern[key] is not None]
    return f"agreement: {', '.join(between)}"


def _agreements(pattern: dict[str, Any]) -> str:
    values = [f"{pattern[key]:z5.2f}" for key in AGREEMENTS if pattern[key] is not None]
    return f"{', '.join(values)} {mark(pattern)}"
