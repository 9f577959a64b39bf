"""Traces, recordings and targets are stages of the same data, and share their labels."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from inspect import Parameter, Signature
from typing import Any, TypeVar

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.notes import Note, kind_of
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.timeline import Timeline

Class = TypeVar("Class", bound=type)
Stage = TypeVar("Stage", bound="Labelled")


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """This is the base of all that holds (condition, neuron, frame) for the kept neurons."""

    conditions: tuple[str, ...]
    neurons: Neurons
    timeline: Timeline
    held_out: Floats | None = None  # like the fitted values, from the trials or neurons that are not fitted
    notes: tuple[str, ...] = ()  # what was assumed, dropped or repaired
    unit: str = ""  # the file's: "Hz", "counts" in a frame, or "" if it is not known
    offset: Floats | None = None  # (neuron,) what was subtracted from the file's values
    # Only where single trials stand in the conditions' places:
    recorded: Bools | None = None  # (trial, neuron), unless all were; elsewhere a neuron has its mean
    starts: Ints | None = None  # (trial,) first frames on the session's clock

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(Note(note, kind_of(note)) for note in self.notes))

    def as_next(self, stage: type[Stage], **changes: Any) -> Stage:
        """Return the record of the next stage, with what it shares with this one, and these changes."""
        shared = {one.name for one in fields(self)} & {one.name for one in fields(stage)}
        return stage(**{name: getattr(self, name) for name in shared} | changes)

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
