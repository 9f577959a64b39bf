"""The keys that sweeps and ensembles read."""

from typing import Literal

from pinrun.spec.base import Count, Fraction, Section, key

Control = Literal[
    "shifted_regions", "first_half", "second_half", "first_half_shuffled", "second_half_shuffled"
]
CONTROL_HELP = (
    "Fits what an ensemble is compared with: each region's targets shifted differently in time, half of the "
    "trials, or that half with each neuron shuffled over time and conditions."
)


class Capacity(Section):
    """Makes `pinrun sweep` search, at each point of its grid, for the most conditions a network remembers."""

    max_conditions: Count = key(16, "The upper end of the search.", ge=2, le=1000)
    selectivity: Fraction = key(0.8, "The delay-end selectivity that counts as remembering.", gt=0, le=1)
