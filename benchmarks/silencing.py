"""How often `simulate` and `scan` call a group of neurons special, and how often a read-out is trusted.

Usage: python benchmarks/silencing.py simulate|scan|readout [DATA] [--seed 100] [--cases N]

A null case perturbs neurons that were drawn at random, or fits trials whose labels mean nothing. DATA is the
folder of public recordings; without it only the synthetic designs run. Seeds below 100 were used in tuning.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pinrun
from pinrun.analysis.readout import Readout, validated, windows_of
from pinrun.spec import spec_from_yaml

UNTRAINED = {"steps": 0, "refine": 0, "test_steps": 1}
Design = Callable[[int], pinrun.Fit]


def cue_and_delay(cue: float) -> dict[str, Any]:
    return {"epochs": [{"name": "cue", "duration": cue}, {"name": "delay", "input": "common"}]}


def trained(seed: int, text: str) -> pinrun.Fit:
    return pinrun.train(spec_from_yaml(f"seed: {seed}\n{text}"), progress=False)


def latches(
    seed: int, holders: int, neurons: int = 60, seconds: float = 0.8, dt: float = 0.005
) -> pinrun.Fit:
    """Build a network in which the first `holders` of each half keep its cue on. The others only follow."""
    run = trained(
        seed,
        f"network: {{n: {neurons}, g: 0.5, dt: {dt}, tau: 0.02}}\ninputs: {{kind: steps}}\n"
        f"task: {{conditions: [left, right], epochs: [{{name: cue, duration: {seconds / 4}}}, "
        f"{{name: delay, duration: {seconds * 3 / 4}, input: common}}]}}\n"
        "targets: {kind: fixed_point, level: 0.95, ramp: 0.1}\ntraining: {steps: 0, test_steps: 1}",
    )
    side, place = np.divmod(np.arange(neurons), neurons // 2)
    J = run.J0 + 14 / holders * (place < holders) * (side[:, None] == side)
    B = 10 * (side[:, None] == np.arange(3)) - 5  # the channels are the two cues and the delay
    return replace(run, J=J.astype(np.float32), input_weights=B.astype(np.float32))


def hubs(seed: int) -> pinrun.Fit:
    """Build a random network without a memory, whose first six neurons have synapses of thrice the size."""
    run = trained(
        seed,
        "network: {n: 60}\ntask: {duration: 0.5}\ntargets: {kind: sequence}\n"
        "training: {steps: 0, test_steps: 1}",
    )
    return replace(run, J=run.J0 * np.where(np.arange(60) < 6, 3, 1).astype(np.float32))


def sequences(seed: int) -> pinrun.Fit:
    return trained(
        seed,
        "network: {n: 80, p: 0.5, dt: 0.005, tau: 0.02, untargeted: 0.2}\n"
        "task: {conditions: [left, right], epochs: [{name: cue, duration: 0.5}, "
        "{name: delay, duration: 0.5, input: common}]}\n"
        "targets: {kind: sequence, width: 0.12}\ntraining: {steps: 10, refine: 80, test_steps: 2}",
    )


def few_plastic(seed: int) -> pinrun.Fit:
    """Train one sequence through the outgoing synapses of a fifth of the neurons. There is no memory."""
    return trained(
        seed,
        "network: {n: 100, p: 0.2, dt: 0.005, tau: 0.02}\ntask: {duration: 1}\n"
        "targets: {kind: sequence, width: 0.12}\ntraining: {steps: 20, test_steps: 2}",
    )


def spike_counts(
    rng: np.random.Generator, sides: np.ndarray, selective: int = 60, depth: float = 1.0
) -> np.ndarray:
    """Draw (trial, neuron, frame) for 60 neurons with a bump each. The first `selective` prefer one side."""
    peaks = rng.permutation(np.linspace(0.1, 1.4, 60))
    bumps = np.exp(-((np.arange(30) / 20 - peaks[:, None]) ** 2) / 0.08)
    other = (sides[:, None] != np.arange(60) % (sides.max() + 1)) & (np.arange(60) < selective)
    return rng.poisson(0.1 + 4 * bumps * (1 - depth * other)[:, :, None]).astype(float)


def fitted(trials: np.ndarray, labels: Any, rate: float = 20, **keys: Any) -> pinrun.Fit:
    return pinrun.fit(trials, rate, labels=labels, axes="trial, neuron, frame", progress=False, **keys)


def poisson(seed: int) -> pinrun.Fit:
    sides = np.arange(80) % 2
    return fitted(spike_counts(np.random.default_rng(seed), sides), sides, task=cue_and_delay(0.5), seed=seed)


def few_selective(seed: int, method: str = "rls") -> pinrun.Fit:
    """Fit spike counts in which only the first 10 of 60 neurons tell the sides apart, to the delay's end."""
    rng, sides = np.random.default_rng(seed), np.arange(80) % 2
    counts = spike_counts(rng, sides, selective=0)
    held = (sides[:, None] == np.arange(10) % 2)[:, :, None] * np.minimum(np.arange(30) / 6, 1)
    counts[:, :10] = rng.poisson(0.1 + 4 * held)
    return fitted(counts, sides, task=cue_and_delay(0.5), training={"method": method}, seed=seed)


