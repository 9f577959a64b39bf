"""This module measures how single trials vary about their average: Fano factors and noise correlations."""

from typing import NamedTuple

import numpy as np

from pinrun.analysis.metrics import correlation
from pinrun.analysis.significance import mean_of_known
from pinrun.arrays import Floats, Ints

WINDOW = 5  # frames over which activity is summed


class Variability(NamedTuple):
    """This describes the noise of some trials. A value that they cannot give is NaN."""

    spread: Floats  # (neuron,) the Fano factor of spikes, or else the variance
    correlations: Floats  # (pair,) as in the upper triangle of a matrix


@np.errstate(invalid="ignore", divide="ignore")
def variability(trials: Floats, groups: Ints, spikes_per_unit: float | None) -> Variability:
    """Measure trials (trial, neuron, frame) about the average of their group, in windows of a few frames."""
    count, neurons, frames = trials.shape
    width = min(WINDOW, frames)
    sums = trials[..., : frames // width * width].reshape(count, neurons, -1, width).sum(axis=3)
    sums, noise = sums * (spikes_per_unit or 1 / width), np.full(sums.shape, np.nan)
    for members in np.unique(groups)[:, None] == groups:
        repeats = (~np.isnan(sums[members])).sum(axis=0)
        noise[members] = (sums[members] - mean_of_known(sums[members], 0)) * np.sqrt(repeats / (repeats - 1))
    parts = ~np.isnan(noise), noise, sums
    seen, noise, sums = (np.nan_to_num(part.transpose(1, 0, 2).reshape(neurons, -1) * 1.0) for part in parts)
    covariance = noise @ noise.T / (seen @ seen.T)
    variance, mean = np.diag(covariance), (sums * seen).sum(axis=1) / seen.sum(axis=1)
    correlations = (covariance / np.sqrt(np.outer(variance, variance)))[np.triu_indices(neurons, 1)]
    return Variability(variance / mean if spikes_per_unit else variance, correlations)


def agreement_of(first: Floats, second: Floats) -> float:
    """Return the correlation of two vectors where both are finite, or NaN if that is undefined."""
    both = np.isfinite(first + second)
    return correlation(first[both], second[both]) if both.sum() >= 3 else np.nan
