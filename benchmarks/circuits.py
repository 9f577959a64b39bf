"""A synthetic stimulation experiment on a known circuit, which is deliberately unlike pinrun's model.

Its 80 neurons are softplus units with their own time constants, gains and responses to light, and a fifth are
inhibitory. A trial lasts 2 s, and its Poisson spikes are counted at 20 Hz. One of four cues is on from 0.2 to
0.7 s. In all but the first four conditions, light drives six neurons from 1 to 1.5 s.
"""

from dataclasses import dataclass

import numpy as np

FRAME_RATE, DURATION = 20, 2.0  # Hz, s
CUE, LIGHT, SCORED = (0.2, 0.7), (1.0, 1.5), (1.0, 1.7)  # s
CONNECTED, INHIBITORY = 0.3, 0.2  # shares of the pairs, and of the neurons
INHIBITION, RADIUS = 5, 2.2  # an inhibitory weight beside an excitatory one; √(N E[J²])
LIT = 6  # neurons in a pattern
SUBSTEPS = 10  # of a frame


@dataclass(frozen=True)
class StimulatedCircuit:
    cell_types: np.ndarray  # (neuron,): "E" or "I"
    cue: np.ndarray  # (condition,): the condition that has the same cue and no light
    lit: np.ndarray  # (condition, neuron)
    means: np.ndarray  # (condition, neuron, frame): expected spikes in a frame
    counts: np.ndarray  # (condition, trial, neuron, frame)

    def score(self, conditions: np.ndarray, effects: np.ndarray) -> float:
        """Correlate `effects` (condition, neuron, frame) with the true ones, in the unlit neurons."""
        first, last = (round(FRAME_RATE * edge) for edge in SCORED)
        actual = (self.means - self.means[self.cue])[conditions]
        pairs = np.stack([effects, actual])[:, ~self.lit[conditions], first:last]
        return float(np.corrcoef(pairs.reshape(2, -1))[0, 1])


def experiment(
    seed: int, neurons: int = 80, cues: int = 4, patterns: int = 50, trials: int = 40
) -> StimulatedCircuit:
    """Draw a circuit, and record so many trials of each cue alone and of each pattern of light with a cue."""
    wiring, cells, stimuli, spikes = np.random.default_rng(seed).spawn(4)
    types = np.repeat(["E", "I"], [neurons - round(INHIBITORY * neurons), round(INHIBITORY * neurons)])
    outgoing = np.where(types == "E", 1.0, -INHIBITION)
    present = wiring.binomial(1, CONNECTED, (neurons, neurons)) * (1 - np.eye(neurons))
    J = present * wiring.standard_exponential(present.shape) * outgoing
    J *= RADIUS / np.sqrt(2 * CONNECTED * np.sum(outgoing**2))
    resting = cells.normal(-0.3, 0.5, neurons)
    taus, opsins, hertz = cells.uniform([0.06, 2, 5], [0.14, 4, 15], (neurons, 3)).T

    cue = np.arange(cues + patterns) % cues
    lit = stimuli.permuted(np.tile(np.arange(neurons) < LIT, (len(cue), 1)), axis=1)
    lit[:cues] = False
    pulses = {CUE: stimuli.normal(0, 1.5, (cues, neurons))[cue], LIGHT: lit * opsins}

    def softplus(x: np.ndarray) -> np.ndarray:
        return np.logaddexp(x, 0)

    dt, departure = 1 / FRAME_RATE / SUBSTEPS, np.zeros(lit.shape)  # from the resting current
    rates = np.empty((round(DURATION / dt), *lit.shape))
    for step, now in enumerate(rates):
        now[:] = softplus(resting + departure)
        external = sum(h for (on, off), h in pulses.items() if on <= (step + 0.5) * dt < off)
        departure += dt / taus * ((now - softplus(resting)) @ J.T + external - departure)
    means = np.moveaxis(rates[::SUBSTEPS] * hertz / FRAME_RATE, 0, -1)
    return StimulatedCircuit(
        types, cue, lit, means, spikes.poisson(np.repeat(means[:, None], trials, axis=1))
    )