def real_trials(path: Path) -> tuple[np.ndarray, Any, float]:
    with np.load(path) as file:
        return file["activity"], file.get("condition", "none"), 1 / float(file["dt"])


def networks(data: Path | None) -> dict[str, Design]:
    designs: dict[str, Design] = {
        "Built: one neuron holds each cue": lambda seed: latches(seed, 1),
        "Built: six neurons hold each cue": lambda seed: latches(seed, 6),
        "Two idealised sequences, with untargeted neurons": sequences,
        "One idealised sequence, no memory": few_plastic,
        "Poisson trials, two sequences": poisson,
        "Poisson trials, ten selective neurons, `minimal`": lambda seed: few_selective(seed, "minimal"),
    }
    if data:
        with np.load(data / "ppc/means.npz") as file:
            ppc, rate = file["activity"][..., :51], 1 / float(file["dt"])
        track, hvc = (real_trials(data / name / "trials.npz") for name in ("linear_track", "hvc"))
        smooth = {"smooth": 2 / track[2]}
        designs |= {
            "Real PPC averages": lambda seed: pinrun.fit(
                ppc, rate, task=cue_and_delay(25 / rate), seed=seed, progress=False
            ),
            "Real trials on a track": lambda seed: fitted(
                *track, task=cue_and_delay(20 / track[2]), targets=smooth, seed=seed
            ),
            "Real HVC trials, no memory": lambda seed: fitted(*hvc, seed=seed),
            # At the track's end the two directions differ too little for a scan.
            "Real trials on a track, first 3 s": lambda seed: fitted(
                track[0][..., :60], *track[1:], task=cue_and_delay(20 / track[2]), targets=smooth, seed=seed
            ),
        }
    return designs


def random_group(rng: np.random.Generator, run: pinrun.Fit, share: float) -> np.ndarray:
    neurons = run.targets.shape[1]
    return rng.choice(neurons, max(2, round(share * neurons)), replace=False)


def middle(run: pinrun.Fit) -> tuple[float, float]:
    return 0.45 * run.time[-1], 0.7 * run.time[-1]


def null_simulations(run: pinrun.Fit, rng: np.random.Generator, cases: int) -> Iterator[bool | None]:
    """Silence or stimulate random groups of 3% to 60% of the neurons, with noise and without."""
    for _ in range(cases):
        group = random_group(rng, run, rng.choice([0.03, 0.08, 0.25, 0.6]))
        how = {"silence": group} if rng.random() < 0.7 else {"stimulate": group, "strength": 2.0}
        keys = {"during": middle(run), "trials": 2, "noise": rng.choice([0, 0.05])}
        yield run.simulate(**how, **keys).summary()["special"]


def null_scans(run: pinrun.Fit, rng: np.random.Generator, cases: int) -> Iterator[bool | None]:
    """Scan three random groups, two of them of like size. A case is false if any cell is special."""
    for _ in range(cases):
        share = rng.choice([0.04, 0.1, 0.25])
        groups = {str(size): random_group(rng, run, size * share) for size in (1, 1.1, 2)}
        special = np.array(run.scan(groups, periods=4, trials=2).summary()["special"])
        yield None if all(cell is None for cell in special.flat) else bool(special.any())


def known_groups() -> dict[str, tuple[Design, Callable[[pinrun.Fit], Any]]]:
    return {
        "Built: the two neurons that hold the cues": (lambda seed: latches(seed, 1), lambda run: [0, 30]),
        "Built: the six that hold a cue": (lambda seed: latches(seed, 6), lambda run: range(6)),
        "Built, no memory: six with strong synapses": (hubs, lambda run: range(6)),
        "Fitted by `minimal`: the ten selective neurons": (
            lambda seed: few_selective(seed, "minimal"),
            lambda run: range(10),
        ),
        "Fitted by `rls`: the same": (few_selective, lambda run: range(10)),
        "Fitted, no memory: the plastic neurons": (few_plastic, lambda run: run.plastic),
    }


def found_in_scan(run: pinrun.Fit, known: Any) -> bool:
    """Scan the known neurons beside two groups of as many others."""
    others = np.setdiff1d(np.arange(60), [*known, *range(30, 36)])
    groups = {"known": known, "second": others[: len(known)], "third": others[-len(known) :]}
    return any(run.scan(groups, periods=4, trials=2).summary()["special"][0])


def can_scan(run: pinrun.Fit) -> bool:
    try:
        run.scan({"one": [0]}, periods=1, trials=2, compare=False)
    except pinrun.InputError:  # it has no memory, or forgets
        return False
    return True


