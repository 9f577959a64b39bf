"""Recordings of three regions that are independent, given the condition, the time and the known signals.

Each design takes a random generator, and returns the arguments of `pinrun.fit`. All are synthetic but for
`shuffled`, in which each region takes real trials in another order.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from teachers import teacher

Design = Callable[[Generator], dict[str, Any]]
NEURONS, FRAME_RATE = 24, 20
REGION_OF = np.arange(NEURONS) * 3 // NEURONS
TRIALS = "trial, neuron, frame"


def arguments(rates: np.ndarray, **keys: Any) -> dict[str, Any]:
    neurons = rates.shape[-2]
    regions = np.array(list("ABC"))[np.arange(neurons) * 3 // neurons]
    axes = {"axes": TRIALS} if rates.ndim == 3 else {}
    common = {"frame_rate": FRAME_RATE, "regions": regions, "training": {"method": "regression"}}
    return {"rates": rates, "progress": False} | common | axes | keys


def slow_noise(rng: Generator, shape: tuple[int, ...], correlation: float) -> np.ndarray:
    """Noise of unit variance, with this correlation from frame to frame."""
    noise = rng.normal(size=(*shape[:-1], shape[-1] + 200))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[..., 200:]


def bumps(rng: Generator, labels: np.ndarray, frames: int) -> np.ndarray:
    """Mean counts (trial, neuron, frame), with a bump at each neuron's own time in each condition."""
    peaks = rng.uniform(0, frames, (labels.max() + 1, NEURONS, 1))
    return (0.3 + 3 * np.exp(-(((np.arange(frames) - peaks) / (0.12 * frames)) ** 2)))[labels]


def locked(rng: Generator, counts: tuple[int, ...], frames: int) -> dict[str, Any]:
    """Poisson neurons that follow the trial, with so many trials of each condition."""
    labels = rng.permutation(np.repeat(range(len(counts)), counts))
    return arguments(rng.poisson(bumps(rng, labels, frames)), labels=labels)


def excitable(rng: Generator, trials: int, frames: int) -> dict[str, Any]:
    """Smoothed counts that adapt over the trials, with a gain that each region draws anew in each trial."""
    labels = np.zeros(trials, int)
    gains = rng.lognormal(0, 0.4, (trials, 3, 1))[:, REGION_OF] * np.linspace(1.3, 0.7, trials)[:, None, None]
    counts = rng.poisson(gains * bumps(rng, labels, frames))
    return arguments(gaussian_filter1d(counts.astype(float), 2), labels=labels)


