"""What an experimenter does to some neurons for a while."""

from dataclasses import dataclass, field

import numpy as np

from pinrun.arrays import Ints


def _nobody() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Perturbation:
    """It acts from the time step `start` up to, but not including, `stop`. By default it does nothing."""

    start: int = 0
    stop: int = 0
    silenced: Ints = field(default_factory=_nobody)  # their rates are 0, while their currents run on
    stimulated: Ints = field(default_factory=_nobody)  # `strength` is added to their input
    strength: float = 0.0

    def acts_at(self, step: int) -> bool:
        return self.start <= step < self.stop

    @property
    def neurons(self) -> Ints:
        return np.union1d(self.silenced, self.stimulated)


UNPERTURBED = Perturbation()
