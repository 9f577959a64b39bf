"""Repairs to traces: lone outliers, missing values and the baseline of raw fluorescence."""

import numpy as np

from pinrun.arrays import Bools, Floats

OUTLIER_FACTOR = 10
BASELINE_PERCENTILE = 5


def find_outliers(values: Floats) -> Bools:
    """Lone values in (trial, neuron, frame), far beyond their own neuron's range and the population's."""
    trials, neurons, frames = values.shape
    if trials * frames < 10:
        return np.zeros(values.shape, bool)
    rank = max(3, trials * frames // 200)
    centre, reach = np.zeros(neurons), np.zeros(neurons)
    for neuron in range(neurons):
        known = values[:, neuron][~np.isnan(values[:, neuron])]
        if len(known) >= rank:
            centre[neuron] = np.median(known)
            reach[neuron] = np.partition(np.abs(known - centre[neuron]), -rank)[-rank]
    limit = np.where(reach > 0, OUTLIER_FACTOR * np.maximum(reach, np.percentile(reach, 90)), np.inf)
    far = (values > (centre + limit)[:, None]) | (values < (centre - limit)[:, None])
    # If most neurons have such a value, each at its own time, those are the signal: brief events.
    flash = far.mean(axis=1, keepdims=True) > 0.5
    return far & flash if (far & ~flash).any(axis=(0, 2)).mean() > 0.5 else far


def fill_missing(values: Floats) -> None:
    """Interpolate each trace's NaNs in place. Every trace must have a known value."""
    frames = np.arange(values.shape[-1])
    for index in np.argwhere(np.isnan(values).any(axis=-1)):
        trace = values[tuple(index)]
        missing = np.isnan(trace)
        trace[missing] = np.interp(frames[missing], frames[~missing], trace[~missing])


def baselines(values: Floats) -> Floats:
    """Each neuron's resting level in (condition, neuron, frame), shaped to be subtracted."""
    each = [np.nanpercentile(values[:, neuron], BASELINE_PERCENTILE) for neuron in range(values.shape[1])]
    return np.reshape(each, (1, -1, 1))


def looks_like_raw_fluorescence(values: Floats, *, calcium: bool) -> bool:
    """Whether most neurons ride on a large offset. Spontaneous firing is one too, so rates need more."""
    rest, peak = baselines(values).ravel(), np.nanmax(values, axis=(0, 2))
    return bool(np.mean((rest > 2) & (rest > (0.1 if calcium else 0.5) * peak)) > 0.5)
