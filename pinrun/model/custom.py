"""Parts of the model that a user gives as Python callables. A spec or a run file never holds them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError

# Rates from currents less theta, element by element. It must never fall as the current rises.
ActivationFunction = Callable[[Floats], Floats]
# (error[targeted neuron], rates[plastic neuron], memory) to the change of J[targeted neuron, plastic neuron].
# Input channels with learned weights come after the plastic neurons, and count as such.
# `memory` is a dict that starts empty and lasts through the training.
UpdateRule = Callable[[Floats, Floats, dict[str, Any]], Floats]
# J[post, pre] to the nearest J that is allowed. It may change its argument.
Constraint = Callable[[Floats], Floats]

PARTS = ("activation", "rule", "constraint")
SAMPLED_CURRENTS = np.sinh(np.linspace(-4, 4, 41))  # where a run records its activation, to know it again


@dataclass(frozen=True)
class Custom:
    """A model that has one runs on the plain engine, even if every part is None, which means built in."""

    activation: ActivationFunction | None = None
    rule: UpdateRule | None = None
    constraint: Constraint | None = None

    def __post_init__(self) -> None:
        for part in PARTS:
            if (given := getattr(self, part)) is not None and not callable(given):
                built_in = " The built-in ones go under network.activation." * (part == "activation")
                raise InputError(f"`{part}` must be a function, not {given!r:.60}.{built_in}")

    @property
    def names(self) -> dict[str, str]:
        """The name of each part that is given."""
        given = {part: getattr(self, part) for part in PARTS}
        return {part: getattr(f, "__name__", type(f).__name__) for part, f in given.items() if f is not None}

    def sampled_activation(self) -> Floats | None:
        if self.activation is None:
            return None
        return checked("activation", self.activation(SAMPLED_CURRENTS.copy()), SAMPLED_CURRENTS.shape)

    def constrained(self, J: Floats) -> Floats:
        return J if self.constraint is None else checked("constraint", self.constraint(J), J.shape)


def checked(part: str, result: Any, shape: tuple[int, ...]) -> Floats:
    """What a user's function returned, if it has the shape that it must."""
    if result is None or np.shape(result) != shape:
        found = "None" if result is None else f"the shape {np.shape(result)}"
        raise InputError(f"The {part} returned {found}, but must return an array of the shape {shape}.")
    return np.asarray(result, np.float64)
