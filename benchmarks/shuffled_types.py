"""How often does opponent inhibition beat shuffled cell types, with and without the motif in the circuit?

    python benchmarks/shuffled_types.py [--circuits FIRST STOP] [--only WORDS] [--shuffles K]
                                        [--patterns K] [--no-signs]

The data are synthetic: Poisson spikes of 40 softplus neurons, a quarter of them inhibitory. In each of two
conditions a cue drives half of the excitatory cells. With `--patterns`, light drives five random neurons
in each of so many further conditions. The fits are short, with a fixed penalty, as a row takes hundreds.

In docs/error-rates.md, the rows with signs use the defaults. The others add `--no-signs --shuffles
199`, and those with light also `--patterns 40`. Each row's circuits count up from 200.
"""

import argparse

import numpy as np

import pinrun

NEURONS, TRIALS, FRAME_RATE, FRAMES = 40, 40, 20, 40
EPOCHS = [
    {"name": "rest", "duration": 0.2, "input": "none"},
    {"name": "cue", "duration": 0.8, "input": "specific"},
]
ROWS = {  # the motif's strength, and whether the fit is told the true types
    "the motif, with its true types": (0.9, True),
    "the motif, with types drawn at random": (0.9, False),
    "no motif, with its true types": (0.0, True),
}


def choice_circuit(seed: int, motif: float, patterns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return spike counts (trial, neuron, frame), by condition, the cell types, and who is lit in each.

    With a `motif` of 1, excitatory cells reach only the inhibitory cells of their own side, and those reach
    only the excitatory cells of the other.
    """
    rng, neuron = np.random.default_rng(seed), np.arange(NEURONS)
    inhibitory, side = neuron >= 0.75 * NEURONS, neuron % 2 * 2 - 1
    pathway = inhibitory[:, None].astype(int) - inhibitory  # 1 onto inhibitory cells, -1 back
    J = rng.exponential(size=pathway.shape) * (rng.random(pathway.shape) < 0.5) * (1 - np.eye(NEURONS))
    J *= np.where(inhibitory, -3, 1) * (1 + motif * pathway * np.outer(side, side)) * 5 / NEURONS
    rest, tau = rng.normal(0, 0.5, NEURONS), rng.uniform(0.06, 0.14, NEURONS)
    cue = (side == [[-1], [1]]) * ~inhibitory * rng.uniform(1, 3, NEURONS)
    lit = rng.permuted(np.tile(neuron < 5, (2 + patterns, 1)), axis=1)
    lit[:2] = False
    x, rates = np.tile(rest, (len(lit), 1)), []
    for step in range(10 * FRAMES):  # of 5 ms
        rates.append(np.logaddexp(0, x))
        h = cue[np.arange(len(lit)) % 2] * (40 <= step < 200) + 3 * lit * (240 <= step < 340)
        x += 0.005 / tau * (rest - x + (rates[-1] - np.logaddexp(0, rest)) @ J.T + h)
    means = np.moveaxis(rates[::10], 0, -1) * rng.uniform(5, 15, (NEURONS, 1)) / FRAME_RATE
    return rng.poisson(means.repeat(TRIALS, axis=0)), np.where(inhibitory, "I", "E"), lit


def compared(seed: int, motif: float, true_types: bool, given: argparse.Namespace) -> pinrun.Connectivity:
    counts, types, lit = choice_circuit(seed, motif, given.patterns)
    names = [f"c{at:02}" for at in range(len(lit))]
    light = [
        {"condition": names[at], "like": names[at % 2], "stimulate": lit[at].tolist(), "during": [1.2, 1.7]}
        for at in range(2, len(lit))
    ]
    run = pinrun.fit(
        counts,
        FRAME_RATE,
        labels=np.repeat(names, TRIALS),
        cell_types=types if true_types else np.random.default_rng([seed, 1]).permutation(types),
        network={"signs": None if given.no_signs else {"E": 1, "I": -1}},
        task={"epochs": [*EPOCHS, {"name": "after", "input": "none"}], "perturbations": light or None},
        training={"method": "minimal", "iterations": 100, "penalty": 5},
        progress=False,
    )
    return run.connectivity(shuffles=given.shuffles, inhibitory="I", seed=seed, progress=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--circuits", nargs=2, type=int, default=(200, 220), metavar=("FIRST", "STOP"))
    parser.add_argument("--only", default="", help="run the rows that have these words")
    parser.add_argument("--shuffles", type=int)
    parser.add_argument("--patterns", type=int, default=0)
    parser.add_argument("--no-signs", action="store_true", help="fit without signs, and so without refits")
    given = parser.parse_args()
    print(f"| circuit | data sets | motif appears | it beats shuffles | anything does |\n{'| --- ' * 5}|")
    for name, row in ROWS.items():
        if given.only in name:
            found = [compared(seed, *row, given) for seed in range(*given.circuits)]
            motifs = [one.motif for one in found if one.motif]
            appears, beats = sum(one.value > 0 for one in motifs), sum(one.beats_shuffles for one in motifs)
            anything = sum(any(measure.beats_shuffles for measure in one.measures) for one in found)
            print(f"| {name} | {len(found)} | {appears} | {beats} | {anything} |", flush=True)


if __name__ == "__main__":
    main()
