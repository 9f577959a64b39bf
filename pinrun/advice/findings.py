"""What a method reports of a run, in a form that a terminal, a notebook, a page and a figure can all show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class MetricRow(NamedTuple):
    """A row shows one metric, and is left out if the run lacks that."""

    label: str
    key: str
    note: str = ""  # what to say beside the value; other keys of the summary may stand in braces


class TextTable(NamedTuple):
    """A table has rows of text, the first of which is its heading."""

    rows: list[tuple[str, ...]]
    labels: int = 0  # how many of its first columns are labels, and not numbers


HELD_OUT_ROWS = (
    MetricRow("pVar, held out", "pvar_held_out", "data against data: {pvar_ceiling}"),
    MetricRow("  ignoring the condition", "pvar_baseline", "the fitted trials' average over all conditions"),
    MetricRow("  ignoring time too", "pvar_flat", "each neuron's mean rate"),
    MetricRow(
        "pVar, unseen conditions", "pvar_unseen", "if they made no difference: {pvar_unseen_no_effect}"
    ),
    MetricRow(
        "unseen effect, correlation",
        "effect_correlation",
        "the mean fitted effect: {effect_correlation_mean_fitted}",
    ),
    MetricRow(
        "  share explained",
        "effect_explained",
        "no effect: 0; the mean fitted effect: {effect_explained_mean_fitted}",
    ),
)
METRIC_ROWS = (
    MetricRow("pVar", "pvar", "mean of {test_steps} free-running test steps; worst {pvar_min}"),
    *HELD_OUT_ROWS,
    MetricRow("squared correlation", "squared_correlation", ""),
    MetricRow("χ²", "chi2", "mean squared rate error"),
    MetricRow(
        "selectivity",
        "selectivity",
        "end of the delay; worst group {selectivity_worst}, targets {selectivity_targets}",
    ),
    MetricRow("selectivity, paper", "selectivity_paper", "at the paper's time"),
    MetricRow("bVar", "bvar", "targets {bvar_targets}"),
    MetricRow("bVar, script", "bvar_script", "targets {bvar_script_targets}"),
    MetricRow("Q_eff", "q_eff", "targets {q_eff_targets}"),
    MetricRow("N_active/N", "temporal_sparseness", "targets {temporal_sparseness_targets}"),
    MetricRow("synaptic change", "synaptic_change", ""),
    MetricRow(
        "mean weight",
        "weight_mean",
        "variance {weight_variance}, skewness {weight_skewness}, kurtosis {weight_kurtosis}",
    ),
)


@dataclass(frozen=True)
class Findings:
    """This is a method's own account of a run."""

    rows: Sequence[MetricRow] = METRIC_ROWS  # the most telling first
    remarks: Sequence[str] = ()  # what a reader of the numbers should not miss
    remedies: Sequence[str] = ()  # what to try, if the fit is poor
    values: Mapping[str, Any] = field(default_factory=dict)  # plain values, which join the run's summary
    tables: Mapping[str, TextTable] = field(default_factory=dict)  # by title
    protocol: Sequence[str] = ()  # a few short phrases on how it was trained
