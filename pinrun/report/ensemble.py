"""An ensemble's summary as tables, for a terminal, a notebook and a page alike."""

import textwrap
from typing import Any

from pinrun.report.summary import columns, show

MARK = "✗"
LEGEND = (
    f"Values are the mean ± standard deviation over seeds; {MARK} marks what does not replicate. Agreement "
    "is the mean correlation between two seeds."
)
_METRICS = {
    "pvar": "pVar",
    "pvar_held_out": "pVar, held out",
    "selectivity": "selectivity",
    "bvar": "bVar",
    "q_eff": "Q_eff",
    "synaptic_change": "synaptic change",
}

Rows = list[tuple[str, ...]]  # the first is the heading


def ensemble_heading(found: dict[str, Any]) -> str:
    seeds = f"seeds {found['seeds'][0]}-{found['seeds'][-1]}"
    return f"{found['name']}: {found['neurons']} neurons, {found['plastic_neurons']} plastic, {seeds}"


def ensemble_tables(found: dict[str, Any]) -> dict[str, tuple[Rows, int]]:
    """By title: the rows, and how many of their columns are labels."""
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
    metrics.append(("J: agreement", _agreement(weights)))
    tables = {"Metrics and weights": (metrics, 1)}
    if found["currents"]:
        heading = (
            "from",
            "into",
            "mean",
            "RMS about it",
            "agreement",
            "control's RMS",
            "agreement",
            "above it",
        )
        tables["Currents between regions"] = [heading, *map(_current_row, found["currents"])], 2
    if effects := found["perturbations"]:
        tables["Silencing for the middle third of the trial"] = effect_rows(effects), 2
    return tables


def effect_rows(effects: list[dict[str, Any]]) -> Rows:
    cue = ("cue survived",) * ("cue_survived" in effects[0])
    return [("perturbed", "changes in", "mean change", "RMS change", "agreement", *cue)] + [
        (
            effect["perturbed"] or effect["perturbation"].partition(" from ")[0],
            effect["region"],
            _spread(effect["mean_change"]),
            _spread(effect["change"]),
            _agreement(effect),
            *(_spread(effect["cue_survived"]) for _ in cue),
        )
        for effect in effects
    ]


def ensemble_text(found: dict[str, Any]) -> str:
    tables = [f"{title}\n\n{columns(*table)}" for title, table in ensemble_tables(found).items()]
    remarks = "\n".join(textwrap.fill(remark, 100) for remark in [LEGEND, *found["remarks"]])
    return "\n\n".join([ensemble_heading(found), *tables, remarks])


def _current_row(entry: dict[str, Any]) -> tuple[str, ...]:
    row = entry["source"], entry["target"], _spread(entry["mean"]), _spread(entry["rms"]), _agreement(entry)
    if not (control := entry.get("control")):
        return *row, "", "", ""
    return (
        *row,
        _spread(control["rms"]),
        f"{control['agreement']:z.2f}",
        "yes" if entry["above_control"] else f"no {MARK}",
    )


def _spread(values: dict[str, Any]) -> str:
    digits = 1 if abs(values["mean"]) >= 10 else 2 if max(abs(values["mean"]), values["sd"]) >= 1 else 3
    return _marked(f"{values['mean']:z.{digits}f} ± {values['sd']:.{digits}f}", values)


def _agreement(pattern: dict[str, Any]) -> str:
    return _marked(f"{pattern['agreement']:z.2f}", pattern)


def _marked(text: str, entry: dict[str, Any]) -> str:
    return f"{text} {' ' if entry.get('replicates', True) else MARK}"
