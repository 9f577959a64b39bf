"""What traces, recordings and targets share: the record of their neurons, and their timeline."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from inspect import Parameter, Signature
from typing import Any, TypeVar

import numpy as np

from pinrun.arrays import Ints
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.timeline import Timeline

Class = TypeVar("Class", bound=type)


class Labelled:
    """This is the base of all that holds (condition, neuron, frame) for the kept neurons."""

    neurons: Neurons
    timeline: Timeline

    @cached_property
    def neuron_names(self) -> tuple[str, ...]:
        """These are the neurons' names, or else their positions in the data."""
        return tuple(self.neurons.names)

    @property
    def source_index(self) -> Ints:
        """This is each neuron's position in the data."""
        return self.neurons.kept

    @cached_property
    def regions(self) -> tuple[str, ...] | None:
        """This is each neuron's region, if they are known."""
        return tuple(self.neurons.regions) or None

    @cached_property
    def cell_types(self) -> tuple[str, ...] | None:
        """This is each neuron's cell type, if they are known."""
        return tuple(self.neurons.cell_types) or None

    @property
    def frame_rate(self) -> float:
        """This is the number of frames in a second."""
        return self.timeline.frame_rate


def taking_loose_labels(released: str) -> Callable[[Class], Class]:
    """Let a `Labelled` dataclass take its `released` arguments, in order, in place of the two records."""

    def decorate(cls: Any) -> Any:
        initialise, order = cls.__init__, released.split()

        def __init__(self: Labelled, *values: Any, **keys: Any) -> None:
            keys |= zip(order[: len(values)], values, strict=True)
            _, count, frames = keys[order[0]].shape
            neurons, kept = keys.get("neurons"), keys.pop("source_index", None)
            if not neurons or len(neurons.kept) != count:
                kept = np.arange(count) if kept is None else kept
                neurons = Neurons.named(range(max(kept, default=0) + 1))
            neurons = neurons if kept is None else replace(neurons, kept=kept)
            for key in {"neuron_names", "regions", "cell_types"} & keys.keys():
                neurons = neurons.relabelled(key.removeprefix("neuron_"), keys.pop(key))
            if "frame_rate" in keys:
                keys["timeline"] = Timeline.even(frames, keys.pop("frame_rate"))
            elif "timeline" not in keys:
                keys["timeline"] = Timeline(keys["time"], 1 / (keys["time"][1] - keys["time"][0]))
            initialise(self, **keys | {"neurons": neurons, "timeline": keys["timeline"].over(frames)})

        names = dict.fromkeys([*order, *(one.name for one in fields(cls))])
        shown = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=None) for name in names]
        cls.__init__, cls.__signature__ = __init__, Signature(shown)
        return cls

    return decorate
