"""How far `run.dynamics()` can be believed, and how long it takes.

    python benchmarks/dynamics.py circuits [--method minimal] [--seeds 10] [--only WORDS]
    python benchmarks/dynamics.py networks [--data FOLDER] [--keep FOLDER]
    python benchmarks/dynamics.py time [--keep FOLDER]

`circuits` fits synthetic recordings of circuits whose memory is known. `networks` gives the verdicts on the
paper's networks and, with `--data`, on the public PPC recording. Trained networks are kept in `--keep`.
"""

import argparse
import re
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import pinrun
from pinrun.files import bundled_configs
from pinrun.probes.prolonged_delay import prolong_delay
from pinrun.probes.trajectories import Trajectories

NEURONS, TAU, DT, FRAME_RATE, TRIALS = 60, 0.1, 0.005, 20, 40  # s, Hz, and trials of each condition
CUE, DELAY, PROLONGED = 0.5, 1.5, 120.0  # s
VERY_SLOW = 12.0  # s, a time constant that the delay can hardly show
FIRST_SEED = 100  # the probe was tried out on seeds below it
KINDS = (
    "two stable states",
    "a sequence into two stable states",
    "a line attractor",
    "a slow decay",
    "a very slow decay",
    "a damped oscillation",
    "a feed-forward chain",
    "no cue",
)


