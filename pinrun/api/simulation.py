"""Simulations and scans describe, draw and save themselves."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.advice.summary import title_of
from pinrun.api.labelled import Units, simulation_dataset
from pinrun.api.output import AnyPath, drawn, written
from pinrun.api.panels import SimulationPanels
from pinrun.description import Described, Description, Table
from pinrun.errors import InputError
from pinrun.files import same_file
from pinrun.probes.effect import effect_of
from pinrun.probes.forgetting import TABLE_LEGEND, Forgetting, table_rows
from pinrun.probes.simulation import FreeTrials
from pinrun.store import Run
from pinrun.store.layout import RESULTS, described
from pinrun.store.results import save_result
from pinrun.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class Simulation(FreeTrials, Described):
    """A simulation holds new trials of a trained network, as `Fit.simulate` returns them.

    Print it to read what changed, whether that is special to the perturbed neurons, and what the network
    chose.

    Attributes:
        rates: (trial, condition, neuron, frame), on the targets' scale; see `Fit.in_data_units`.
        x0: (trial, condition, neuron), the initial currents.
        run: The `Fit` that was simulated.

    Example:
        >>> run.simulate(silence="A", during=(0.5, 1), trials=3).rates.shape
        (3, 2, 24, 25)
    """

    @property
    def panels(self) -> SimulationPanels:
        """These are the panels of `plot`, each of which can be drawn into a Matplotlib `Axes` of your own.

        Example:
            >>> from matplotlib.figure import Figure
            >>> _ = run.simulate(silence="A", during=(0.5, 1)).panels.activity(Figure().subplots())
        """
        return SimulationPanels(self)

    def summary(self) -> dict[str, Any]:
        """Give the results as plain values, as `pinrun simulate --json` does.

        The first call runs the unperturbed trials, and the same perturbation on random groups of neurons.

        The *other* neurons have a target and were not perturbed. If neurons are silenced or stimulated, the
        unperturbed trials differ in that alone. Otherwise they have the run's own input, initial state and
        noise. The keys are these:

        - `pvar` is the pVar of the other neurons.
        - `rate`, `rate_by_region` and `rate_by_neuron` give their mean rate in the perturbation's period if
          `unperturbed`, and its signed change `during` and `after` it. The `unit` is Hz, or the data's.
        - `change` is the root mean square change of their scaled rates, from the perturbation's start on.
          `change_during`, `change_after`, `change_at_end` and `change_by_region` are its parts, and
          `most_changed` has the five neurons that change most.
        - `selectivity` leaves out the neurons that are perturbed when it is read. `cue_survived` is the share
          of trials in which it is at least half the targets'.
        - `special` is None if it was not tested, and `special_measure` is `selectivity` or `change`.
        - `choices[c][o]` is the share of the trials of condition `c` that are read out as `o`, a condition or
          "undecided". A condition of `task.perturbations` is never a choice. `readout` has the accuracy.

        Returns:
            A dict, with None for what is undefined, and `remarks` in words. Keys that end in `_unperturbed`
            and `_random` give the same without the perturbation, and with it on random neurons. `special`
            says whether it does more than on those. See docs/simulation.md.

        Example:
            >>> summary = run.simulate(stimulate="A", during=(0.5, 0.8), trials=5).summary()
            >>> list(summary["choices_unperturbed"]["left"])
            ['left', 'right', 'undecided']
        """
        return effect_of(self)

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw the trials beside the unperturbed ones, with the memory and the choices.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the results in words, and the small print.

        Returns:
            A matplotlib figure.

        Example:
            >>> figure = run.simulate(silence="A", during=(0.5, 1)).plot("silenced.png", prose=True)
        """
        from pinrun.figures.simulation import simulation_figure

        return drawn(simulation_figure(self, prose=prose), path)

    def to_xarray(self, units: Units = "network") -> "Dataset":
        """Give the trials with named axes and labels. This needs the package xarray.

        Args:
            units: With "data", the rates are in the recording's unit, and those of hidden units are NaN.

        Returns:
            A Dataset in which `rates`, and `unperturbed` if anything was changed, are (trial, condition,
            neuron, time), and `x0` is (trial, condition, neuron). Neurons carry their names and other labels,
            and whether they were silenced or stimulated.

        Example:
            >>> run.simulate(trials=2).to_xarray()["rates"].dims
            ('trial', 'condition', 'neuron', 'time')
        """
        return simulation_dataset(self, units)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write the trials and the results to an HDF5 file, as `pinrun simulate --out` does.

        Args:
            path: The file to write. docs/run-file.md lists its datasets.
            force: Whether to replace a file that exists.

        Returns:
            The file's path.

        Example:
            >>> run.simulate(silence="A").save("silenced.h5", force=True).name
            'silenced.h5'
        """
        summary = self.summary()
        perturbation, currents = self.setup.perturbation, self.setup.perturbation.currents
        values = {
            "rates": self.rates,
            "unperturbed": self.unperturbed if self.control else None,
            "time": self.time,
            "frame_times": self.timeline.times,
            "x0": self.x0,
            "silenced": perturbation.silenced,
            "stimulated": perturbation.stimulated,
            "strength": currents.mean() if len(currents) else None,
            "currents": currents if len(currents) else None,
            "during": self.during and np.array(self.during),
            "noise": self.setup.noise,
            "seed": self.setup.seed,
        }
        return saved(path, force, "simulation", self.run, values | _results(summary), summary["remarks"])

    def describe(self) -> Description:
        effect, what = effect_of(self), " and ".join(self.changes) or "nothing changed"
        kinds = [by for by in ("region", "neuron") if len(effect.get(f"rate_by_{by}", ())) > 1]
        shares = [
            {"condition": condition, "read_out_as": choice, "trials": share, "unperturbed": usual}
            for condition, row in (effect.get("choices") or {}).items()
            for choice, share in row.items()
            if max(share, usual := effect["choices_unperturbed"][condition][choice])
        ]
        choices = Table.of(shares, "condition read_out_as trials unperturbed", 2, "Choices")
        table, *details = *(_rate_table(effect, by) for by in kinds), choices
        title = f"{title_of(self.run)}: {what}, in {counted(effect['trials'], 'trial')} of each condition"
        return Description(title, table=table, details=details, call=".plot()").with_remarks(
            effect["remarks"]
        )


class Scan(Forgetting, Described):
    """A scan says which neurons, silenced when, make a network forget its cue. `Fit.scan` returns it.

    Attributes:
        groups: The positions of each group's neurons, by its name.
        periods: (period, 2), the start and stop of each period of silence in seconds.
        survival: (group, period), the share of trials that keep the cue.
        unperturbed: That share with no neuron silenced.

    Example:
        >>> run.scan({"first": [0, 1, 2], "region B": "B"}, periods=3).survival.shape
        (2, 3)
    """

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw how often the cue survives in each cell, beside how often it does with random neurons.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the results in words, and the small print.

        Returns:
            A matplotlib figure.

        Example:
            >>> figure = run.scan(periods=2).plot("scan.png")
        """
        from pinrun.figures.simulation import forgetting_figure

        return drawn(forgetting_figure(self, prose=prose), path)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write the scan to an HDF5 file, as `pinrun simulate --scan --out` does.

        Args:
            path: The file to write. docs/run-file.md lists its datasets.
            force: Whether to replace a file that exists.

        Returns:
            The file's path.

        Example:
            >>> run.scan(periods=2).save("scan.h5", force=True).name
            'scan.h5'
        """
        members = np.array([np.isin(np.arange(len(self.run.J)), who) for who in self.groups.values()])
        values = {
            "survival": self.survival,
            "unperturbed": self.unperturbed,
            "groups": tuple(self.groups),
            "members": members,
            "periods": self.periods,
        }
        if found := self.comparison:
            values |= {"survival_random": found.survival, "special": found.special, "tested": found.tested}
        return saved(path, force, "scan", self.run, values, self.summary()["remarks"])

    def describe(self) -> Description:
        heading = ("from (s)", *(f"{start:.3g}" for start in self.periods[:, 0]))
        title = title_of(self.run, "Silencing in {}")
        table = Table([heading, *table_rows(self)], title=TABLE_LEGEND)
        return Description(title, table=table, call=".plot()").with_remarks(self.remarks())


def _rate_table(effect: dict[str, Any], by: str) -> Table:
    """List the mean rate of each region or neuron and its signed changes, with the largest first."""
    rows = [
        {by: name, "unperturbed": f"{one['unperturbed']:.3g}"}
        | {key: f"{one[key]:+z.2g}" for key in ("during", "after") if one[key] is not None}
        for name, one in sorted(effect[f"rate_by_{by}"].items(), key=lambda item: -abs(item[1]["during"]))
    ]
    return Table.of(rows, f"{by} unperturbed during after", 1, f"Rates and changes ({effect['unit']})")


def _results(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the datasets for a simulation's memory, choices and comparison with random groups."""
    values = {"special": summary.get("special")}
    for suffix in ("", "_unperturbed", "_random"):
        for name in ("cue_survived", "change", "selectivity"):
            values[name + suffix] = summary.get(name + suffix)
        if rows := list((summary.get(f"choices{suffix}") or {}).values()):
            values[f"choices{suffix}"] = np.array([list(row.values()) for row in rows])
            values["choice"] = tuple(rows[0])
    readout = summary.get("readout", {})
    return values | {f"readout/{name}": np.array(own) for name, own in readout.items() if own is not None}


def saved(
    path: AnyPath, force: bool, kind: str, run: Run, values: dict[str, Any], remarks: list[str]
) -> Path:
    """Write a result of this `kind`, with the labels and the spec of its run, and return the path."""
    if run.path and same_file(Path(path).expanduser(), run.path):
        raise InputError(f"{path} is the run file itself. Give another name.")
    about = {
        "conditions": run.target.conditions,
        "neurons/names": tuple(run.labels.names),
        "neurons/regions": tuple(run.labels.regions) or None,
        "remarks": tuple(remarks),
        "spec": run.spec.to_yaml(),
    }
    datasets, attributes = described(values | about, RESULTS[kind]), {"synthetic": run.target.synthetic}
    return written(path, force, lambda to: save_result(to, kind, datasets, attributes, replace=force))
