"""A variable is an array that has not been read yet, and its hints are what its format says about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats
from pinrun.recordings.formats.spikes import Spikes

Kind = Literal["number", "bool", "text"]
# The weights of clues. A reading is taken if it leads by MARGIN.
MARGIN, FAIR, STRONG, DECISIVE = 2.0, 3.0, 5.0, 10.0


@dataclass(frozen=True)
class Clue:
    """A clue is evidence that an axis is, or with a negative weight is not, the `role` axis."""

    axis: int
    role: str  # frame, neuron, trial or condition
    weight: float
    reason: str
    if_frames: int | None = None  # it holds only if this is the axis of frames


@dataclass(frozen=True)
class Hints:
    """Hints are what a format's own conventions say about an array of traces."""

    axes: tuple[str, ...] | None = None  # if the format leaves no doubt
    clues: tuple[Clue, ...] = ()
    usual_order: bool = True  # whether (…, neuron, frame) is to be expected
    frame_rate: float | None = None
    rate_origin: str = ""
    times: Floats | None = None
    unit_known: bool = True  # whether `times` are known to be seconds
    start: float = 0.0
    names: tuple[str, ...] | None = None
    accepted: Bools | None = None
    columns: "dict[str, Variable]" = field(default_factory=dict)  # of the neurons' table, an entry for each
    conditions: "dict[str, Variable]" = field(default_factory=dict)  # coordinates that may label the trials
    instantaneous: bool = False  # whether each sample is an event, and does not last until the next
    calcium: bool = False
    decay: float | None = None  # s, of the indicator
    neuropil_subtracted: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Container:
    """This is the cell, struct array or list whose elements were stacked into one array."""

    names: tuple[str, ...]  # for each of the array's leading axes; empty if it has no name
    is_grid: bool  # whether it has several axes of its own, whose order follows no convention
    ragged_axis: int | None  # padded with NaN
    vectors: Callable[[], list[NDArray[Any]]] | None  # the elements without padding, if they are vectors


@dataclass(frozen=True)
class Variable:
    """A variable is an array whose shape is known before it is read."""

    shape: tuple[int, ...]
    kind: Kind
    load: Callable[[], NDArray[Any]]
    hints: Callable[[], Hints] = Hints
    labels: Callable[[], list[str]] | None = None  # if its entries as labels are not just its values as text
    container: Container | None = None
    spikes: Callable[[], Spikes] | None = None  # if the format says that these are spike times
    dims: tuple[str, ...] = ()  # the names of its axes, if the format has them
    coordinates: "dict[str, Variable]" = field(default_factory=dict)  # vectors along one of the `dims` each
    unit: str = ""  # as the format states it

    @classmethod
    def holding(cls, values: NDArray[Any]) -> "Variable | None":
        return cls.of(values) if kind_of(values.dtype) else None

    @classmethod
    def of(cls, values: NDArray[Any], hints: Hints | None = None) -> "Variable":
        """Wrap an array of numbers or of text."""
        return cls(values.shape, kind_of(values.dtype) or "number", lambda: values, lambda: hints or Hints())

    def vectors(self) -> list[NDArray[Any]]:
        """Return the elements that were stacked, without their padding, if they are vectors."""
        return self.container.vectors() if self.container and self.container.vectors else []

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def is_matrix(self) -> bool:
        """Say whether this holds numbers along just two axes, neither of length 1."""
        return self.kind == "number" and self.rank == len(self.shape) == 2

    @property
    def rank(self) -> int:
        """Count the axes that are longer than 1, since MATLAB's vectors and scalars have two axes."""
        return sum(size > 1 for size in self.shape)


def unpacked(values: NDArray[Any], attributes: Mapping[Any, Any]) -> NDArray[Any]:
    """Make netCDF's fill values missing, and turn any other x into `scale_factor` × x + `add_offset`."""
    if values.dtype.kind not in "fiu":
        return values
    fills = [fill for name in ("_FillValue", "missing_value") for fill in np.ravel(attributes.get(name, ()))]
    missing = np.isin(values, fills) if fills else np.False_
    if str(attributes.get("_Unsigned")).lower() in ("true", "b'true'") and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    scale, offset = (np.ravel(attributes.get(*own))[0] for own in (("scale_factor", 1), ("add_offset", 0)))
    if (scale, offset) == (1, 0) and not missing.any():
        return values
    return np.where(missing, np.nan, values * float(scale) + float(offset))


def kind_of(dtype: np.dtype[Any]) -> Kind | None:
    kinds: dict[str, Kind] = {"f": "number", "i": "number", "u": "number", "b": "bool"}
    return "text" if dtype.kind in "US" else kinds.get(dtype.kind)
