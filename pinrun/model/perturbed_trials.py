"""This module turns `task.perturbations`, which a recording's trials had, into neurons and time steps."""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError, did_you_mean
from pinrun.model.activation import Activation
from pinrun.model.perturbation import Perturbation
from pinrun.model.perturbation_table import entries_of
from pinrun.model.targets import Targets
from pinrun.model.task import trial_steps, unperturbed_conditions
from pinrun.notes import Note
from pinrun.recordings import Recording
from pinrun.recordings.timeline import Timeline, steps_of_pulse, steps_within
from pinrun.spec import Spec
from pinrun.spec.spec import value_of
from pinrun.wording import counted, listed

_KEY = "task.perturbations"


class PerturbedCondition(NamedTuple):
    """This is one entry of `task.perturbations`, in the terms of the network."""

    condition: int  # its index
    perturbation: Perturbation
    learns_strength: bool  # whether it stimulates with the run's own strength, having none in the spec


def perturbed_conditions(
    spec: Spec, targets: Targets, strength: Floats | float | None = None, steps: int = 0
) -> list[PerturbedCondition]:
    """Return the entries for the conditions of `targets`. `strength` is the learned one, if there is any.

    What lasts until the trial's end goes on in a longer trial of so many time `steps`.
    """
    source, found = targets.source_index, []
    index = {name: at for at, name in enumerate(targets.conditions)}
    if strength is None and spec.task.perturbations:
        strength = default_strength(spec, targets)
    for entry in spec.task.listed_perturbations:
        if entry.condition in index:
            edges = entry.during or (0, spec.task.duration or 0)
            start, stop = steps_within(edges, spec.network.dt, trial_steps(spec))
            stop = max(stop, steps) if start < stop == trial_steps(spec) else stop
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
        spec = spec.with_values({_KEY: entries_of(Path(path))}, path)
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


def with_positions_and_steps(spec: Spec, targets: Targets, notes: list[str]) -> Spec:
    """Return the spec with every perturbed neuron as a position in the data, and no empty pulse."""
    neurons, lost = targets.labels_in_network(len(targets.names)), set[int]()
    entries = [entry.model_dump() for entry in spec.task.listed_perturbations]
    for (at, entry), verb in product(enumerate(entries), ("silence", "stimulate")):
        if entry[verb] is None:
            continue
        try:
            entry[verb] = neurons.meant(entry[verb], verb, notes, "data").tolist()
        except InputError as error:
            problem = str(error).removeprefix(f"{verb}: ")
            raise InputError(f"in '{entry['condition']}', {problem}", f"{_KEY}.{at}.{verb}") from None
        lost.update(entry[verb])
    if lost := lost - set(neurons.kept.tolist()):
        why = neurons.why_dropped(sorted(lost))
        notes.append(Note(f"The network lacks some perturbed neurons, and their effect: {why}.", "change"))
    _widen_pulses([entry for entry in entries if entry["during"]], spec, targets.timeline, notes)
    return spec.with_values({_KEY: entries})


def _widen_pulses(timed: list[dict[str, Any]], spec: Spec, timeline: Timeline, notes: list[str]) -> None:
    """Give each of these entries that holds no time step the nearest one, in place.

    The notes say that, and where the perturbations lie if the data's clock does not start with the fit.
    """
    dt, steps = spec.network.dt, trial_steps(spec)
    if timed and (timeline.origin or value_of(spec, "targets.window")):
        notes.append(Note(timeline.on_own_clock(f"`during` in {_KEY}", *timed[0]["during"]), "guess"))
    brief = [entry for entry in timed if not range(*steps_within(entry["during"], dt, steps))]
    for entry in brief:
        entry["during"] = [step * dt for step in steps_of_pulse(entry["during"], dt, steps)]
    if conditions := listed(dict.fromkeys(entry["condition"] for entry in brief), 3):
        widened = (
            f"Widened {counted(len(brief), 'pulse')} in {conditions} to a time step, {1000 * dt:.4g} ms."
        )
        notes.append(Note(f"{widened} To keep their length, lower network.dt.", "change"))
