"""The order of a sequence."""

import numpy as np

from pinrun.arrays import Floats, Ints


def t_com(rates: Floats, time: Floats) -> Floats:
    """The time of the centre of mass, `Σ t r / Σ r`, of each row of rates[neuron, frame].

    Negative values weigh nothing. A silent neuron gets the middle of the trial, as any flat trace does.
    """
    weights = np.maximum(rates, 0, dtype=np.float64)
    mass = weights.sum(axis=-1)
    return np.divide(weights @ time, mass, out=np.full(mass.shape, np.mean(time)), where=mass > 0)


def by_t_com(traces: Floats, time: Floats, groups: Ints | None = None) -> Ints:
    """The rows of traces[neuron, frame] in order of t_COM, group after group. Ties keep their order."""
    centres = t_com(traces, time)
    return np.lexsort((centres,) if groups is None else (centres, groups))
