"""Whether one region helps to predict another, against a control with the same activity at other times."""

from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.engine.regression.forecast import Settings
from pinrun.engine.regression.validation import Problem
from pinrun.engine.resumable import Work

STANDARD_ERRORS = 3.0
LEAST_GAIN = 0.001  # weights shrunk to almost nothing can still be steadily better than their control
# A region that only echoes the true source still helps, by averaging out that source's measurement noise. On
# simulated circuits such echoes got weights of up to a fifth of the size of those within the target's region.
LEAST_STRENGTH = 0.3


@dataclass(frozen=True)
class Links:
    """Arrays are (target region, source region). The diagonal is no link, and has a gain of NaN."""

    gain: Floats  # the share of the control's held-out error that the source's true timing removes
    standard_error: Floats  # of the gain, over the held-out pieces
    strength: Floats  # the spread of its weights, over that of the weights within the target

    @property
    def helps(self) -> Bools:
        return (self.gain > STANDARD_ERRORS * self.standard_error) & (self.gain > LEAST_GAIN)

    @property
    def present(self) -> Bools:
        return self.helps & (self.strength >= LEAST_STRENGTH)


def judging_links(problem: Problem, settings: Settings, shift: int) -> Work[Links]:
    """The control takes a source's activity from the piece `shift` places away, and is fitted afresh."""
    count, own = len(problem.spreads), problem.regions[problem.targets]
    gain, error = np.full((2, count, count), np.nan)
    true = problem.errors(settings)
    for source in range(count):
        yield (source + 1) / (count + 1)
        pieces = problem.pieces.swapped(problem.regions == source, shift)
        control = replace(problem, pieces=pieces, targets=problem.targets[own != source])
        errors = control.errors(settings)
        for target in np.setdiff1d(np.arange(count), source):
            without = errors[:, own[own != source] == target].mean(axis=1)
            gains = (without - true[:, own == target].mean(axis=1)) / without.mean()
            gain[target, source], error[target, source] = (
                gains.mean(),
                gains.std(ddof=1) / np.sqrt(len(gains)),
            )
    return Links(gain, error, problem.spreads / np.diag(problem.spreads)[:, None])
