"""These functions give what a regression found as plain values, tables and sentences."""

from typing import Any

import numpy as np

from pinrun.advice.findings import Findings, MetricRow
from pinrun.description import Answer, Caveat, Table
from pinrun.engine.regression.links import LEAST_STRENGTH
from pinrun.store import Run
from pinrun.wording import counted, listed

COUPLED, NOT_DETECTED, NOT_TESTED = "coupled, direction unknown", "not detected", "not tested"
_LEAST_GAIN = 0.01  # of the error that a neuron's own past leaves
_ROWS = (
    MetricRow("prediction", "prediction", "share of the variance of held-out frames", False),
    MetricRow("  from its own past", "prediction_own_past", "the same, of each neuron by itself", False),
    MetricRow("tau", "tau", "s"),
    MetricRow("pVar", "pvar", "of a free run, which cannot follow noise", False),
    MetricRow("Q_eff", "q_eff_targets", "of the recording", False),
)


def regression_findings(run: Run) -> Findings:
    """Give the regression's account of a run. A run of an earlier release has no p-values and no coupling."""
    links, same_frame = links_of(run), _same_frame_coupling(run)
    values: dict[str, Any] = {}
    remarks = _prediction_remarks(run)
    pairs = [pair | {"regions": " and ".join(pair["regions"])} for pair in same_frame]
    title = "Links, by the share of the held-out error that each removes"
    columns = "source target finding gain standard_error strength p_value direction_p_value"
    within = Table.of(pairs, "regions coupled gain p_value", 2, "Within the frame")
    tables = [Table.of(links, columns, 3, title), within]
    if links:
        values["links"] = links
        remarks += _link_remarks(links, randomized="link_p_value" in run.regression)
    if same_frame:
        values["same_frame_coupling"] = same_frame
        coupled = [pair["regions"] for pair in pairs if pair["coupled"]]
        found = f"These regions are coupled within the frame, with no direction: {listed(coupled, 3)}."
        nothing = "No coupling between regions was detected within the frame."
        remarks.append(Answer(found) if coupled else nothing)
    if "coupling" in run.regression:
        values["pairs_never_together"] = apart = int(np.isnan(np.triu(run.regression["coupling"], 1)).sum())
        remarks.append("`run.coupling` has the coupling of each pair of neurons within the frame.")
        if apart:
            remarks.append(
                f"Of {counted(apart, 'pair')} of neurons nothing is known, as they were never recorded "
                "together: their weights are 0, and their coupling is NaN."
            )

    return Findings(rows=_ROWS, remarks=remarks, values=values, tables=tables, protocol=["regression"])


def links_of(run: Run) -> list[dict[str, Any]]:
    """Describe each directed pair of regions, with the greatest held-out gain first.

    The `finding` is the `verdict` in the words that are printed, which never call a link absent.
    """
    arrays, names, links = run.regression, run.target.region_names, []
    if "link_gain" not in arrays:
        return []
    for target, source in np.argwhere(~np.eye(len(names), dtype=bool)):
        own = {name[5:]: value[target, source] for name, value in arrays.items() if name.startswith("link_")}
        if np.isnan(own.get("p_value", 0)):
            finding = NOT_TESTED
        elif own["present"]:
            finding = "present"
        elif own["helps"]:
            weak = own.get("directed", True) and own["strength"] < LEAST_STRENGTH
            finding = "too weak to tell" if weak else COUPLED
        else:
            finding = NOT_DETECTED
        links.append(
            {
                "source": names[source],
                "target": names[target],
                **{key: float(own[key]) for key in ("gain", "standard_error", "strength")},
                "present": bool(own["present"]),
                "verdict": "absent" if finding == NOT_DETECTED else finding,
                "finding": finding,
                **{key: _number(own.get(key, np.nan)) for key in ("p_value", "direction_p_value")},
                "has_weights": bool(own.get("has_weights", own["present"])),
            }
        )
    return sorted(links, key=lambda link: -link["gain"])


def _same_frame_coupling(run: Run) -> list[dict[str, Any]]:
    """Describe each tested pair of regions, with the greatest gain (the mean of both ways) first."""
    arrays, names = run.regression, run.target.region_names
    if "link_same_frame_p_value" not in arrays:
        return []
    gains, p_values, coupled = (arrays[f"link_same_frame_{key}"] for key in ("gain", "p_value", "coupled"))
    pairs = [
        {
            "regions": [names[one], names[other]],
            "gain": float(gains[one, other] + gains[other, one]) / 2,
            "p_value": float(p_values[one, other]),
            "coupled": bool(coupled[one, other]),
        }
        for one, other in np.argwhere(np.triu(np.isfinite(p_values)))
    ]
    return sorted(pairs, key=lambda pair: -pair["gain"])


def _prediction_remarks(run: Run) -> list[str]:
    ours, own = run.metrics["prediction"], run.metrics["prediction_own_past"]
    gain = (ours - own) / (1 - own) if own < 1 else 0.0
    rank = str if "held_out_score" in run.metrics else Answer  # the headline has one score
    return [
        rank(
            f"From the frames before, the network predicts {ours:z.3f} of the variance of held-out frames, "
            f"against {own:z.3f} for each neuron's own past."
        ),
        Caveat(
            "To within 1%, it predicts no better than each neuron's own past: believe none of its weights."
        )
        if gain < _LEAST_GAIN
        else f"The network removes {gain:.1%} of the error that each neuron's own past leaves. Following the "
        "trial or a signal does that too, so it is no evidence of wiring.",
    ]


def _link_remarks(links: list[dict[str, Any]], randomized: bool) -> list[str]:
    def named(links: list[dict[str, Any]]) -> str:
        return listed((f"{link['source']} to {link['target']}" for link in links), 4)

    present, coupled, untested = (
        [link for link in links if link["finding"] == finding] for finding in ("present", COUPLED, NOT_TESTED)
    )
    said: list[str] = []
    if present:
        said.append(Answer(f"The data support these links: {named(present)}."))
    if coupled:
        said.append(
            f"For {named(coupled)}, the regions are coupled, directly or through others, but the data cannot "
            "tell that the first drives the second."
        )
    if present or coupled:
        doubt = "An unrecorded input common to two regions also looks like a link."
        said.append(Caveat(doubt) if present else doubt)
    if not present and len(untested) < len(links):
        said.append(Answer("No directed link between regions was detected, though a weak one can be missed."))
    if untested:
        which = "The links" if len(untested) == len(links) else named(untested)
        needs = "regions that were recorded together, in enough repeated trials or a long session"
        said.append(Caveat(f"{which} were not tested. That takes {needs}."))
    weighted = [link for link in links if link["has_weights"]]
    if weighted != present:
        said.append(f"These links have weights: {named(weighted)}.")
    else:
        said.append(f"{'Only the supported links have' if present else 'No link has'} weights.")
    outdated = Caveat("An earlier release judged these links, by a test that noise can pass. Fit again.")
    return said if randomized else [outdated, *said]


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
