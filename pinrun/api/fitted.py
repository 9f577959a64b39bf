"""A `Fit` is a run that can save, draw, analyse and perturb itself."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinrun.advice.summary import analyze
from pinrun.analysis import metrics
from pinrun.api import prediction
from pinrun.api.connectivity import Connectivity
from pinrun.api.design import StimulationDesign
from pinrun.api.dynamics import Dynamics, Names, Times, dynamics_of
from pinrun.api.labelled import Units, run_dataset
from pinrun.api.output import AnyPath, drawn, enriched, written
from pinrun.api.panels import Panels
from pinrun.api.progress import showing_fraction
from pinrun.api.simulation import Scan, Simulation
from pinrun.arrays import Floats
from pinrun.description import Described, Description
from pinrun.errors import InputError
from pinrun.probes import forgetting, simulate
from pinrun.probes.cell_types import compare_types
from pinrun.probes.design import Request, chosen_pattern
from pinrun.probes.intervals import ONE_FIT, Intervals
from pinrun.probes.replication import mean_change
from pinrun.probes.simulation import Interval
from pinrun.recordings.neurons import Who
from pinrun.report.run import describe_run
from pinrun.store import Run, save_run
from pinrun.training.stored import inputs_of
from pinrun.wording import shape_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class Fit(Run, Described):
    """A `Fit` is a trained network, as `fit`, `train` and `load_run` return it. Print it for its metrics.

    It has every attribute of a `Run`. Rates are scaled so that each neuron's target peaks at 1, or at
    `targets.peak`, and `in_data_units` undoes that.

    Example:
        >>> run.J.shape, run.rates.shape
        ((24, 24), (2, 24, 25))
    """

    @classmethod
    def of(cls, run: Run) -> "Fit":
        """Give a run from elsewhere, such as a sweep's store, the methods of a `Fit`.

        Args:
            run: Any `Run`.

        Returns:
            A `Fit` that shares its arrays.

        Example:
            >>> pinrun.Fit.of(run).J is run.J
            True
        """
        return enriched(cls, run)

    @property
    def conditions(self) -> tuple[str, ...]:
        """These are the names of the fitted conditions, in the order of the first axis of `rates`."""
        return self.target.conditions

    @property
    def names(self) -> tuple[str, ...]:
        """These are the names of the neurons with targets. An unnamed one has its position in your data."""
        return self.target.names

    @property
    def regions(self) -> tuple[str, ...] | None:
        """This is the region of each neuron with a target, or None if no regions were given."""
        return self.target.regions

    @property
    def cell_types(self) -> tuple[str, ...] | None:
        """This is the cell type of each neuron with a target, or None if no types were given."""
        return self.target.cell_types

    @property
    def notes(self) -> tuple[str, ...]:
        """These sentences say what was assumed, chosen, dropped or repaired. Each has a `kind`."""
        return self.target.notes

    @property
    def inputs(self) -> Floats:
        """This is the input current `h` (condition, neuron, time step): a copy to change and simulate."""
        return np.ascontiguousarray(inputs_of(self).transpose(0, 2, 1))

    @property
    def pvar(self) -> float:
        """This is the share of the targets' variance that the test steps explain, or NaN if undefined."""
        return np.nan if self.metrics["pvar"] is None else self.metrics["pvar"]

    @property
    def pvar_by_neuron(self) -> Floats:
        """This is the share (neuron,) of each target's variance about its own mean that `rates` explain."""
        return metrics.pvar_by_neuron(self.targets, self.fitted_rates)

    @property
    def pvar_by_region(self) -> dict[str, float]:
        """This is the pVar of each region's neurons in the last test step. It is empty without regions."""
        members = {name: np.array(self.regions) == name for name in self.regions or ()}
        targets, rates = self.targets, self.fitted_rates
        return {name: metrics.pvar(targets[:, own], rates[:, own]) for name, own in members.items()}

    @property
    def coupling(self) -> Floats | None:
        """This is a regression's coupling within one frame, (neuron, neuron) and symmetric.

        Pairs that were never recorded together are NaN. It is None for a run that measured no coupling.
        """
        return self.regression.get("coupling")

    @property
    def panels(self) -> Panels:
        """These are the main panels, each of which can be drawn into a Matplotlib `Axes` of your own.

        Example:
            >>> from matplotlib.figure import Figure
            >>> left, right = Figure(figsize=(7, 2.5), layout="constrained").subplots(1, 2)
            >>> _ = run.panels.activity(left), run.panels.weights(right)
        """
        return Panels(self)

    def in_data_units(self, rates: ArrayLike | None = None) -> Floats:
        """Convert the network's rates to the unit of your recording.

        Args:
            rates: (…, neuron, frame), such as a simulation's. By default those of the last test step.

        Returns:
            The rates (…, neuron, frame). Untargeted neurons have no such unit, and are left out.

        Example:
            >>> np.allclose(run.in_data_units(run.targets), rates, atol=1e-5)
            True
        """
        values = np.asarray(self.rates if rates is None else rates, np.float64)
        targeted = self.targets.shape[1]
        if values.ndim < 2 or values.shape[-2] not in (targeted, len(self.J)):
            raise InputError(
                f"The rates are {shape_text(values.shape)}, but must be (…, {targeted} neurons, frame)."
            )
        return self.target.in_data_units(values)

    def predict(
        self,
        trials: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
        signals: Mapping[str, ArrayLike] | ArrayLike | None = None,
        given: str = "inputs",
    ) -> Floats:
        """Predict trials, in the neurons, frames and unit of the data that were fitted.

        Args:
            trials: (trial, neuron, frame), with every neuron that the fit was given. NaN is not observed.
            labels: (trial,) each trial's condition. With `signals`, it need not be one that was fitted.
            signals: By name, in the unit in which you gave them: a number for each trial, or
                ([trial,] frame). With neither these nor `labels`, each fitted condition is one trial.
            given: "inputs" is the expected free run. "past" predicts each frame of the `trials` from the
                earlier ones, and "trial" from all that is observed. Not every method has these two.

        Returns:
            The expected activity (trial, neuron, frame). A neuron that the fit dropped has its mean.

        Example:
            >>> run.predict(labels=["left", "left", "right"]).shape
            (3, 24, 25)
        """
        return prediction.predict(self, trials, labels, signals, given)

    def sample(
        self,
        *,
        labels: ArrayLike | None = None,
        signals: Mapping[str, ArrayLike] | ArrayLike | None = None,
        seed: int = 0,
    ) -> Floats:
        """Draw new noisy trials from a network of the method `stochastic`.

        Args:
            labels, signals: As for `predict`. Each of their trials gets one sample.
            seed: Of the noise.

        Returns:
            The trials (trial, neuron, frame) in the data's unit, which are counts if counts were fitted.

        Example:
            >>> noisy.sample(labels=[0, 0, 1]).shape
            (3, 6, 25)
        """
        return prediction.sample(self, labels, signals, seed)

    def latents(
        self,
        trials: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
        signals: Mapping[str, ArrayLike] | ArrayLike | None = None,
    ) -> Floats:
        """Infer the path of each trial through the latent space of a network of the method `stochastic`.

        Args:
            trials, labels, signals: As for `predict`. By default the run's own, held-out ones included.

        Returns:
            The paths (trial, latent, frame). The first latent moves the neurons most, and so on.

        Example:
            >>> noisy.latents().shape
            (20, 2, 25)
        """
        return prediction.latents(self, trials, labels, signals)

    def choose(self, trials: ArrayLike) -> NDArray[Any]:
        """Read each trial's choice from its activity, by the linear read-out that was fitted to `choices`.

        The run's `choice_accuracy` says how often it is right, beside shuffled choices and the inputs alone.

        Args:
            trials: (trial, neuron, frame), recorded or sampled, as for `predict`.

        Returns:
            One of the fitted choices for each trial. Choices that read as numbers come back as numbers.

        Example:
            >>> noisy.choose(noisy.sample(labels=[0, 1])).tolist()
            ['left', 'right']
        """
        return prediction.choose(self, trials)

    def summary(self) -> dict[str, Any]:
        """Return what `pinrun analyze --json` prints.

        Returns:
            The metrics as fractions, with None where one is undefined, and `remarks` and `notes` in words.

        Example:
            >>> run.summary()["conditions"]
            ['left', 'right']
        """
        return analyze(self)

    def to_xarray(self, units: Units = "network") -> "Dataset":
        """Return the rates, targets and weights as an xarray Dataset with named axes. It needs xarray.

        Args:
            units: With "data", the rates are in the recording's unit, and those of hidden units are NaN.

        Returns:
            `rates`, `targets` and any `held_out` are (condition, neuron, time), and `J` and `J0` are
            (post, pre). Time is on the data's clock. Each neuron has its name, `position`, `preference` and
            any `region` and `cell_type`. A stochastic run also has `latents` (trial, latent, time).
            Untargeted neurons' targets are NaN.

        Example:
            >>> table = run.to_xarray()["rates"].to_dataframe()
            >>> list(table.index.names)
            ['condition', 'neuron', 'time']
        """
        return run_dataset(self, units)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write the run file, which `load_run` and every command open.

        Args:
            path: The HDF5 file to write.
            force: Whether to replace a file that exists.

        Returns:
            The path.

        Example:
            >>> run.save("saved.h5").name
            'saved.h5'
        """
        inputs = inputs_of(self) if self.spec.output.inputs else None
        return written(path, force, lambda to: save_run(to, self, inputs, replace=force))

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw the one-page overview: targets, network, example neurons, learning and weights.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the results in words, and the small print.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = run.plot(prose=True)
        """
        from pinrun.figures.overview import overview

        return drawn(overview(self, prose=prose), path)

    def plot_currents(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw the current from each region into each other.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: As for `plot`.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = run.plot_currents()
        """
        from pinrun.figures.regions import currents_figure

        return drawn(currents_figure(self, prose=prose), path)

    def dynamics(
        self, *, conditions: Names = None, times: Times = None, progress: bool | None = None
    ) -> Dynamics:
        """Find the network's fixed points, what holds its cue, and what moves its activity.

        It takes seconds for 500 neurons, and refuses more than 2,000.

        Args:
            conditions: The names of those to analyse. By default all, or an even sample of very many.
            times: The seconds whose input is held in the search for fixed points. By default each epoch's
                last frame, and about eight times in all where the input changes.
            progress: Whether to show it. By default it is shown in a notebook and for large networks.

        Returns:
            The `Dynamics`, with `fixed_points`, `summary()` and `plot()`. Print it for the verdicts.

        Example:
            >>> found = run.dynamics()
            >>> stable = [point for point in found.fixed_points if point.stable]
            >>> found.summary()["memory"] in ("attractor", "transient")
            True
        """
        return dynamics_of(self, conditions, times, progress)

    def connectivity(
        self,
        *,
        shuffles: int | None = None,
        inhibitory: Names = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Connectivity:
        """Summarise J by cell type, region and preferred condition, and test it against shuffled types.

        Under `network.signs` each shuffle is fitted anew, and takes as long as this run did.

        Args:
            shuffles: 0, or at least 39. By default 39 under signs, and else 999.
            inhibitory: The cell types that count as inhibitory in the motif. By default the signs say.
            seed: Of the shuffles.
            progress: Whether to show it. By default it is shown in a notebook and under signs.

        Returns:
            The `Connectivity`, with `summary()` and `plot()`. Print it for the verdicts.

        Example:
            >>> run.connectivity().blocks["region"].weights.shape
            (4, 4)
        """
        slow = self.spec.network.signs and shuffles != 0
        wanted = True if progress is None and slow else progress
        with showing_fraction("shuffling the cell types", wanted) as observe:
            return enriched(Connectivity, compare_types(self, shuffles, inhibitory, seed, observe))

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
        signals: Mapping[str, ArrayLike] | ArrayLike | None = None,
        duration: float | None = None,
        cue_at: float | None = None,
        seed: int | None = None,
        compare: bool | None = None,
    ) -> Simulation:
        """Run the network again, with learning off, and perturb it if you wish.

        Args:
            trials: Of each condition; by default one. Each has a fresh initial state and fresh noise.
            silence: Positions, names, a region, a cell type, a preferred condition or a mask. Their rates
                are held at 0.
            stimulate: Likewise. `strength` is added to their input.
            during: (start, stop) in seconds, for start ≤ t < stop. By default the whole trial.
            strength: The current that stimulates; a negative one silences in part. By default the run's own
                strength of the light, or else enough to take a neuron to its peak.
            noise: `eta`, in place of the spec's `noise.test`.
            x0: The initial currents: (neuron,), (condition, neuron) or (trial, condition, neuron).
            inputs: The current `h`: ([condition,] neuron, time), with a value for each frame or time step.
            signals: New values of the input signals, by name and in the unit in which you gave them, as in
                `{"speed": 20}`. Each is a number or an array ([condition,] frame), and the others keep their
                own. For `inputs.kind: steps` the names are like `"cue: left"`, and a number is a height.
            duration: In seconds, if not the run's. The run's own input holds its last value beyond its end.
            cue_at: When the memory and the choice are read, in seconds. By default at the delay's end.
            seed: Of the initial states and the noise. By default the run's.
            compare: Whether to set the perturbation beside the same one on neurons drawn at random. By
                default that is done unless it would take minutes.

        Returns:
            The `Simulation`, whose `rates` are (trial, condition, neuron, frame). Print it for what changed.

        Example:
            >>> run.simulate(silence="A", during=(0.5, 0.8), trials=3).rates.shape
            (3, 2, 24, 25)
        """
        arguments = {name: value for name, value in locals().items() if name != "self"}
        return enriched(Simulation, simulate(self, **arguments))

    def design(
        self,
        *,
        excite: Who | None = None,
        inhibit: Who | None = None,
        cells: int = 4,
        reachable: Who | None = None,
        during: Interval | None = None,
        condition: str | None = None,
        strength: float | None = None,
    ) -> StimulationDesign:
        """Choose which cells to stimulate, to excite or inhibit others. An ensemble adds an interval.

        Args:
            excite, inhibit: The goal cells, named as for `simulate`. They are never lit themselves.
            cells: How many cells to light.
            reachable: The cells that can be lit; by default all that were recorded.
            during: The light's start and stop in seconds; by default those of most fitted trials with light.
            condition: The condition whose trials get the light; by default the first that had none.
            strength: The light's current; by default the run's own.

        Returns:
            The design, whose `neurons` are the cells to stimulate. See docs/design.md.

        Example:
            >>> plan = run.design(excite="B", cells=3, during=(0.5, 1), condition="left")
            >>> run.simulate(stimulate=plan.neurons, during=(0.5, 1)).rates.shape
            (1, 2, 24, 25)
        """
        request = Request.of(self, excite, inhibit, cells, reachable, during, condition, strength)
        chosen = chosen_pattern(request, [self])
        simulated = self.simulate(**chosen.light)
        effect = mean_change(simulated)
        without_spread = Intervals(effect, 0 * effect, 0 * effect, why_not=ONE_FIT)
        return StimulationDesign(chosen, simulated, without_spread)

    def scan(
        self,
        groups: Mapping[str, Who] | None = None,
        *,
        periods: int = 8,
        trials: int = 5,
        noise: float | None = None,
        seed: int | None = None,
        progress: bool | None = None,
        compare: bool | None = None,
    ) -> Scan:
        """Find which neurons, silenced when, make a memory network forget its cue.

        Args:
            groups: The neurons to silence, by name. By default the regions, or else each condition's neurons
                in parts along their sequence.
            periods: Each group is silenced for each of so many equal periods up to the end of the delay.
            trials: Of each condition, for each group and period.
            noise, seed, compare: As for `simulate`.
            progress: Whether to show it. By default only a notebook does.

        Returns:
            The `Scan`, whose `survival` is the share of trials that keep the cue, as (group, period).

        Example:
            >>> run.scan(periods=2).survival.shape
            (2, 2)
        """
        options: dict[str, Any] = {"noise": noise, "seed": seed, "compare": compare}
        with showing_fraction("silencing", progress) as observe:
            found = forgetting(self, groups, periods=periods, trials=trials, observe=observe, **options)
        return enriched(Scan, found)

    def describe(self) -> Description:
        return describe_run(self)
