"""The keys that sweeps and ensembles read."""

from typing import Literal

from pinrun.spec.base import Count, Fraction, Section, key

Control = Literal["shifted_regions"]
CONTROL_HELP = "Fits an ensemble's control, in which each region's targets are shifted differently in time."


class Capacity(Section):
    """Makes `pinrun sweep` search, at each point of its grid, for the most conditions a network remembers."""

    max_conditions: Count = key(16, "The upper end of the search.", ge=2, le=1000)
    selectivity: Fraction = key(0.8, "The delay-end selectivity that counts as remembering.", gt=0, le=1)
