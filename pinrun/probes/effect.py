"""What a perturbation changed: in the other neurons' rates, in the fit, in the memory and in the choice."""

import math
from copy import deepcopy
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pinrun.analysis.metrics import pvar
from pinrun.arrays import Floats, Ints
from pinrun.errors import RunError
from pinrun.model.task import unperturbed_conditions
from pinrun.probes.choices import ChoiceReadout
from pinrun.probes.cue import CueReadout
from pinrun.probes.random_groups import DIVERGED, TEST_DRAWS, Comparison, compared
from pinrun.probes.simulation import FreeTrials
from pinrun.spec.spec import value_of
from pinrun.store import Run
from pinrun.wording import counted, listed, printable, rounded_time

MOST_CHANGED = 5
MOST_CONDITIONS_SHOWN = 6

_effects: WeakKeyDictionary[FreeTrials, dict[str, Any]] = WeakKeyDictionary()


def others_of(simulated: FreeTrials) -> Ints:
    """Return the targeted neurons that were not perturbed, whose change is the network's doing."""
    return np.setdiff1d(np.arange(simulated.run.targets.shape[1]), simulated.setup.perturbation.neurons)


def squared_change(simulated: FreeTrials) -> Floats:
    """Return `(r - r_unperturbed)²` as (neuron, frame), averaged over trials and conditions."""
    pairs = zip(simulated.rates, simulated.unperturbed, strict=True)
    return np.mean(
        [np.square(ours - theirs).mean(axis=0) for ours, theirs in pairs], axis=0, dtype=np.float64
    )


def effect_of(simulated: FreeTrials) -> dict[str, Any]:
    """Summarise a simulation in plain values, with None for what is undefined, and `remarks` in words.

    The comparison with random groups takes further simulations, so the result is kept for the next call.
    """
    if simulated not in _effects:
        _effects[simulated] = _measured(simulated)
    return deepcopy(_effects[simulated])


def _measured(simulated: FreeTrials) -> dict[str, Any]:
    run, setup, others = simulated.run, simulated.setup, others_of(simulated)
    effect: dict[str, Any] = {
        "name": run.spec.name,
        "synthetic": run.target.synthetic,
        "trials": len(simulated.rates),
        "changes": list(simulated.changes),
        "silenced": setup.perturbation.silenced.tolist(),
        "stimulated": setup.perturbation.stimulated.tolist(),
        "during": simulated.during and list(simulated.during),
    }
    runs = {"": simulated.rates} | ({"_unperturbed": simulated.unperturbed} if simulated.control else {})
    frames = min(len(run.time), len(simulated.time))
    for suffix, rates in runs.items():
        targets = run.targets[:, others, :frames]
        fit = (
            np.mean([pvar(targets, trial[:, others, :frames]) for trial in rates])
            if len(others)
            else math.nan
        )
        effect[f"pvar{suffix}"] = None if math.isnan(fit) else float(fit)
    if simulated.control and len(others):
        effect |= _changes(simulated, others)
    if cue := CueReadout.of(run, setup, simulated.cue_at):
        effect["cue_at"] = float(simulated.time[cue.frame])
        for suffix, rates in runs.items():
            found = cue.selectivities(run, setup, rates[..., cue.frame])
            effect[f"selectivity{suffix}"] = float(found.mean())
            effect[f"cue_survived{suffix}"] = float(np.mean(found >= cue.threshold))
    if choice := ChoiceReadout.of(run, setup, simulated.cue_at):
        effect["readout"], meaningful = choice.summary(setup), choice.is_meaningful(setup)
        for suffix, rates in ({"_unperturbed": simulated.rates} | runs).items():
            effect[f"choices{suffix}"] = choice.labelled(choice.shares(setup, rates)) if meaningful else None
        choice = choice if meaningful else None
    comparison: Comparison | str | None = None
    if simulated.during:
        try:
            comparison = None if simulated.compare is False else compared(simulated, cue, choice)
        except RunError:
            comparison = DIVERGED
        effect |= _random_values(effect, comparison if isinstance(comparison, Comparison) else None, choice)
    return effect | {"remarks": _remarks(simulated, effect, comparison)}


