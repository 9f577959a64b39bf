"""This module measures what a perturbation changed in the rates, the fit, the memory and the choice."""

import math
from copy import deepcopy
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pinrun.advice.summary import unit_of
from pinrun.analysis.metrics import pvar
from pinrun.arrays import Floats, Ints
from pinrun.description import Answer, Caveat
from pinrun.errors import RunError
from pinrun.model.task import unperturbed_conditions
from pinrun.probes.random_groups import DIVERGED, TEST_DRAWS, AgainstRandom, compared
from pinrun.probes.readouts import ChoiceReadout, CueReadout
from pinrun.probes.simulation import FreeTrials
from pinrun.wording import counted, rounded_time

MOST_CHANGED = 5
_BASELINES = {"unperturbed": "unperturbed", "random": "with as many other neurons"}  # by their keys' ending

_effects: WeakKeyDictionary[FreeTrials, dict[str, Any]] = WeakKeyDictionary()


def others_of(simulated: FreeTrials) -> Ints:
    """Return the targeted neurons that were not perturbed, whose change is the network's doing."""
    return np.setdiff1d(np.arange(simulated.run.targets.shape[1]), simulated.setup.perturbation.neurons)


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
        "unit": unit_of(run).name,
        "changes": list(simulated.changes),
        "silenced": setup.perturbation.silenced.tolist(),
        "stimulated": setup.perturbation.stimulated.tolist(),
        "during": simulated.during and list(simulated.during),
    }
    runs = {"": simulated.rates} | ({"_unperturbed": simulated.unperturbed} if simulated.control else {})
    frames = min(len(run.time), len(simulated.time))
    targets = run.targets[:, others, :frames]
    for suffix, rates in runs.items():
        fits = [pvar(targets, trial[:, others, :frames]) for trial in rates] if len(others) else [math.nan]
        effect[f"pvar{suffix}"] = None if np.isnan(fits).any() else float(np.mean(fits))
    if simulated.control and len(others):
        effect |= _changes(simulated, others) | _signed_changes(simulated, others)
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
    comparison: AgainstRandom | str | None = None
    if simulated.during:
        try:
            comparison = None if simulated.compare is False else compared(simulated, cue, choice)
        except RunError:
            comparison = DIVERGED
        tried = comparison if isinstance(comparison, AgainstRandom) else None
        effect |= _random_values(effect, tried, choice)
    return effect | {"remarks": _remarks(simulated, effect, comparison)}


