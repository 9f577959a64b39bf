"""This module holds the learning that several runs have in common, so that it is done only once.

Runs learn alike, bit for bit, if they differ only in how long they learn, or in the checks, refinement and
tests that go with it. The longest keeps what the others need.
"""

from dataclasses import dataclass, field

from pinrun.arrays import Floats
from pinrun.engine import State


@dataclass(frozen=True)
class Learning:
    """This is the part of a run that it may have in common with others."""

    id: str  # equal for runs that learn alike
    steps: frozenset[int]  # those after which the run needs its weights; the highest is its last
    seconds: float  # estimated, on one core


@dataclass
class SharedLearning:
    """This holds the error in each learning step so far, and the weights after the `wanted` steps."""

    wanted: frozenset[int]
    errors: dict[int, float] = field(default_factory=dict)
    weights: dict[int, Floats] = field(default_factory=dict)

    def recall(self, steps: frozenset[int]) -> State:
        """Return what a run with these steps needs, in a form that a checkpoint can hold, or else nothing."""
        every = range(1, max(steps) + 1)
        if not (steps <= self.weights.keys() and self.errors.keys() >= set(every)):
            return {}
        return {
            "errors": [self.errors[step] for step in every],
            "weights": {str(step): self.weights[step] for step in steps},
        }
