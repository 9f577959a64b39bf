"""The activation function and its inverse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.model.custom import ActivationFunction, checked
from pinrun.spec import Spec

_FARTHEST_CURRENT = 500.0  # searched for an inverse; exp overflows soon beyond it
_LEVELS = 4097  # of rate, at which an inverse is tabulated


@dataclass(frozen=True)
class Activation:
    """`r = span σ(span (x - theta)) - (span - 1)`: the logistic σ for span 1, and tanh for span 2."""

    span: float
    theta: float
    floor: float

    @classmethod
    def of(cls, spec: Spec, function: ActivationFunction | None = None) -> "Activation":
        keys = 2.0 if spec.network.activation == "tanh" else 1.0, spec.network.theta, spec.targets.floor
        return cls(*keys) if function is None else CustomActivation(*keys, function)

    def rate(self, x: Floats) -> Floats:
        return self.span * (1 + np.tanh(self.span * (x - self.theta) / 2)) / 2 - (self.span - 1)

    def slope(self, x: Floats) -> Floats:
        """dr/dx."""
        rate = self.rate(x)
        return (rate + self.span - 1) * (1 - rate)

    def unit_range(self, rate: Floats) -> Floats:
        """Rates moved to [0, 1], for measures that need them non-negative."""
        return (rate + (self.span - 1)) / self.span

    def current(self, rate: Floats) -> Floats:
        """Target current `f = theta + ln((U + floor) / (1 - U + floor)) / span`, U the unit-range rate."""
        unit = self.unit_range(rate)
        return self.theta + np.log((unit + self.floor) / (1 - unit + self.floor)) / self.span


@dataclass(frozen=True)
class CustomActivation(Activation):
    """`r = function(x - theta)`, with a numerical slope and inverse. `span` gives the targets' range."""

    function: ActivationFunction

    def rate(self, x: Floats) -> Floats:
        return checked("activation", self.function(x - self.theta), x.shape)

    def slope(self, x: Floats) -> Floats:
        return (self.rate(x + 1e-6) - self.rate(x - 1e-6)) / 2e-6

    def current(self, rate: Floats) -> Floats:
        """The current that gives the unit-range rate `(U + floor) / (1 + 2 floor)`, as for the logistic."""
        return np.interp(self.unit_range(rate), *self._inverse)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """Unit-range rates, crowded at the ends where an inverse is steep, and their currents."""
        levels = (1 - np.cos(np.linspace(0, np.pi, _LEVELS))) / 2
        wanted = (levels + self.floor) / (1 + 2 * self.floor)
        low, high = (np.full(_LEVELS, self.theta + side * _FARTHEST_CURRENT) for side in (-1, 1))
        with np.errstate(over="ignore"):
            for _ in range(50):
                middle = (low + high) / 2
                reached = self.unit_range(self.rate(middle)) >= wanted
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            missed = np.abs(self.unit_range(self.rate(high)) - wanted)
        if not missed.max() < 1e-3:
            raise InputError(
                f"The activation must rise without a jump through every rate from {1 - self.span:g} to 1, "
                "which is the targets' range. Rescale it."
            )
        return levels, high
