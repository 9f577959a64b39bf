"""Dale's law and a mask of allowed synapses, as bounds on each weight."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError, did_you_mean
from pinrun.model.targets import Targets
from pinrun.recordings import Recording
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import Spec
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import shape_text

MASK_ARRAY = "<mask>"  # its name among arrays in memory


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


def check_signs(spec: Spec, recording: Recording | None) -> None:
    """Refuse signs for cell types that the data lack."""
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


def read_mask(spec: Spec, recording: Recording | None, arrays: Arrays | None) -> Bools | None:
    """Return the spec's mask (post, pre) for the neurons with targets. It may count those of the file."""
    if spec.network.mask is None:
        return None
    values, neurons = _mask_values(spec.network.mask, arrays), spec.network.n or 0
    in_file = recording.neurons_in_file if recording else neurons
    if values.shape not in ((neurons, neurons), (in_file, in_file)):
        raise InputError(
            f"it is {shape_text(values.shape)}, but must be (post, pre), which is {in_file} × {in_file}.",
            "network.mask",
        )
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise InputError("it must hold only true and false, or 1 and 0.", "network.mask")
    if recording and len(values) == in_file:
        values = values[np.ix_(recording.source_index, recording.source_index)]
    return values != 0


def _mask_values(path: str, arrays: Arrays | None) -> np.ndarray:
    from pinrun.recordings.formats import Opener  # the readers are slow to import

    if path == IN_MEMORY:
        if MASK_ARRAY not in (arrays or {}):
            raise InputError(
                "it was an array in Python. Pass it to pinrun.fit, or name a file.", "network.mask"
            )
        return np.asarray((arrays or {})[MASK_ARRAY])
    try:
        source = Opener(RecordingTargets.model_validate({"kind": "recording", "path": path}))(path)
    except InputError as error:
        raise InputError(str(error), "network.mask") from None
    matrices = [name for name, variable in source.variables.items() if variable.rank == 2]
    if len(matrices) != 1:
        raise InputError(
            f"{Path(path).name} must hold one matrix, but has {len(matrices)}. Save the mask by itself.",
            "network.mask",
        )
    return source.read(matrices[0])
