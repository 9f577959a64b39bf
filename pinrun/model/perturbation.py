"""What an experimenter does to some neurons for a while."""

from dataclasses import dataclass, field

import numpy as np

from pinrun.arrays import Floats, Ints


def _nobody() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Perturbation:
    """It acts from the time step `start` up to, but not including, `stop`. By default it does nothing."""

    start: int = 0
    stop: int = 0
    silenced: Ints = field(default_factory=_nobody)  # their rates are 0, while their currents run on
    stimulated: Ints = field(default_factory=_nobody)  # `strength` is added to their input
    strength: Floats | float = 0.0  # one for all, or one for each neuron of the network

    def acts_at(self, step: int) -> bool:
        return self.start <= step < self.stop

    @property
    def currents(self) -> Floats:
        """What is added to the input of each stimulated neuron."""
        strength = np.asarray(self.strength, np.float64)
        return strength[self.stimulated] if strength.ndim else np.full(len(self.stimulated), strength)

    @property
    def neurons(self) -> Ints:
        return np.union1d(self.silenced, self.stimulated)


UNPERTURBED = Perturbation()
