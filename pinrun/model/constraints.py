"""This module turns Dale's law and a mask of allowed synapses into bounds on each weight."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError, did_you_mean
from pinrun.model.targets import Targets
from pinrun.recordings import Recording
from pinrun.spec import Spec
from pinrun.wording import listed, loosely


class Bounds(NamedTuple):
    """Each weight (post, pre) lies between these, which are 0 or infinite."""

    lower: Floats
    upper: Floats


def bounds_of(spec: Spec, targets: Targets, neurons: int) -> Bounds | None:
    """Return the bounds for a network of so many neurons, or None if every weight is free."""
    if not spec.network.signs and targets.mask is None:
        return None
    signs, allowed = np.zeros(neurons), np.ones((neurons, neurons), bool)
    types = targets.cell_types or ()
    signs[: len(types)] = [(spec.network.signs or {}).get(name, 0) for name in types]
    if targets.mask is not None:
        allowed[: len(targets.mask), : len(targets.mask)] = targets.mask
    lower, upper = np.where(allowed & (signs <= 0), -np.inf, 0), np.where(allowed & (signs >= 0), np.inf, 0)
    return Bounds(lower.astype(np.float32), upper.astype(np.float32))


def within(J0: Floats, bounds: Bounds) -> Floats:
    """Return random initial weights that obey the bounds, and whose mean current is as small as before.

    A weight of the wrong sign changes its sign. Excitation and inhibition are then scaled to cancel on
    average, with the same sum of squares. A sign that nothing opposes shrinks instead, until a neuron's
    weights of that sign sum to no more than free ones typically do.
    """
    J = np.clip(np.where(np.clip(J0, *bounds) == J0, J0, -J0), *bounds)
    signed = (bounds.lower == 0) | (bounds.upper == 0)
    parts = [part for part in (signed & (J > 0), signed & (J < 0)) if part.any()]
    sums = np.array([np.abs(J[part]).sum(dtype=np.float64) for part in parts])
    squares = np.array([np.square(J[part]).sum(dtype=np.float64) for part in parts])
    if len(parts) == 2:
        factors = np.sqrt(squares.sum() / np.sum(squares / sums**2)) / sums
    else:
        factors = np.minimum(1, np.sqrt(squares * len(J)) / sums)
    for part, factor in zip(parts, factors, strict=True):
        J[part] *= factor
    return J


def notes_on_signs(spec: Spec, recording: Recording | None) -> list[str]:
    """Refuse signs for cell types that the data lack or spell in two ways, and name the types left free."""
    types = list(dict.fromkeys(recording.cell_types or ())) if recording else []
    for name in spec.network.signs or ():
        if not types:
            raise InputError(
                "the neurons have no cell types. Give them as targets.cell_types.", "network.signs"
            )
        if name not in types:
            raise InputError(
                f"no neuron has the cell type '{name}'. {did_you_mean(name, types)}", "network.signs"
            )
    free = [name for name in types if name not in spec.network.signs] if spec.network.signs else []
    for twin, name in product(free, spec.network.signs or ()):
        if loosely(twin) == loosely(name):
            problem = f"the cell type '{twin}' differs only slightly from '{name}'. Spell them alike"
            raise InputError(f"{problem}, or give each its sign.", "network.signs")
    return [f"These cell types have no sign, so their synapses are free: {listed(free)}."] if free else []