def _random_values(
    effect: dict[str, Any], comparison: AgainstRandom | None, choice: ChoiceReadout | None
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
    values["special"] = comparison and comparison.special
    return values | {"special_measure": comparison and comparison.measure}


def _changes(simulated: FreeTrials, others: Ints) -> dict[str, Any]:
    """Return root mean square changes of rate, from the perturbation's start on unless said."""
    start, stop = simulated.during or (0, math.inf)
    pairs, time = zip(simulated.rates, simulated.unperturbed, strict=True), simulated.time + 1e-9
    by_trial = [np.square(ours - theirs).mean(axis=0) for ours, theirs in pairs]
    squares = np.array(by_trial).mean(axis=0, dtype=np.float64)[others]  # (neuron, frame)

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


def _signed_changes(simulated: FreeTrials, others: Ints) -> dict[str, Any]:
    """Return mean rates and their changes in the run's unit: of all `others`, by region and by neuron."""
    start, stop = simulated.during or (0, math.inf)
    unit, time, labels = unit_of(simulated.run), simulated.time + 1e-9, simulated.run.labels
    now, usual = (
        rates.mean(axis=(0, 1), dtype=np.float64)[others] * unit.scale[others, None]
        + unit.offset[others, None]
        for rates in (simulated.rates, simulated.unperturbed)
    )
    first = np.arange(len(time)) == min(np.searchsorted(time, start), len(time) - 1)
    during, change = first | (time >= start) & (time < stop), now - usual  # a brief one may miss every frame
    after = (time >= stop) & ~during

    def means(rows: Any) -> dict[str, float | None]:
        return {
            "unperturbed": float(usual[rows][:, during].mean()),
            "during": float(change[rows][:, during].mean()),
            "after": float(change[rows][:, after].mean()) if after.any() else None,
        }

    regions = np.array(labels.regions)[others].tolist() if labels.regions else []
    most = np.argsort(-np.abs(change[:, during].mean(axis=1)), kind="stable")[:MOST_CHANGED]
    return {
        "rate": means(slice(None)),
        "rate_by_region": {name: means(np.equal(regions, name)) for name in dict.fromkeys(regions)},
        "rate_by_neuron": {labels.names[others[at]]: means([at]) for at in most},
    }


def _remarks(
    simulated: FreeTrials, effect: dict[str, Any], comparison: AgainstRandom | str | None
) -> list[str]:
    said = _cue_remarks(simulated, effect) if "cue_at" in effect else []
    whose = "the other neurons" if simulated.during else "the network"
    if effect.get("change"):
        usual, change = effect["rate"]["unperturbed"], effect["rate"]["during"]
        how = f"{'falls' if change < 0 else 'rises'} by {abs(change):.2g} {effect['unit']}, from {usual:.3g}"
        said.append(Answer(f"The mean rate of {whose} {how}."))
        said.append(f"Their scaled rates change by {effect['change']:.2g} from then on (root mean square).")
    elif "change" in effect:
        said.append(Answer(f"The rates of {whose} do not change."))
    if effect["pvar"] is not None:
        against = f", against {effect['pvar_unperturbed']:.2f} unperturbed" if simulated.control else ""
        said.append((str if against else Answer)(f"The pVar of {whose} is {effect['pvar']:.2f}{against}."))
    if isinstance(comparison, str):
        said.append(Caveat(comparison))
    elif comparison:
        said += _comparison_remarks(effect, comparison)
    if "readout" in effect:
        said += _choice_remarks(simulated, effect)
    return [*said, *simulated.notes, *["The targets are synthetic."] * simulated.run.target.synthetic]


def _cue_remarks(simulated: FreeTrials, effect: dict[str, Any]) -> list[str]:
    shares = {how: effect.get(f"cue_survived_{key}") for key, how in _BASELINES.items()}
    beside = " and ".join(f"{share:.0%} {how}" for how, share in shares.items() if share is not None)
    when = rounded_time(effect["cue_at"], simulated.run.spec.network.dt)
    survival = f"{effect['cue_survived']:.0%} of trials{f', against {beside}' if beside else ''}"
    said: list[str] = [Answer(f"At {when} s the cue survives in {survival}.")]
    said.append(f"The selectivity is then {effect['selectivity']:z.2f}.")
    if simulated.during and simulated.during[0] > effect["cue_at"]:
        said.append(Caveat("The perturbation begins after that, and so cannot touch it."))
    step = round(effect["cue_at"] / simulated.run.spec.network.dt)
    if np.ptp(simulated.setup.model.inputs[unperturbed_conditions(simulated.run.spec), step], axis=0).any():
        doubt = "The input differs between the conditions at that time, so this is no test of memory."
        said.append(Caveat(doubt))
    return said


def _comparison_remarks(effect: dict[str, Any], comparison: AgainstRandom) -> list[str]:
    """Give the verdict, and then tell its test apart from the baseline, as they use different groups."""
    count = len({*effect["silenced"], *effect["stimulated"]})
    harm = "harms the memory" if comparison.measure == "selectivity" else "changes the rates"
    verdict = {
        None: "The network has too few neurons to test whether that is special.",
        True: f"This group is special: it {harm} more than random ones (p = {1 / (TEST_DRAWS + 1):g}).",
        False: f"This group is not special: nothing shows that it {harm} more than random ones.",
    }[comparison.special]
    few = comparison.others < count
    drawn = "all neurons, as too few others exist" if few else "the neurons outside the group"
    change = f" It changes the scaled rates by {effect['change_random']:.2g}." if "change" in effect else ""
    said = [Answer(verdict), f"The baseline perturbs {count:,} of {drawn}.{change}"]
    if comparison.special is not None:
        said.append(
            f"The test ranks the group's excess over that baseline among those of {TEST_DRAWS} groups "
            "drawn from all neurons, each beside its own baseline."
        )
    return said


def _choice_remarks(simulated: FreeTrials, effect: dict[str, Any]) -> list[str]:
    readout, dt, choices = effect["readout"], simulated.run.spec.network.dt, effect["choices"]
    start, stop = (rounded_time(seconds, dt) for seconds in readout["during"])
    when = f"at {stop} s" if start == stop else f"from {start} to {stop} s"
    what = f"linear read-out of {counted(readout['neurons'], 'unperturbed neuron')} {when}"
    if readout["accuracy"] is None:
        said = [f"Choices come from a {what}. Without single trials it has no held-out accuracy."]
        why_not = f"the targets of the neurons that can be read do not differ {when}"
    else:
        said = [
            f"A {what} names the condition of {readout['accuracy']:.0%} of held-out recorded trials "
            f"(chance {readout['chance']:.0%}, shuffled labels {readout['accuracy_shuffled']:.0%}, "
            f"p = {readout['p']:.2g})."
        ]
        why_not = "that does not beat shuffled labels"
    if choices is None:
        return [*said, f"No choices are given, as {why_not}."]
    if simulated.during and simulated.during[0] > readout["during"][1]:
        too_early = "The choice is read before the perturbation begins. To read it later, set cue_at."
        return [*said, Caveat(too_early)]
    usual = effect["choices_unperturbed"]
    cells = [(condition, choice) for condition in choices for choice in choices[condition]]
    condition, choice = max(cells, key=lambda at: choices[at[0]][at[1]] - usual[at[0]][at[1]])
    if (share := choices[condition][choice]) > usual[condition][choice]:
        calls = f"The read-out calls {share:.0%} of '{condition}' trials '{choice}'"
        said.append(Answer(f"{calls}, against {usual[condition][choice]:.0%} unperturbed."))
    right = [row[condition] for condition, row in choices.items() if condition in row]
    if "cue_survived" in effect and effect["cue_survived"] - np.mean(right) >= 0.5:
        doubt = "The conditions still differ, but not in the way that the read-out was fitted to."
        said.append(Caveat(doubt))
    return said
