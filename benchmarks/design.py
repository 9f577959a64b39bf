"""How far an ensemble's intervals and designs can be believed, on synthetic circuits.

    python benchmarks/design.py circuits [--seeds 200 208] [--experiment FILE]
    python benchmarks/design.py dark [--seeds 200 220]
    python benchmarks/design.py time

`circuits` records 45 of 360 neurons, fits three seeds to 30 patterns of light, and scores 20 other patterns
and six designs. To save time the fits are given a penalty of 16, which is about what they choose, and 300
iterations. `--experiment` names another module with the `experiment` of circuits.py. In `dark` the
light does nothing, and the experiment is smaller: 24 neurons, 12 patterns and 20 trials of each. The
intervals and the search were settled on seeds below 100.
"""

import argparse
import runpy
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import circuits
import numpy as np
from circuits import FRAME_RATE, LIGHT, SCORED, SIGNS, StimulatedCircuit, fit_arguments
from replication import fit_in_process

import pinrun
from pinrun.analysis.effects import PerturbationExperiment

CUES, GOALS, GOAL_CELLS, BUDGET = 3, 6, 5, 4
WINDOW = slice(*(round(FRAME_RATE * edge) for edge in SCORED))


def fitted(data: StimulatedCircuit, patterns: int, **training: Any) -> pinrun.Ensemble:
    """Fit the seeds and the folds. The halves and nulls play no part in an interval, and are left out."""
    keys = {"method": "minimal", "test_steps": 1, "threads": 1} | training
    with patch("pinrun.sweep.ensemble.why_not_split", return_value="they are not needed"):
        network = {"signs": SIGNS, "untargeted": "auto"}
        return fit_in_process(fit_arguments(data, patterns), network=network, training=keys, seeds=3)


def unseen(data: StimulatedCircuit, ensemble: pinrun.Ensemble, patterns: int) -> np.ndarray:
    """Return the true effect, its prediction, its bounds and `effect_sd`, as (5, value), in counts."""
    found, scale = [], ensemble.runs[0].target.scale[:, None]
    for condition in range(CUES + patterns, len(data.cue)):
        lit, cue = data.lit[condition], data.cue[condition]
        new = ensemble.simulate(stimulate=np.flatnonzero(lit), during=LIGHT, compare=False)
        said = np.array([new.effect, *new.effect_interval, new.effect_sd])[:, cue] * scale
        found.append(
            np.array([data.means[condition] - data.means[cue], *said])[:, ~lit, WINDOW].reshape(5, -1)
        )
    return np.hstack(found)


def interval_scores(values: np.ndarray) -> dict[str, float]:
    true, effect, low, high, sd = values
    covered, errors = (low <= true) & (true <= high), np.abs(true - effect)

    def score(half: Any) -> float:
        return float(np.mean(2 * half + 20 * np.maximum(errors - half, 0)))

    return {
        "coverage": covered.mean(),
        "of the largest tenth": covered[np.abs(effect) >= np.quantile(np.abs(effect), 0.9)].mean(),
        "interval score": score((high - low) / 2) / score(np.quantile(errors, 0.9)),
        "coverage by 2 sd": np.mean(errors <= 2 * sd),
    }


def greedy(gain: Any, goal: np.ndarray, neurons: int) -> np.ndarray:
    """Add the best cell outside the goal, one at a time. `gain` scores patterns (pattern, neuron)."""
    pattern = np.zeros(neurons, bool)
    for _ in range(BUDGET):
        tried = pattern | np.delete(np.eye(neurons, dtype=bool), [*goal, *np.flatnonzero(pattern)], axis=0)
        pattern = tried[np.argmax(gain(tried))]
    return pattern


def ridge(data: StimulatedCircuit, patterns: int, lit: np.ndarray) -> np.ndarray:
    """Predict the effects of these patterns with the first cue, by the ridge that knows the cell types."""
    count, averages = CUES + patterns, data.counts.mean(axis=1)
    drive = np.vstack([data.lit[:count], lit]).astype(float)
    return PerturbationExperiment(
        np.concatenate([averages[:count], np.repeat(averages[:1], len(lit), axis=0)]),
        count,
        np.pad(data.cue[:count], (0, len(lit))),
        drive,
        np.where(drive.any(axis=1), WINDOW.start, averages.shape[2]),
        np.array([SIGNS[name] for name in data.cell_types]),
    ).baselines()["ridge"]


