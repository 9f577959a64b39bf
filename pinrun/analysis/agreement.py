"""How far several estimates of one thing agree."""

import math
from collections.abc import Sequence

import numpy as np

from pinrun.arrays import Floats

AGREES = 0.7  # the mean correlation between two seeds, from which a pattern replicates
CONFIDENCE = 0.95


def agreement(estimates: Sequence[Floats]) -> float:
    """The mean correlation over all pairs. An estimate that is constant agrees with none."""
    units = np.array([np.ravel(estimate) - np.mean(estimate, dtype=np.float64) for estimate in estimates])
    norms = np.linalg.norm(units, axis=1, keepdims=True)
    units = np.divide(units, norms, out=np.zeros_like(units), where=norms > 0)
    return float((units @ units.T)[np.triu_indices(len(units), 1)].mean())


def differs_from_zero(values: Sequence[float] | Floats) -> bool:
    """Whether all have one sign, and the confidence interval of their mean leaves out 0 (Student's t)."""
    from scipy.special import stdtrit

    margin = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * np.std(values, ddof=1) / math.sqrt(len(values))
    return bool(abs(np.sign(values).sum()) == len(values) and abs(np.mean(values)) > margin)
