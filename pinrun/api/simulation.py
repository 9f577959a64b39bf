"""Simulations and scans, with the means to describe, draw and save them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.advice.summary import title_of
from pinrun.api.labelled import simulation_dataset
from pinrun.api.output import AnyPath, drawn, written
from pinrun.api.panels import SimulationPanels
from pinrun.description import Described, Description, Table
from pinrun.errors import InputError
from pinrun.files import same_file
from pinrun.probes.effect import effect_of
from pinrun.probes.forgetting import TABLE_LEGEND, Forgetting, table_rows
from pinrun.probes.simulation import FreeTrials
from pinrun.report.simulation import describe_simulation
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.store.results import save_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_RATES = "trial, condition, neuron, frame"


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

        Returns:
            A dict, with None for what is undefined. `change` is the root mean square change of the other
            neurons' rates, and `cue_survived` the share of trials that keep a memory. `choices[c][o]` is the
            share of the trials of condition `c` that are read out as `o`, a condition or "undecided". Keys
            that end in `_unperturbed` and `_random` give the same without the perturbation, and with it on
            random neurons. `special` says whether it does more than on those. See docs/simulation.md.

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

    def to_xarray(self) -> "Dataset":
        """Give the trials with named axes and labels. This needs the package xarray.

        Returns:
            A Dataset in which `rates`, and `unperturbed` if anything was changed, are (trial, condition,
            neuron, time), and `x0` is (trial, condition, neuron). Neurons carry their names and other labels,
            and whether they were silenced or stimulated.

        Example:
            >>> run.simulate(trials=2).to_xarray()["rates"].dims
            ('trial', 'condition', 'neuron', 'time')
        """
        return simulation_dataset(self)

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
        datasets: Datasets = {
            "rates": (self.rates, _RATES, "normalised rate"),
            "unperturbed": (self.unperturbed if self.control else None, _RATES, "normalised rate"),
            "time": (self.time, "frame", "s"),
            "x0": (self.x0, "trial, condition, neuron", "current"),
            "silenced": (perturbation.silenced, "silenced neuron", "index"),
            "stimulated": (perturbation.stimulated, "stimulated neuron", "index"),
            "strength": (currents.mean() if len(currents) else None, "", "current"),
            "currents": (currents if len(currents) else None, "stimulated neuron", "current"),
            "during": (self.during and np.array(self.during), "start and stop", "s"),
            "noise": (self.setup.noise, "", "eta"),
            "seed": (self.setup.seed, "", "1"),
        }
        return _saved(path, force, "simulation", self.run, datasets | _results(summary), summary["remarks"])

    def describe(self) -> Description:
        return describe_simulation(self)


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
        datasets: Datasets = {
            "survival": (self.survival, "group, period", "share of trials"),
            "unperturbed": (self.unperturbed, "", "share of trials"),
            "groups": (tuple(self.groups), "group", "name"),
            "members": (members, "group, neuron", "mask"),
            "periods": (self.periods, "period, start and stop", "s"),
        }
        if found := self.comparison:
            datasets |= {
                "survival_random": (found.survival, "group, period", "share of trials"),
                "special": (found.special, "group, period", "mask"),
                "tested": (found.tested, "group", "mask"),
            }
        return _saved(path, force, "scan", self.run, datasets, self.summary()["remarks"])

    def describe(self) -> Description:
        heading = ("from (s)", *(f"{start:.3g}" for start in self.periods[:, 0]))
        title = title_of(self.run, "Silencing in {}")
        table = Table([heading, *table_rows(self)], title=TABLE_LEGEND)
        return Description(title, table=table, call=".plot()").with_remarks(self.remarks())


def _results(summary: dict[str, Any]) -> Datasets:
    """Return the datasets for a simulation's memory, choices and comparison with random groups."""
    units = {"cue_survived": "share of trials", "change": "normalised rate", "selectivity": "1"}
    datasets: Datasets = {"special": (summary.get("special"), "", "true or false")}
    for suffix in ("", "_unperturbed", "_random"):
        datasets |= {name + suffix: (summary.get(name + suffix), "", unit) for name, unit in units.items()}
        if rows := list((summary.get(f"choices{suffix}") or {}).values()):
            shares = np.array([list(row.values()) for row in rows])
            datasets[f"choices{suffix}"] = shares, "condition, choice", "share of trials"
            datasets["choice"] = tuple(rows[0]), "choice", "name"
    for name, value in summary.get("readout", {}).items():
        axes, unit = ("start and stop", "s") if name == "during" else ("", "1")
        datasets[f"readout/{name}"] = value if value is None else np.array(value), axes, unit
    return datasets


def _saved(path: AnyPath, force: bool, kind: str, run: Run, datasets: Datasets, remarks: list[str]) -> Path:
    if run.path and same_file(Path(path).expanduser(), run.path):
        raise InputError(f"{path} is the run file itself. Give another name.")
    about: Datasets = {
        "conditions": (run.target.conditions, "condition", "name"),
        "neurons/names": (tuple(run.labels.names), "neuron", "name"),
        "neurons/regions": (tuple(run.labels.regions) or None, "neuron", "name"),
        "remarks": (tuple(remarks), "remark", "text"),
        "spec": (run.spec.to_yaml(), "", "YAML"),
    }
    attributes = {"synthetic": run.target.synthetic}
    return written(path, force, lambda to: save_result(to, kind, datasets | about, attributes, replace=force))
