"""Time and peak memory of whole `pinrun` processes: start-up, the paper's runs, and large sizes.

python benchmarks/processes.py [start] [paper] [scaling]
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from statistics import median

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

Task = Callable[[], object]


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


def workloads(overrides: list[str]) -> tuple[int, Task, Task]:
    """Multiply-adds in a trial, a learning step, and 10 test steps."""
    model = build_model(plan(load_spec(FIG3, overrides)))
    trials = [model.trials(Stream.TEST, step, 0)[0] for step in range(10)]
    brief = build_model(plan(load_spec(FIG3, [*overrides, "task.duration=0.01"])))
    finish(Learner(brief, {}).learn(trials[0]))  # these two compile the kernels
    free_run(brief, model.J0, trials)
    learner = Learner(model, {})
    return (
        model.neurons**2 * model.inputs.shape[1],
        lambda: finish(learner.learn(trials[0])),
        lambda: free_run(model, model.J0, trials),
    )


def timed_beside(task: Task, base: Task) -> str:
    """Median seconds, and median ratio to `base` just before and after: a shared machine's speed drifts."""

    def seconds(work: Task) -> float:
        calls, total = timeit.Timer(work).autorange()
        return total / calls

    times, ratios, before = [], [], seconds(base)
    deadline = time.monotonic() + 20
    while len(times) < 3 or time.monotonic() < deadline:
        times.append(seconds(task))
        after = seconds(base)
        ratios.append(2 * times[-1] / (before + after))
        before = after
    return f"{median(times):.3g} s, {median(ratios):.1f}×"


def scaling() -> None:
    print(
        "| size | arithmetic | learning step | 10 test steps | peak memory |\n| --- | --- | --- | --- | --- |"
    )
    base_arithmetic, *bases = workloads(SIZES["N = 500"])
    for name, overrides in SIZES.items():
        arithmetic, *tasks = workloads(overrides)
        times = [timed_beside(task, base) for task, base in zip(tasks, bases, strict=True)]
        peak = "" if "one thread" in name else f"{train(FIG3, [*overrides, *BRIEF])[1]:.0f} MB"
        print("| " + " | ".join([name, f"{arithmetic / base_arithmetic:.0f}×", *times, peak]) + " |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("start", "paper", "scaling"):
        {"start": start, "paper": paper, "scaling": scaling}[part]()
