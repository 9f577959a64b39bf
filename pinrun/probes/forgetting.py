"""Which neurons, silenced when, make a memory network forget its cue."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.model.inputs import delay_tests_memory
from pinrun.model.order import by_t_com
from pinrun.model.perturbation import Perturbation
from pinrun.model.task import delay_period
from pinrun.probes import arguments
from pinrun.probes.effect import CueReadout
from pinrun.probes.simulation import simulate
from pinrun.probes.who import UNTARGETED, Who, neurons_meant
from pinrun.store import Run
from pinrun.wording import counted

PARTS_OF_A_SEQUENCE = 4
MOST_DEFAULT_GROUPS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Forgetting:
    """The share of trials in which the cue survives to the delay's end, for each group and period."""

    run: Run
    groups: dict[str, Ints]
    periods: Floats  # (period, start and stop) s
    survival: Floats  # (group, period)
    unperturbed: float
    trials: int
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Plain values, and `remarks` in words."""
        return {
            "name": self.run.spec.name,
            "synthetic": self.run.target.synthetic,
            "trials": self.trials,
            "groups": {name: neurons.tolist() for name, neurons in self.groups.items()},
            "periods": self.periods.tolist(),
            "cue_survived": self.survival.tolist(),
            "cue_survived_unperturbed": self.unperturbed,
            "remarks": self.remarks(),
        }

    def __repr__(self) -> str:
        groups, periods = self.survival.shape
        return f"<{type(self).__name__}: {counted(groups, 'group')} × {counted(periods, 'period')}>"

    def remarks(self, *, with_groups: bool = True) -> list[str]:
        kept = round(self.unperturbed * self.trials)
        said = [f"Unperturbed, the cue survives in {kept} of {counted(self.trials, 'trial')}."]
        if (self.survival >= 0.5).all():
            said.append("No group loses it in most trials. Try larger groups, or fewer and longer periods.")
        elif with_groups:
            said.append("It is lost in most trials by silencing these groups in any of these periods:")
            for name, row in zip(self.groups, self.survival, strict=True):
                edges = np.flatnonzero(np.diff(np.r_[False, row < 0.5, False])).reshape(-1, 2)
                spans = [f"{self.periods[a, 0]:.3g} to {self.periods[b - 1, 1]:.3g} s" for a, b in edges]
                said += [f"'{name}': from {' and from '.join(spans)}."] * bool(spans)
        return said + list(self.notes) + ["The targets are synthetic."] * self.run.target.synthetic


def forgetting(
    run: Run,
    groups: Mapping[str, Who] | None = None,
    *,
    periods: int = 8,
    trials: int = 5,
    noise: float | None = None,
    seed: int | None = None,
    observe: Callable[[float], None] | None = None,
) -> Forgetting:
    """`pinrun.Fit.scan` describes the arguments. `observe` is told the fraction done."""
    delay, dt, notes = delay_period(run.spec), run.spec.network.dt, list[str]()
    if delay is None or not delay_tests_memory(run.spec, run.target):
        raise InputError("A scan needs a memory task: a delay in which all conditions have the same input.")
    if (periods := arguments.number("periods", periods, 1, whole=True)) > delay.stop:
        raise InputError(f"periods is {periods:,}, but the delay ends after {delay.stop:,} time steps.")
    intact = simulate(run, trials=trials, noise=noise, seed=seed, duration=delay.stop * dt)
    if (readout := CueReadout.of(run, intact.setup)) is None:
        raise InputError(
            "The targets hardly differ between conditions at the delay's end: there is no cue to forget."
        )
    if (unperturbed := readout.survival(run, intact.setup, intact.rates)) < 0.5:
        raise InputError("The network forgets the cue with no neuron silenced. Refine it, or use less noise.")
    chosen = {
        str(name): neurons_meant(run, who, f"The group '{name}'", notes)
        for name, who in (groups or {}).items()
    }
    chosen = chosen or _default_groups(run)

    spans = list(pairwise(np.linspace(0, delay.stop, periods + 1).round().astype(int).tolist()))
    survival = np.empty((len(chosen), periods))
    for done, (group, period) in enumerate(np.ndindex(survival.shape), 1):
        silenced = Perturbation(*spans[period], silenced=list(chosen.values())[group])
        setup = replace(intact.setup, perturbation=silenced)
        readout = CueReadout.of(run, setup) or readout
        survival[group, period] = readout.survival(run, setup, setup.run(run.J)[0])
        if observe:
            observe(done / survival.size)
    return Forgetting(run, chosen, np.array(spans) * dt, survival, unperturbed, trials, tuple(notes))


def _default_groups(run: Run) -> dict[str, Ints]:
    """The regions, or else each condition's neurons in parts along their sequence; and the untargeted."""
    targeted, conditions = run.targets.shape[1], run.target.conditions
    groups = {UNTARGETED: np.arange(targeted, len(run.J))}
    if len(set(regions := run.target.regions or ())) > 1:
        groups = {name: np.flatnonzero(np.array(regions) == name) for name in dict.fromkeys(regions)} | groups
        return {name: neurons for name, neurons in groups.items() if len(neurons)}
    parts = max(1, min(PARTS_OF_A_SEQUENCE, MOST_DEFAULT_GROUPS // len(conditions)))
    along: dict[str, Ints] = {}
    for index, name in [*enumerate(conditions), (-1, "no preference")]:
        members = np.flatnonzero(run.target.preference == index)
        traces = run.targets[max(index, 0), members]
        for number, part in enumerate(np.array_split(by_t_com(traces, run.time), parts), 1):
            if len(part):
                centres = run.time[traces[part].argmax(axis=1)]
                along[f"{name} {number}, peaking {centres.min():.1f}–{centres.max():.1f} s"] = np.sort(
                    members[part]
                )
    return along | {name: neurons for name, neurons in groups.items() if len(neurons)}
