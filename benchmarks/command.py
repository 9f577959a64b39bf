"""`pinrun train` as a user meets it, on all cores: against the NumPy + BLAS loop, and an earlier release.

python benchmarks/command.py [learning] [release]

Each command is timed between two timings of what it is compared with, as a shared machine's speed drifts.
Both sides are means over seconds, slow spells included. The tables give the median of the rounds, and the
range of the ratio.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from statistics import mean, median

from baseline import Baseline
from processes import BRIEF, FIG3, train
from threadpoolctl import threadpool_limits

from pinrun.model import build_model, plan
from pinrun.spec import load_spec

ROUNDS = 3
RELEASE = "5912017"
# p, updates' spacing, learning steps, target. At p = 100%, 200 steps are checked as often as 500 would be.
LEARNING = [(0.08, 1, 500, 17), (0.25, 1, 500, 9), (1, 1, 200, 4)] + [
    (p, 64, 500, 0) for p in (0.08, 0.25, 1)
]

Timer = Callable[[], float]


def compared(ours: Timer, theirs: Timer, unit: float = 1) -> list[str]:
    """Table cells: their time, ours, and the ratio."""
    others, times = [theirs()], []
    for _ in range(ROUNDS):
        times.append(ours())
        others.append(theirs())
    ratios = [(others[index] + others[index + 1]) / 2 / time for index, time in enumerate(times)]
    spread = f"{min(ratios):.3g}-{max(ratios):.3g}"
    return [
        f"{median(others) / unit:.1f}",
        f"{median(times) / unit:.2f}",
        f"**{median(ratios):.3g}×** ({spread})",
    ]


def learning_row(p: float, every: int, steps: int, target: int) -> list[str]:
    """A learning step costs what it adds to the whole command, checks included."""
    keys = [f"network.p={p}", f"training.update_every={every}", "training.keep=best", "training.test_steps=1"]
    baseline = Baseline(build_model(plan(load_spec(FIG3, keys))))

    def numpy_loop(threads: int | None = 1) -> float:
        with threadpool_limits(threads):
            return mean(timeit.repeat(lambda: baseline.run(True), number=1, repeat=6)) / len(baseline.h)

    def command() -> float:
        trained, untrained = (train(FIG3, [*keys, f"training.steps={count}"])[0] for count in (steps, 0))
        return (trained - untrained) / steps / len(baseline.h)

    cells = compared(command, numpy_loop, unit=1e-6)
    return [f"{p:.0%}", str(every), *cells, f"≥ {target}×" if target else "", f"{numpy_loop(None) * 1e6:.1f}"]


def learning() -> None:
    print("µs per time step\n")
    print("| p | update_every | NumPy + BLAS | pinrun | ratio | target | NumPy + BLAS on all cores |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for case in LEARNING:
        print("| " + " | ".join(learning_row(*case)) + " |", flush=True)


def release() -> None:
    """Needs a clone with its history."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")

        def earlier(keys: list[str]) -> float:
            return train(FIG3, keys, PYTHONPATH=folder, PYTHONSAFEPATH="1")[0]

        earlier(BRIEF)  # fills its kernel cache
        cells = compared(lambda: train(FIG3, [])[0], lambda: earlier([]))
    print(f"\n| seconds | {RELEASE} | now | ratio | target |\n| --- | --- | --- | --- | --- |")
    print("| " + " | ".join(["pinrun train configs/fig3.yaml", *cells, "≥ 1.5×"]) + " |")


if __name__ == "__main__":
    train(FIG3, BRIEF)  # fills the kernel cache
    for part in sys.argv[1:] or ("learning", "release"):
        {"learning": learning, "release": release}[part]()
