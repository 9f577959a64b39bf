"""One random stream for each consumer, all from one seed, so that no consumer disturbs another."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The values are part of every result: never renumber them."""

    WEIGHTS = 0
    PLASTIC = 1
    INPUTS = 2
    SURROGATE = 3
    LEARNING = 4
    CHECK = 5
    REFINEMENT = 6
    TEST = 7
    ANALYSIS = 8
    VALIDATION = 9
    SIMULATION = 10
    SHUFFLES = 29
    MINIMAL = 30


def generator(seed: int, stream: Stream, *indices: int) -> np.random.Generator:
    """The generator of `stream`; `indices` (a step, a condition) name independent parts of it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *indices)))
