"""A synthetic stimulation experiment on a known circuit, which is deliberately unlike pinrun's model.

Its neurons are softplus units with their own time constants, gains and responses to light, and a fifth are
inhibitory. All of them may be recorded, or only a few. A trial lasts 2 s, and its Poisson spikes are counted
at 20 Hz. One cue is on from 0.2 to 0.7 s. The first conditions have the cues alone. In each of the others,
light drives six of the recorded neurons from 1 to 1.5 s.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

FRAME_RATE, DURATION = 20, 2.0  # Hz, s
CUE, LIGHT, SCORED = (0.2, 0.7), (1.0, 1.5), (1.0, 1.7)  # s
CONNECTED, INHIBITORY = 0.3, 0.2  # shares of the pairs, and of the neurons
INHIBITION, RADIUS = 5, 2.2  # an inhibitory weight beside an excitatory one; √(N E[J²])
LIT = 6  # neurons in a pattern
SUBSTEPS = 10  # of a frame
SIGNS = {"E": 1, "I": -1}
EPOCHS = [
    {"name": "rest", "duration": CUE[0], "input": "none"},
    {"name": "cue", "duration": CUE[1] - CUE[0], "input": "specific"},
    {"name": "after", "input": "none"},
]


@dataclass(frozen=True)
class StimulatedCircuit:
    """This is what was recorded, and the truth behind it. `neuron` counts the recorded neurons alone."""

    cell_types: np.ndarray  # (neuron,): "E" or "I"
    cue: np.ndarray  # (condition,): the condition that has the same cue and no light
    lit: np.ndarray  # (condition, neuron)
    means: np.ndarray  # (condition, neuron, frame): expected spikes in a frame
    counts: np.ndarray  # (condition, trial, neuron, frame)
    respond: Callable[[np.ndarray, np.ndarray], np.ndarray]  # gives the `means` for any other `cue` and `lit`

    def scores(self, conditions: np.ndarray, effects: np.ndarray) -> tuple[float, float, float]:
        """Compare `effects` (condition, neuron, frame) with the true ones, in the unlit neurons.

        Returns their correlation; the correlation of the patterns' own parts, which leave out each neuron's
        mean effect over these conditions; and the share of the squared true effect that is explained.
        """
        window = slice(*(round(FRAME_RATE * edge) for edge in SCORED))
        actual = (self.means - self.means[self.cue])[conditions]
        both = np.where(self.lit[conditions, :, None], np.nan, [effects[..., window], actual[..., window]])
        own = both - np.ma.masked_invalid(both).mean(axis=1, keepdims=True).filled(0)
        (said, true), own = (values[:, ~np.isnan(both[1])] for values in (both, own))
        explained = 1 - np.square(said - true).sum() / np.square(true).sum()
        return float(np.corrcoef(said, true)[0, 1]), float(np.corrcoef(own)[0, 1]), float(explained)


def experiment(
    seed: int,
    neurons: int = 80,
    cues: int = 4,
    patterns: int = 50,
    trials: int = 40,
    recorded: int | None = None,
    light: float = 1.0,
) -> StimulatedCircuit:
    """Draw a circuit, and record so many trials of each cue alone and of each pattern of light with a cue.

    Only so many neurons are `recorded`, of both types in proportion, or by default all. `light` scales the
    light's current, so at 0 it does nothing.
    """
    wiring, cells, stimuli, spikes = np.random.default_rng(seed).spawn(4)
    types = np.repeat(["E", "I"], [neurons - round(INHIBITORY * neurons), round(INHIBITORY * neurons)])
    outgoing = np.where(types == "E", 1.0, -INHIBITION)
    present = wiring.binomial(1, CONNECTED, (neurons, neurons)) * (1 - np.eye(neurons))
    J = present * wiring.standard_exponential(present.shape) * outgoing
    J *= RADIUS / np.sqrt(2 * CONNECTED * np.sum(outgoing**2))
    resting = cells.normal(-0.3, 0.5, neurons)
    taus, opsins, hertz = cells.uniform([0.06, 2, 5], [0.14, 4, 15], (neurons, 3)).T
    seen = np.arange(recorded or neurons) * neurons // (recorded or neurons)

    cue = np.arange(cues + patterns) % cues
    lit = stimuli.permuted(np.tile(np.arange(len(seen)) < LIT, (len(cue), 1)), axis=1)
    lit[:cues] = False
    cue_currents = stimuli.normal(0, 1.5, (cues, neurons))

    def softplus(x: np.ndarray) -> np.ndarray:
        return np.logaddexp(x, 0)

    def respond(cue: np.ndarray, lit: np.ndarray) -> np.ndarray:
        pulses = {CUE: cue_currents[cue], LIGHT: lit @ np.eye(neurons)[seen] * opsins * light}
        dt, departure = 1 / FRAME_RATE / SUBSTEPS, np.zeros((len(cue), neurons))  # from the resting current
        rates = np.empty((round(DURATION / dt), *departure.shape))
        for step, now in enumerate(rates):
            now[:] = softplus(resting + departure)
            external = sum(h for (on, off), h in pulses.items() if on <= (step + 0.5) * dt < off)
            departure += dt / taus * ((now - softplus(resting)) @ J.T + external - departure)
        return np.moveaxis(rates[::SUBSTEPS] * hertz / FRAME_RATE, 0, -1)[:, seen]

    means = respond(cue, lit)
    counts = spikes.poisson(np.repeat(means[:, None], trials, axis=1))
    return StimulatedCircuit(types[seen], cue, lit, means, counts, respond)


def fit_arguments(data: StimulatedCircuit, patterns: int) -> dict[str, Any]:
    """Return the arguments of `pinrun.fit` for the cues alone and the first so many patterns.

    The conditions are named c00, c01 and so on. `network`, `targets` and `training` are left to the caller.
    """
    cues = data.cue.max() + 1
    names = [f"c{condition:02}" for condition in range(cues + patterns)]
    table = [
        {"condition": name, "like": names[cue], "stimulate": np.flatnonzero(lit).tolist(), "during": LIGHT}
        for name, cue, lit in list(zip(names, data.cue, data.lit, strict=False))[cues:]
    ]
    return {
        "rates": np.concatenate(data.counts[: len(names)]),
        "frame_rate": FRAME_RATE,
        "axes": "trial, neuron, frame",
        "labels": np.repeat(names, data.counts.shape[1]),
        "cell_types": data.cell_types,
        "task": {"epochs": EPOCHS} | ({"perturbations": table} if table else {}),
        "name": "synthetic circuit",
        "progress": False,
    }
