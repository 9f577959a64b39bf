"""This module finds which neurons, silenced when, make a memory network forget its cue."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.description import Answer, Caveat
from pinrun.errors import InputError, RunError
from pinrun.model.inputs import delay_tests_memory
from pinrun.model.order import by_t_com
from pinrun.model.perturbation import Perturbation
from pinrun.model.task import delay_period, unperturbed_conditions
from pinrun.probes import arguments
from pinrun.probes.random_groups import DIVERGED, TOO_COSTLY, ScanComparison, compared_in_scan, scan_pauses
from pinrun.probes.readouts import CueReadout
from pinrun.probes.simulation import Repeats, simulate
from pinrun.recordings.neurons import UNTARGETED, Who
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted, listed, rounded_time

PARTS_OF_A_SEQUENCE = 4
MOST_DEFAULT_GROUPS = 12
TABLE_LEGEND = "Trials that keep the cue, by the group and period of silence (* is special)"


@dataclass(frozen=True, eq=False, repr=False)
class Forgetting:
    """This holds the share of trials that keep the cue, for each silenced group and period."""

    run: Run
    groups: dict[str, Ints]
    periods: Floats  # (period, start and stop) s
    survival: Floats  # (group, period)
    unperturbed: float
    trials: int
    notes: tuple[str, ...]
    comparison: ScanComparison | None = None  # with random groups

    def summary(self) -> dict[str, Any]:
        """Give the scan as plain values, as `pinrun simulate --scan --json` does.

        Returns:
            A dict. `cue_survived` is the share of trials that keep the cue, as nested lists (group, period)
            for `groups` and `periods`. `cue_survived_random` is the same for as many other neurons, and
            `special` says whether a cell differs from those; each is None where that is not known. `remarks`
            has the result in words.

        Example:
            >>> summary = run.scan(periods=2).summary()
            >>> list(summary["groups"]), np.shape(summary["special"])
            (['A', 'B'], (2, 2))
        """
        random = special = np.full(self.survival.shape, None)
        if found := self.comparison:
            random = np.where(np.isnan(found.survival), random, found.survival)
            special = np.where(found.tested[:, None], found.special, special)
        return {
            "name": self.run.spec.name,
            "synthetic": self.run.target.synthetic,
            "trials": self.trials,
            "groups": {name: neurons.tolist() for name, neurons in self.groups.items()},
            "periods": self.periods.tolist(),
            "cue_survived": self.survival.tolist(),
            "cue_survived_unperturbed": self.unperturbed,
            "cue_survived_random": random.tolist(),
            "special": special.tolist(),
            "remarks": self.remarks(),
        }

    def __repr__(self) -> str:
        groups, periods = self.survival.shape
        return f"<{type(self).__name__}: {counted(groups, 'group')} × {counted(periods, 'period')}>"

    def remarks(self, *, with_groups: bool = True) -> list[str]:
        """Say in words what the scan found.

        Args:
            with_groups: Whether to list each group with the periods in which silencing it loses the cue.

        Returns:
            The sentences that `print` shows.

        Example:
            >>> run.scan(periods=2).remarks()[0]
            'Unperturbed, the cue survives in 5 of 5 trials.'
        """
        kept = round(self.unperturbed * self.trials)
        said = list[str](
            [Answer(f"Unperturbed, the cue survives in {kept} of {counted(self.trials, 'trial')}.")]
        )
        if (self.survival >= 0.5).all():
            said.append(Answer("No group loses it in most trials."))
        elif with_groups:
            said.append("It is lost in most trials by silencing these groups in any of these periods:")
            said += [f"{cells}." for cells in self._in_words(self.survival < 0.5)]
        said += [*self._comparison_remarks(), *map(Caveat, self.notes)]
        if self.run.target.synthetic:
            said.append("The targets are synthetic.")
        return said

    def _comparison_remarks(self) -> list[str]:
        said, found = list[str](), self.comparison
        if found is None:
            return said
        if (lost := (self.survival < 0.5) & ~np.isnan(found.survival)).any():
            own = f"Where silencing loses it, it survives in {self.survival[lost].mean():.0%}"
            said.append(
                Answer(f"{own}, against {found.survival[lost].mean():.0%} with as many other neurons.")
            )
        allowing = f"allowing for the scan's {counted(self.survival.size, 'test')}"
        if special := self._in_words(found.special):
            said.append(f"Special, with more harm than random groups, {allowing}: {'; '.join(special)}.")
        elif found.tested.any():
            said.append(Answer(f"No group is special beside random groups, {allowing}."))
        names = (f"'{name}'" for name, tested in zip(self.groups, found.tested, strict=True) if not tested)
        if untested := listed(names, 3):
            said.append(Caveat(f"The network has too few neurons to test these groups: {untested}."))
        return said

    def _in_words(self, cells: np.ndarray) -> list[str]:
        """Name each group that has a true cell in cells[group, period], with those periods joined."""
        said, dt = [], self.run.spec.network.dt
        for name, row in zip(self.groups, cells, strict=True):
            edges = np.flatnonzero(np.diff(np.r_[False, row, False])).reshape(-1, 2)
            spans = [
                f"from {rounded_time(self.periods[a, 0], dt)} to {rounded_time(self.periods[b - 1, 1], dt)} s"
                for a, b in edges
            ]
            if spans:
                said.append(f"'{name}': {' and '.join(spans)}")
        return said


def table_rows(scan: Forgetting) -> list[tuple[str, ...]]:
    """Write each group's row, the most harmful first, and under it the row of as many other neurons."""
    rows, summary = list[tuple[str, ...]](), scan.summary()
    groups = zip(scan.groups, scan.survival, summary["cue_survived_random"], summary["special"], strict=True)
    for name, shares, random, special in sorted(groups, key=lambda group: group[1].mean()):
        cells = (f"{'*' if marked else ''}{share:.0%}" for share, marked in zip(shares, special, strict=True))
        rows.append((name, *cells))
        if None not in random:
            rows.append(("  as many others", *(f"{share:.0%}" for share in random)))
    return rows


