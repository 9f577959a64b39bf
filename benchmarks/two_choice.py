"""A synthetic two-choice experiment, in which noise decides the weak stimuli.

A decision variable v diffuses between two wells, `dv = (v - v³ + 1.6 evidence) dt / 0.2 s + noise`, and the
choice is its sign at the end. It is held near 0 until the stimulus begins. Each neuron fires as a Poisson
process, at an exponential of v, of the stimulus and of an excitability that all neurons share in a trial.
None of this is pinrun's model. A trial lasts 1.2 s at 40 Hz, with the stimulus from 0.1 to 0.7 s.
"""

from typing import NamedTuple

import numpy as np

FRAME_RATE, FRAMES = 40, 48
SHOWN = (np.arange(FRAMES) >= 4) & (np.arange(FRAMES) < 28)
STRENGTHS = np.array([-0.8, -0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.4, 0.8])  # positive for right
FITTED = np.isin(np.abs(STRENGTHS), (0, 0.4, 0.8))
_SUBSTEPS = 5


class Trials(NamedTuple):
    counts: np.ndarray  # (trial, neuron, frame)
    strength: np.ndarray  # (trial,)
    choice: np.ndarray  # (trial,) "left" or "right"


def stimulus(strength: np.ndarray) -> np.ndarray:
    """Return the signal (trial, frame): each trial's strength while it is shown, and else 0."""
    return np.outer(strength, SHOWN)


def _decision_variable(strength: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    v, path, step = np.zeros(len(strength)), [], 1 / (FRAME_RATE * _SUBSTEPS * 0.2)
    for frame in range(FRAMES):
        path.append(v)
        for _ in range(_SUBSTEPS):
            drift = v - v**3 + 1.6 * strength * SHOWN[frame] if frame >= SHOWN.argmax() else -3 * v
            v = v + step * drift + 0.4 * step**0.5 * rng.standard_normal(len(v))
    return np.stack(path, axis=1)


def true_curve() -> np.ndarray:
    """Return the share of right choices at each of the `STRENGTHS`, from 5,000 trials of each."""
    ends = _decision_variable(STRENGTHS.repeat(5000), np.random.default_rng(0))[:, -1]
    return (ends > 0).reshape(len(STRENGTHS), -1).mean(axis=1)


def experiment(seed: int, neurons: int = 70, trials: int = 250) -> Trials:
    """Record other neurons for each seed, at the strengths that are `FITTED`."""
    rng = np.random.default_rng(seed)
    strength = rng.permutation(np.resize(STRENGTHS[FITTED], trials))
    v, excitability = _decision_variable(strength, rng), rng.standard_normal((trials, 1))
    causes = np.stack(np.broadcast_arrays(v, v**2, stimulus(strength), excitability), axis=1)
    tuning = rng.standard_normal((neurons, 4)) * [0.5, 0.2, 0.3, 0.15]
    hertz = rng.lognormal(2, 0.5, (neurons, 1)) * np.exp(tuning @ causes)
    return Trials(rng.poisson(hertz / FRAME_RATE), strength, np.where(v[:, -1] > 0, "right", "left"))
