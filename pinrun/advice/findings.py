"""A method reports a run as findings, from which the run's description is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pinrun.description import Table


class MetricRow(NamedTuple):
    """A row shows one metric, and is left out if the run lacks that."""

    label: str
    key: str
    note: str = ""  # what to say beside the value; other keys of the summary may stand in braces
    brief: bool = True  # whether the short form shows it


HELD_OUT_ROWS = (
    MetricRow("pVar, held out", "pvar_held_out", "data against data: {pvar_ceiling}", False),
    MetricRow("  ignoring the condition", "pvar_baseline", "the fitted trials' overall average", False),
    MetricRow("  ignoring time too", "pvar_flat", "each neuron's mean rate", False),
    MetricRow("unseen effect, explained", "effect_explained", "ridge regression: {effect_explained_ridge}"),
    MetricRow("  correlation", "effect_correlation", "ridge regression: {effect_correlation_ridge}"),
    MetricRow(
        "  patterns' own part", "effect_own_correlation", "ridge regression: {effect_own_correlation_ridge}"
    ),
    MetricRow("  the mean fitted effect explains", "effect_explained_mean_fitted", "", False),
    MetricRow(
        "pVar, unseen conditions", "pvar_unseen", "if they made no difference: {pvar_unseen_no_effect}"
    ),
)
PAPER_ROWS = (  # these describe the paper's sequences, and say little of a recording
    MetricRow("bVar", "bvar", "targets {bvar_targets}"),
    MetricRow("Q_eff", "q_eff", "targets {q_eff_targets}"),
    MetricRow("synaptic change", "synaptic_change"),
    MetricRow("χ²", "chi2", "mean squared rate error", False),
    MetricRow("squared correlation", "squared_correlation", "", False),
    MetricRow("selectivity, paper", "selectivity_paper", "at the paper's time", False),
    MetricRow("bVar, script", "bvar_script", "targets {bvar_script_targets}", False),
    MetricRow("N_active/N", "temporal_sparseness", "targets {temporal_sparseness_targets}", False),
    MetricRow(
        "mean weight",
        "weight_mean",
        "variance {weight_variance}, skewness {weight_skewness}, kurtosis {weight_kurtosis}",
        False,
    ),
)
METRIC_ROWS = (
    MetricRow("pVar", "pvar", "of the fitted targets; worst of {test_steps} free runs {pvar_min}"),
    *HELD_OUT_ROWS,
    MetricRow("selectivity", "selectivity", "at the delay's end; targets {selectivity_targets}"),
    MetricRow("selectivity, worst group", "selectivity_worst", "", False),
    *PAPER_ROWS,
)


@dataclass(frozen=True)
class Findings:
    """This is a method's own account of a run."""

    rows: Sequence[MetricRow] = METRIC_ROWS  # the most telling first
    remarks: Sequence[str] = ()  # each `Answer` and `Caveat` among them is in the short form
    remedies: Sequence[str] = ()  # what to try if the fit is poor, as far as that has been shown to help
    values: Mapping[str, Any] = field(default_factory=dict)  # plain values, which join the run's summary
    tables: Sequence[Table] = ()  # for the full form
    protocol: Sequence[str] = ()  # a few short phrases on how it was trained
