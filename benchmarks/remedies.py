"""Which remedies for a poor fit help? This gives the table of remedies in docs/error-rates.md.

    python benchmarks/remedies.py DATA_FOLDER [--seeds 2 3]

Each remedy is tried on a fit that has the fault which it is meant to mend. A fit to trials is scored by the
variance that it explains in the raw averages of a third of the trials, which pinrun never sees. A memory
is scored by its selectivity at the delay's end, as a share of the targets'.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import pinrun
from pinrun.files import bundled_configs

NEURONS = 50  # of each recording, the most active in the fitted trials
MARGIN = 0.02  # a smaller change of the score counts as none
Keys = dict[str, Any]
Change = Callable[[pinrun.Fit], Keys]
Trials = tuple[np.ndarray, np.ndarray, float]  # (trial, neuron, frame), the conditions, and the frame rate

BEST_CHECK = "keep the best check"
MINIMAL = {"training.method": "minimal"}
# For each remedy: the keys that make the fault, and the keys that are to mend it.
FOR_FITS: dict[str, tuple[Keys, Change]] = {
    "refine an untrained network": (
        {"training.refine": 0, "training.steps": 0},
        lambda _: {"training.refine": 100},
    ),
    "refine after RLS": ({"training.refine": 0, "network.p": 0.2}, lambda _: {"training.refine": 100}),
    "refine three times as long": ({}, lambda run: {"training.refine": 3 * run.spec.training.refine}),
    "smooth rough targets": (
        {"targets.smooth": 0},
        lambda run: {"targets.smooth": 1.5 * run.seconds_per_frame},
    ),
    "smooth twice as much": (
        {},
        lambda run: {"targets.smooth": 2 * (run.spec.targets.smooth or run.seconds_per_frame)},
    ),
    "keep the most active half": ({}, lambda run: {"targets.most_active": len(run.names) // 2}),
    "shorten a long tau": (
        {"network.tau": 0.5, "network.dt": 0.01},
        lambda run: {"network.tau": run.seconds_per_frame, "network.dt": run.seconds_per_frame / 4},
    ),
    "raise a small p": ({"network.p": 0.05}, lambda _: {"network.p": 1.0}),
    "add hidden units": ({"network.untargeted": 0}, lambda _: {"network.untargeted": 2}),
    "drive by frozen noise": ({}, lambda _: {"inputs.kind": "frozen_noise"}),
    "change the method to minimal": ({}, lambda _: MINIMAL),
    "minimal: iterate three times as long": (
        MINIMAL,
        lambda run: {"training.iterations": 3 * run.spec.training.iterations},
    ),
    "minimal: learn a tau that was wrong": (MINIMAL | {"network.tau": 0.5}, lambda _: {"network.tau": None}),
}
FOR_MEMORIES: dict[str, Change] = {
    "memory: refine": lambda _: {"training.refine": 100},
    "memory: double p": lambda run: {"network.p": 2 * run.spec.network.p},
}


def recordings(folder: Path, seed: int) -> Iterator[Trials]:
    """Yield synthetic sequences at a low and a high rate, and two recordings of spikes."""
    rng, time, side = np.random.default_rng(seed), np.arange(30) / 20, np.arange(60) % 2
    bumps = np.exp(-((time - rng.uniform(0, 1.5, (NEURONS, 1))) ** 2) / 0.04)
    for peak in (1, 8):
        rates = 0.1 + peak * bumps * (side[:, None] == np.arange(NEURONS) % 2)[..., None]
        yield rng.poisson(rates), side, 20
    with np.load(folder / "decision" / "session1.npz") as file:
        yield file["counts"], file["contrast_right"] > file["contrast_left"], 100
    with np.load(folder / "linear_track" / "trials.npz") as file:
        yield file["activity"], file["condition"], 1 / float(file["dt"])


def changes_of_fits(trials: Trials, seed: int) -> Iterator[tuple[str, float, bool]]:
    """Yield each remedy with the change of score that it makes, and whether pinrun advises it."""
    counts, labels, frame_rate = trials
    labels, rng = labels.astype(str), np.random.default_rng(seed)
    unseen = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        unseen[rng.permutation(np.flatnonzero(labels == label))[::3]] = True
    counts = counts[:, np.argsort(-counts[~unseen].mean(axis=(0, 2)))[:NEURONS]].astype(float)

    @cache
    def fitted(*keys: tuple[str, Any]) -> tuple[pinrun.Fit, float]:
        sections: dict[str, Any] = {"targets": {"hold_out": 0.25}, "training": {"test_steps": 2}}
        for dotted, value in keys:
            if value is not None:
                section, key = dotted.split(".")
                sections.setdefault(section, {})[key] = value
        run = pinrun.fit(
            counts[~unseen], frame_rate, labels=labels[~unseen], seed=seed, progress=False, **sections
        )
        truth = np.array([counts[unseen & (labels == name)].mean(axis=0) for name in run.conditions])
        means = np.broadcast_to(counts[~unseen].mean(axis=(0, 2))[:, None], truth.shape)
        guess = means.copy()  # a neuron that was left out is predicted by its mean
        guess[:, run.target.source_index] = run.in_data_units()
        return run, 1 - np.square(truth - guess).sum() / np.square(
            truth - truth.mean(axis=(0, 2), keepdims=True)
        ).sum()

    for name, (fault, change) in FOR_FITS.items():
        run, before = fitted(*fault.items())
        after = fitted(*(fault | change(run)).items())[1]
        yield name, after - before, advises(run, change(run))


def changes_of_memories(seed: int) -> Iterator[tuple[str, float, bool]]:
    """Do the same for small networks that RLS leaves without their memory."""
    for p in 0.08, 0.12, 0.16, 0.2, 0.24:
        epochs = [{"name": "cue", "duration": 3}, {"name": "delay", "duration": 3, "input": "common"}]
        spec = pinrun.load_spec(
            {
                "seed": seed,
                "network": {"n": 200, "p": p},
                "task": {"conditions": 2, "epochs": epochs},
                "targets": {"kind": "sequence"},
                "training": {"steps": 100, "test_steps": 4, "keep": "last"},
            }
        )
        run = pinrun.train(spec)
        for name, change in FOR_MEMORIES.items() if not run.summary()["remembers_cue"] else ():
            keys = change(run)
            gain = pinrun.train(spec.with_values(keys)).metrics["selectivity"] - run.metrics["selectivity"]
            yield name, gain / run.metrics["selectivity_targets"], advises(run, keys)


def change_by_best_check(seed: int) -> Iterator[tuple[str, float, bool]]:
    """Do the same by pVar for a bundled memory task, whose checks during learning come and go."""
    spec = pinrun.load_spec(bundled_configs() / "fig5_idealized.yaml", ["network.p=15%", f"seed={seed}"])
    run, keys = pinrun.train(spec), {"training.keep": "best"}
    if advises(run, keys):
        yield BEST_CHECK, pinrun.train(spec.with_values(keys)).pvar - run.pvar, True


def advises(run: pinrun.Fit, keys: Keys) -> bool:
    """Say whether pinrun's remarks on a run advise a change of the first of these keys."""
    return any(next(iter(keys)) in remark.partition("Try ")[2] for remark in run.summary()["remarks"])


def tally(changes: list[float]) -> str:
    """Count the changes for the better and for the worse, and give their median."""
    if not changes:
        return "never"
    better, worse = (sum(sign * change > MARGIN for change in changes) for sign in (1, -1))
    return f"{better} better and {worse} worse of {len(changes)}; {np.median(changes):+.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2, 3])
    options, found = parser.parse_args(), []
    for seed in options.seeds:
        for trials in recordings(options.folder, seed):
            found += changes_of_fits(trials, seed)
        found += changes_of_memories(seed)
    for seed in range(4):  # few seeds have this fault
        found += change_by_best_check(seed)
    print("| remedy | wherever it was tried | where pinrun advises it |\n| --- | --- | --- |")
    for remedy in (*FOR_FITS, *FOR_MEMORIES, BEST_CHECK):
        own = [(change, advised) for name, change, advised in found if name == remedy]
        everywhere, advised = [change for change, _ in own], [change for change, advised in own if advised]
        print(f"| {remedy} | {tally(everywhere)} | {tally(advised)} |")


if __name__ == "__main__":
    main()
