"""The sequence of one condition: the neurons that the circuit analyses line up."""

import numpy as np

from pinrun.arrays import Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.model.order import by_t_com
from pinrun.store import Run

FEWEST_NEURONS = 3


def sequence_of(run: Run, condition: str | None) -> tuple[int, Ints]:
    """The condition's index, and the neurons that prefer it in order of their targets' t_COM.

    By default it is the first condition with a sequence. If no neuron has a preference, all take part.
    """
    names, preference = run.target.conditions, run.target.preference
    if condition is not None and condition not in names:
        raise InputError(f"The run has no condition '{condition}'. {did_you_mean(condition, names)}")
    for index in range(len(names)) if condition is None else [names.index(condition)]:
        neurons = np.flatnonzero((preference == index) | (preference < 0).all())
        if len(neurons) >= FEWEST_NEURONS:
            return index, neurons[by_t_com(run.targets[index, neurons], run.time)]
    which = "any one condition" if condition is None else f"'{condition}'"
    raise InputError(f"Fewer than {FEWEST_NEURONS} neurons prefer {which}, so there is no sequence.")
