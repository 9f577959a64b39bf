"""A finished run, in memory."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pinrun.arrays import Floats, Ints
from pinrun.model import Targets
from pinrun.model.custom import Custom
from pinrun.model.parameters import STORED, Parameters
from pinrun.model.targets import frame_interval
from pinrun.recordings import Neurons, Timeline
from pinrun.spec import Spec
from pinrun.spec.spec import method_of
from pinrun.store.datasets import Datasets
from pinrun.wording import counted


@dataclass(frozen=True, repr=False)
class Run:
    """A run holds the contents of a run file, but for the large `/inputs/h`. A `Fit` adds methods to it.

    `J` and `J0` are the trained and the initial weights (post, pre), and `plastic` the indices of the plastic
    neurons. `rates` (condition, neuron, frame) and `x0` (condition, neuron) are those of the last test step.
    `metrics`, `history` and `provenance` are dicts. `target` has the `targets` together with their labels.

    Example:
        >>> run.targets.shape, run.time.shape
        ((2, 24, 25), (25,))
    """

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
    custom: dict[str, str] = field(default_factory=dict)  # the name of each part that was a user's code
    sampled_activation: Floats | None = None  # a custom activation's rates at `SAMPLED_CURRENTS`
    code: Custom | None = None  # those parts themselves, which no file holds
    input_weights: Floats | None = None  # (neuron, channel), as learned; None for frozen noise
    regression: dict[str, Floats] = field(default_factory=dict)  # the values of `arrays` under regression/
    arrays: Datasets = field(default_factory=dict)  # by path: all else that the method keeps

    def __post_init__(self) -> None:
        arrays = {f"regression/{name}": (own, "", "1") for name, own in self.regression.items()} | self.arrays
        regression = under("regression/", {path: own[0] for path, own in arrays.items()})
        vars(self).update(arrays=arrays, regression=regression)

    def __repr__(self) -> str:
        conditions, _, frames = self.rates.shape
        label, metric = method_of(self.spec).headline(self)
        value = self.metrics[metric]
        shown = "undefined" if value is None else f"{value:.3f}"
        return (
            f"<{type(self).__name__} {self.spec.name[:40]!r}: {counted(len(self.J), 'neuron')} "
            f"({len(self.plastic):,} plastic), {counted(conditions, 'condition')}, {counted(frames, 'frame')}"
            f"{', synthetic' * self.target.synthetic}; {label} {shown}>"
        )

    @property
    def parameters(self) -> Parameters:
        """This is all that was learned: `J`, `input_weights`, `bias`, `tau`, `start` and `strength`."""
        B, bias = self.input_weights, None
        if B is not None and method_of(self.spec).learns_bias:
            B, bias = B[:, :-1], B[:, -1]
        stored = {
            name: self.arrays[at["path"]][0] for name, at in STORED.items() if at["path"] in self.arrays
        }
        return Parameters(self.J, B, bias, self.spec.network.tau, **stored)

    @cached_property
    def labels(self) -> Neurons:
        """These are the `names`, `regions` and `cell_types` of all neurons, untargeted ones included."""
        return self.target.labels_in_network(len(self.J))

    @property
    def time(self) -> Floats:
        """These are the times (frame,) of the frames, in seconds from the first."""
        return self.target.time

    @property
    def timeline(self) -> Timeline:
        """This has the frames' `times` on the data's own clock, their `origin` and the `frame_rate`."""
        return self.target.timeline

    @property
    def seconds_per_frame(self) -> float:
        """This is the exact interval between frames, whereas `time` is rounded to time steps."""
        if self.spec.targets.kind == "recording":
            return (self.spec.task.duration or 0) / len(self.time)
        return frame_interval(self.spec)

    @property
    def targets(self) -> Floats:
        """These are the rates that were fitted, as (condition, neuron with a target, frame)."""
        return self.target.rates

    @property
    def fitted_rates(self) -> Floats:
        """These are the `rates` of the neurons that have targets, in the shape of `targets`."""
        return self.rates[:, : self.targets.shape[1]]


def under(prefix: str, by_path: dict[str, Any]) -> dict[str, Any]:
    """Return the entries whose path begins with `prefix`, by the rest of their path."""
    return {path.removeprefix(prefix): value for path, value in by_path.items() if path.startswith(prefix)}