def _random_values(
    effect: dict[str, Any], comparison: Comparison | None, choice: ChoiceReadout | None
) -> dict[str, Any]:
    """Return the summary's keys on random groups, which are None if none were tried."""
    means = comparison.means if comparison else {}
    values: dict[str, Any] = {
        f"{name}_random": float(means[name]) if name in means else None
        for name in ("change", "selectivity", "cue_survived")
        if name in effect
    }
    if "choices" in effect:
        values["choices_random"] = choice.labelled(means["choices"]) if choice and means else None
    return values | {
        "special": comparison and comparison.special,
        "special_measure": comparison and comparison.measure,
    }


def _changes(simulated: FreeTrials, others: Ints) -> dict[str, Any]:
    """Return root mean square changes of rate, from the perturbation's start on unless said."""
    start, stop = simulated.during or (0, math.inf)
    squares, time = squared_change(simulated)[others], simulated.time + 1e-9

    def rms(values: Floats) -> float | None:
        return float(np.sqrt(values.mean())) if values.size else None

    since = squares[:, time >= min(start, time[-1])]
    names, regions = simulated.run.labels.names, np.array(simulated.run.labels.regions)
    ranked = np.argsort(-since.mean(axis=1), kind="stable")[:MOST_CHANGED]
    changes: dict[str, Any] = {
        "change": rms(since),
        "change_during": rms(squares[:, (time >= start) & (time < stop)]),
        "change_after": rms(squares[:, time >= stop]),
        "change_at_end": rms(squares[:, -1]),
        "most_changed": [
            {"neuron": int(others[at]), "name": names[others[at]], "change": rms(since[at])}
            for at in ranked
            if since[at].any()
        ],
    }
    if len(regions):
        own = regions[others]
        changes["change_by_region"] = {name: rms(since[own == name]) for name in dict.fromkeys(own.tolist())}
    return changes


def _remarks(simulated: FreeTrials, effect: dict[str, Any], comparison: Comparison | str | None) -> list[str]:
    run, trials, control = simulated.run, effect["trials"], simulated.control
    what = " and ".join(simulated.changes)
    said = [f"{counted(trials, 'trial')} of each condition, {f'with {what}' if what else 'unperturbed'}."]
    whose = "the other neurons" if simulated.during else "the network"
    if effect["pvar"] is not None:
        against = f", against {effect['pvar_unperturbed']:.2f} unperturbed" if control else ""
        said.append(f"The pVar of {whose} is {effect['pvar']:.2f}{against}.")
    if effect.get("change"):
        parts = (
            {"during the perturbation": "change_during", "after it": "change_after"}
            if simulated.during
            else {"over the trial": "change"}
        )
        parts["at the last frame"] = "change_at_end"
        sizes = ", ".join(
            f"{effect[key]:.2g} {when}" for when, key in parts.items() if effect[key] is not None
        )
        scale = f"targets peak at {value_of(run.spec, 'targets.peak') or 1:g}"
        said.append(f"The rates of {whose} change by {sizes} (root mean square; {scale}).")
        most = listed(f"{found['name']} ({found['change']:.2g})" for found in effect["most_changed"])
        said.append(f"The neurons that change most are {most}.")
        if by_region := [f"{name} {size:.2g}" for name, size in effect.get("change_by_region", {}).items()]:
            said.append(f"By region the change is: {listed(by_region)}.")
    elif "change" in effect:
        said.append(f"The rates of {whose} do not change.")
    if "cue_at" in effect:
        said += _cue_remarks(simulated, effect)
    if comparison:
        said += [comparison] if isinstance(comparison, str) else _comparison_remarks(effect, comparison)
    if "readout" in effect:
        said += _choice_remarks(simulated, effect)
    said += simulated.notes
    if run.target.synthetic:
        said.append("The targets are synthetic.")
    return said


def _cue_remarks(simulated: FreeTrials, effect: dict[str, Any]) -> list[str]:
    def outcome(suffix: str) -> str:
        count, mean = (
            round(effect[f"cue_survived{suffix}"] * effect["trials"]),
            effect[f"selectivity{suffix}"],
        )
        return f"{count} of {counted(effect['trials'], 'trial')} (selectivity {mean:z.2f})"

    against = f", against {outcome('_unperturbed')} unperturbed" if simulated.control else ""
    when = rounded_time(effect["cue_at"], simulated.run.spec.network.dt)
    said = [f"At {when} s the cue survived in {outcome('')}{against}."]
    if simulated.during and simulated.during[0] > effect["cue_at"]:
        said.append("The perturbation begins after that, and so cannot touch it.")
    step = round(effect["cue_at"] / simulated.run.spec.network.dt)
    if np.ptp(simulated.setup.model.inputs[unperturbed_conditions(simulated.run.spec), step], axis=0).any():
        said.append("The input differs between the conditions at that time, so this is no test of memory.")
    return said


