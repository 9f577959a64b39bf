"""This module takes the recurrent current J r apart, by the weights' structure or by its source region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pinrun.analysis.connectivity import band_mean_matrix
from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import mean_waveform
from pinrun.arrays import Floats, Ints
from pinrun.model.order import by_t_com

ASYMMETRY_WINDOW = 0.1  # of the trial, on each side of t_COM


@dataclass(frozen=True)
class AlignedCurrents:
    """These are means over neurons, at `lags` seconds from each one's t_COM. The currents sum to J r + h.

    `asymmetry` is the mean of fluctuations plus inputs just before t_COM, minus that just after: positive
    when they push a neuron on ahead of the bump and off behind it, and NaN if there are too few frames.
    """

    lags: Floats
    rates: Floats
    band_means: Floats
    fluctuations: Floats
    inputs: Floats
    asymmetry: float


@dataclass(frozen=True)
class RegionCurrents:
    """This holds `currents[source region, condition, neuron, frame]`, which sums over sources to J r."""

    names: tuple[str, ...]
    membership: Ints  # (neuron,) index into names
    currents: Floats

    def between(self, source: str, target: str) -> Floats:
        """Return the current from one region into another, as (condition, target's neuron, frame)."""
        return self.currents[self.names.index(source)][:, self.membership == self.names.index(target)]

    def mean(self) -> Floats:
        """Return the mean over the target's neurons, as (target, source, condition, frame)."""
        return np.array([[self.between(s, t).mean(axis=1) for s in self.names] for t in self.names])

    def rms(self) -> Floats:
        """Return the root mean square, in which opposite signs do not cancel, with the axes of `mean`."""
        squares = [[np.square(self.between(s, t)).mean(axis=1) for s in self.names] for t in self.names]
        return np.sqrt(squares)


def varying(current: Floats) -> Floats:
    """Remove each neuron's mean from current[condition, neuron, frame]. Steady parts are large and cancel."""
    return current - current.mean(axis=(0, 2), keepdims=True)


def aligned_currents(
    J: Floats, rates: Floats, inputs: Floats, time: Floats, order: Ints | None = None
) -> AlignedCurrents:
    """Compute Figure 4 from one condition's rates and inputs, both (neuron, frame) at `time`.

    `order` lists the sequence's neurons; by default it is all of them, by t_COM.
    """
    centres = t_com(rates, time)
    order = by_t_com(rates, time) if order is None else order
    from_band_means = band_mean_matrix(J, order) @ rates
    parts = (rates, from_band_means, J @ rates - from_band_means, inputs)
    waveforms = [mean_waveform(part[order], time, centres[order]) for part in parts]
    lags = waveforms[0][0]
    bump, band_means, fluctuations, external = (waveform for _, waveform in waveforms)
    asymmetry = _before_minus_after(lags, fluctuations + external, ASYMMETRY_WINDOW * float(np.ptp(time)))
    return AlignedCurrents(lags, bump, band_means, fluctuations, external, asymmetry)


def region_currents(J: Floats, rates: Floats, regions: Sequence[str]) -> RegionCurrents:
    """Split the current of rates[condition, neuron, frame] by source region, as CURBD does.

    The current from region A is `J[:, A] r[A]`. Regions are named in order of first appearance.
    """
    if len(regions) != len(J):
        raise ValueError(f"Expected a region for each of {len(J)} neurons, got {len(regions)}.")
    names = tuple(dict.fromkeys(map(str, regions)))
    membership = np.array([names.index(str(region)) for region in regions])
    sources = (membership == source for source in range(len(names)))
    return RegionCurrents(names, membership, np.array([J[:, pre] @ rates[:, pre] for pre in sources]))


def _before_minus_after(lags: Floats, current: Floats, window: float) -> float:
    near = np.abs(lags) <= min(window, -lags[0], lags[-1]) + 1e-9
    before, after = current[near & (lags < 0)], current[near & (lags > 0)]
    return float(before.mean() - after.mean()) if before.size and after.size else math.nan
