"""The perturbations that a recording's trials had, from `task.perturbations` to neurons and time steps."""

import math
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.model.activation import Activation
from pinrun.model.perturbation import Perturbation
from pinrun.model.perturbation_table import entries_of, read_rows
from pinrun.model.targets import Targets
from pinrun.model.task import trial_steps, unperturbed_conditions
from pinrun.model.who import NeuronLabels
from pinrun.notes import Note
from pinrun.recordings import Recording
from pinrun.spec import Spec
from pinrun.spec.spec import value_of
from pinrun.wording import listed

_KEY = "task.perturbations"


class PerturbedCondition(NamedTuple):
    """This is one entry of `task.perturbations`, in the terms of the network."""

    condition: int  # its index
    perturbation: Perturbation
    learns_strength: bool  # whether it stimulates with the run's own strength, having none in the spec


def perturbed_conditions(
    spec: Spec, targets: Targets, strength: Floats | float | None = None
) -> list[PerturbedCondition]:
    """Return the entries for the conditions of `targets`. `strength` is the learned one, if there is any."""
    source, found = _source_index(targets), []
    index = {name: at for at, name in enumerate(targets.conditions)}
    if strength is None and spec.task.perturbations:
        strength = default_strength(spec, targets)
    for entry in spec.task.listed_perturbations:
        if entry.condition in index:
            edges = entry.during or (0, spec.task.duration or 0)
            start, stop = (min(math.ceil(edge / spec.network.dt - 1e-6), trial_steps(spec)) for edge in edges)
            silenced, stimulated = (
                np.flatnonzero(np.isin(source, who or ())) for who in (entry.silence, entry.stimulate)
            )
            own: Any = strength if entry.strength is None else entry.strength
            learns = entry.strength is None and len(stimulated) > 0
            perturbation = Perturbation(start, stop, silenced, stimulated, own)
            found.append(PerturbedCondition(index[entry.condition], perturbation, learns))
    return found


def default_strength(spec: Spec, targets: Targets) -> float:
    """Return the current of a light whose strength is neither given nor learned.

    It takes a neuron from the lowest target rate to the highest. Where `targets.peak` leaves room above the
    recorded rates, it takes a typical neuron from its mean rate to its peak, and so stays among them.
    """
    activation, peak = Activation.of(spec), value_of(spec, "targets.peak") or 1
    if peak == 1:
        return float(np.ptp(activation.current(np.array([1 - activation.span, 1]))))
    usual = activation.current(targets.rates[unperturbed_conditions(spec)].mean(axis=(0, 2)))
    return float(activation.current(np.array(peak)) - np.median(usual))


def with_light(inputs: Floats, entries: list[PerturbedCondition]) -> Floats:
    """Add each stimulation to `inputs` (condition, time step, neuron) in place, and return them."""
    for condition, light, _ in entries:
        inputs[condition, light.start : light.stop][:, light.stimulated] += light.currents.astype(np.float32)
    return inputs


def with_listed_perturbations(spec: Spec, recording: Recording) -> Spec:
    """Return the spec with any table's rows as a list, each with its `like`. Refuse unknown conditions."""
    if isinstance(path := spec.task.perturbations, str):
        spec = spec.with_values({_KEY: entries_of(read_rows(Path(path)), Path(path).name)}, path)
    fitted = spec.task.conditions
    assert isinstance(fitted, tuple)
    unseen, entries = recording.unseen.conditions if recording.unseen else (), spec.task.listed_perturbations
    perturbed = {entry.condition for entry in entries}
    plain = [name for name in fitted if name not in perturbed]
    if spec.inputs.kind != "signals" and (lacking := [name for name in unseen if name not in perturbed]):
        raise InputError(
            f"nothing says what the input of '{lacking[0]}' is, so it cannot be predicted. Describe it "
            f"under {_KEY}, or use inputs.kind: signals.",
            "targets.hold_out_conditions",
        )
    like: dict[str, str] = {}
    for at, entry in enumerate(entries):
        if entry.condition not in (known := (*fitted, *unseen)):
            problem = f"the recording has no condition '{entry.condition}'."
            raise InputError(f"{problem} {did_you_mean(entry.condition, known)}", f"{_KEY}.{at}.condition")
        own = entry.like or like.get(entry.condition) or (plain[0] if len(plain) == 1 else None)
        if own not in plain or like.setdefault(entry.condition, own) != own:
            choices = did_you_mean(own or "", plain) if plain else "The recording has none."
            raise InputError(
                f"'{entry.condition}' must be like one condition that is fitted and not perturbed"
                f"{f', which {own!r} is not' if own and own not in plain else ''}. {choices}",
                f"{_KEY}.{at}.like",
            )
        duration = spec.task.duration or 0
        if entry.during and (
            entry.during[0] >= duration or entry.during[1] > duration + 1 / recording.frame_rate
        ):
            raise InputError(
                f"it is {list(entry.during)}, but the trial lasts {duration:g} s. Count seconds from its "
                "first frame.",
                f"{_KEY}.{at}.during",
            )
    if not entries:
        return spec
    return spec.with_values({_KEY: [e.model_dump() | {"like": like[e.condition]} for e in entries]})


def with_positions(spec: Spec, targets: Targets, in_file: int) -> tuple[Spec, list[str]]:
    """Return the spec with every perturbed neuron as its position among the `in_file` neurons of the data.

    The notes that come with it name those which are not in the network.
    """
    labels, source, notes = NeuronLabels(targets, in_file), _source_index(targets), list[str]()
    entries = [entry.model_dump() for entry in spec.task.listed_perturbations]
    left_out = set[int]()
    for (at, entry), verb in product(enumerate(entries), ("silence", "stimulate")):
        if entry[verb] is None:
            continue
        try:
            items = labels.items(who := entry[verb], verb, notes)
            if isinstance(who, tuple) and who and isinstance(who[0], bool) and len(who) != in_file:
                raise InputError(f"the mask has {len(who)} entries, but the data have {in_file} neurons.")
            positions = {item for item in items if not isinstance(item, str)}
            if wrong := [item for item in positions if not 0 <= item < in_file]:
                raise InputError(f"there is no neuron {max(wrong)}. Positions run from 0 to {in_file - 1}.")
            for text in (item for item in items if isinstance(item, str)):
                positions.update(source[NeuronLabels(targets, len(source)).named(text, verb)].tolist())
        except InputError as error:
            problem = str(error).removeprefix(f"{verb}: ")
            raise InputError(f"in '{entry['condition']}', {problem}", f"{_KEY}.{at}.{verb}") from None
        entry[verb] = sorted(positions)
        left_out |= positions - set(source.tolist())
    if left_out:
        which = listed(sorted(left_out))
        notes.append(Note(f"The network lacks these perturbed neurons, and their effect: {which}.", "change"))
    return spec.with_values({_KEY: entries}), list(dict.fromkeys(notes))


def _source_index(targets: Targets) -> Ints:
    return np.arange(len(targets.names)) if targets.source_index is None else targets.source_index