def labelled_trials(data: Path | None) -> dict[str, Callable[[np.random.Generator, float], pinrun.Fit]]:
    """Return designs whose labels lower a neuron's rate by the given share. At 0 they mean nothing."""

    def counts(sides: np.ndarray, missing: bool = False, **keys: Any) -> Any:
        def design(rng: np.random.Generator, depth: float) -> pinrun.Fit:
            trials = spike_counts(rng, labels := rng.permutation(sides), depth=depth)
            if missing:  # two sessions, with different neurons
                trials[: len(trials) // 2, :30] = trials[len(trials) // 2 :, 30:] = np.nan
            return fitted(trials, labels, training=UNTRAINED, **keys)

        return design

    def confounded(rng: np.random.Generator, depth: float, shared: int = 0, gaps: float = 0) -> pinrun.Fit:
        """Pool two sessions, in each of which one label is the commoner. Shared neurons change their gain."""
        first = np.arange(80) < 40
        labels = (rng.permutation(80) % 5 == 0) ^ first
        trials = spike_counts(rng, labels.astype(int), depth=depth)
        trials[first, :shared] *= rng.uniform(0.5, 2, (shared, 1))
        trials[first, shared : 30 + shared // 2] = trials[~first, 30 + shared // 2 :] = np.nan
        trials[rng.random(trials.shape[:2]) < gaps] = np.nan
        return fitted(trials, labels.astype(int), training=UNTRAINED)

    designs = {
        "40 trials, with a delay": counts(np.arange(40) % 2, task=cue_and_delay(0.5)),
        "12 trials": counts(np.arange(12) % 2),
        "Six conditions, 60 trials": counts(np.arange(60) % 6),
        "8 trials against 52": counts((np.arange(60) < 8).astype(int)),
        "Two sessions pooled, 60 trials": counts(np.arange(60) % 2, missing=True),
        "Two sessions, with labels at 80:20 and 20:80": confounded,
        "The same with shared neurons, and stray gaps": partial(confounded, shared=20, gaps=0.1),
    }
    if data:
        trials, labels, rate = real_trials(data / "linear_track/trials.npz")
        designs["Real trials on a track (true labels for power)"] = lambda rng, depth: fitted(
            trials, labels if depth else rng.permutation(labels), rate, training=UNTRAINED
        )
    return designs


def tally(verdicts: list[bool | None]) -> str:
    """A case that could not be tested is left out, since it could not have been false."""
    tested = [verdict for verdict in verdicts if verdict is not None]
    return f"{sum(tested)} of {len(tested)}"


def perturbations(scan: bool, data: Path | None, seed: int, cases: int) -> None:
    rng, everything = np.random.default_rng(seed), list[bool | None]()
    print("| random groups in | called special |\n| --- | --- |")
    for name, design in networks(data).items():
        runs = [run for run in (design(seed), design(seed + 1)) if not scan or can_scan(run)]
        nulls = null_scans if scan else null_simulations
        if verdicts := [verdict for run in runs for verdict in nulls(run, rng, cases // len(runs))]:
            print(f"| {name} | {tally(verdicts)} |", flush=True)
        everything += verdicts
    print(f"| All | {tally(everything)} |\n\n| known neurons | called special |\n| --- | --- |")
    for name, (design, known) in known_groups().items():
        runs = [run for run in map(design, range(seed, seed + 10)) if not scan or can_scan(run)]
        verdicts = [
            found_in_scan(run, known(run))
            if scan
            else run.simulate(silence=known(run), during=middle(run), trials=2).summary()["special"]
            for run in runs
        ]
        if verdicts:
            print(f"| {name} | {tally(verdicts)} |", flush=True)


def readouts(data: Path | None, seed: int, cases: int) -> None:
    rng, everything = np.random.default_rng(seed), list[bool | None]()
    print(
        "| choices are given for | meaningless labels | rates 25% apart | 50% apart |\n" + "| --- " * 4 + "|"
    )
    for name, design in labelled_trials(data).items():
        rows: list[list[bool | None]] = [
            [design(rng, depth).simulate().summary()["choices"] is not None for _ in range(count)]
            for depth, count in ((0, cases), (0.25, 10), (0.5, 10))
        ]
        print(f"| {name} | {' | '.join(map(tally, rows))} |", flush=True)
        everything += rows[0]
    print(f"| All | {tally(everything)} | | |")
    if data:
        print("\n| the side of contrast | accuracy | window, s | in the last tenth | in the whole trial |")
        for session in (1, 3, 12):
            with np.load(data / f"decision/session{session}.npz") as file:
                side = np.sign(file["contrast_left"] - file["contrast_right"])
                trials, labels = file["counts"][side != 0], (side[side != 0] > 0).astype(int)
            trials = trials[:, trials.any(axis=(0, 2))]
            trials = trials / trials.mean(axis=0).max(axis=1, keepdims=True)
            chosen, late, whole = (
                validated(trials, labels, windows).accuracy
                for windows in (windows_of(40), [np.arange(36, 40)], [np.arange(40)])
            )
            window = Readout.fit(trials, labels).frames[[0, -1]] / 100
            print(f"| Session {session} | {chosen:.0%} | {window} | {late:.0%} | {whole:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("verdict", choices=["simulate", "scan", "readout"])
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--cases", type=int, help="null cases of each design; by default 30, or 16 scans")
    options = parser.parse_args()
    cases = options.cases or (16 if options.verdict == "scan" else 30)
    if options.verdict == "readout":
        readouts(options.data, options.seed, cases)
    else:
        perturbations(options.verdict == "scan", options.data, options.seed, cases)


if __name__ == "__main__":
    main()
