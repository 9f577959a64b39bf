"""A finished run, in memory."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pinrun.arrays import Floats, Ints
from pinrun.model import Targets
from pinrun.spec import Spec


@dataclass(frozen=True)
class Run:
    """All of a run file but `/inputs/h`, which is large: `pinrun.training.model_of` has it."""

    spec: Spec  # resolved
    J: Floats  # (post, pre)
    J0: Floats
    plastic: Ints
    target: Targets  # the target rates with their labels, preferences, notes and held-out data
    x0: Floats  # (condition, neuron): the initial state of the last test step
    rates: Floats  # (condition, neuron, frame): the last test step, untargeted neurons last
    metrics: dict[str, Any]
    history: dict[str, Floats]
    provenance: dict[str, Any]
    path: Path | None = None

    @property
    def time(self) -> Floats:
        """(frame,) seconds."""
        return self.target.time

    @property
    def targets(self) -> Floats:
        """(condition, targeted neuron, frame)."""
        return self.target.rates

    @property
    def fitted_rates(self) -> Floats:
        """`rates` of the neurons that have targets."""
        return self.rates[:, : self.targets.shape[1]]
