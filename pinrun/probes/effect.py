"""What a perturbation changed: in the other neurons' rates, in the fit, and in the memory of the cue."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.analysis.metrics import pvar, selectivity
from pinrun.arrays import Floats, Ints
from pinrun.model.perturbation import UNPERTURBED
from pinrun.model.task import delay_period, selectivity_frames, trial_steps
from pinrun.probes.simulation import Setup, Simulated
from pinrun.probes.who import neuron_names, neuron_regions
from pinrun.store import Run
from pinrun.training.summary import REMEMBERED, remembers_cue
from pinrun.wording import counted, listed

MOST_CHANGED = 5


@dataclass(frozen=True)
class CueReadout:
    """Where a memory is read: at one frame, in the targeted neurons that are not perturbed just then."""

    frame: int
    neurons: Ints
    threshold: float  # the selectivity from which the cue counts as remembered, as in `analyze`

    @classmethod
    def of(cls, run: Run, setup: Setup, seconds: float | None = None) -> "CueReadout | None":
        """None unless the task has a cue to remember, and the simulation lasts until it can be read."""
        delay, frames, steps = (
            delay_period(run.spec),
            selectivity_frames(run.spec, run.time),
            setup.frame_steps,
        )
        if remembers_cue(run) is None or delay is None or frames is None:
            return None
        if seconds is not None:
            frame = int(np.abs(steps * run.spec.network.dt - seconds).argmin())
        elif frames[0] >= len(steps):
            return None
        else:  # a longer trial lengthens a delay that comes last
            frame = len(steps) - 1 if delay.stop == trial_steps(run.spec) else frames[0]
        perturbed = (setup.perturbation if setup.perturbation.acts_at(steps[frame]) else UNPERTURBED).neurons
        neurons = np.setdiff1d(np.arange(run.targets.shape[1]), perturbed)
        return cls(frame, neurons, REMEMBERED * run.metrics["selectivity_targets"])

    def selectivities(self, run: Run, setup: Setup, rates: Floats) -> Floats:
        """(trial,) from rates[trial, condition, neuron] of one frame. With no group left to read it is 0."""
        unit, preference = setup.model.activation.unit_range(rates[:, :, self.neurons]), run.target.preference
        return np.nan_to_num([selectivity(trial, preference[self.neurons])[0] for trial in unit])

    def survival(self, run: Run, setup: Setup, rates: Floats) -> float:
        """The share of the trials of rates[trial, condition, neuron, frame] that remember the cue."""
        return float(np.mean(self.selectivities(run, setup, rates[..., self.frame]) >= self.threshold))


def others_of(simulated: Simulated) -> Ints:
    """The targeted neurons that were neither silenced nor stimulated; their change is the network's doing."""
    return np.setdiff1d(np.arange(simulated.run.targets.shape[1]), simulated.setup.perturbation.neurons)


def squared_change(simulated: Simulated) -> Floats:
    """(neuron, frame): `(r - r_unperturbed)²`, averaged over trials and conditions."""
    pairs = zip(simulated.rates, simulated.unperturbed, strict=True)
    return np.mean(
        [np.square(ours - theirs).mean(axis=0) for ours, theirs in pairs], axis=0, dtype=np.float64
    )


def effect_of(simulated: Simulated) -> dict[str, Any]:
    """Plain values, with None for what is undefined, and `remarks` in words."""
    run, others = simulated.run, others_of(simulated)
    effect: dict[str, Any] = {
        "name": run.spec.name,
        "synthetic": run.target.synthetic,
        "trials": len(simulated.rates),
        "changes": list(simulated.changes),
        "silenced": simulated.setup.perturbation.silenced.tolist(),
        "stimulated": simulated.setup.perturbation.stimulated.tolist(),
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
    if readout := CueReadout.of(run, simulated.setup, simulated.cue_at):
        effect["cue_at"] = float(simulated.time[readout.frame])
        for suffix, rates in runs.items():
            found = readout.selectivities(run, simulated.setup, rates[..., readout.frame])
            effect[f"selectivity{suffix}"] = float(found.mean())
            effect[f"cue_survived{suffix}"] = readout.survival(run, simulated.setup, rates)
    return effect | {"remarks": _remarks(simulated, effect)}


def _changes(simulated: Simulated, others: Ints) -> dict[str, Any]:
    """Root mean square changes of rate, from the perturbation's start on unless said."""
    start, stop = simulated.during or (0, math.inf)
    squares, time = squared_change(simulated)[others], simulated.time + 1e-9

    def rms(values: Floats) -> float | None:
        return float(np.sqrt(values.mean())) if values.size else None

    since = squares[:, time >= min(start, time[-1])]
    names, regions = neuron_names(simulated.run), np.array(neuron_regions(simulated.run))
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


def _remarks(simulated: Simulated, effect: dict[str, Any]) -> list[str]:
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
        said.append(f"The rates of {whose} change by {sizes} (root mean square; targets peak at 1).")
        most = listed(f"{found['name']} ({found['change']:.2g})" for found in effect["most_changed"])
        said.append(f"The neurons that change most are {most}.")
        if by_region := [f"{name} {size:.2g}" for name, size in effect.get("change_by_region", {}).items()]:
            said.append(f"By region the change is: {listed(by_region)}.")
    elif "change" in effect:
        said.append(f"The rates of {whose} do not change.")
    said += _cue_remarks(simulated, effect) if "cue_at" in effect else []
    return said + list(simulated.notes) + ["The targets are synthetic."] * run.target.synthetic


def _cue_remarks(simulated: Simulated, effect: dict[str, Any]) -> list[str]:
    def outcome(suffix: str) -> str:
        count, mean = (
            round(effect[f"cue_survived{suffix}"] * effect["trials"]),
            effect[f"selectivity{suffix}"],
        )
        return f"{count} of {counted(effect['trials'], 'trial')} (selectivity {mean:z.2f})"

    against = f", against {outcome('_unperturbed')} unperturbed" if simulated.control else ""
    said = [f"At {effect['cue_at']:g} s the cue survived in {outcome('')}{against}."]
    if simulated.during and simulated.during[0] > effect["cue_at"]:
        said.append("The perturbation begins after that, and so cannot touch it.")
    step = round(effect["cue_at"] / simulated.run.spec.network.dt)
    if np.ptp(simulated.setup.model.inputs[:, step], axis=0).any():
        said.append("The input differs between the conditions at that time, so this is no test of memory.")
    return said
