"""Spike times become one list, however they were stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Floats

Codes = NDArray[np.int32]
CHUNK = 1 << 20  # spikes handled at a time, which bounds the memory of temporary arrays


@dataclass(frozen=True)
class Spikes:
    times: NDArray[Any]  # (spike,) in the file's unit, in any order
    units: Codes  # (spike,) positions in `names`
    names: tuple[str, ...]
    ticks_per_second: float | None = None  # of `times`, if the file says
    in_samples: bool = False  # whether the format counts the amplifier's samples
    trials: Codes | None = None  # (spike,) if each is timed from the start of its trial
    trial_count: int = 1
    spans: Floats | None = None  # (trial, 2) each trial's start and stop, in the unit of `times`
    observed: list[Floats] | None = None  # for each unit, (interval, 2) in which it was recorded
    notes: tuple[str, ...] = ()


def encode(values: NDArray[Any]) -> tuple[NDArray[Any], Codes]:
    """Return the distinct values in rising order, and the position of each value among them."""
    chunks = [slice(start, start + CHUNK) for start in range(0, len(values), CHUNK)]
    distinct = np.unique(np.concatenate([values[:0], *(np.unique(values[chunk]) for chunk in chunks)]))
    codes = np.empty(len(values), np.int32)
    for chunk in chunks:
        codes[chunk] = np.searchsorted(distinct, values[chunk])
    return distinct, codes


def lengths_of(ends: NDArray[Any]) -> NDArray[Any]:
    """Return the lengths of lists that lie end to end, from where each ends."""
    return np.diff(ends.astype(np.int64), prepend=0)


def owners(lengths: Any) -> Codes:
    """Return the train of each spike, for trains of these lengths that lie end to end."""
    return np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
