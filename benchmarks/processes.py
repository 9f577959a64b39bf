"""Time and peak memory of whole `pinrun` processes: start-up, the paper's runs, and large sizes.

python benchmarks/processes.py [start] [paper] [scaling]
"""

import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

from pinrun.engine import Learner, finish, free_run
from pinrun.files import bundled_configs
from pinrun.model import Stream, build_model, plan
from pinrun.spec import load_spec

FIG3 = bundled_configs() / "fig3.yaml"
BRIEF = ["training.steps=1", "training.test_steps=1"]
SIZES = {
    "N = 500": ["training.threads=1"],
    "N = 500, a 105 s trial": ["training.threads=1", "task.duration=105"],
    "N = 5,000, one thread": ["training.threads=1", "network.n=5000"],
    "N = 5,000": ["network.n=5000"],
}


def process(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak MB. A small launcher measures them, as a child's peak starts from its parent's."""
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-m", "pinrun", *arguments]
    seconds, peak = subprocess.check_output(command, env=os.environ | environment).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def train(spec: Path, overrides: list[str], **environment: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        sets = [f"--set={override}" for override in overrides]
        return process("train", str(spec), "--out", f"{folder}/run.h5", *sets, **environment)


def start() -> None:
    print(f"pinrun --help: {min(process('--help')[0] for _ in range(10)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        for name in ("with an empty kernel cache", "again"):
            seconds, peak = train(FIG3, BRIEF, NUMBA_CACHE_DIR=cache)
            print(f"one learning step, {name}: {seconds:.1f} s, {peak:.0f} MB")


def paper() -> None:
    train(FIG3, BRIEF)  # fills the kernel cache
    for name in ("fig2.yaml", "fig3.yaml"):
        print("{}: {:.1f} s, {:.0f} MB".format(name, *train(bundled_configs() / name, [])))


def best_time(work: Callable[[], object]) -> float:
    """Of as many calls as start within 20 s, so that a slow spell of a small network flatters no ratio."""
    times: list[float] = []
    while sum(times) < 20:
        times.append(timeit.timeit(work, number=1))
    return min(times)


def arithmetic_and_times(overrides: list[str]) -> tuple[int, float, float]:
    """Multiply-adds in a trial, and seconds for a learning step and for 10 test steps."""
    model = build_model(plan(load_spec(FIG3, overrides)))
    trials = [model.trials(Stream.TEST, step, 0)[0] for step in range(10)]
    brief = build_model(plan(load_spec(FIG3, [*overrides, "task.duration=0.01"])))
    finish(Learner(brief, {}).learn(trials[0]))  # these two compile the kernels
    free_run(brief, model.J0, trials)
    learner = Learner(model, {})
    return (
        model.neurons**2 * model.inputs.shape[1],
        best_time(lambda: finish(learner.learn(trials[0]))),
        best_time(lambda: free_run(model, model.J0, trials)),
    )


def scaling() -> None:
    print(
        "| size | arithmetic | learning step | 10 test steps | peak memory |\n| --- | --- | --- | --- | --- |"
    )
    first = None
    for name, overrides in SIZES.items():
        measured = arithmetic_and_times(overrides)
        first = first or measured
        arithmetic, learning, test = (
            f"{value / base:.0f}×" for value, base in zip(measured, first, strict=True)
        )
        peak = "" if "one thread" in name else f"{train(FIG3, [*overrides, *BRIEF])[1]:.0f} MB"
        cells = name, arithmetic, f"{measured[1]:.3g} s, {learning}", f"{measured[2]:.3g} s, {test}", peak
        print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("start", "paper", "scaling"):
        {"start": start, "paper": paper, "scaling": scaling}[part]()
