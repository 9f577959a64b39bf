"""The sign of time in an array's values."""

import numpy as np

from pinrun.arrays import Floats


def clearly_smoothest_axis(values: Floats) -> int | None:
    """The one axis along which neighbours are alike, as frames are; None if the values leave doubt."""
    sample = np.asarray(values[tuple(slice(400 if values.ndim == 2 else 60) for _ in values.shape)], float)
    finite = np.isfinite(sample)
    if not finite.any():
        return None
    low, middle, high = np.percentile(sample[finite], [0.5, 50, 99.5])
    sample = np.where(finite, sample, middle).clip(low, high) / (max(abs(low), abs(high)) or 1)
    long_axes = [axis for axis, size in enumerate(sample.shape) if size >= 3]
    for axis in long_axes:  # offsets shared by a whole neuron or frame are not smoothness
        sample = sample - sample.mean(axis=axis, keepdims=True)
    power = np.mean(sample**2)
    if power < 1e-20 or len(long_axes) < 2:
        return None
    likeness = {axis: 1 - np.mean(np.diff(sample, axis=axis) ** 2) / (2 * power) for axis in long_axes}
    best, second = sorted(likeness, key=lambda axis: -likeness[axis])[:2]
    clear = likeness[second] < 0.3 and likeness[best] > max(likeness[second], 0) + 0.4
    return best if clear and sample.shape[best] >= 10 else None
