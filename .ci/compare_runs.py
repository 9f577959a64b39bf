"""Compare an ARM64 run with two of this machine's: `compare_runs.py ARM64 NATIVE SAME_WIDTH`.

The width of the vectors decides which neurons' currents are extrapolated how finely. So single rates and
weights are compared with a run at ARM's width, and the metrics also with one at this machine's own.
"""

import sys
from collections.abc import Iterable

import numpy as np

import pinrun

TOLERANCE = 0.001
METRICS = ("pvar", "chi2", "selectivity")


def differences(first: pinrun.Run, second: pinrun.Run) -> dict[str, float]:
    """The largest absolute difference in each result."""
    pairs = {name: (first.metrics[name], second.metrics[name]) for name in METRICS}
    pairs["test rates"] = first.rates, second.rates
    pairs["weights / the largest"] = first.J / np.abs(first.J).max(), second.J / np.abs(first.J).max()
    return {name: float(np.abs(np.subtract(*pair)).max()) for name, pair in pairs.items()}


def agree(title: str, found: dict[str, float], judged: Iterable[str]) -> bool:
    print(title)
    for name, size in found.items():
        print(f"  {name:22}{size:.1e}{'' if name in judged else '  (not judged)'}")
    return all(found[name] <= TOLERANCE for name in judged)  # NaN fails


def compare(emulated: pinrun.Run, native: pinrun.Run, same_width: pinrun.Run) -> int:
    """The exit status."""
    for run in (emulated, native):
        print(f"{run.provenance['platform']}: pVar {run.metrics['pvar']:.6f}")
    as_usual = agree("Differences from this machine:", differences(emulated, native), METRICS)
    found = differences(emulated, same_width)
    same = agree("From this machine at ARM's vector width:", found, found) and as_usual
    print(f"The runs {'agree to' if same else 'differ by more than'} {TOLERANCE}.")
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(compare(*map(pinrun.load_run, sys.argv[1:])))
