"""This module measures the current from each region into each other."""

from typing import Any

import numpy as np

from pinrun.analysis.currents import RegionCurrents, region_currents
from pinrun.errors import InputError
from pinrun.spec.spec import method_of
from pinrun.store import Run


def currents_of(run: Run) -> RegionCurrents:
    """Return the currents of the last test step, or of the recorded rates if the method predicts those.

    Untargeted neurons form a region, so that the parts sum to J r.
    """
    if not run.target.regions:
        raise InputError("The run has no regions. Label the neurons with targets.regions, and train again.")
    rates = run.rates if method_of(run.spec).can("trajectory") else run.targets
    return region_currents(run.J, rates, run.labels.regions)


def currents_between_regions(run: Run) -> list[dict[str, Any]]:
    """Return the mean and the root mean square of `currents_of` for each source and target.

    Both are over the target's neurons, the conditions and time. The list is empty if the run has no regions.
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
