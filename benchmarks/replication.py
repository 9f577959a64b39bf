"""How often an ensemble says that something replicates: on data with nothing to find, and on circuits.

    python benchmarks/replication.py nulls [--data FOLDER]    the share of false verdicts
    python benchmarks/replication.py power [--minimal]        the share of verdicts given on known circuits
    python benchmarks/replication.py cost                     the time beside that of the seeds alone

All data are synthetic, but for two designs that shuffle real trials from FOLDER. The rules were settled on
data sets 0-99, and the tables begin at 100. A data set counts if any verdict of a kind fires in it.

A data set has 24 neurons and 20 frames, and gets two to four seeds and 100 iterations of refinement. There
are 15 sets of each of eleven null designs. Three of these count only for the verdicts that they lack: a
region of noise beside a real one, independent bumps with arbitrary labels, and regions from two sessions. The
circuits have Poisson spikes in 60 to 600 trials.
"""

import argparse
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter

import pinrun
from pinrun.model import plan
from pinrun.recordings import load_recording
from pinrun.sweep.execution import Report
from pinrun.sweep.points import Point
from pinrun.sweep.store import RunStore
from pinrun.training.runner import train_plan

NEURONS, FRAMES, FRAME_RATE = 24, 20, 10
REGIONS = np.repeat(["A", "B"], NEURONS // 2)
EPOCHS = [{"name": "cue", "duration": 0.6}, {"name": "delay", "input": "common"}]
TRAINING = {"refine": 100, "test_steps": 2}  # a third of the usual iterations, which these sizes do not need
MINIMAL = {"method": "minimal", "test_steps": 2}
KINDS = (
    "weights",
    "current",
    "mean current",
    "above control",
    "effect",
    "mean effect",
    "pVar",
    "cue",
    "choices",
    "special",
)

Arguments = dict[str, Any]  # of `pinrun.fit`
Random = np.random.Generator
Regions = tuple[str, ...]  # the source and the target that a verdict is about, if any


def fit_in_process(arguments: Arguments, **more: Any) -> pinrun.Ensemble:
    """Fit an ensemble as `pinrun.fit` does, without the workers and files that outlast such small fits."""

    def train(store: RunStore, point: Point) -> pinrun.Run:
        return train_plan(plan(point.spec, point.arrays))

    with patch("pinrun.sweep.ensemble.execute", return_value=Report()), patch.object(RunStore, "run", train):
        return pinrun.fit(**{"training": TRAINING, "progress": False} | arguments | more)


def memory_task(counts: np.ndarray, seeds: int = 2, **more: Any) -> Arguments:
    """Label trials (trial, neuron, frame) left and right in turn, with a cue, a delay and regions."""
    return {
        "rates": counts,
        "frame_rate": FRAME_RATE,
        "axes": "trial, neuron, frame",
        "labels": np.resize(["left", "right"], len(counts)),
        "regions": REGIONS,
        "task": {"epochs": EPOCHS},
        "seeds": seeds,
    } | more


def slow_noise(rng: Random, *shape: int, memory: float = 0.8) -> np.ndarray:
    """Draw stationary noise of unit variance, which keeps `memory` of itself from one frame to the next."""
    noise = rng.normal(size=(*shape[:-1], shape[-1] + 100))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., 100:]


def bumps(rng: Random, conditions: int = 1) -> np.ndarray:
    """Give each neuron a bump at a random time of its own, as (condition, neuron, frame)."""
    centres = rng.uniform(0.05, 0.95, (conditions, NEURONS, 1))
    return 0.2 + 3 * np.exp(-np.square(np.arange(FRAMES) / FRAMES - centres) / 0.015)


def flat(rng: Random) -> Arguments:
    return memory_task(rng.poisson(2, (80, NEURONS, FRAMES)), seeds=3, targets={"smooth": 0.1})


def unequal_rates(rng: Random) -> Arguments:
    """Constant rates from 0.05 to 30 spikes a frame, with no regions: the ensemble has one null fit."""
    means = np.exp(rng.uniform(np.log(0.05), np.log(30), (NEURONS, 1)))
    return memory_task(rng.poisson(means, (60, NEURONS, FRAMES)), seeds=3, regions=None)


def shared_noise(rng: Random) -> Arguments:
    """All neurons follow two slow signals that differ in every trial, and drift through the session."""
    shared = rng.normal(0, 0.5, (NEURONS, 2)) @ slow_noise(rng, 40, 2, FRAMES)
    drift = np.cumsum(rng.normal(0, 0.05, (40, NEURONS, 1)), axis=0)
    return memory_task(rng.poisson(3 * np.exp(shared + drift)))


