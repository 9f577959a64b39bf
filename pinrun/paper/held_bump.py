"""What a sequence does while its input is held still, which tests the paper's mechanism directly."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.probes.circuit import sequence_of
from pinrun.probes.trajectories import Trajectories, hold_input
from pinrun.store import Run


@dataclass(frozen=True)
class HeldBump:
    """This holds the rates of one sequence's neurons, in their order, without noise."""

    time: Floats  # (frame,) s
    usual: Floats  # (neuron, frame), with the input running on
    starts: Floats  # (hold,) s, from which the input was held
    held: Floats  # (hold, neuron, frame from the hold's start)
    shares: Floats  # (hold,): the travel as a share of the usual; NaN where the activity rests anyway

    def summary(self) -> dict[str, Any]:
        moving = self.shares[np.isfinite(self.shares)]
        return {"travel": float(np.median(moving)) if len(moving) else None}


def held_bump(run: Run) -> HeldBump:
    """Hold the input still as `analyze --dynamics` does, and keep the rates, so that they can be drawn."""
    condition, order = sequence_of(run, None)
    paths = Trajectories.of(run, run.target.conditions[condition])
    found, held = hold_input(paths)
    return HeldBump(
        time=run.time,
        usual=paths.rates[0].T[order].astype(np.float32),
        starts=np.array(found.times),
        held=held[:, 0].transpose(0, 2, 1)[:, order].astype(np.float32),
        shares=np.array(found.shares[0], float),
    )
