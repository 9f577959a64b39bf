"""Long computations that can stop and go on.

Each is a generator that keeps all it has done in a `State`, and yields the fraction done whenever that
state is whole. Started again with a copy of the state, it ends with the same bits as an unbroken run.
"""

from collections.abc import Generator
from typing import Any, TypeVar

from pinrun.arrays import Floats

T = TypeVar("T")
State = dict[str, Any]  # of numbers, lists of numbers, arrays and further states
Work = Generator[float, None, T]

DONE = 1 - 1e-9  # the last fraction that any work yields is 1, but for rounding
_STRETCH_OPERATIONS = 2e10  # multiply-adds between two yields: about a second


class Saved:
    """A record whose attributes live in a state, and so outlast a stop. Defaults stand in the class."""

    def __init__(self, state: State) -> None:
        self.__dict__ = state


def adopt(state: State, name: str, array: Floats) -> Floats:
    """Make `array` part of the state, filling it from the state if that already has it."""
    if name in state and state[name] is not array:
        array[...] = state[name]
    state[name] = array
    return array


def stretch_steps(operations_per_step: float) -> int:
    """Time steps between yields. It depends on sizes alone, never on a clock, as results depend on it."""
    return max(64, int(_STRETCH_OPERATIONS / (operations_per_step + 1e4)))


def finish(work: Generator[Any, None, T]) -> T:
    """Run to the end without stopping."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value


def share(work: Work[T], start: float, size: float) -> Work[T]:
    """`work` as the part from `start` to `start + size` of a larger whole."""
    while True:
        try:
            fraction = next(work)
        except StopIteration as done:
            return done.value
        yield start + size * fraction
