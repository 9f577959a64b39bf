"""How well does a fit predict the effect of 20 patterns of light that it has not seen?

    python benchmarks/prediction.py [--circuits 200 210] [--only WORDS] [--results FILE] [--experiment FILE]
    python benchmarks/prediction.py --time

The data are synthetic: see circuits.py, or name another module with its interface. There are three cues, and
each condition has 40 trials, of which a fit holds a quarter out. Every fit is `pinrun.fit` with its own
choices, and every prediction is `simulate`. Predictions are scored against the true effects in the neurons
that were not lit. `--results` keeps each score, so a stopped run goes on.

The method was tuned on circuits 0-9 of another simulator of the same design.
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
from circuits import FRAME_RATE, LIGHT, SIGNS, StimulatedCircuit

import pinrun
from pinrun.analysis.effects import PerturbationExperiment

CUES, PATTERNS, UNSEEN = 3, 30, np.arange(33, 53)
HIDDEN = {"untargeted": "auto"}


def fitted(data: StimulatedCircuit, patterns: int, method: str = "minimal", **network: Any) -> pinrun.Fit:
    """Fit the trials of the cues alone and of so many patterns."""
    return pinrun.fit(**circuits.fit_arguments(data, patterns), network=network, training={"method": method})


def network(data: StimulatedCircuit, patterns: int, **options: Any) -> np.ndarray:
    """Return a fit's lit less unlit activity (unseen pattern, neuron, frame), in spikes per frame."""
    run = fitted(data, patterns, **options)
    kept, effects = run.target.source_index, np.zeros_like(data.means[UNSEEN])
    unlit = run.simulate(trials=2).rates
    for effect, c in zip(effects, UNSEEN, strict=True):
        if who := np.flatnonzero(data.lit[c, kept]).tolist():
            rates = run.simulate(stimulate=who, during=LIGHT, trials=2, compare=False).rates
            effect[kept] = (rates - unlit).mean(axis=0)[data.cue[c], : len(kept)] * run.target.scale[:, None]
    return effects


def shuffled_signs(data: StimulatedCircuit, patterns: int) -> np.ndarray:
    types = np.random.default_rng(0).permutation(data.cell_types)
    return network(replace(data, cell_types=types), patterns, signs=SIGNS)


def ridge(data: StimulatedCircuit, patterns: int) -> np.ndarray:
    """Predict by the baseline of held-out conditions, which is given all 40 trials."""
    averages, signs = data.counts.mean(axis=1), np.array([SIGNS[name] for name in data.cell_types])
    onsets = np.where(data.lit.any(axis=1), round(LIGHT[0] * FRAME_RATE), averages.shape[2])
    known = PerturbationExperiment(averages, CUES + patterns, data.cue, data.lit * 1.0, onsets, signs)
    return known.baselines()["ridge"][-len(UNSEEN) :]


Predictor = Callable[[StimulatedCircuit, int], np.ndarray]
with_signs, with_both = partial(network, signs=SIGNS), partial(network, signs=SIGNS, **HIDDEN)
ROWS: tuple[tuple[int, int, int, str, Predictor], ...] = (  # neurons recorded, of how many, and patterns
    (45, 360, PATTERNS, "signs and hidden units", with_both),
    (45, 360, PATTERNS, "hidden units alone", partial(network, **HIDDEN)),
    (45, 360, PATTERNS, "signs alone", with_signs),
    (45, 360, PATTERNS, "ridge regression", ridge),
    (45, 360, 0, "signs and hidden units", with_both),
    (80, 80, PATTERNS, "signs and hidden units", with_both),
    (80, 80, PATTERNS, "signs alone", with_signs),
    (80, 80, PATTERNS, "ridge regression", ridge),
    (80, 80, 0, "signs and hidden units", with_both),
    (80, 80, 0, "signs alone", with_signs),
    (80, 80, 0, "neither", network),
    (80, 80, 0, "shuffled signs", shuffled_signs),
    (80, 80, 0, "rls", partial(network, method="rls")),
)


def time_a_fit() -> None:
    """Print the seconds of three fits with hidden units, after one that loads the kernels."""
    data = circuits.experiment(200, 360, CUES, recorded=45)
    fitted(data, 0, signs=SIGNS)
    for _ in range(3):
        wall, cpu = time.perf_counter(), time.process_time()
        fitted(data, PATTERNS, signs=SIGNS, **HIDDEN)
        print(f"{time.perf_counter() - wall:.1f} s, and {time.process_time() - cpu:.1f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--circuits", nargs=2, type=int, default=(200, 210), metavar=("FIRST", "STOP"))
    parser.add_argument("--only", default="", help="run the rows that have these words")
    parser.add_argument("--results", type=Path, help="a JSON file of the scores so far")
    parser.add_argument("--experiment", help="a module whose `experiment` replaces that of circuits.py")
    parser.add_argument("--time", action="store_true", help="only time the first row's fit")
    given = parser.parse_args()
    if given.time:
        return time_a_fit()
    draw = runpy.run_path(given.experiment)["experiment"] if given.experiment else circuits.experiment
    done = json.loads(given.results.read_text()) if given.results and given.results.exists() else {}

    print(f"| recorded | patterns | fit | correlation | own part | explained |\n{'| --- ' * 6}|")
    for recorded, neurons, patterns, name, predict in ROWS:
        row = f"{recorded} of {neurons} | {patterns} | {name}"
        if given.only not in row:
            continue
        keys = {s: f"{Path(given.experiment or 'circuits').stem} {s}: {row}" for s in range(*given.circuits)}
        for seed, key in keys.items():
            if key not in done:
                data = draw(seed, neurons, CUES, recorded=recorded)
                done[key] = data.scores(UNSEEN, predict(data, patterns))
                if given.results:
                    given.results.write_text(json.dumps(done, indent=1))
        scores = np.array([done[key] for key in keys.values()]).T
        cells = (f"{np.median(one):.3f} ({one.min():.2f} to {one.max():.2f})" for one in scores)
        print(f"| {row} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
