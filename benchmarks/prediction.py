"""How well does a fit predict the effect of 20 patterns of light that it has not seen?

    python benchmarks/prediction.py [--circuits 100 110] [--only WORDS] [--results FILE] [--experiment FILE]

The data are synthetic: see circuits.py, or name another module with its interface. The score is the
correlation of predicted with true effects in the neurons that were not lit. Every fit is `pinrun.fit` with
its own choices, and every prediction is `simulate`. `--results` keeps each score, so a stopped run goes on.

Each condition has 40 trials, of which a fit holds a quarter out. The method was tuned on circuits 0-9.
"""

import argparse
import json
import runpy
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import circuits
import numpy as np
from circuits import CUE, FRAME_RATE, LIGHT, StimulatedCircuit

import pinrun

CUES, PATTERNS, UNSEEN = 4, 30, np.arange(34, 54)
SIGNS = {"E": 1, "I": -1}
EPOCHS = [
    {"name": "rest", "duration": CUE[0], "input": "none"},
    {"name": "cue", "duration": CUE[1] - CUE[0], "input": "specific"},
    {"name": "after", "input": "none"},
]


def fitted(data: StimulatedCircuit, patterns: int, **options: Any) -> pinrun.Fit:
    """Fit the trials of the cues alone and of so many patterns."""
    lit = [c for c in range(CUES, CUES + patterns) if data.lit[c].any()]
    task: dict[str, Any] = {"epochs": EPOCHS}
    if lit:
        task["perturbations"] = [
            {
                "condition": f"c{c:02}",
                "like": f"c{data.cue[c]:02}",
                "stimulate": np.flatnonzero(data.lit[c]).tolist(),
                "during": LIGHT,
            }
            for c in lit
        ]
    used = [*range(CUES), *lit]
    labels = np.repeat([f"c{c:02}" for c in used], data.counts.shape[1])
    trials = np.concatenate(data.counts[used])
    return pinrun.fit(
        trials, FRAME_RATE, labels=labels, cell_types=data.cell_types, task=task, progress=False, **options
    )


def predicted_effects(data: StimulatedCircuit, run: pinrun.Fit) -> np.ndarray:
    """Return lit minus unlit (unseen pattern, neuron, frame), in spikes per frame."""
    kept, effects = run.target.source_index, np.zeros_like(data.means[UNSEEN])
    unlit = run.simulate(trials=3).rates
    for effect, c in zip(effects, UNSEEN, strict=True):
        if who := np.intersect1d(np.flatnonzero(data.lit[c]), kept).tolist():
            rates = run.simulate(stimulate=who, during=LIGHT, trials=3, compare=False).rates
            effect[kept] = (rates - unlit).mean(axis=0)[data.cue[c], : len(kept)] * run.target.scale[:, None]
    return effects


def network(data: StimulatedCircuit, patterns: int, **options: Any) -> tuple[float, float]:
    """Return the score and the seconds of the fit."""
    start = time.perf_counter()
    run = fitted(data, patterns, **options)
    seconds = time.perf_counter() - start
    return data.scores(UNSEEN, predicted_effects(data, run))[0], seconds


def with_signs(data: StimulatedCircuit, patterns: int) -> tuple[float, float]:
    return network(data, patterns, network={"signs": SIGNS})


def shuffled_signs(data: StimulatedCircuit, patterns: int) -> tuple[float, float]:
    return with_signs(
        replace(data, cell_types=np.random.default_rng(0).permutation(data.cell_types)), patterns
    )


def half_unrecorded(data: StimulatedCircuit, patterns: int) -> tuple[float, float]:
    """Every other neuron is recorded and scored. The light still reaches the rest, unknown to the fit."""
    half = {"lit": data.lit[:, ::2], "means": data.means[:, ::2], "counts": data.counts[:, :, ::2]}
    return with_signs(replace(data, cell_types=data.cell_types[::2], **half), patterns)


def ridge(data: StimulatedCircuit, patterns: int) -> tuple[float, float]:
    """Regress each unlit neuron's effect on the pattern, with the penalty that leave-one-out prefers."""
    start, seen, averages = time.perf_counter(), np.arange(CUES, CUES + patterns), data.counts.mean(axis=1)
    effects = (averages - averages[data.cue])[seen]

    def solved(neuron: int, penalty: float) -> tuple[float, np.ndarray]:
        unlit = ~data.lit[seen, neuron]
        X, Y = data.lit[seen[unlit]].astype(float), effects[unlit, neuron]
        inverse = np.linalg.inv(X @ X.T + 1 + penalty * np.eye(len(X)))  # the 1 is an intercept
        left_out = inverse @ Y / np.diag(inverse)[:, None]
        return float(np.sum(left_out**2)), (data.lit[UNSEEN] @ X.T + 1) @ inverse @ Y

    fits = [
        [solved(neuron, penalty) for neuron in range(effects.shape[1])] for penalty in 2.0 ** np.arange(-3, 8)
    ]
    best = min(fits, key=lambda fit: sum(error for error, _ in fit))
    return data.scores(UNSEEN, np.stack([effect for _, effect in best], axis=1))[
        0
    ], time.perf_counter() - start


Fitter = Callable[[StimulatedCircuit, int], tuple[float, float]]
FITS: dict[str, tuple[Fitter, tuple[int, ...]]] = {  # each with the numbers of patterns that it is given
    "minimal, with signs": (with_signs, (0, PATTERNS)),
    "first fit": (network, (0,)),
    "ridge regression": (ridge, (PATTERNS,)),
    "no signs": (partial(network, training={"method": "minimal"}), (0, PATTERNS)),
    "shuffled signs": (shuffled_signs, (0, PATTERNS)),
    "half unrecorded": (half_unrecorded, (0, PATTERNS)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--circuits", nargs=2, type=int, default=(100, 110), metavar=("FIRST", "STOP"))
    parser.add_argument("--only", default="", help="run the rows that have these words")
    parser.add_argument("--results", type=Path, help="a JSON file of the scores so far")
    parser.add_argument("--experiment", help="a module whose experiment(seed) replaces that of circuits.py")
    given = parser.parse_args()
    draw = runpy.run_path(given.experiment)["experiment"] if given.experiment else circuits.experiment
    done = json.loads(given.results.read_text()) if given.results and given.results.exists() else {}

    seeds = range(*given.circuits)
    print(f"| fit | data | median | circuits {seeds[0]}-{seeds[-1]} | seconds |\n{'| --- ' * 5}|")
    for name, (fit, amounts) in FITS.items():
        for patterns in amounts:
            row = f"{name} | {f'{patterns} patterns' if patterns else 'cue trials'}"
            if given.only not in row:
                continue
            keys = [f"{Path(given.experiment or 'circuits').stem} {seed}: {row}" for seed in seeds]
            for seed, key in zip(seeds, keys, strict=True):
                if key not in done:
                    done[key] = fit(draw(seed), patterns)
                    if given.results:
                        given.results.write_text(json.dumps(done, indent=1))
            scores, seconds = np.array([done[key] for key in keys]).T
            each = " ".join(f"{score:.2f}" for score in scores)
            print(f"| {row} | **{np.median(scores):.3f}** | {each} | {np.median(seconds):.1f} |", flush=True)


if __name__ == "__main__":
    main()
