"""Synthetic activity that stands in for the paper's parietal (PPC) recordings, which are not available.

The constants are calibrated only to what the paper reports of those recordings: for 437 neurons and 10.5 s,
bVar 0.40, Q_eff 24 and N_active/N about 3%. They must never be adjusted toward a training result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.spec.calcium import CalciumKeys

FRAME_INTERVAL = 0.064  # seconds, as are all times here
RISE, DECAY = 0.052, 0.384  # of the indicator
CROWDING = 0.5  # peaks are (1 + c) / (1 - c) times as dense at the trial's ends as in its middle
MEDIAN_WIDTH, WIDTH_SPREAD = 0.185, 0.3  # of a bump's standard deviation, which is log-normal
SECONDARY_SHARE, SECONDARY_DISTANCE, SECONDARY_HEIGHT = 0.2, (0.5, 1.8), (0.2, 0.7)
BACKGROUND_MEAN, BACKGROUND_SPREAD, BACKGROUND_TIME = 0.0045, 0.5, 0.2  # log-normal, and smooth in time


@dataclass(frozen=True)
class Surrogate:
    """Synthetic rates in [0, 1]; frame k is at k / frame_rate seconds."""

    rates: Floats  # (condition, neuron, frame)
    frame_rate: float
    preference: Ints  # (neuron,) the preferred condition, or -1 for non-specific neurons


def ppc_surrogate(
    groups: Sequence[int], non_specific: int, rng: np.random.Generator, duration: float = 10.5
) -> Surrogate:
    """One sequence per group, in that group's own condition, and a non-specific one in every condition.

    `groups` are the groups' sizes. Neurons come group by group, the non-specific last, each group in the
    order of its main peaks. Every neuron peaks at 1.
    """
    time = np.arange(math.ceil(duration / FRAME_INTERVAL - 1e-9)) * FRAME_INTERVAL
    sizes = [*groups, non_specific]
    preference = np.repeat([*range(len(groups)), -1], sizes)
    sequences = np.concatenate([_sequence(size, time, duration, rng) for size in sizes])
    takes_part = (preference == np.arange(len(groups))[:, None]) | (preference < 0)
    rates = takes_part[..., None] * sequences
    rates += _background(rates.shape, rng)
    return Surrogate(rates / rates.max(axis=(0, 2), keepdims=True), 1 / FRAME_INTERVAL, preference)


def emit_calcium(
    rates: Floats,
    frame_rate: float,
    rng: np.random.Generator,
    rise: float = RISE,
    decay: float = DECAY,
    noise: float = 0.01,
) -> Floats:
    """Return synthetic ΔF/F for rates (..., frame). A steady rate of 1 gives 1; `noise` is a deviation."""
    from pinrun.recordings.calcium import reconvolve  # only calcium needs it

    return reconvolve(rates, frame_rate, CalciumKeys(rise=rise, decay=decay)) + rng.normal(
        0, noise, rates.shape
    )


def through_calcium(surrogate: Surrogate, rng: np.random.Generator) -> Floats:
    """Return the rates as imaging and deconvolution would recover them, each neuron with a peak of 1."""
    from pinrun.recordings.calcium import deconvolve

    calcium = emit_calcium(surrogate.rates, surrogate.frame_rate, rng)
    rates = deconvolve(calcium, surrogate.frame_rate, CalciumKeys(rise=RISE, decay=DECAY))
    return rates / np.maximum(rates.max(axis=(0, 2), keepdims=True), 1e-30)


def _sequence(neurons: int, time: Floats, duration: float, rng: np.random.Generator) -> Floats:
    """Traces (neuron, frame) with one main bump each, and for some a smaller one before or after it."""

    def bumps(centres: Floats) -> Floats:
        widths = MEDIAN_WIDTH * rng.lognormal(0, WIDTH_SPREAD, neurons)
        return np.exp(-0.5 * ((time - centres[:, None]) / widths[:, None]) ** 2)

    phase = 2 * np.pi * np.sort(rng.random(neurons))
    peaks = duration * (phase - CROWDING * np.sin(phase)) / (2 * np.pi)
    distances = rng.choice([-1, 1], neurons) * rng.uniform(*SECONDARY_DISTANCE, neurons)
    heights = (rng.random(neurons) < SECONDARY_SHARE) * rng.uniform(*SECONDARY_HEIGHT, neurons)
    return bumps(peaks) + heights[:, None] * bumps(peaks + distances)


def _background(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    frames = BACKGROUND_TIME / FRAME_INTERVAL
    unit_noise = gaussian_filter1d(rng.normal(size=shape), frames) * math.sqrt(
        2 * frames * math.sqrt(math.pi)
    )
    return BACKGROUND_MEAN * np.exp(BACKGROUND_SPREAD * unit_noise - BACKGROUND_SPREAD**2 / 2)
