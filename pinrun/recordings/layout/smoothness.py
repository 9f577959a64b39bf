"""The sign of time in an array's values: slices along it resemble their neighbours."""

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings.formats.variable import FAIR

SMOOTH = FAIR + 1
SHORTEST_SERIES = 8  # fewer slices can seem ordered by chance
SIGNIFICANT = 4.0  # standard errors
MOST_SLICES, MOST_COLUMNS = 300, 2000


def order_weight(sample: Floats, axis: int) -> float:
    """The weight of the evidence that slices resemble their neighbours more than they do the others."""
    moved = np.moveaxis(sample, axis, 0)
    # Averaging over trials, or over neighbouring bins, brings out what single counts are too sparse to show.
    versions = [moved, *(moved.mean(axis=other) for other in range(1, moved.ndim) if moved.ndim > 2)]
    weight = 0.0
    for version in versions:
        rows = version.reshape(len(version), -1)
        rows = rows[:, :: 1 + rows.shape[1] // MOST_COLUMNS]
        for width in (1, 4, 16, 64):
            if width > 1 and len(rows) < 20 * width:
                break
            count = min(len(rows) // width, MOST_SLICES)
            likeness, score = _neighbour_likeness(
                rows[: count * width].reshape(count, width, -1).mean(axis=1)
            )
            if score > SIGNIFICANT or (
                width == 1 and likeness > 0.5 and score > 2.5
            ):  # few slices cap the score
                weight = max(weight, SMOOTH if likeness > 0.3 and width == 1 else FAIR)
    return weight


def persists(sample: Floats, axis: int, other: int) -> bool:
    """Whether what sets a slice apart from its neighbours along `other` lasts along `axis`, not vice versa.

    A neuron's own gain, timing and calcium last from frame to frame, however the neurons are sorted.
    """
    planes = np.moveaxis(sample, (axis, other), (-2, -1)).reshape(-1, sample.shape[axis], sample.shape[other])
    votes = set()
    for version in (planes[:20], planes.mean(axis=0, keepdims=True)):
        (forward, error), (backward, _) = _lasting(version), _lasting(version.swapaxes(1, 2))
        if abs(forward - backward) > max(SIGNIFICANT * error, 0.4 * max(forward, backward)):
            votes.add(forward > backward)
    return votes == {True}


def _lasting(planes: Floats) -> tuple[float, float]:
    """The share of the columns' roughness that lasts over a few rows, and its standard error."""
    rough = np.diff(planes, 2, axis=2)
    limit = np.percentile(np.abs(rough), 90)  # the joints between trials must not count for much
    if limit < 1e-6:
        return 0.0, 1.0
    if np.mean(rough[..., 1:] * rough[..., :-1]) > -0.1 * np.mean(
        rough**2
    ):  # a smooth curve, and no roughness
        return 0.0, 1.0
    rough = rough.clip(-limit, limit)
    lags = range(1, min(5, rough.shape[1] // 6) + 1)
    # Neighbouring second differences of independent values correlate by -2/3.
    across = np.mean([np.mean(rough[:, lag:, 1:] * rough[:, :-lag, :-1]) for lag in lags])
    return max(float(-1.5 * across / np.mean(rough**2)), 0.0), float(2 / np.sqrt(rough.size * len(lags)))


def _neighbour_likeness(rows: Floats) -> tuple[float, float]:
    """By how much neighbouring rows correlate more than any two do, and that in standard errors."""
    rows = centred(rows)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    if norms.max() < 1e-9:
        return 0.0, 0.0
    rows = rows / np.maximum(norms, 1e-6 * norms.max())
    correlations = rows @ rows.T
    pairs = correlations[np.triu_indices(len(rows), 1)]
    excess = np.diagonal(correlations, 1).mean() - pairs.mean()
    return float(excess), float(excess * np.sqrt(len(rows) - 1) / max(pairs.std(), 1e-6))


def has_smooth_mean(sample: Floats, axis: int) -> bool:
    """A time course that all neurons share. Neurons that are sorted by their rate give a monotonic one."""
    means = np.moveaxis(sample, axis, 0).reshape(sample.shape[axis], -1).mean(axis=1)
    if np.ptp(means) < 1e-9:
        return False
    means = means - means.mean()
    trend = np.corrcoef(means, np.arange(len(means)))[0, 1]
    likeness = means[1:] @ means[:-1] / (means @ means)
    return bool(abs(trend) < 0.7 and likeness * np.sqrt(len(means)) > SIGNIFICANT)


def centred(rows: Floats) -> Floats:
    """An offset that a whole neuron or a whole frame shares says nothing of order."""
    rows = rows - rows.mean(axis=0)
    return rows - rows.mean(axis=1, keepdims=True)
