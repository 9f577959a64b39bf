"""This module finds how much to smooth noisy traces, from the traces alone."""

import numpy as np

from pinrun.arrays import Floats

WIDTHS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)  # frames
_LEAST_NOISE = 0.01  # share of the variance below which noise is left alone


def smoothed(values: Floats, width: float) -> Floats:
    """Smooth along the last axis, by a Gaussian whose standard deviation is `width` frames."""
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, width, axis=-1, mode="nearest") if width else values


def noise_variance(values: Floats) -> float:
    """Estimate the variance of each frame's fresh noise, as half the mean squared difference at lag 0.

    With `g(k)` half that difference at lag k, a slowly varying signal gives `g(k) = noise + a k + b k²`.
    """
    if values.shape[-1] < 6:
        return 0.0
    steps = (values[..., lag:] - values[..., :-lag] for lag in (1, 2, 3))
    one, two, three = (np.mean(np.square(step), dtype=np.float64) / 2 for step in steps)
    return float(np.clip(min(3 * one - 3 * two + three, (4 * one - two) / 3), 0, one))


def best_width(values: Floats) -> float:
    """Return the width, or 0, that takes values[…, frame] nearest their noise-free form, after Stein."""
    noise = noise_variance(values)
    if noise <= _LEAST_NOISE * values.var(axis=-1).mean():
        return 0.0
    impulse = np.eye(1, 201, 100)[0]
    risks = {0.0: 2 * noise}
    for width in (width for width in WIDTHS if width <= values.shape[-1] / 10):
        misfit = np.mean(np.square(values - smoothed(values, width)), dtype=np.float64)
        risks[width] = float(misfit + 2 * noise * smoothed(impulse, width)[100])
    return min(risks, key=risks.__getitem__)
