"""The structure of a weight matrix J[post, pre], and whether the activity it makes is a moving bump.

`order` lists the neurons along the sequence (see `sequence_order`); without it they are taken as they stand.
"""

import math
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.analysis.stereotypy import SILENT_BELOW
from pinrun.arrays import Floats, Ints

BUMP_SMOOTHING = 0.05  # of the network
BUMP_VARIANCE_SHARE = 0.4  # unrelated neighbours give about 1 / (neurons smoothed over)
BUMP_LONGEST_STEP = 0.1  # of the network per frame; anything longer is a jump


@dataclass(frozen=True)
class WeightMoments:
    """Skewness and (excess) kurtosis are 0 for a Gaussian, and NaN if all weights are equal."""

    mean: float
    variance: float
    skewness: float
    kurtosis: float


@dataclass(frozen=True)
class BandProfile:
    """The mean and standard deviation of each diagonal. An offset is i - j: positive ones feed forward."""

    offsets: Ints
    means: Floats
    deviations: Floats


def synaptic_change(J: Floats, J0: Floats) -> float:
    """`Σ|J - J0| / Σ|J0|` over all weights. NaN if J0 is zero (g = 0)."""
    initial = np.abs(J0).sum(dtype=np.float64)
    return float(np.abs(J - J0).sum(dtype=np.float64) / initial) if initial else math.nan


def weight_moments(weights: Floats) -> WeightMoments:
    """The moments of all the entries. The paper's are of the whole of J, plastic and fixed alike."""
    mean = float(weights.mean(dtype=np.float64))
    if np.ptp(weights) == 0:
        return WeightMoments(mean, 0.0, math.nan, math.nan)
    sums = np.zeros(3)
    for block in np.array_split(weights.ravel(order="K"), weights.size // 100_000 + 1):  # no copy of all J
        centred = block.astype(np.float64) - mean
        squared = centred * centred
        sums += squared.sum(), squared @ centred, squared @ squared
    second, third, fourth = map(float, sums / weights.size)
    return WeightMoments(mean, second, third / second**1.5, fourth / second**2 - 3)


def band_profile(J: Floats, order: Ints | None = None) -> BandProfile:
    """How the weight from the j-th to the i-th neuron of the sequence depends on i - j."""
    in_order = J if order is None else J[np.ix_(order, order)]
    offsets = np.arange(1 - len(in_order), len(in_order))
    bands = [in_order.diagonal(-int(offset)) for offset in offsets]
    return BandProfile(
        offsets,
        means=np.array([band.mean(dtype=np.float64) for band in bands]),
        deviations=np.array([band.std(dtype=np.float64) for band in bands]),
    )


def band_mean_matrix(J: Floats, order: Ints | None = None) -> Floats:
    """J with each weight replaced by its band's mean; J minus this is the fluctuations.

    Neurons keep J's numbering, so it runs on the same inputs. Those not in `order` keep their weights.
    """
    order = np.arange(len(J)) if order is None else order
    means = band_profile(J, order).means
    banded = J.copy()
    for i, post in enumerate(order):
        banded[post, order] = means[i : i + len(order)][::-1]
    return banded


def spectrum(J: Floats) -> NDArray[np.complex128]:
    """Return the eigenvalues of J - I, by falling real part. They leave out the activation's slope."""
    return np.sort_complex(np.linalg.eigvals(J.astype(np.float64)) - 1)[::-1]


def bump_travel(rates: Floats) -> float:
    """The fraction of the network that a bump's centre sweeps, in rates[neuron, frame] in sequence order.

    Only continuous motion counts, and each place once: frames without a bump add nothing, nor does a bump
    that fades here and forms there. So it is near 0 for a stationary bump, and for no bump at all.
    """
    (neurons, frames), centres = rates.shape, _bump_centres(rates)
    longest_step = neurons * max(BUMP_LONGEST_STEP, min(2 / frames, 0.25))
    swept = np.zeros(neurons, dtype=bool)
    for frame in np.flatnonzero(np.abs(np.diff(centres)) <= longest_step):  # false beside a NaN
        start, stop = np.sort(centres[frame : frame + 2]).round().astype(int)
        swept[start:stop] = True
    return float(swept.mean())


def bump_presence(rates: Floats) -> float:
    """The fraction of the frames of rates[neuron, frame], in sequence order, that hold one bump."""
    return float(np.isfinite(_bump_centres(rates)).mean())


def _bump_centres(rates: Floats) -> Floats:
    from scipy.ndimage import uniform_filter1d

    raw = np.ascontiguousarray(np.where(rates < SILENT_BELOW, 0, rates).T, dtype=np.float64)
    smooth = uniform_filter1d(raw, max(5, round(BUMP_SMOOTHING * len(rates))) | 1, axis=1)
    return np.array([_bump_centre(*frame) for frame in zip(raw, smooth, strict=True)])


def _bump_centre(raw: Floats, smooth: Floats) -> float:
    """The middle of the stretch above half height around one frame's peak, in neurons; NaN without a bump.

    A bump survives smoothing across neighbours, peaks at twice the median neuron or more, and holds most of
    the activity above that median.
    """
    peak, background = smooth.argmax(), np.median(smooth)
    if smooth[peak] <= 2 * background or (raw - smooth).var() >= (1 - BUMP_VARIANCE_SHARE) * raw.var():
        return math.nan
    excess = np.maximum(smooth - background, 0)
    outside = np.flatnonzero(excess < excess[peak] / 2)
    before, after = outside[outside < peak].max(initial=-1), outside[outside > peak].min(initial=len(raw))
    return (before + after) / 2 if excess[before + 1 : after].sum() > excess.sum() / 2 else math.nan


def __getattr__(name: str) -> Any:
    """Released import paths of names that live in `pinrun.paper.hybrid`."""
    if name in ("hybrid_matrix", "hybrid_start"):
        return resolve_name(f"pinrun.paper.hybrid:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
