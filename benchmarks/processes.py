"""Time and peak memory of whole `pinrun` processes: start-up, the paper's runs, and large sizes.

python benchmarks/processes.py [commands] [scaling]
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
# A name, the threads, and the keys. The first is the one with which the others are compared.
SIZES = [
    ("500 neurons, 10.5 s", 1, []),
    ("500 neurons, 105 s", 1, ["task.duration=105"]),
    ("5,000 neurons, 10.5 s", 1, ["network.n=5000"]),
    ("5,000 neurons, 10.5 s", 2, ["network.n=5000"]),
]
SECONDS = 10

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


def commands() -> None:
    def row(name: str, seconds: float, peak: float) -> None:
        print(f"| {name} | {seconds:.1f} s | {peak:.0f} MB |", flush=True)

    print("| command | time | peak memory |\n| --- | --- | --- |")
    train(FIG3, BRIEF)  # fills the kernel cache
    for name in ("fig3.yaml", "fig2.yaml"):
        row(f"`pinrun train configs/{name}`", *train(bundled_configs() / name, []))
    row("One learning step and one test step", *train(FIG3, BRIEF))
    with tempfile.TemporaryDirectory() as cache:
        row("The same on first use, which compiles the kernels", *train(FIG3, BRIEF, NUMBA_CACHE_DIR=cache))
    print(f"| `pinrun --help` | {min(process('--help')[0] for _ in range(10)):.2f} s | |")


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
    """Median seconds, and median ratio to `base` just before and after: a shared machine's speed drifts.

    The task is repeated until `SECONDS` have passed, so a longer one runs once.
    """

    def seconds(work: Task) -> float:
        calls, total = timeit.Timer(work).autorange()
        return total / calls

    times, ratios, before = [], [], seconds(base)
    deadline = time.monotonic() + SECONDS
    while time.monotonic() < deadline:
        times.append(seconds(task))
        after = seconds(base)
        ratios.append(2 * times[-1] / (before + after))
        before = after
    return f"{median(times):.3g} s" + ("" if task is base else f", {median(ratios):.3g}×")


def scaling() -> None:
    """The peak memory is that of `pinrun train` with one learning step and one test step."""
    print("| size | threads | arithmetic | one learning step | 10 test steps | peak memory |")
    print("| --- | --- | --- | --- | --- | --- |")
    first = None
    for name, threads, keys in SIZES:
        overrides = [*keys, f"training.threads={threads}"]
        arithmetic, *tasks = loads = workloads(overrides)
        base_arithmetic, *bases = first = first or loads
        times = [timed_beside(task, base) for task, base in zip(tasks, bases, strict=True)]
        slow = threads == 1 and "network.n=5000" in keys
        peak = "" if slow else f"{train(FIG3, [*overrides, *BRIEF])[1]:,.0f} MB "
        print(f"| {name} | {threads} | {arithmetic / base_arithmetic:.0f}× | {' | '.join(times)} | {peak}|")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("commands", "scaling"):
        {"commands": commands, "scaling": scaling}[part]()
