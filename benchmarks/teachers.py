"""Simulated circuits with known weights: three tanh regions, with links from A to B and B to C alone.

Each region has 60 units, tau is 0.1 s, and the process noise `eta` is 0.1. A weight is normal with variance
gain² / 60. Gains are drawn from 1.5 to 1.8 within a region, and are 0.8 for a link. No teacher is ever
rejected, so some regions are chaotic, some oscillate, and some rest at a fixed point that only the noise
stirs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

REGIONS, SIZE, LINKS = ("A", "B", "C"), 60, (("A", "B"), ("B", "C"))
TAU, DT, ETA, SETTLING = 0.1, 0.005, 0.1, 5.0  # s, but for eta
FRAME_RATE = 20


@dataclass(frozen=True)
class Teacher:
    J: np.ndarray  # (post, pre), of the observed neurons
    rates: np.ndarray  # (neuron, frame), the true ones
    recorded: np.ndarray  # likewise, as measured
    regions: np.ndarray  # (neuron,) names

    def currents(self, J: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Those of all six directed pairs of regions, end to end, with each neuron's mean removed."""
        pairs = [(self.regions == a, self.regions == b) for a in REGIONS for b in REGIONS if a != b]
        currents = np.concatenate([J[np.ix_(into, out)] @ rates[out] for out, into in pairs])
        return (currents - currents.mean(axis=1, keepdims=True)).ravel()

    def match(self, currents: np.ndarray) -> float:
        """Their correlation with the true ones; 0 if there are none."""
        return (
            float(np.corrcoef(currents, self.currents(self.J, self.rates))[0, 1]) if currents.any() else 0.0
        )

    def recovery(self, J: np.ndarray, rates: np.ndarray) -> float:
        return self.match(self.currents(J, rates))


def teacher(
    seed: int,
    seconds: float = 120,
    noise: float = 0.1,
    *,
    calcium: bool = False,
    observed: int = SIZE,
    common_input: float = 0.0,
    links: tuple[tuple[str, str], ...] = LINKS,
    spikes: float = 0.0,
) -> Teacher:
    """`noise` is the measurement's standard deviation, and `observed` the neurons recorded in each region.

    `calcium` records the rates, moved to [0, 1], through an indicator with a decay of 0.4 s. `common_input`
    is the size of three hidden signals, each with a correlation time of 0.3 s, that drive both A and C.
    `links` are (source, target). `spikes` records Poisson counts instead, of neurons whose rate is so many Hz
    in the middle of their range, and twice that at the top.
    """
    rng, regions = np.random.default_rng(seed), np.repeat(REGIONS, SIZE)
    gains = np.diag(rng.uniform(1.5, 1.8, len(REGIONS)))
    for source, target in links:
        gains[REGIONS.index(target), REGIONS.index(source)] = 0.8
    J = rng.normal(size=(len(regions),) * 2) * np.kron(gains, np.ones((SIZE, SIZE))) / np.sqrt(SIZE)
    hidden_weights = (
        common_input * rng.normal(size=(len(regions), 3)) / np.sqrt(3) * (regions != "B")[:, None]
    )

    x, hidden, frames = rng.normal(size=len(regions)), np.zeros(3), []
    for _ in range(round((SETTLING + seconds) * FRAME_RATE)):
        frames.append(np.tanh(x))
        for kick in rng.normal(size=(round(1 / FRAME_RATE / DT), len(x) + 3)):
            drive = J @ np.tanh(x) + hidden_weights @ hidden + ETA * np.sqrt(TAU / DT) * kick[3:]
            x += DT / TAU * (drive - x)
            hidden += -hidden * DT / 0.3 + np.sqrt(2 * DT / 0.3) * kick[:3]
    rates = signal = np.array(frames).T
    if calcium:
        decay = np.exp(-1 / FRAME_RATE / 0.4)
        signal = lfilter([1 - decay], [1, -decay], (rates + 1) / 2)
    recorded = signal + noise * rng.normal(size=rates.shape)
    if spikes:
        recorded = rng.poisson(spikes * (rates + 1) / FRAME_RATE).astype(float)
    kept, after = np.arange(len(regions)) % SIZE < observed, round(SETTLING * FRAME_RATE)
    return Teacher(J[np.ix_(kept, kept)], rates[kept, after:], recorded[kept, after:], regions[kept])