def circuit(kind: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw the weights J (post, pre) and the cue's input (neuron,) of `tau dx/dt = -x + J clip(x, ±1) + h`.

    The memory lies in a few orthogonal patterns of activity, and weak random weights join all the others. In
    a sequence, each pattern is a pool of three neurons, so some pools go unrecorded when half the neurons do.
    """
    if kind in ("a sequence into two stable states", "a feed-forward chain"):
        pools = NEURONS // 3
        patterns = np.kron(np.eye(pools), np.ones((3, 1))) * rng.choice([-1, 1], (NEURONS, 1)) / np.sqrt(3)
        modes, strength = 1.1 * np.eye(pools, k=-1), 1.5
        if kind != "a feed-forward chain":  # the last pools excite themselves
            modes += np.diag(1.5 * (np.arange(pools) >= rng.integers(10, 16)))
        return patterns @ modes @ patterns.T, strength * patterns[:, 0]
    patterns = np.linalg.qr(rng.choice([-1, 1], (NEURONS, 2)) * rng.uniform(0.5, 1, (NEURONS, 2)))[0]
    kept, turn = 1 - TAU / rng.uniform(1.5, 3), 2 * np.pi * TAU * rng.uniform(0.3, 0.6)
    modes = {
        "two stable states": [[rng.uniform(1.2, 1.6), 0], [0, 0]],
        "a line attractor": [[1, 0], [0, 0]],
        "a very slow decay": [[1 - TAU / VERY_SLOW, 0], [0, 0]],
        "a damped oscillation": [[kept, -turn], [turn, kept]],
    }.get(kind, [[kept, 0], [0, 0]])
    others = np.eye(NEURONS) - patterns @ patterns.T
    weak = others @ rng.normal(0, 0.5 / np.sqrt(NEURONS), (NEURONS, NEURONS)) @ others
    return patterns @ modes @ patterns.T + weak, 0.9 * patterns[:, 0] + others @ rng.normal(0, 0.15, NEURONS)


def recording(kind: str, seed: int) -> tuple[np.ndarray, str]:
    """Return Poisson counts (trial, neuron, frame) of left and then right trials, and the circuit's verdict.

    A neuron fires at up to 20 to 60 Hz. With `no cue`, both conditions get the same input.
    """
    rng = np.random.default_rng(seed)
    J, cue = circuit(kind, rng)
    h, x, frames = np.outer([1, 1 if kind == "no cue" else -1], cue), np.zeros((2, NEURONS)), []
    for step in range(round((CUE + DELAY + PROLONGED) / DT)):
        if step % round(1 / FRAME_RATE / DT) == 0 and step < round((CUE + DELAY) / DT):
            frames.append((1 + x.clip(-1, 1)) / 2)
        x += DT / TAU * (x.clip(-1, 1) @ J.T + h * (step < round(CUE / DT)) - x)
    means = np.transpose(frames, (1, 2, 0)) * rng.uniform(20, 60, (NEURONS, 1)) / FRAME_RATE
    verdict = "attractor" if np.linalg.norm(x[0] - x[1]) > 0.1 else "transient"
    return rng.poisson(means.repeat(TRIALS, axis=0)), verdict


def circuits(method: str | None, seeds: int, only: str) -> None:
    task = {"epochs": [{"name": "cue", "duration": CUE}, {"name": "delay", "input": "common"}]}
    options = {"labels": np.repeat(["left", "right"], TRIALS), "task": task, "progress": False}
    heading = "circuit | its verdict | neurons | the fit agrees | too short to tell | the fit's kinds"
    print(f"| {heading} | cue in the data | pVar | shortest time constant |\n" + "| --- " * 9 + "|")
    for kind in (kind for kind in KINDS if re.search(only, kind)):
        for share in (1, 0.5):
            truths, found, cues, pvars = [], [], 0, []
            for seed in range(FIRST_SEED, FIRST_SEED + seeds):
                counts, truth = recording(kind, seed)
                recorded = np.random.default_rng(seed).permutation(NEURONS)[: round(share * NEURONS)]
                training = {"threads": 1} | ({"method": method} if method else {})
                run = pinrun.fit(counts[:, recorded], FRAME_RATE, seed=seed, training=training, **options)
                truths.append(truth)
                found.append(prolong_delay(Trajectories.of(run)))
                cues += found[-1].cue_in_data
                pvars.append(run.pvar)
            agreed = sum(delay.verdict == truth for delay, truth in zip(found, truths, strict=True))
            kinds = ", ".join(f"{n} {name}" for name, n in Counter(d.kind for d in found).most_common())
            cells = [kind, " or ".join(sorted(set(truths))), f"{share:.0%}", f"{agreed} of {seeds}"]
            cells += [
                str(sum(delay.too_short for delay in found)),
                kinds,
                str(cues),
                f"{np.median(pvars):.2f}",
            ]
            bounds = " ".join(f"{delay.summary()['shortest_time_constant'] or 0:.2g}" for delay in found)
            print(f"| {' | '.join(cells)} | {bounds} |", flush=True)


def trained(name: str, keep: Path, data: Path | None = None) -> pinrun.Fit:
    """Load one of the networks from the folder `keep`, or else train it and keep it there."""
    if (path := keep / f"{name}.h5").exists():
        return pinrun.load_run(path)
    if name == "ppc":
        epochs = [
            {"name": "cue", "duration": 4.6875},
            {"name": "delay", "duration": 4.875, "input": "common"},
            {"name": "between trials"},
        ]
        means = np.load(data / "ppc" / "means.npz")["activity"]
        run = pinrun.fit(
            {"left": means[0], "right": means[1]}, 1 / 0.1875, task={"epochs": epochs}, name=name
        )
    elif name == "fixed_point":
        keys = {"name": name, "targets": {"kind": "fixed_point"}, "network.p": 0.23, "training.steps": 50}
        run = pinrun.train(pinrun.load_spec(bundled_configs() / "figS10.yaml").with_values(keys))
    else:
        config, _, seed = name.partition("_seed_")
        run = pinrun.train(pinrun.load_spec(bundled_configs() / f"{config}.yaml", [f"seed={seed or 0}"]))
    run.save(path)
    return run


def networks(keep: Path, data: Path | None) -> None:
    names = ["fig3", "fig5_idealized", "fig5_idealized_seed_1", "fixed_point"]
    for name in [*names, "ppc"] if data else names:
        run = trained(name, keep, data)
        print(f"\n{name}: pVar {run.pvar:.2f}, selectivity {run.metrics.get('selectivity')}")
        print("\n".join(run.dynamics().summary()["remarks"]), flush=True)


def timing(keep: Path) -> None:
    for name in ("fig3", "fixed_point"):
        run, start = trained(name, keep), time.perf_counter()
        run.dynamics()
        print(f"{name}, {len(run.J)} neurons: {time.perf_counter() - start:.1f} s")
    start = time.perf_counter()
    try:
        replace(run, J=np.zeros((5000, 5000), np.float32)).dynamics()
    except pinrun.InputError as error:
        print(f"5,000 neurons: refused in {time.perf_counter() - start:.2f} s. {error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["circuits", "networks", "time"])
    parser.add_argument("--method", help="training.method, if not that of a first fit")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", default="", help="a regular expression for the circuits to fit")
    parser.add_argument("--data", type=Path, help="the folder of public recordings")
    parser.add_argument("--keep", type=Path, default=Path("outputs/dynamics"))
    given = parser.parse_args()
    if given.table == "circuits":
        circuits(given.method, given.seeds, given.only)
    elif given.table == "networks":
        networks(given.keep, given.data)
    else:
        timing(given.keep)


if __name__ == "__main__":
    main()
