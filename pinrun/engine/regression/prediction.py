"""One-frame-ahead prediction: the network's forecast, corrected by the neuron's own recent misses.

With no network the misses are the rates themselves, and this is each neuron's prediction from its own past.
"""

from itertools import pairwise

import numpy as np

from pinrun.arrays import Floats

_LAGS = (0, 1, 2, 3, 6, 12, 24)  # frames: the misses are averaged between each of these and the next


def own_corrections(misses: Floats, lead_in: int) -> Floats:
    """The least-squares coefficients (neuron, feature) for misses[frame, piece, neuron]."""
    features, wanted = _features(misses, lead_in)
    moment = (features @ features.transpose(0, 2, 1)).astype(np.float64)
    moment += 1e-7 * np.eye(len(moment[0])) * (np.diagonal(moment, axis1=1, axis2=2)[:, None] + 1e-20)
    return np.linalg.solve(moment, features @ wanted[..., None])[..., 0]


def squared_errors(misses: Floats, lead_in: int, corrections: Floats) -> Floats:
    """(piece, neuron): the mean over frames of what is left after the correction, squared."""
    features, wanted = _features(misses, lead_in)
    left = wanted - (corrections[:, None].astype(np.float32) @ features)[:, 0]
    return np.square(left).reshape(len(left), -1, misses.shape[1]).mean(axis=1, dtype=np.float64).T


def _features(misses: Floats, lead_in: int) -> tuple[Floats, Floats]:
    """(neuron, feature, sample) from earlier frames, the last being 1, and the misses (neuron, sample)."""
    series = np.ascontiguousarray(misses.transpose(2, 0, 1), np.float32)
    neurons, frames, pieces = series.shape
    sums = np.zeros((neurons, frames + 1, pieces))  # sums[t] is of the frames before t
    np.cumsum(series, axis=1, out=sums[:, 1:])
    spans = list(pairwise(sorted({min(lag, lead_in) for lag in _LAGS})))
    features = np.ones((neurons, len(spans) + 1, frames - lead_in, pieces), np.float32)
    for index, (near, far) in enumerate(spans):
        features[:, index] = (
            sums[:, lead_in - near : frames - near] - sums[:, lead_in - far : frames - far]
        ) / (far - near)
    return features.reshape(neurons, len(spans) + 1, -1), series[:, lead_in:].reshape(neurons, -1)
