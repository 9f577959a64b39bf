"""How well each method recovers circuits that are known: the tables of docs/error-rates.md.

    python benchmarks/recovery.py [regression] [rls] [size]
    python benchmarks/recovery.py rare DATA

The regression was tuned on teachers 0 to 7, and these tables use others. `rls` is slow: it trains 50
networks.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from teachers import FRAME_RATE, LINKS, Teacher, teacher

import pinrun

TEACHERS, SEEDS = range(100, 105), 5
CASES: dict[str, dict[str, Any]] = {
    "As described": {},
    "No measurement noise": {"noise": 0},
    "30 s": {"seconds": 30},
    "600 s": {"seconds": 600},
    "Measurement noise of 0.3": {"noise": 0.3},
    "Calcium, with a noise of 0.02": {"calcium": True, "noise": 0.02},
    "Half of the neurons unrecorded": {"observed": 30},
    "A hidden input common to A and C": {"common_input": 1.0},
}


def fitted(truth: Teacher, calcium: bool = False, **options: Any) -> Any:
    """With no key but the method and the activation; calcium gives rates that are not signed."""
    keys = {"signal": "calcium", "calcium": {"rise": 0, "decay": 0.4}} if calcium else {}
    network = {"activation": "logistic" if calcium else "tanh"} | options.pop("network", {})
    return pinrun.fit(
        truth.recorded,
        FRAME_RATE,
        regions=truth.regions,
        targets=keys,
        network=network,
        progress=False,
        **options,
    )


def mean_and_range(values: list[float]) -> str:
    return f"{np.mean(values):z.2f} ({min(values):z.2f}-{max(values):z.2f})"


def regression() -> Iterator[str]:
    true, absent = 2 * len(TEACHERS), 4 * len(TEACHERS)
    yield f"| data | recovery | true links found, of {true} | absent links called present, of {absent} |"
    yield "| --- | --- | --- | --- |"
    for name, case in CASES.items():
        recoveries, found, invented = [], 0, 0
        for seed in TEACHERS:
            truth = teacher(seed, **case)
            run = fitted(truth, case.get("calcium", False), training={"method": "regression"})
            recoveries.append(truth.recovery(run.J, run.targets[0]))
            links = {(link["source"], link["target"]): link["present"] for link in run.summary()["links"]}
            found += sum(links[link] for link in LINKS)
            invented += sum(present for link, present in links.items() if link not in LINKS)
        yield f"| {name} | {mean_and_range(recoveries)} | {found} | {invented} |"


def rls() -> Iterator[str]:
    """The paper's method at p = 100%. It is given the true tau, and updates once a frame."""
    yield "| data | in-sample pVar | recovery by one seed | by the mean of five | agreement between seeds |"
    yield "| --- | --- | --- | --- | --- |"
    for name in list(CASES)[:2]:
        columns: list[list[float]] = [[], [], [], []]
        for seed in TEACHERS:
            truth = teacher(seed, **CASES[name])
            runs = [
                fitted(
                    truth,
                    seed=member,
                    network={"p": 1, "tau": 0.1, "dt": 0.0125},
                    training={"steps": 10, "refine": 0, "test_steps": 1, "update_every": 4},
                )
                for member in range(SEEDS)
            ]
            currents = np.array([truth.currents(run.J, run.rates[0]) for run in runs])
            between = np.corrcoef(currents)[np.triu_indices(SEEDS, 1)].mean()
            row = runs[0].pvar, truth.match(currents[0]), truth.match(currents.mean(axis=0)), between
            for column, value in zip(columns, row, strict=True):
                column.append(value)
        yield f"| {name} | {' | '.join(map(mean_and_range, columns))} |"


def size() -> Iterator[str]:
    """`pinrun train` on a random network of three regions. Run it alone: it is timed."""
    with tempfile.TemporaryDirectory() as folder:
        rates = np.lib.format.open_memmap(Path(folder) / "hour.npy", "w+", np.float32, (1000, 3600 * 30))
        rng, state = np.random.default_rng(0), np.zeros(1000, np.float32)
        weights = rng.standard_normal((1000, 1000), np.float32) * np.float32(1.2 / np.sqrt(1000))
        for first in range(0, rates.shape[1], 1000):
            block = 0.1 * rng.standard_normal((1000, 1000), np.float32)
            for frame in block:
                state += 0.3 * (weights @ np.tanh(state) - state) + frame
                frame[:] = np.tanh(state)
            rates[:, first : first + 1000] = block.T
        del rates
        regions = ", ".join("ABC"[3 * neuron // 1000] for neuron in range(1000))
        (Path(folder) / "hour.yaml").write_text(
            f"targets: {{kind: recording, path: hour.npy, frame_rate: 30, regions: [{regions}]}}\n"
            "network: {activation: tanh}\ntraining: {method: regression}\n"
        )
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "pinrun", "train", "hour.yaml"], cwd=folder, check=True, stdout=sys.stderr
        )
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
            1 if sys.platform == "darwin" else 1e-3
        )
        yield f"1,000 neurons, an hour at 30 Hz: {time.perf_counter() - start:.0f} s and {peak / 1e9:.2f} GB."


def rare(data: str) -> Iterator[str]:
    """Predict real spikes in bins of 10 ms, with the rare units kept. Each fit has every fourth unit."""
    yield "| session | first unit | prediction | from each unit's own past |\n| --- | --- | --- | --- |"
    for session in (1, 3, 12):
        with np.load(Path(data) / f"decision/session{session}.npz") as file:
            counts, keys = file["counts"], {"labels": file["condition"], "axes": "trial, neuron, frame"}
        for first in (1, 2):  # those from unit 0 on were used in tuning
            run = pinrun.fit(
                counts[:, first::4], 100, training={"method": "regression"}, progress=False, **keys
            )
            scores = (f"{run.metrics[name]:.3f}" for name in ("prediction", "prediction_own_past"))
            yield f"| {session} | {first} | {' | '.join(scores)} |"


if __name__ == "__main__":
    tables = {table.__name__: table for table in (regression, rls, size)}
    names = sys.argv[1:] or list(tables)
    for table in [rare(names[1])] if names[0] == "rare" else [tables[name]() for name in names]:
        for line in table:
            print(line, flush=True)
