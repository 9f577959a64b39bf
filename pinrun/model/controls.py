"""Targets that are altered on purpose, so that a fit can be compared with a fit to them."""

from dataclasses import replace

import numpy as np

from pinrun.errors import InputError
from pinrun.model.targets import Targets
from pinrun.notes import Note
from pinrun.spec import Spec


def controlled(targets: Targets, spec: Spec) -> Targets:
    """Return the targets as the spec's `control` alters them."""
    return with_shifted_regions(targets) if spec.control else targets


def with_shifted_regions(targets: Targets) -> Targets:
    """Every neuron keeps its activity, but region k of R is moved k/R of the way round the trial."""
    names = targets.region_names
    if not 1 < len(names) <= len(targets.time):
        raise InputError("it needs two or more regions, and as many frames. Set targets.regions.", "control")
    frames = np.arange(len(targets.time))
    shifts = np.array([names.index(name) * len(frames) // len(names) for name in targets.regions or ()])
    source = ((frames - shifts[:, None]) % len(frames))[None]
    rates, held_out = (
        part if part is None else np.take_along_axis(part, source, 2)
        for part in (targets.rates, targets.held_out)
    )
    note = Note(
        "This is a control: each region's activity is shifted in time against the others'.", "control"
    )
    return replace(targets, rates=np.asarray(rates), held_out=held_out, notes=(*targets.notes, note))
