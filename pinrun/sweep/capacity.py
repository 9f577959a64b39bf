"""Capacity, the most conditions that a network remembers, and a search for it that needs few runs.

A network passes if its selectivity at the end of the delay reaches the threshold. Failures before the first
pass do not end the search, because fewer sequences have narrower bumps, which are harder to learn. The
capacity is 0 if no network passed, and the table's `probes` lists the networks that were tried.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

FEWEST = 2  # one condition leaves nothing to remember


@dataclass(frozen=True)
class CapacityResult:
    capacity: int  # 0 if no probe passed
    at_limit: bool  # it remembered the most that could be tried, so its capacity may be higher
    selectivities: dict[int, float]  # at the end of the delay, by number of conditions, in the order probed


def capacity_of(selectivities: Mapping[int, float], threshold: float, most: int) -> CapacityResult:
    """From the delay-end selectivity with each number of conditions tried; `most` is the limit on those."""
    capacity = max((count for count, found in selectivities.items() if found >= threshold), default=0)
    return CapacityResult(capacity, capacity == most, dict(selectivities))


def search(remembers: Callable[[int], bool], most: int) -> None:
    """Ask `remembers` of numbers of conditions up to `most`: doubling from two, then bisecting.

    Above a number that passed, one failure is taken to mean that more conditions fail too.
    """
    good, probe = 0, FEWEST
    while True:  # cost grows with the conditions, so large probes wait for the small ones
        if remembers(probe):
            good = probe
        elif good:  # an earlier failure does not count: at a fixed sparseness, few sequences are narrow ones
            break
        if probe == most:
            return
        probe = min(2 * probe, most)
    bad = probe
    while bad - good > 1:
        probe = (good + bad) // 2
        good, bad = (probe, bad) if remembers(probe) else (good, probe)


def most_conditions_probed(most: int) -> int:
    """The sum of the probes' conditions in the longest possible search."""

    def probed(capacity: int) -> int:
        probes: list[int] = []

        def remembers(conditions: int) -> bool:
            probes.append(conditions)
            return conditions <= capacity

        search(remembers, most)
        return sum(probes)

    return max(map(probed, range(most + 1)))
