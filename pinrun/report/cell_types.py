"""J by cell type beside shuffled types, as plain values and as readable text."""

from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.probes.cell_types import (
    BY_PREFERENCE,
    BY_REGION,
    BY_TYPE,
    LEVEL,
    MOST_GROUPS,
    BlockMeans,
    TypeComparison,
    TypeMeasure,
)
from pinrun.report.dynamics import paragraphs
from pinrun.report.summary import columns
from pinrun.wording import listed, printable

TITLES = {BY_TYPE: "cell type", BY_REGION: "region", BY_PREFERENCE: "preferred condition"}
DEFINITIONS = (
    "Selectivity is the mean weight between neurons that prefer the same condition, less that between "
    "neurons that do not. Opponent inhibition is the selectivity from inhibitory to excitatory cells: it is "
    "positive if they inhibit other preferences more than their own. Weights are between scaled rates."
)
MOST_MEASURES, MOST_COLUMNS = 19, 8  # that are printed or drawn


def comparison_summary(found: TypeComparison) -> dict[str, Any]:
    """Return the comparison as plain values, with None for what is undefined."""
    return {
        "shuffles": found.shuffles,
        "refitted": found.refitted,
        "opponent_inhibition": found.motif and _measure_values(found.motif),
        "measures": [_measure_values(measure) for measure in found.measures],
        "blocks": {
            by: {
                "groups": list(table.groups),
                "neurons": table.neurons.tolist(),
                "weights": _listed(table.weights),
                "shuffled": _listed(table.shuffled.mean(axis=0)) if found.shuffles else None,
            }
            for by, table in found.blocks.items()
        },
        "remarks": type_remarks(found),
    }


def type_remarks(found: TypeComparison) -> list[str]:
    """Return the verdicts, and then what they rest on."""
    said, motif = [], found.motif
    if motif and motif.value <= 0:
        said.append("The fitted weights show no opponent inhibition.")
    elif motif and motif.beats_shuffles:
        said.append(f"Opponent inhibition beats shuffled types (p = {motif.p:.2g}).")
    elif motif and found.shuffles:
        said.append(
            f"Opponent inhibition does not beat shuffled types (p = {motif.p:.2g}). It appears in the fit, "
            f"and in {np.mean(motif.shuffled > 0):.0%} of the shuffles too, so the fit is no evidence for it."
        )
    elif motif:
        said.append("Opponent inhibition appears in the fit. Without shuffles that is no evidence for it.")
    elif found.run.target.cell_types:
        said.append(
            "Opponent inhibition was not measured. It needs excitatory and inhibitory types (network.signs, "
            "or `inhibitory`), and neurons that prefer different conditions."
        )
    if found.run.target.regions and BY_REGION not in found.blocks and len(found.run.target.region_names) > 1:
        said.append(f"The table by region is left out, as it would have more than {MOST_GROUPS} groups.")
    if found.untested:
        return [*said, found.untested]
    beating = [one.label for one in found.measures if one.beats_shuffles and one is not motif]
    said.append(
        f"These differ from shuffled types: {listed(beating, 6)}."
        if beating
        else "No pathway between cell types differs from shuffled types."
    )
    how = (
        "Each was fitted anew, as the real types were"
        if found.refitted
        else "Without signs they need no new fit"
    )
    said.append(
        f"The types were shuffled {found.shuffles} times among neurons of one region and preference. {how}. "
        f"The p-values allow for all {len(found.measures)} measures: if the types mean nothing, the chance "
        f"that any beats the shuffles is at most {LEVEL:.0%}."
    )
    if any(measure.beats_shuffles for measure in found.measures):
        said.append(
            "That shows that the types matter to the fit. It does not prove the wiring: types that differ in "
            "their tuning, timing or noise can do the same."
        )
        if found.run.target.mask is not None:
            said.append("The mask was not shuffled, so what it imposes can beat the shuffles by itself.")
    return said


def leading_measures(found: TypeComparison) -> list[TypeMeasure]:
    """Return the measures in their order. Of too many, the motif and those with the least p are kept."""
    ranked = sorted(found.measures, key=lambda one: (one is not found.motif, one.p or 1))[:MOST_MEASURES]
    return [one for one in found.measures if any(one is kept for kept in ranked)]


def measure_rows(found: TypeComparison) -> list[tuple[str, ...]]:
    """Return a heading, and a row for each of the leading measures."""
    rows: list[tuple[str, ...]] = [("measure", "fit", "shuffled", "sd", "p")]
    for one in leading_measures(found):
        null = (f"{one.shuffled.mean():z.3f}", f"{one.shuffled.std():.3f}", f"{one.p:.3f}") if one.p else ()
        rows.append((one.label, f"{one.value:z.3f}", *null))
    return rows if found.shuffles else [row[:2] for row in rows]


def comparison_text(found: TypeComparison) -> str:
    """Return the verdicts in words, over the measures and the tables of mean weights."""
    parts = [f"Connectivity of {printable(found.run.spec.name)}", paragraphs(type_remarks(found))]
    parts += [columns(measure_rows(found), labels=1), paragraphs([DEFINITIONS])]
    if len(found.measures) > MOST_MEASURES:
        parts.append(
            f"These are {MOST_MEASURES} of {len(found.measures)} measures. The summary has them all."
        )
    for by, table in found.blocks.items():
        if by == BY_TYPE:  # it is among the measures
            continue
        if len(table.groups) > MOST_COLUMNS:
            parts.append(f"The mean weights by {TITLES[by]} are in the summary and the plot.")
        else:
            shuffled = " (with shuffled types)" if found.shuffles else ""
            parts += [f"Mean weight by {TITLES[by]}{shuffled}", columns(_block_rows(table), labels=1)]
    return "\n\n".join(filter(None, parts))


def _block_rows(table: BlockMeans) -> list[list[str]]:
    def cell(post: int, pre: int) -> str:
        if np.isnan(weight := table.weights[post, pre]):
            return "-"
        null = table.shuffled[:, post, pre]
        return f"{weight:z.3f} ({null.mean():z.3f})" if len(null) else f"{weight:z.3f}"

    each = range(len(table.groups))
    rows = [
        [name, str(table.neurons[at]), *(cell(at, pre) for pre in each)]
        for at, name in enumerate(table.groups)
    ]
    return [["onto", "neurons", *(f"from {name}" for name in table.groups)], *rows]


def _measure_values(measure: TypeMeasure) -> dict[str, Any]:
    tested = measure.p is not None
    return {
        "name": measure.name,
        "source": measure.source or None,
        "target": measure.target or None,
        "value": measure.value,
        "shuffled_mean": float(measure.shuffled.mean()) if tested else None,
        "shuffled_sd": float(measure.shuffled.std()) if tested else None,
        "p": measure.p,
        "beats_shuffles": measure.beats_shuffles,
    }


def _listed(matrix: Floats) -> list[list[float | None]]:
    return [[None if np.isnan(value) else value for value in row] for row in matrix.tolist()]