def overlapping(rng: Random) -> Arguments:
    """Slow noise is cut into windows of 2 s that begin about 0.5 s apart."""
    onsets = 2 + np.cumsum(rng.uniform(0.25, 0.75, 60))
    noise = 6 + slow_noise(rng, NEURONS, int(onsets[-1] * FRAME_RATE) + 50)
    keys = {"onsets": onsets, "window": (-0.5, 1.5), "baseline": "keep"}
    return {"rates": noise, "frame_rate": FRAME_RATE, "regions": REGIONS, "targets": keys, "seeds": 2}


def few_trials(rng: Random) -> Arguments:
    """Twelve trials, and no regions. Each neuron is missing from two of them."""
    counts = rng.poisson(rng.uniform(1, 5, (NEURONS, 1)), (12, NEURONS, FRAMES)).astype(float)
    counts[rng.random((12, NEURONS)).argsort(axis=0) < 2] = np.nan
    return memory_task(counts, seeds=4, regions=None)


def calcium(rng: Random) -> Arguments:
    """Calcium from spikes at constant rates. Deconvolving a trial leaves the same dip at its ends in all."""
    traces = lfilter([1], [1, -0.77], rng.poisson(0.2, (40, NEURONS, FRAMES + 30)))[..., 30:]
    return memory_task(traces + rng.normal(0, 0.2, traces.shape), targets={"signal": "calcium"})


def shuffled(trials: np.ndarray, rng: Random) -> Arguments:
    """Real trials of the most active units, in random order, each moved round in time as a whole."""
    active = trials[:, np.argsort(-trials.mean(axis=(0, 2)))[:NEURONS]]
    moved = [np.roll(trial, rng.integers(trial.shape[1]), axis=1) for trial in rng.permutation(active)]
    return memory_task(np.array(moved), regions=rng.permutation(REGIONS))


def independent_bumps(rng: Random) -> Arguments:
    """Each neuron follows the trial, and none another. The labels mean nothing."""
    return memory_task(rng.poisson(bumps(rng), (100, NEURONS, FRAMES)), seeds=3)


