"""What do Dale's law and a mask cost a fit by `rls`, in time and in pVar?

    python benchmarks/dale.py [CIRCUIT]...

The data are the synthetic cue trials of circuits.py, with 80 neurons. Times are CPU seconds of `pinrun.fit`.
"""

import sys
import time
from typing import Any

import circuits
import numpy as np

import pinrun

SIGNS = {"signs": {"E": 1, "I": -1}}
NETWORKS = {
    "free": {},
    "signs": SIGNS,
    "signs and mask": SIGNS | {"mask": np.random.default_rng(0).random((80, 80)) < 0.5},
}
PROTOCOLS = {"first fit": {}, "50 RLS steps": {"steps": 50, "refine": 0}}


def timed(seed: int, network: dict[str, Any], training: dict[str, Any]) -> tuple[float, float]:
    data = circuits.experiment(seed, patterns=0)
    options = {"cell_types": data.cell_types, "network": network, "training": {"method": "rls"} | training}
    start = time.process_time()
    run = pinrun.fit(data.counts.mean(axis=1), circuits.FRAME_RATE, progress=False, **options)
    return time.process_time() - start, run.pvar


if __name__ == "__main__":
    seeds = list(map(int, sys.argv[1:])) or [100, 101, 102]
    timed(0, SIGNS, {"steps": 1, "refine": 1})  # loads the kernels
    for protocol, training in PROTOCOLS.items():
        for name, network in NETWORKS.items():
            seconds, pvar = np.median([timed(seed, network, training) for seed in seeds], axis=0)
            print(f"{protocol}, {name}: {seconds:.2f} s, pVar {pvar:.3f}", flush=True)
