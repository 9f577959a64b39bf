"""The current from each region into each other, in a run whose neurons have regions."""

from typing import Any

import numpy as np

from pinrun.analysis.currents import RegionCurrents, region_currents
from pinrun.errors import InputError
from pinrun.probes.who import neuron_regions
from pinrun.store import Run


def currents_of(run: Run) -> RegionCurrents:
    """From the last test step's rates, or for a regression from the recorded ones.

    Untargeted neurons form a region, so that the parts sum to J r.
    """
    if not run.target.regions:
        raise InputError("The run has no regions. Label the neurons with targets.regions, and train again.")
    return region_currents(run.J, run.targets if run.regression else run.rates, neuron_regions(run))


def currents_between_regions(run: Run) -> list[dict[str, Any]]:
    """For each source and target, the mean and root mean square current of `currents_of`.

    Both are over the target's neurons, the conditions and time. Empty if the run has no regions.
    """
    if run.target.regions is None:
        return []
    currents = currents_of(run)
    return [
        {
            "source": source,
            "target": target,
            "mean": float(np.mean(current := currents.between(source, target), dtype=np.float64)),
            "rms": float(np.sqrt(np.mean(np.square(current), dtype=np.float64))),
        }
        for target in currents.names
        for source in currents.names
    ]
