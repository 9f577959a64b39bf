"""A run's summary as a readable table."""

import textwrap
from collections.abc import Sequence
from typing import Any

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
    ("Q_eff", "q_eff", "targets {q_eff_targets}"),
    ("N_active/N", "temporal_sparseness", "targets {temporal_sparseness_targets}"),
    ("synaptic change", "synaptic_change", ""),
    (
        "mean weight",
        "weight_mean",
        "variance {weight_variance}, skewness {weight_skewness}, kurtosis {weight_kurtosis}",
    ),
)


def summary_text(summary: dict[str, Any]) -> str:
    """What `pinrun.analyze` returns, as a table and its remarks."""
    remarks = "\n".join(textwrap.fill(remark, 100) for remark in summary["remarks"])
    return "\n\n".join(filter(None, [heading(summary), aligned(metric_rows(summary)), remarks]))


def heading(summary: dict[str, Any]) -> str:
    return (
        f"{summary['name']}: {summary['neurons']} neurons, {summary['plastic_neurons']} plastic "
        f"({summary['plastic_neurons'] / summary['neurons']:.0%}), seed {summary['seed']}"
    )


def metric_rows(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Each metric's label, value and note."""
    shown = {key: show(value) for key, value in summary.items()}
    return [(label, shown[key], note.format_map(shown)) for label, key, note in _ROWS if key in summary]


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
