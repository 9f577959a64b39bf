"""The cost of 50 simulated trials against that of 50 test steps, on configs/fig3.yaml. Best of 3 rounds.

With the argument `scan`, it times a summary and a scan of a memory network of 500 neurons and 10 s. Some of
its neurons are special, so that no test ends early.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from silencing import latches

import pinrun
from pinrun.files import bundled_configs
from pinrun.training import evaluate, model_of

ROUNDS, TRIALS = 3, 50


def main() -> None:
    run = pinrun.train(pinrun.load_spec(bundled_configs() / "fig3.yaml", ["training.steps=10"]))
    model, silenced = model_of(run), {"silence": range(200, 250), "during": (4, 5), "trials": TRIALS}
    cases: dict[str, Callable[[], object]] = {
        "50 test steps": lambda: evaluate(model, run.J, TRIALS),
        "50 simulated trials": lambda: run.simulate(trials=TRIALS),
        "50 trials with 50 neurons silenced": lambda: run.simulate(**silenced),
        "The same, with the 50 unperturbed trials and the summary": lambda: run.simulate(
            **silenced, compare=False
        ).summary(),
        "The same, with the comparison with random groups": lambda: run.simulate(**silenced).summary(),
    }
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(ROUNDS):
        for name, case in cases.items():
            start = time.perf_counter()
            case()
            best[name] = min(best[name], time.perf_counter() - start)
    print("| case | time |\n| --- | --- |")
    for name, seconds in best.items():
        print(f"| {name} | {seconds:.1f} s |")


def scan() -> None:
    run = latches(0, 50, neurons=500, seconds=10, dt=0.001)
    run.simulate()  # loads the kernels
    cases: dict[str, Callable[[], object]] = {
        "the summary of 10 trials": lambda: run.simulate(
            silence=range(50), during=(5, 6), trials=10
        ).summary()["special"],
        "a scan of 8 groups and 8 periods": lambda: bool(np.any(run.scan().summary()["special"])),
        "that scan without random groups": lambda: run.scan(compare=False).summary()["special"][0][0],
    }
    print("| case | time | processor time | special |\n| --- | --- | --- | --- |")
    for name, case in cases.items():
        start, used = time.perf_counter(), time.process_time()
        special = case()
        print(
            f"| {name} | {time.perf_counter() - start:.1f} s | {time.process_time() - used:.1f} s | "
            f"{special} |",
            flush=True,
        )


if __name__ == "__main__":
    scan() if sys.argv[1:] == ["scan"] else main()
