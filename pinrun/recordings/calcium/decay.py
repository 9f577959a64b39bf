"""This module estimates the indicator's decay time from the traces."""

import math

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings.calcium.deconvolution import baseline_and_noise
from pinrun.spec.calcium import CalciumKeys

TOLERANCE = 2.5  # the factor by which the decay in use may differ without a warning
FALL, QUANTILE = 0.5, 0.2  # the estimate is from the lag at which this share of the peaks has fallen so far
_CLEAR = 4.0  # noise deviations above the baseline
_FEWEST_FRAMES, _MOST_NEURONS = 10, 200


def estimated_decay(traces: Floats, frame_rate: float) -> float | None:
    """Return the median decay in seconds of those neurons of traces (…, neuron, frame) with clear transients.

    Calcium cannot fall faster than it decays, while further spikes slow its fall. So this follows the faster
    falls, and not the autocorrelation, which would take a burst for a slow indicator.
    """
    neurons = range(0, traces.shape[-2], -(-traces.shape[-2] // _MOST_NEURONS))
    found = [decay for neuron in neurons if (decay := _decay_of(traces[..., neuron, :], frame_rate))]
    return float(np.median(found)) if found else None


def decay_warning(estimate: float | None, keys: CalciumKeys) -> str | None:
    decay = keys.time_constants[1]
    if estimate is None or 1 / TOLERANCE <= decay / estimate <= TOLERANCE:
        return None
    harm = "the rates keep the transients' tails" if decay < estimate else "transients are cut short or lost"
    return (
        f"The traces fall with a time constant of about {estimate:.2g} s, but the decay in use is {decay:g} "
        f"s, so {harm}. Name the indicator, or set the decay. Activity that itself fades slowly also "
        "lengthens the fall."
    )


def _decay_of(traces: Floats, frame_rate: float) -> float | None:
    baseline, noise = baseline_and_noise(traces, frame_rate)
    calcium = np.atleast_2d(traces - baseline).reshape(-1, traces.shape[-1])
    level = (
        calcium[:, :-2] + calcium[:, 2:]
    ) / 2  # of the neighbours, lest a frame be chosen for its own noise
    trial, frame = np.nonzero(
        (level > max(_CLEAR * noise, 0.3 * np.percentile(level, 99.5))) & (calcium[:, 1:-1] > 0)
    )
    for lag in np.unique(np.geomspace(1, traces.shape[-1], 80).round().astype(int)):
        inside = frame + 1 + lag < calcium.shape[1]
        if inside.sum() < _FEWEST_FRAMES:
            return None
        rows, start = trial[inside], frame[inside] + 1
        ratio = float(np.quantile(calcium[rows, start + lag] / calcium[rows, start], QUANTILE))
        if ratio <= FALL:
            return -lag / frame_rate / math.log(max(ratio, 0.05))
    return None