def one_region_of_noise(rng: Random) -> Arguments:
    """Region A is that of a circuit, and B fires at constant rates."""
    arguments = circuit(rng, 100)
    arguments["rates"][:, REGIONS == "B"] = rng.poisson(2, (100, NEURONS // 2, FRAMES))
    return arguments


def two_sessions(rng: Random) -> Arguments:
    """Regions A and B are those of a circuit, but no trial has both."""
    arguments = circuit(rng, 200)
    rates = arguments["rates"].astype(float)
    rates[:100, REGIONS == "A"] = rates[100:, REGIONS == "B"] = np.nan
    return arguments | {"rates": rates}


def memory_circuit(rng: Random) -> Arguments:
    """Poisson spikes of a circuit in which half of A stays on after one of two cues, and drives half of B."""
    active = np.arange(NEURONS) % 2 == 0
    holds = active & (REGIONS == "A")
    J = np.outer(active, holds) * rng.uniform(0.6, 1.6, (NEURONS, NEURONS))
    x, frames = np.full((2, NEURONS), -3.0), []
    for step in range(5 * FRAMES):
        rates = 1 / (1 + np.exp(-x))
        if step % 5 == 0:
            frames.append(0.1 + 4 * rates)
        x += 0.4 * (rates @ J.T - 3.5 + np.outer([2, 0], holds) * (step < 30) - x)
    return memory_task(rng.poisson(np.stack(frames, axis=2)[np.arange(60) % 2]), seeds=3)


def circuit(rng: Random, trials: int) -> Arguments:
    """Poisson spikes of a tanh circuit in which A gets the cue and drives B, and B does not drive A."""
    in_a = REGIONS == "A"
    gains = np.where(in_a, np.where(in_a[:, None], 1.3, 1.6), np.where(in_a[:, None], 0, 0.4))
    J = gains * rng.normal(size=(NEURONS, NEURONS)) / np.sqrt(in_a.sum())
    cues, x, frames = rng.normal(0, 1.5, (2, NEURONS)) * in_a, np.zeros((2, NEURONS)), []
    for step in range(5 * FRAMES):  # of 20 ms, with a time constant of 0.2 s
        if step % 5 == 0:
            frames.append(2 + 2 * np.tanh(x))
        x = x + 0.1 * (np.tanh(x) @ J.T + cues * (step < 30) - x)
    return memory_task(rng.poisson(np.stack(frames, axis=2)[np.arange(trials) % 2]), seeds=3)


def signed_circuit(rng: Random, trials: int) -> Arguments:
    """Poisson spikes of a logistic circuit with six cues, whose region A excites and whose B inhibits."""
    J = rng.exponential(1, (NEURONS, NEURONS)) * np.where(REGIONS == "A", 0.7, -0.9) * (1 - np.eye(NEURONS))
    cues, x, frames = rng.normal(0, 2, (6, NEURONS)), np.zeros((6, NEURONS)), []
    for step in range(5 * FRAMES):
        rates = 1 / (1 + np.exp(-x))
        if step % 5 == 0:
            frames.append(6 * rates)
        x = x + 0.1 * ((rates - 0.5) @ J.T + cues * (step < 30) - x)
    labels = np.arange(trials) % 6
    return memory_task(rng.poisson(np.stack(frames, axis=2)[labels]), seeds=3, labels=labels)


def real_trials(folder: Path) -> dict[str, np.ndarray]:
    """Read two public recordings as spike counts (trial, neuron, frame), in about 20 frames."""
    track = np.load(folder / "linear_track/trials.npz")["activity"]
    path = str(folder / "spikes/nwb_mc_maze/mc_maze_small_test.nwb")
    keys = {"kind": "recording", "path": path, "onsets": "trials", "smooth": 0, "bin_width": 0.035}
    maze = load_recording(pinrun.load_spec({"targets": keys}).targets)
    return {
        "linear track": track.reshape(*track.shape[:2], FRAMES, -1).sum(axis=3),
        "reaching": maze.trials.rates * maze.scale[:, None],
    }


def verdicts(ensemble: pinrun.Ensemble) -> Iterator[tuple[str, Regions, bool, bool]]:
    """Yield each verdict's kind, the regions that it is about, whether it fires, and whether seeds agree."""
    found = ensemble.summary()
    stimulated = ensemble.simulate(stimulate=[0, 1, 2], during=(0.6, 1.2), trials=4).summary()

    def verdict(kind: str, entry: dict[str, Any], *regions: str) -> tuple[str, Regions, bool, bool]:
        return kind, regions, entry["replicates"], entry["seeds_agree"]

    yield verdict("weights", found["weights"])
    for name, metric in found["metrics"].items():
        if "replicates" in metric:
            yield verdict("cue" if name == "selectivity" else "pVar", metric)
    for current in found["currents"]:
        regions = current["source"], current["target"]
        yield verdict("current", current, *regions)
        yield verdict("mean current", current["mean"], *regions)
        if "control" in current:
            yield "above control", regions, current["above_control"], current["control"]["exceeded"]
    for effect in found["perturbations"] + stimulated["effects"]:
        regions = effect["perturbed"], effect["region"]
        yield verdict("effect", effect, *regions)
        yield verdict("mean effect", effect["mean_change"], *regions)
        if "cue_survived" in effect:
            yield verdict("cue", effect["cue_survived"])
    for shares in (stimulated.get("choices") or {}).values():
        yield from (verdict("choices", share) for share in shares.values() if share["mean"] >= 0.5)
    if special := stimulated.get("special"):
        yield verdict("special", special)


def everything(kind: str, regions: Regions) -> bool:
    return True


def needs_more_than_bumps(kind: str, regions: Regions) -> bool:
    return kind in ("mean current", "above control", "mean effect", "cue", "choices")


def is_about_b(kind: str, regions: Regions) -> bool:
    return "B" in regions


def is_between_regions(kind: str, regions: Regions) -> bool:
    return set(regions) == {"A", "B"}


def is_of_a_on_b(kind: str, regions: Regions) -> bool:
    return regions == ("A", "B")


def is_true_of_circuit(kind: str, regions: Regions) -> bool:
    return regions != ("B", "A")


Counts = Callable[[str, Regions], bool]  # which of a design's verdicts a row counts
Design = tuple[Callable[[Random], Arguments], Counts]

NULLS: dict[str, Design] = {
    "Flat Poisson counts": (flat, everything),
    "Unequal constant rates": (unequal_rates, everything),
    "Shared slow noise and drift": (shared_noise, everything),
    "Overlapping windows": (overlapping, everything),
    "12 trials, some missing": (few_trials, everything),
    "Calcium noise": (calcium, everything),
    "One region of noise (its verdicts)": (one_region_of_noise, is_about_b),
    "Independent bumps, arbitrary labels": (independent_bumps, needs_more_than_bumps),
    "Two sessions (verdicts between them)": (two_sessions, is_between_regions),
}
CIRCUITS: dict[str, Design] = {
    "A drives B: 2 cues, 100 trials": (partial(circuit, trials=100), is_true_of_circuit),
    "A excites, B inhibits: 6 cues, 120 trials": (partial(signed_circuit, trials=120), everything),
    "A excites, B inhibits: 6 cues, 600 trials": (partial(signed_circuit, trials=600), everything),
    "A holds a cue and drives B (verdicts on that)": (memory_circuit, is_of_a_on_b),
}


def table(designs: dict[str, Design], seeds: range, only: str, **more: Any) -> None:
    """Print in how many data sets each kind of verdict fires, of those in which it is given."""
    print("| data |", " | ".join((*KINDS, "any")), "|\n|", " | ".join(["---"] * (len(KINDS) + 2)), "|")
    totals: dict[str, Counter[str]] = {name: Counter() for name in ("given", "fired", "seeds agree")}
    uncounted: dict[str, Counter[str]] = {}

    def row(name: str, fired: Counter[str], given: Counter[str]) -> None:
        cells = (f"{fired[kind]}/{given[kind]}" if given[kind] else "" for kind in (*KINDS, "any"))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)

    for name, (make, counts) in designs.items():
        if not re.search(only, name):
            continue
        own: dict[str, Counter[str]] = {key: Counter() for key in totals}
        for seed in seeds:
            found = list(verdicts(fit_in_process(make(np.random.default_rng(seed)), seed=seed, **more)))
            counted = [verdict for verdict in found if counts(*verdict[:2])]
            for key, column in (("given", 0), ("fired", 2), ("seeds agree", 3)):
                kinds = {verdict[0] for verdict in counted if verdict[column]}
                own[key].update(kinds | {"any"} if kinds else ())
            rest = {kind for kind, regions, fires, _ in found if fires and not counts(kind, regions)}
            uncounted.setdefault(name, Counter()).update(rest)
        row(name, own["fired"], own["given"])
        for key in totals:
            totals[key] += own[key]
    row("All", totals["fired"], totals["given"])
    row("All, judged by the seeds alone", totals["seeds agree"], totals["given"])
    for name, kinds in uncounted.items():
        if kinds:
            print(f"\n{name}: other verdicts fire in these of {len(seeds)} data sets: {dict(kinds)}")


def cost() -> None:
    """Time whole ensembles of 96 neurons, with workers, beside the same averages without single trials."""
    rng = np.random.default_rng(100)
    means = np.concatenate([bumps(rng, 2) for _ in range(4)], axis=1)
    counts, regions = rng.poisson(means[np.arange(80) % 2]), np.repeat(["A", "B"], means.shape[1] // 2)
    print("| seeds | regions | networks | time | without single trials |\n| --- | --- | --- | --- | --- |")
    for seeds, named in ((2, None), (3, None), (5, regions)):
        arguments = memory_task(counts, seeds, regions=named, progress=False)
        averages = {
            "rates": np.array([counts[::2].mean(0), counts[1::2].mean(0)]),
            "labels": None,
            "axes": None,
        }
        times = []
        for given in (arguments | averages, arguments):
            start = time.perf_counter()
            ensemble = pinrun.fit(**given)
            ensemble.summary()
            times.append(time.perf_counter() - start)
        networks = sum(map(len, (ensemble.runs, ensemble.controls, ensemble.halves, ensemble.nulls)))
        print(f"| {seeds} | {named is not None} | {networks} | {times[1]:.1f} s | {times[0]:.1f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=("nulls", "power", "cost"))
    parser.add_argument("--data", type=Path, help="the folder with linear_track/ and spikes/nwb_mc_maze/")
    parser.add_argument("--minimal", action="store_true", help="fit by the minimal method")
    parser.add_argument("--first", type=int, default=100, help="the seed of the first data set")
    parser.add_argument("--count", type=int, default=15, help="data sets of each design")
    parser.add_argument("--only", default="", help="a regular expression for the designs to run")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    more = {"training": MINIMAL} if options.minimal else {}
    if options.table == "nulls":
        real = real_trials(options.data) if options.data else {}
        shuffles = {
            f"Real trials shuffled: {name}": (partial(shuffled, real[name]), everything) for name in real
        }
        table(shuffles | NULLS, seeds, options.only, **more)
    elif options.table == "power":
        table(CIRCUITS, seeds, options.only, **more)
    else:
        cost()


if __name__ == "__main__":
    main()