def pooled(rng: Generator) -> dict[str, Any]:
    """Three sessions, each with its own neurons in every region, and some further trials lost."""
    labels = np.arange(60) % 2
    rates = rng.poisson(bumps(rng, labels, 30)).astype(float)
    lacking = (np.arange(60)[:, None] // 20 != np.arange(NEURONS) % 3) | (rng.random((60, NEURONS)) < 0.03)
    rates[lacking] = np.nan
    return arguments(rates, labels=labels)


def overlapping(rng: Generator) -> dict[str, Any]:
    """Slow noise and a response to each event, in windows of 3 s around events 0.8 to 2.4 s apart."""
    onsets = 40 + np.cumsum(rng.integers(16, 48, 70))
    events = np.bincount(onsets, minlength=onsets[-1] + 80)
    responses = [
        np.convolve(events, bump - 0.3)[: len(events)] for bump in bumps(rng, np.zeros(1, int), 30)[0]
    ]
    rates = 6 + np.array(responses) + slow_noise(rng, (NEURONS, len(events)), 0.8)
    return arguments(rates, targets={"onsets": onsets / FRAME_RATE, "window": (-1, 2), "baseline": "keep"})


def late_signal(rng: Generator) -> dict[str, Any]:
    """Each neuron saturates with a known signal, which reaches it 0.05 to 0.6 s late."""
    speed = slow_noise(rng, (2412,), 0.9)
    late = np.array([speed[12 - lag : -lag] for lag in rng.integers(1, 13, NEURONS)])
    rates = 0.3 + 1 / (1 + np.exp(0.5 - 1.5 * rng.normal(size=(NEURONS, 1)) * late))
    return arguments(rates + 0.1 * rng.normal(size=rates.shape), signals={"speed": speed[12:]})


def place_cells(rng: Generator) -> dict[str, Any]:
    """Poisson neurons with fields along a known position, which acts 0.15 s late and differs by trial."""
    position = gaussian_filter1d(slow_noise(rng, (40, 1, 63), 0.95), 2)
    fields = 0.2 + 3 * np.exp(-(((position[..., :-3] - rng.uniform(-1.5, 1.5, (NEURONS, 1))) / 0.6) ** 2))
    return arguments(rng.poisson(fields), labels=np.zeros(40, int), signals={"position": position[:, 0, 3:]})


def drifting(rng: Generator) -> dict[str, Any]:
    """One session. Each region's neurons share a random walk and slow noise, and all of them bleach."""
    shared = 0.1 * rng.normal(size=(3, 2400)).cumsum(axis=1) + slow_noise(rng, (3, 2400), 0.97)
    own = slow_noise(rng, (NEURONS, 2400), 0.6) + 6 * np.exp(-np.arange(2400) / 1500)
    return arguments(30 + rng.uniform(0.3, 1, (NEURONS, 1)) * shared[REGION_OF] + own)


def calcium(rng: Generator) -> dict[str, Any]:
    """One session of sparse spikes and rare bursts of a whole region, seen through a slow indicator."""
    spikes = rng.poisson(0.01 + 1.5 * (rng.random((3, 2400)) < 0.008)[REGION_OF])
    return arguments(1 + lfilter([1], [1, -0.95], spikes) + 0.1 * rng.normal(size=spikes.shape))


def unlinked_circuits(rng: Generator) -> dict[str, Any]:
    """Three recurrent networks with no link, which oscillate, wander or rest."""
    truth = teacher(int(rng.integers(1000, 2**31)), 60, links=(), observed=NEURONS // 3)
    return arguments(truth.recorded, network={"activation": "tanh"})


def shuffled(rng: Generator, counts: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    """Real trials, with neurons dealt into regions that each take a condition's trials in their own order."""
    counts = counts[:, rng.permutation(np.flatnonzero(counts.any(axis=(0, 2))))[:45]]
    regions = np.arange(counts.shape[1]) * 3 // counts.shape[1]
    for region in range(3):
        for trials in (np.flatnonzero(labels == label) for label in np.unique(labels)):
            own = np.flatnonzero(regions == region)
            counts[np.ix_(trials, own)] = counts[np.ix_(rng.permutation(trials), own)]
    return arguments(counts, labels=labels)


def common_input(rng: Generator) -> dict[str, Any]:
    """Coupled, but with no direction: hidden signals reach all regions at once, and the noise differs."""
    hidden = rng.normal(size=(NEURONS, 2)) @ slow_noise(rng, (2, 2400), 0.9)
    return arguments(12 + hidden + np.array([0.3, 1, 2])[REGION_OF, None] * rng.normal(size=hidden.shape))


SYNTHETIC: dict[str, Design] = {
    "19 trials of 60 frames": partial(locked, counts=(19,), frames=60),
    "20 trials of 320 frames": partial(locked, counts=(20,), frames=320),
    "eight conditions, of 1 to 15 trials": partial(locked, counts=(1, 2, 3, 3, 5, 7, 12, 15), frames=40),
    "6 smoothed trials, with gains by region": partial(excitable, trials=6, frames=120),
    "30 smoothed trials, with gains by region": partial(excitable, trials=30, frames=40),
    "three pooled sessions": pooled,
    "overlapping windows with responses": overlapping,
    "a known signal that acts late": late_signal,
    "place cells, with the position known": place_cells,
    "a session that drifts and bleaches": drifting,
    "a session of calcium with bursts": calcium,
    "recurrent networks with no link": unlinked_circuits,
}


def real_designs(folder: Path) -> dict[str, Design]:
    """The designs of real trials, from a folder with `linear_track` and `spikes/nwb_mc_maze`."""
    track = np.load(folder / "linear_track/trials.npz")
    with h5py.File(folder / "spikes/nwb_mc_maze/mc_maze_small_test.nwb") as file:
        spikes = np.split(file["units/spike_times"][:], file["units/spike_times_index"][:-1])
        starts = file["intervals/trials/start_time"][:]
    edges = starts[:, None] + np.linspace(0, 0.7, 15)
    maze = np.stack([np.diff(np.searchsorted(np.sort(times), edges)) for times in spikes], axis=1)
    return {
        "real hippocampal trials, shuffled": partial(
            shuffled, counts=track["activity"], labels=track["condition"]
        ),
        "real motor cortex trials, shuffled": partial(shuffled, counts=maze, labels=np.zeros(len(maze), int)),
    }
