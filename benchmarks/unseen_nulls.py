"""How often is a network said to predict unseen perturbations, when the light does nothing and when it acts?

    python benchmarks/unseen_nulls.py [--data-sets 60]

The data are synthetic: see circuits.py. Twenty neurons of 80 are recorded, in 20 trials of each condition.
Shared noise scales all neurons' rates together in each trial, by a factor with a deviation of 30%.
The fits are short, and have no hidden units where the light is dead. A verdict fires if p is at most 0.05.
"""

import argparse
from dataclasses import replace

import circuits
import numpy as np

import pinrun

CUES = 2
ROWS = (  # the light, shared noise, and the numbers of fitted and of unseen patterns
    (0, False, 0, 2),
    (0, False, 12, 4),
    (0, True, 12, 4),
    (1, False, 12, 4),
    (1, True, 12, 4),
)


def verdicts(seed: int, light: float, shared: bool, fitted: int, unseen: int) -> tuple[bool, bool]:
    """Say whether the network beats 'no effect', and whether it also beats both other baselines."""
    data = circuits.experiment(seed, 80, CUES, fitted + unseen, 20, recorded=20, light=light)
    if shared:
        rng = np.random.default_rng(seed)
        gains = rng.gamma(1 / 0.3**2, 0.3**2, (*data.counts.shape[:2], 1, 1))
        data = replace(data, counts=rng.poisson(gains * data.means[:, None]))
    held_out = [f"c{CUES + fitted + k:02}" for k in range(unseen)]
    metrics = pinrun.fit(
        **circuits.fit_arguments(data, fitted + unseen),
        targets={"hold_out_conditions": held_out},
        network={"signs": circuits.SIGNS, "untargeted": "auto" if light else 0},
        training={"method": "minimal", "iterations": 200, "test_steps": 2},
    ).metrics
    return metrics["effect_p"] <= 0.05, all(p <= 0.05 for key, p in metrics.items() if "effect_p" in key)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data-sets", type=int, default=60, help="for a dead light; a fifth for a live one")
    count = parser.parse_args().data_sets
    print("| light | noise | patterns fitted, unseen | data sets | beats no effect | beats all baselines |")
    print("| --- " * 6 + "|")
    for row in ROWS:
        light, shared, fitted, unseen = row
        seeds = range(1000, 1000 + (count // 5 if light else count))
        first, second = np.sum([verdicts(seed, *row) for seed in seeds], axis=0)
        kind = f"{'acts' if light else 'dead'} | {'shared' if shared else 'independent'}"
        print(f"| {kind} | {fitted}, {unseen} | {len(seeds)} | {first} | {second} |", flush=True)


if __name__ == "__main__":
    main()
