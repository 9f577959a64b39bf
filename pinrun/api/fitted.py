"""A run, with the means to save, draw, question and perturb it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pinrun.advice.summary import analyze, findings_of
from pinrun.analysis import metrics
from pinrun.api.output import AnyPath, as_html, drawn, enriched, written
from pinrun.api.progress import showing_fraction
from pinrun.api.simulation import Scan, Simulation
from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.probes import forgetting, simulate
from pinrun.probes.simulation import Interval
from pinrun.probes.who import Who
from pinrun.report.summary import heading, metric_rows, summary_text
from pinrun.store import Run, save_run
from pinrun.training.stored import inputs_of
from pinrun.wording import shape_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Run):
    """A trained network: what `fit`, `train` and `load_run` return. Print it for its metrics.

    `J` is (post, pre). `targets` and `rates`, the last free-running test step, are (condition, neuron, frame)
    at the seconds in `time`, each neuron scaled so that its target peaks at 1.
    """

    @classmethod
    def of(cls, run: Run) -> "Fit":
        """For a run from elsewhere, such as a sweep's store."""
        return enriched(cls, run)

    @property
    def conditions(self) -> tuple[str, ...]:
        return self.target.conditions

    @property
    def names(self) -> tuple[str, ...]:
        """Of the neurons with targets. Unnamed ones are called by their position in your data."""
        return self.target.names

    @property
    def regions(self) -> tuple[str, ...] | None:
        return self.target.regions

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, chosen, dropped or repaired."""
        return self.target.notes

    @property
    def inputs(self) -> Floats:
        """The input current `h`, as (condition, neuron, time step): a copy to change and `simulate` with."""
        return np.ascontiguousarray(inputs_of(self).transpose(0, 2, 1))

    @property
    def pvar(self) -> float:
        """The share of the targets' variance that the free-running test steps explain; NaN if undefined."""
        return np.nan if self.metrics["pvar"] is None else self.metrics["pvar"]

    @property
    def pvar_by_neuron(self) -> Floats:
        """(neuron,) the share of each target's variance, about its own mean, that `rates` explain."""
        return metrics.pvar_by_neuron(self.targets, self.fitted_rates)

    @property
    def pvar_by_region(self) -> dict[str, float]:
        """The pVar of each region's neurons alone, in the last test step. Empty without regions."""
        members = {name: np.array(self.regions) == name for name in self.regions or ()}
        return {
            name: metrics.pvar(self.targets[:, own], self.fitted_rates[:, own])
            for name, own in members.items()
        }

    def in_data_units(self, rates: ArrayLike | None = None) -> Floats:
        """Rates (…, neuron, frame), by default the last test step's, in the unit of your recording.

        Untargeted neurons have no such unit, and are left out.
        """
        values, targeted = (
            np.asarray(self.rates if rates is None else rates, np.float64),
            self.targets.shape[1],
        )
        if values.ndim < 2 or values.shape[-2] not in (targeted, len(self.J)):
            raise InputError(
                f"The rates are {shape_text(values.shape)}, but must be (…, {targeted} neurons, frame)."
            )
        scale, offset = self.target.scale, self.target.offset
        if scale is not None and offset is not None:
            return values[..., :targeted, :] * scale[:, None] + offset[:, None]
        if self.target.synthetic:
            return values[..., :targeted, :]
        raise InputError(
            "This run's file is of format 1, which does not hold the recording's unit. Train again."
        )

    def summary(self) -> dict[str, Any]:
        """What `pinrun analyze --json` prints."""
        return analyze(self)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write the run file, which `load_run` and every command open. `force` replaces an existing file."""
        inputs = inputs_of(self) if self.spec.output.inputs else None
        return written(path, force, lambda to: save_run(to, self, inputs, replace=force))

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """The one-page overview; with a `path`, also as a PNG, PDF or SVG file."""
        from pinrun.figures.overview import overview

        return drawn(overview(self), path)

    def plot_currents(self, path: AnyPath | None = None) -> "Figure":
        """The currents between its regions."""
        from pinrun.figures.regions import currents_figure

        return drawn(currents_figure(self), path)

    def simulate(
        self,
        *,
        trials: int | None = None,
        silence: Who | None = None,
        stimulate: Who | None = None,
        during: Interval | None = None,
        strength: float | None = None,
        noise: float | None = None,
        x0: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        duration: float | None = None,
        cue_at: float | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """Run the network again, with learning off.

        Args:
            trials: Of each condition; by default one. Each has a fresh initial state and fresh noise.
            silence: Positions, names, a region, a preferred condition or a mask. Their rates are held at 0.
            stimulate: Likewise. `strength` is added to their input.
            during: (start, stop) in seconds, for start ≤ t < stop. By default the whole trial.
            strength: By default the current that takes a neuron from the lowest rate to the highest.
            noise: `eta`, in place of the spec's `noise.test`.
            x0: The initial currents: (neuron,), (condition, neuron) or (trial, condition, neuron).
            inputs: The current `h`: ([condition,] neuron, time), with a value for each frame or time step.
            duration: In seconds, if not the run's. The run's own input holds its last value beyond its end.
            cue_at: When a memory is read, in seconds. By default at the end of the delay.
            seed: Of the initial states and the noise. By default the run's.
        """
        simulated = simulate(
            self,
            trials=trials,
            silence=silence,
            stimulate=stimulate,
            during=during,
            strength=strength,
            noise=noise,
            x0=x0,
            inputs=inputs,
            duration=duration,
            cue_at=cue_at,
            seed=seed,
        )
        return enriched(Simulation, simulated)

    def scan(
        self,
        groups: Mapping[str, Who] | None = None,
        *,
        periods: int = 8,
        trials: int = 5,
        noise: float | None = None,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> Scan:
        """Which neurons, silenced when, make a memory network forget?

        Each of the named `groups` is silenced for each of so many equal `periods` up to the end of the delay.
        By default the groups are the regions, or else each condition's neurons in parts along their sequence.
        """
        with showing_fraction("silencing", progress) as observe:
            found = forgetting(
                self, groups, periods=periods, trials=trials, noise=noise, seed=seed, observe=observe
            )
        return enriched(Scan, found)

    def __str__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        summary, findings = self.summary(), findings_of(self)
        tables = [row for table in findings.tables.values() for row in table.rows[:40]]
        regions = [(f"pVar, {name}", f"{value:.3f}", "") for name, value in self.pvar_by_region.items()]
        return as_html(
            heading(summary),
            [*metric_rows(summary, findings), *(tables or regions[:40])],
            summary["remarks"] + summary["notes"],
        )