def design_scores(
    data: StimulatedCircuit, ensemble: pinrun.Ensemble, patterns: int, seed: int
) -> dict[str, float]:
    """Design for several random goals, and try each pattern in the true circuit."""
    rng, neurons, rows = np.random.default_rng(seed), data.lit.shape[1], []
    alone = ridge(data, patterns, np.eye(neurons, dtype=bool))[..., WINDOW].mean(axis=2)  # it is linear
    for _ in range(GOALS):
        goal = rng.choice(neurons, GOAL_CELLS, replace=False)

        def true_gain(lit: np.ndarray, frames: Any = WINDOW, goal: np.ndarray = goal) -> np.ndarray:
            effects = data.respond(np.zeros(len(lit), int), lit) - data.means[0]
            return FRAME_RATE * effects[:, goal][..., frames].mean(axis=(1, 2))

        def ridge_gain(lit: np.ndarray, goal: np.ndarray = goal) -> np.ndarray:
            return lit @ alone[:, goal].mean(axis=1)

        plan = ensemble.design(excite=goal, cells=BUDGET, during=LIGHT, condition="c00")
        said, ours = plan.summary(), np.isin(np.arange(neurons), plan.neurons)
        chosen = np.array([ours, greedy(ridge_gain, goal, neurons), greedy(true_gain, goal, neurons)])
        (real, *_), (low, high) = true_gain(chosen[:1], plan.chosen.request.frames), said["interval"]
        rows.append(
            [*true_gain(chosen), real, said["gain"], low <= real <= high, said["works"], said["flattery"]]
        )
    ours, by_ridge, best, real, predicted, covered, works, flattery = np.mean(rows, axis=0)
    return {
        "design / best": ours / best,
        "ridge / best": by_ridge / best,
        "design covered": covered,
        "said to work": works,
        "true / predicted gain": real / predicted,
        "stated flattery": flattery,
    }


def table(seeds: range, experiment: Any) -> None:
    rows = []
    for seed in seeds:
        data = experiment(seed, 360, cues=CUES, recorded=45)
        ensemble = fitted(data, 30, penalty=16, iterations=300)
        values = unseen(data, ensemble, 30)
        row = interval_scores(values) | design_scores(data, ensemble, 30, seed)
        row["the same, random patterns"] = values[0] @ values[1] / (values[1] @ values[1])
        if not rows:
            print(f"| circuit | {' | '.join(row)} |\n" + "| --- " * (len(row) + 1) + "|")
        rows.append(list(row.values()))
        print(f"| {seed} | {' | '.join(f'{value:.2f}' for value in rows[-1])} |", flush=True)
    for name, of in (("median", np.median), ("mean", np.mean)):
        print(f"| {name} | {' | '.join(f'{value:.2f}' for value in of(rows, axis=0))} |")


def dark(seeds: range) -> None:
    """Count the data sets in which any interval misses 0, or a design is said to work."""
    print("| light | data sets | any interval misses 0 | a design works |\n| --- | --- | --- | --- |")
    for light, used in ((0, seeds), (1, seeds[:5])):
        counts = np.zeros(2, int)
        for seed in used:
            data = circuits.experiment(seed, 120, CUES, patterns=16, trials=20, recorded=24, light=light)
            ensemble = fitted(data, 12, iterations=120)
            _, _, low, high, _ = unseen(data, ensemble, 12)
            plans = (ensemble.design(**{verb: range(5)}, cells=BUDGET) for verb in ("excite", "inhibit"))
            counts += np.any((low > 0) | (high < 0)), any(plan.summary()["works"] for plan in plans)
        print(f"| {light} | {len(used)} | {counts[0]} | {counts[1]} |", flush=True)


def timing() -> None:
    """Time a design, whose cost does not depend on how long the ensemble was fitted."""
    arguments = fit_arguments(circuits.experiment(200, 360, cues=CUES, recorded=45), 30)
    training = {"method": "minimal", "penalty": 16, "iterations": 20, "test_steps": 1}
    ensemble = fit_in_process(
        arguments, network={"signs": SIGNS, "untargeted": "auto"}, training=training, seeds=5
    )
    ensemble.runs[0].simulate()  # loads the kernels
    start, processor = time.perf_counter(), time.process_time()
    str(ensemble.design(excite=range(GOAL_CELLS), cells=BUDGET))
    seconds, processor = time.perf_counter() - start, time.process_time() - processor
    print(f"A design from five seeds and four folds: {seconds:.2f} s ({processor:.2f} s of CPU).")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["circuits", "dark", "time"])
    parser.add_argument("--seeds", type=int, nargs=2)
    parser.add_argument("--experiment", type=Path)
    given = parser.parse_args()
    if given.table == "circuits":
        experiment = (
            runpy.run_path(str(given.experiment))["experiment"] if given.experiment else circuits.experiment
        )
        table(range(*given.seeds or (200, 208)), experiment)
    elif given.table == "dark":
        dark(range(*given.seeds or (200, 220)))
    else:
        timing()


if __name__ == "__main__":
    main()
