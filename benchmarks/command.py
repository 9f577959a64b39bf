"""Learning through `pinrun train`, on all cores, against the NumPy + BLAS loop.

python benchmarks/command.py

Each command is timed between two timings of the loop, as a shared machine's speed drifts. Both sides are
means over seconds, slow spells included. The table gives the median of the rounds, and the range of the
ratio.
"""

import timeit
from statistics import mean, median

from baseline import Baseline
from processes import BRIEF, FIG3, train
from threadpoolctl import threadpool_limits

from pinrun.model import build_model, plan
from pinrun.spec import load_spec

ROUNDS = 3
# p, learning steps, the steps between checks (the default's for 500 steps), and the ratio to be reached.
CASES = (0.08, 500, 25, 22), (0.25, 200, 25, 13), (1, 40, 10, 5)


def row(p: float, steps: int, check_every: int, target: int) -> str:
    """A learning step costs what it adds to the whole command, checks included."""
    keys = [f"network.p={p}", f"training.check_every={check_every}"]
    keys += ["training.keep=best", "training.test_steps=1"]
    baseline = Baseline(build_model(plan(load_spec(FIG3, keys))))
    microseconds = 1e6 / len(baseline.h)  # per time step, of a second per trial

    def loop(threads: int | None = 1) -> float:
        with threadpool_limits(threads):
            return microseconds * mean(timeit.repeat(lambda: baseline.run(True), number=1, repeat=2))

    def command() -> float:
        trained, untrained = (train(FIG3, [*keys, f"training.steps={count}"])[0] for count in (steps, 0))
        return microseconds * (trained - untrained) / steps

    theirs, ours = [loop()], []
    for _ in range(ROUNDS):
        ours.append(command())
        theirs.append(loop())
    ratios = [mean(theirs[index : index + 2]) / time for index, time in enumerate(ours)]
    ratio = f"**{median(ratios):.1f}×** ({min(ratios):.1f}-{max(ratios):.1f})"
    return (
        f"| {p:.0%} | {median(theirs):.1f} | {median(ours):.2f} | {ratio} | ≥ {target}× | {loop(None):.1f} |"
    )


if __name__ == "__main__":
    train(FIG3, BRIEF)  # fills the kernel cache
    print("| p | baseline, µs | pinrun, µs | ratio (range) | target | baseline on all cores, µs |")
    print("| --- | --- | --- | --- | --- | --- |")
    for case in CASES:
        print(row(*case), flush=True)