def forgetting(
    run: Run,
    groups: Mapping[str, Who] | None = None,
    *,
    periods: int = 8,
    trials: int = 5,
    noise: float | None = None,
    seed: int | None = None,
    compare: bool | None = None,
    observe: Callable[[float], None] | None = None,
) -> Forgetting:
    """Silence each group in each period. See `pinrun.Fit.scan`; `observe` is told the fraction done."""
    delay, dt, notes = delay_period(run.spec), run.spec.network.dt, list[str]()
    if delay is None or not delay_tests_memory(run.spec, run.target):
        raise InputError("A scan needs a memory task: a delay in which all conditions have the same input.")
    if (periods := arguments.number("periods", periods, 1, whole=True)) > delay.stop:
        raise InputError(f"periods is {periods:,}, but the delay ends after {delay.stop:,} time steps.")
    intact = simulate(run, trials=trials, noise=noise, seed=seed, duration=delay.stop * dt)
    if (cue := CueReadout.of(run, intact.setup)) is None:
        raise InputError(
            "The targets hardly differ between conditions at the delay's end, or no more than with shuffled "
            "labels: there is no cue to forget."
        )
    if (unperturbed := cue.survival(run, intact.setup, intact.rates)) < 0.5:
        raise InputError("The network forgets the cue with no neuron silenced. Refine it, or use less noise.")
    chosen = {
        str(name): run.labels.meant(who, f"The group '{name}'", notes) for name, who in (groups or {}).items()
    }
    chosen = chosen or _default_groups(run)

    members, tell = list(chosen.values()), observe or (lambda fraction: None)
    own_share = 1.0 if compare is False else 0.2  # of the whole work, roughly
    spans = list(pairwise(np.linspace(0, delay.stop, periods + 1).round().astype(int).tolist()))
    setup, cue = replace(intact.setup, frame_steps=np.array([cue.step])), replace(cue, frame=0)
    cells = np.empty((len(chosen), periods, setup.trials))  # selectivities
    batches = setup.batches()
    for done, batch in enumerate(batches):
        repeats = Repeats(setup, batch, scan_pauses(spans))
        for count, (group, period) in enumerate(np.ndindex(cells.shape[:2]), 1):
            silenced = replace(setup, perturbation=Perturbation(*spans[period], silenced=members[group]))
            rates = repeats.rates(silenced.perturbation)
            cells[group, period, batch] = cue.selectivities(run, silenced, rates[..., 0])
            tell(own_share * (done + count / (len(chosen) * periods)) / len(batches))
    survival = np.mean(cells >= cue.threshold, axis=2)

    def tell_rest(fraction: float) -> None:
        tell(own_share + (1 - own_share) * fraction)

    comparison = None
    if compare is not False:
        try:
            comparison = compared_in_scan(run, setup, cue, members, spans, cells, compare, tell_rest)
            notes += [] if comparison else [TOO_COSTLY]
        except RunError:
            notes.append(DIVERGED)
    if caution := method_of(run.spec).caution:
        notes.append(caution)
    seconds = np.array(spans) * dt
    return Forgetting(run, chosen, seconds, survival, unperturbed, trials, tuple(notes), comparison)


def _default_groups(run: Run) -> dict[str, Ints]:
    """Return the regions, or else parts of each condition's sequence; and the untargeted neurons."""
    targeted, conditions = run.targets.shape[1], run.target.conditions
    hidden: dict[str, Any] = {UNTARGETED: np.arange(targeted, len(run.J))} if targeted < len(run.J) else {}
    if len(set(regions := run.target.regions or ())) > 1:
        return {name: np.flatnonzero(np.array(regions) == name) for name in dict.fromkeys(regions)} | hidden
    parts = max(1, min(PARTS_OF_A_SEQUENCE, MOST_DEFAULT_GROUPS // len(unperturbed_conditions(run.spec))))
    along: dict[str, Ints] = {}
    for index, name in [*enumerate(conditions), (-1, "no preference")]:
        members = np.flatnonzero(run.target.preference == index)
        traces = run.targets[max(index, 0), members]
        for number, part in enumerate(np.array_split(by_t_com(traces, run.time), parts), 1):
            if len(part):
                centres = run.time[traces[part].argmax(axis=1)]
                label = f"{name} {number}, peaking {centres.min():.1f}–{centres.max():.1f} s"
                along[label] = np.sort(members[part])
    return along | hidden
