"""Simulations and scans, with the means to describe, draw and save them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.api.output import AnyPath, as_html, drawn, written
from pinrun.errors import InputError
from pinrun.files import same_file
from pinrun.probes import Forgetting, Simulated, effect_of
from pinrun.probes.who import neuron_names, neuron_regions
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.store.results import save_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATES = "trial, condition, neuron, frame"


class Simulation(Simulated):
    """What `Fit.simulate` returns.

    `rates` and `unperturbed` are (trial, condition, neuron, frame), at the seconds in `time`. `x0` is
    (trial, condition, neuron). Print it for what changed.
    """

    def summary(self) -> dict[str, Any]:
        """What changed against the unperturbed run, and for a memory task how often the cue survived."""
        return effect_of(self)

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw it beside the unperturbed run; with a `path`, also as a PNG, PDF or SVG file."""
        from pinrun.figures.simulation import simulation_figure

        return drawn(simulation_figure(self), path)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write HDF5, as `pinrun simulate` does."""
        perturbation = self.setup.perturbation
        datasets: Datasets = {
            "rates": (self.rates, _RATES, "normalised rate"),
            "unperturbed": (self.unperturbed if self.control else None, _RATES, "normalised rate"),
            "time": (self.time, "frame", "s"),
            "x0": (self.x0, "trial, condition, neuron", "current"),
            "silenced": (perturbation.silenced, "silenced neuron", "index"),
            "stimulated": (perturbation.stimulated, "stimulated neuron", "index"),
            "strength": (perturbation.strength if len(perturbation.stimulated) else None, "", "current"),
            "during": (self.during and np.array(self.during), "start and stop", "s"),
            "noise": (self.setup.noise, "", "eta"),
            "seed": (self.setup.seed, "", "1"),
        }
        return _saved(path, force, "simulation", self.run, datasets, self.summary()["remarks"])

    def __str__(self) -> str:
        return "\n".join(self.summary()["remarks"])

    def _repr_html_(self) -> str:
        return as_html(f"Simulation of {self.run.spec.name}", (), self.summary()["remarks"])


class Scan(Forgetting):
    """What `Fit.scan` returns. `survival` is (group, period), for `groups` and `periods`."""

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw `survival`; with a `path`, also as a PNG, PDF or SVG file."""
        from pinrun.figures.simulation import forgetting_figure

        return drawn(forgetting_figure(self), path)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write HDF5, as `pinrun simulate --scan` does."""
        members = np.array([np.isin(np.arange(len(self.run.J)), who) for who in self.groups.values()])
        datasets: Datasets = {
            "survival": (self.survival, "group, period", "share of trials"),
            "unperturbed": (self.unperturbed, "", "share of trials"),
            "groups": (tuple(self.groups), "group", "name"),
            "members": (members, "group, neuron", "mask"),
            "periods": (self.periods, "period, start and stop", "s"),
        }
        return _saved(path, force, "scan", self.run, datasets, self.summary()["remarks"])

    def __str__(self) -> str:
        return "\n".join(self.summary()["remarks"])

    def _repr_html_(self) -> str:
        heading = ("cue survived", *(f"{start:.3g}–{stop:.3g} s" for start, stop in self.periods))
        rows = [
            (name, *(f"{share:.0%}" for share in row))
            for name, row in zip(self.groups, self.survival, strict=True)
        ]
        return as_html(f"Silencing in {self.run.spec.name}", [heading, *rows], self.summary()["remarks"])


def _saved(path: AnyPath, force: bool, kind: str, run: Run, datasets: Datasets, remarks: list[str]) -> Path:
    if run.path and same_file(Path(path).expanduser(), run.path):
        raise InputError(f"{path} is the run file itself. Give another name.")
    about: Datasets = {
        "conditions": (run.target.conditions, "condition", "name"),
        "neurons/names": (tuple(neuron_names(run)), "neuron", "name"),
        "neurons/regions": (tuple(neuron_regions(run)) or None, "neuron", "name"),
        "remarks": (tuple(remarks), "remark", "text"),
        "spec": (run.spec.to_yaml(), "", "YAML"),
    }
    attributes = {"synthetic": run.target.synthetic}
    return written(path, force, lambda to: save_result(to, kind, datasets | about, attributes, replace=force))