def _comparison_remarks(effect: dict[str, Any], comparison: Comparison) -> list[str]:
    count = len({*effect["silenced"], *effect["stimulated"]})
    outcomes = []
    if "cue_survived" in effect:
        outcomes.append(f"the cue survives in {effect['cue_survived_random']:.0%} of trials")
    if "change" in effect:
        outcomes.append(
            f"the rates change by {effect['change_random']:.2g}, against {effect['change']:.2g} here"
        )
    drawn = f"{counted(count, 'other neuron')} drawn at random"
    if comparison.others == count:
        drawn = f"the only other group of {count:,}, which is the rest of the neurons"
    elif comparison.others < count:
        drawn = f"{count:,} drawn at random from all neurons, as too few others exist"
    said = [f"With {drawn}, {' and '.join(outcomes)}."] if outcomes else []
    subject = "this neuron" if count == 1 else "these neurons"
    harm = "harm to the memory" if comparison.measure == "selectivity" else "change that it makes"
    if comparison.special is None:
        said.append(f"The network has too few neurons to test whether perturbing {subject} is special.")
    elif comparison.special:
        said.append(
            f"Perturbing {subject} is special: in the {harm}, it stands out from all of {TEST_DRAWS} random "
            f"groups (p = {1 / (TEST_DRAWS + 1):g})."
        )
    else:
        said.append(
            f"Perturbing {subject} is not special: in the {harm}, it does not stand out from random groups."
        )
    return said


def shown_conditions(run: Run) -> dict[str, int]:
    """Return the names and indices of the conditions that words and pictures show, unperturbed ones first."""
    order = dict.fromkeys([*unperturbed_conditions(run.spec).tolist(), *range(len(run.targets))])
    return {run.target.conditions[at]: at for at in list(order)[:MOST_CONDITIONS_SHOWN]}


def _choice_remarks(simulated: FreeTrials, effect: dict[str, Any]) -> list[str]:
    readout, dt = effect["readout"], simulated.run.spec.network.dt
    start, stop = (rounded_time(seconds, dt) for seconds in readout["during"])
    when = f"at {stop} s" if start == stop else f"from {start} to {stop} s"
    what = f"linear read-out of {counted(readout['neurons'], 'neuron')} {when}"
    if (
        simulated.during
        and simulated.during[0] <= readout["during"][1]
        and readout["during"][0] < simulated.during[1]
    ):
        what += ", which leaves out the perturbed ones,"
    if readout["accuracy"] is None:
        said = [
            f"Choices come from a {what} fitted to the targets. "
            "Without single trials it has no held-out accuracy."
        ]
        if effect["choices"] is None:
            return [
                f"No choices are given, as the targets of the neurons that can be read do not differ {when}."
            ]
    else:
        said = [
            f"A {what} names the condition of {readout['accuracy']:.0%} of held-out recorded trials "
            f"(chance {readout['chance']:.0%}, shuffled labels {readout['accuracy_shuffled']:.0%}, "
            f"p = {readout['p']:.2g})."
        ]
        if effect["choices"] is None:
            return [*said, "That does not beat shuffled labels, so no choices are given."]

    conditions = list(effect["choices"])

    def shares(key: str, condition: str) -> str:
        ranked = sorted(effect[key][condition].items(), key=lambda item: -item[1])
        names = {name: f"'{name}'" for name in conditions}
        return listed((f"{share:.0%} {names.get(name, name)}" for name, share in ranked if share >= 0.005), 4)

    baselines = {"unperturbed": "choices_unperturbed"} if simulated.control else {}
    if effect.get("choices_random"):
        baselines["as many other neurons"] = "choices_random"
    for condition in shown_conditions(simulated.run):
        beside = "; ".join(f"{label}: {shares(key, condition)}" for label, key in baselines.items())
        line = f"Choices on '{printable(condition)}' trials: {shares('choices', condition)}"
        said.append(f"{line} ({beside})." if beside else f"{line}.")
    if len(conditions) > MOST_CONDITIONS_SHOWN:
        said.append(f"The summary has the choices of all {len(conditions)} conditions.")
    if simulated.during and simulated.during[0] > readout["during"][1]:
        said.append("The choice is read before the perturbation begins. To read it later, set cue_at.")
    return said
