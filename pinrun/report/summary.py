"""A run's summary as a readable table."""

import textwrap
from collections.abc import Sequence
from typing import Any

from pinrun.wording import printable

# Label, key, and what to say beside the value, with further keys in braces.
_ROWS = (
    ("pVar", "pvar", "mean of {test_steps} free-running test steps; worst {pvar_min}"),
    ("pVar, held out", "pvar_held_out", "data against data: {pvar_ceiling}"),
    ("squared correlation", "squared_correlation", ""),
    ("χ²", "chi2", "mean squared rate error"),
    (
        "selectivity",
        "selectivity",
        "end of the delay; worst group {selectivity_worst}, targets {selectivity_targets}",
    ),
    ("selectivity, paper", "selectivity_paper", "at the paper's time"),
    ("bVar", "bvar", "targets {bvar_targets}"),
    ("bVar, script", "bvar_script", "targets {bvar_script_targets}"),
    ("Q_eff", "q_eff", "targets {q_eff_targets}"),
    ("N_active/N", "temporal_sparseness", "targets {temporal_sparseness_targets}"),
    ("synaptic change", "synaptic_change", ""),
    (
        "mean weight",
        "weight_mean",
        "variance {weight_variance}, skewness {weight_skewness}, kurtosis {weight_kurtosis}",
    ),
)
_REGRESSION_ROWS = (
    ("prediction", "prediction", "share of the variance of held-out frames, from the frames before"),
    ("  from its own past", "prediction_own_past", "the same, of each neuron by itself"),
    ("tau", "tau", "s"),
    ("pVar", "pvar", "of a free run"),
    ("Q_eff", "q_eff_targets", "of the recording"),
)


def summary_text(summary: dict[str, Any]) -> str:
    """What `pinrun.analyze` returns, as a table and its remarks."""
    remarks = "\n".join(textwrap.fill(remark, 100) for remark in summary["remarks"])
    links = columns(link_rows(summary), labels=3) if "links" in summary else ""
    return "\n\n".join(filter(None, [heading(summary), aligned(metric_rows(summary)), links, remarks]))


def heading(summary: dict[str, Any]) -> str:
    return (
        f"{summary['name']}: {summary['neurons']} neurons, {summary['plastic_neurons']} plastic "
        f"({summary['plastic_neurons'] / summary['neurons']:.0%}), seed {summary['seed']}"
    )


def metric_rows(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Each metric's label, value and note."""
    rows = _REGRESSION_ROWS if summary["method"] == "regression" else _ROWS
    shown = {key: show(value) for key, value in summary.items()}
    return [(label, shown[key], note.format_map(shown)) for label, key, note in rows if key in summary]


def link_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    """Of a regression: a heading, and a row for each link."""
    return [("from", "into", "link", "held-out gain", "strength")] + [
        (
            link["source"],
            link["target"],
            link["verdict"],
            f"{link['gain']:z.2%} ± {link['standard_error']:.2%}",
            f"{link['strength']:.2f}",
        )
        for link in summary["links"]
    ]


def columns(rows: Sequence[Sequence[Any]], labels: int = 0) -> str:
    """A heading and rows. The first `labels` columns are set to the left, and the rest to the right."""
    cells = [[printable(show(value)) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = (
        (f"{cell:{'<' if at < labels else '>'}{widths[at]}}" for at, cell in enumerate(row)) for row in cells
    )
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in padded)


def aligned(rows: Sequence[tuple[str, str, str]]) -> str:
    """Lines of label, value and note."""
    width = max(len(label) for label, _, _ in rows)
    return "\n".join(f"  {label:<{width}}  {value:>8}  {note}".rstrip() for label, value, note in rows)


def show(value: Any) -> str:
    if value is None:
        return "n/a"
    if not isinstance(value, float):
        return str(value)
    return f"{value:.2g}" if 0 < abs(value) < 0.01 else f"{value:.1f}" if abs(value) >= 10 else f"{value:.3f}"
