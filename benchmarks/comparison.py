"""The comparison of methods on real and on calcium-like trials, and how often its verdict is right.

    python benchmarks/comparison.py table DATA_FOLDER [--methods rls,minimal]
    python benchmarks/comparison.py verdicts [--seeds 100:120]
    python benchmarks/comparison.py power [--seeds 100:110]
    python benchmarks/comparison.py time DATA_FOLDER

`table` compares the methods on three Neuropixels sessions and on synthetic calcium-like trials. `verdicts`
counts how often any method is said to beat the baselines on synthetic noise, and `power` how often one is
where it can. `time` runs the command on the largest session, and times what scoring adds to a single fit.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import pinrun
from pinrun.analysis.baselines import baseline_predictions

SESSION_KEYS = {
    "inputs.kind": "signals",
    "inputs.variable": "[contrast_left, contrast_right]",
    "targets.bin_width": 0.02,
    "targets.min_rate": 2,
}
NEURONS, FRAMES, TRIALS = 20, 14, 48
NULLS = {  # with what a model may be given, and still have nothing to find
    "Poisson counts": ("inputs", "past", "trial"),
    "Gaussian noise": ("inputs", "past", "trial"),
    "bursty counts": ("inputs", "past"),
    "counts with a gain for each trial": ("inputs",),
}
# The verdicts' many fits are short, and have no hidden units.
QUICK = {"training": {"refine": 30, "iterations": 100, "test_steps": 1}, "network": {"untargeted": 0}}


def session(folder, number):
    path = str(Path(folder) / f"decision/session{number}.npz")
    spec = {"name": f"session {number}", "targets": {"kind": "recording", "path": path}}
    return pinrun.load_spec(spec, [f"{key}={value}" for key, value in SESSION_KEYS.items()])


def calcium_like(rng, trials=120, neurons=60, frames=40):
    """Return the dF/F at 10 Hz of two sequences with a gain for each trial, and each trial's label."""
    sides, peaks = np.arange(trials) % 2, rng.uniform(0, frames, (neurons, 1))
    prefers = (sides[:, None] == np.arange(neurons) % 2)[..., None]
    rates = 0.05 + (0.1 + 0.7 * prefers) * np.exp(-(((np.arange(frames) - peaks) / 4) ** 2))
    spikes = rng.poisson(rates * rng.gamma(10, 0.1, (trials, 1, 1)))
    spikes = np.concatenate([rng.poisson(0.05, spikes.shape), spikes], axis=2)
    return lfilter([0.3], [1, -0.85], spikes)[..., frames:] + rng.normal(0, 0.1, rates.shape), sides


def table(folder, methods):
    traces, sides = calcium_like(np.random.default_rng(100))
    for number in (1, 3, 12):
        print(pinrun.compare(session(folder, number), methods=methods).explain(), end="\n\n", flush=True)
    print(pinrun.compare(traces, 10, labels=sides, methods=methods, name="synthetic calcium").explain())


def noise(rng, kind):
    """Return trials that do not depend on the time or on their labels."""
    shape = TRIALS, NEURONS, FRAMES
    if kind == "Gaussian noise":
        return rng.normal(5, 1, shape)
    rates = rng.lognormal(-1, 0.7, (NEURONS, 1))
    if kind == "bursty counts":  # a gain that all neurons share, fresh in each frame
        rates = rates * rng.gamma(2, 0.5, (TRIALS, 1, FRAMES))
    if kind == "counts with a gain for each trial":
        rates = rates * rng.gamma(10, 0.1, (TRIALS, 1, 1))
    return rng.poisson(rates, shape)


def winners(summary, givens):
    return {row["model"] for row in summary["scores"] if row["verdict"] == "beats" and row["given"] in givens}


def verdicts(seeds):
    """Count the wins with nothing to find. A gain that neurons share can be found in the others' spikes."""
    labels = np.arange(TRIALS) % 3
    for kind, givens in NULLS.items():
        wins = []
        for seed in seeds:
            found = pinrun.compare(noise(np.random.default_rng(seed), kind), 20, labels=labels, **QUICK)
            wins.append(winners(found.summary(), givens))
        print(
            f"{kind}, given the {' or '.join(givens)}: a win in {sum(map(bool, wins))} of {len(wins)}",
            end=" ",
        )
        print(Counter(method for own in wins for method in own), flush=True)


def planted(rng, depth):
    """Return sparse counts of neurons that share two time courses, which the baselines fit one by one."""
    labels, time = np.arange(TRIALS) % 3, np.linspace(0, 1, FRAMES)
    turn = np.pi * time + 2 * np.pi / 3 * labels[:, None]
    courses = (1 - np.exp(-4 * time))[:, None] * np.stack([np.cos(turn), np.sin(turn)], axis=2)
    return rng.poisson(0.3 * np.exp(depth * rng.normal(size=(60, 2)) @ courses.swapaxes(1, 2))), labels


def power(seeds):
    """Count the wins where a low-rank network can lead the baselines, given the inputs."""
    for depth in (0.3, 0.6):
        leads, wins = [], 0
        for seed in seeds:
            counts, labels = planted(np.random.default_rng(seed), depth)
            found = pinrun.compare(counts, 20, labels=labels, methods=["stochastic"]).summary()
            rows = [row for row in found["scores"] if row["given"] == "inputs"]
            own, best = (
                max(row["score"] for row in rows if row["baseline"] is kind) for kind in (False, True)
            )
            leads.append(own - best)
            wins += bool(winners(found, ["inputs"]))
        print(
            f"modulation {depth}: a win in {wins} of {len(leads)}; leads {np.round(sorted(leads), 4)}",
            flush=True,
        )


def timing(folder):
    path = Path(folder).resolve() / "decision/session12.npz"
    keys = [word for key, value in SESSION_KEYS.items() for word in ("--set", f"{key}={value}")]
    with tempfile.TemporaryDirectory() as scratch:
        for what in ("the comparison", "again, with its fits reused"):
            start = time.perf_counter()
            command = [sys.executable, "-m", "pinrun", "compare", str(path), *keys]
            subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            print(f"{what}: {time.perf_counter() - start:.0f} s", flush=True)
    with np.load(path) as file:
        counts = file["counts"].reshape(*file["counts"].shape[:2], -1, 2).sum(axis=3)
        conditions = np.unique(file["condition"], return_inverse=True)[1]
    counts, start = counts[:, counts.mean(axis=(0, 2)) >= 0.04], time.perf_counter()
    list(baseline_predictions(counts, conditions, None, np.arange(len(counts)) % 4 > 0, 1))
    print(f"the baselines of a single fit: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["table", "verdicts", "power", "time"])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--methods")
    parser.add_argument("--seeds", default="100:120")
    arguments = parser.parse_args()
    if arguments.part == "table":
        table(arguments.folder, arguments.methods)
    elif arguments.part in ("verdicts", "power"):
        (verdicts if arguments.part == "verdicts" else power)(range(*map(int, arguments.seeds.split(":"))))
    else:
        timing(arguments.folder)
