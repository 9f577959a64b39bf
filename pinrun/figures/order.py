"""The order of the neurons in every picture of a run."""

import numpy as np

from pinrun.analysis.stereotypy import sequence_order
from pinrun.arrays import Ints
from pinrun.model.order import by_t_com
from pinrun.store import Run


def neuron_order(run: Run) -> Ints:
    """Sort all neurons by region, preferred condition and their target's t_COM, untargeted ones last."""
    order = sequence_order(run.targets, run.time, run.target.preference)
    if regions := run.target.regions:
        rank = {name: index for index, name in enumerate(dict.fromkeys(regions))}
        order = order[np.argsort([rank[regions[neuron]] for neuron in order], kind="stable")]
    untargeted = run.rates[:, len(order) :].mean(axis=0)
    return np.concatenate([order, len(order) + by_t_com(untargeted, run.time)])
