"""J by cell type beside shuffled types, as plain values and as readable text."""

from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.probes.cell_types import (
    BY_TYPE,
    DEFINITIONS,
    MOST_COLUMNS,
    MOST_MEASURES,
    TITLES,
    BlockMeans,
    TypeComparison,
    TypeMeasure,
    leading_measures,
    type_remarks,
)
from pinrun.report.dynamics import paragraphs
from pinrun.report.summary import columns
from pinrun.wording import printable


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
