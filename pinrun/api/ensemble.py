"""An `Ensemble` is several fits of the same data, which are trained, saved, drawn and perturbed together."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.api.design import StimulationDesign
from pinrun.api.dynamics import EnsembleDynamics, Names, Times, dynamics_across
from pinrun.api.fitted import Fit
from pinrun.api.labelled import Units, joined_by_seed
from pinrun.api.output import AnyPath, drawn, with_result, written
from pinrun.api.progress import showing_fraction
from pinrun.api.simulation import Simulation, saved
from pinrun.arrays import Floats
from pinrun.description import Described, Description
from pinrun.errors import InputError, RunError
from pinrun.model import Plan
from pinrun.probes.design import Request, chosen_pattern
from pinrun.probes.intervals import Calibration, Intervals, why_uncalibrated
from pinrun.probes.replication import mean_change, replication, replication_of_simulations, with_uncertainty
from pinrun.probes.simulation import FreeTrials
from pinrun.probes.split_half import ByFit, SplitHalfTest
from pinrun.recordings.formats.memory import Arrays
from pinrun.report.ensemble import describe_ensemble, describe_simulations
from pinrun.store import ensemble_file
from pinrun.store.ensemble_file import Seeds
from pinrun.training.delivery import Product, deliver
from pinrun.training.identity import digest, id_of, is_current

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class Ensemble(Seeds, Described):
    """An ensemble is several networks fitted to the same data. Print it for what replicates.

    `fit` and `train` return one when they are given `seeds`. A result replicates if the seeds agree on it,
    and fits to disjoint halves of the trials agree by more than a null does. Without single trials, only
    the seeds are compared, and nothing is said to replicate.

    Args:
        runs: A `Fit` to the trial averages for each seed.
        controls: With regions, as many fits with the regions shifted against each other in time.
        path: The file that holds the ensemble, if any.
        halves: With single trials, a fit to each half of them.
        nulls: Fits to those halves with each neuron shuffled over time and conditions.
        folds: With perturbed trials, four fits that each leave out a quarter of the patterns.

    Example:
        >>> [run.spec.seed for run in ensemble.runs]
        [0, 1]
    """

    runs: tuple[Fit, ...]
    controls: tuple[Fit, ...]
    halves: tuple[Fit, ...]
    nulls: tuple[Fit, ...]
    folds: tuple[Fit, ...]

    @classmethod
    def of(cls, seeds: Seeds) -> "Ensemble":
        """Make an ensemble whose runs are all `Fit`s.

        Args:
            seeds: An ensemble whose runs come from elsewhere, such as a sweep's store.

        Returns:
            The same networks, which can now draw, save and simulate themselves.

        Example:
            >>> len(pinrun.Ensemble.of(ensemble).runs)
            2
        """
        parts = seeds.runs, seeds.controls, seeds.halves, seeds.nulls, seeds.folds
        runs, controls, halves, nulls, folds = (tuple(map(Fit.of, part)) for part in parts)
        return cls(runs, controls, seeds.path, halves, nulls, folds)

    @property
    def J(self) -> Floats:
        """Give the recurrent weights of every seed.

        Returns:
            (seed, post, pre), in current per rate.

        Example:
            >>> np.array_equal(ensemble.J[1], ensemble.runs[1].J)
            True
        """
        return np.array([run.J for run in self.runs])

    def summary(self) -> dict[str, Any]:
        """Say what replicates, in the plain values that `pinrun analyze --json` prints.

        Returns:
            The `metrics`, `weights`, `currents` and `perturbations`, and `remarks` in words. A number has its
            `mean`, `sd` and `by_seed`. A pattern has three correlations: `agreement` between seeds,
            `halves_agreement` between fits to disjoint trials, and `null_agreement`. A verdict is
            `seeds_agree`, `replicates` and `why_not`. `split_half` says whether replication was `tested`.

        Example:
            >>> weights = ensemble.summary()["weights"]
            >>> one, other = ensemble.J.reshape(2, -1)
            >>> bool(np.isclose(weights["agreement"], np.corrcoef(one, other)[0, 1], atol=1e-4))
            True
            >>> weights["replicates"]  # these data have no single trials
            False
        """
        return self._summary

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write one HDF5 file with every fit, which `load_ensemble` and the commands open.

        Args:
            path: The file to write.
            force: Replace the file if it exists.

        Returns:
            Its path.

        Example:
            >>> ensemble.save("ensemble.h5", force=True).name
            'ensemble.h5'
        """
        return written(path, force, lambda to: ensemble_file.save_ensemble(to, self, replace=force))

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw what replicates, on one page.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the results in words, and the small print.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = ensemble.plot("ensemble.png")
        """
        from pinrun.figures.ensemble import ensemble_figure

        return drawn(ensemble_figure(self, self._summary, prose=prose), path)

    def simulate(self, **arguments: Any) -> "Simulations":
        """Run every seed's network again in the same way, and those of the halves, nulls and folds.

        Args:
            **arguments: Those of `Fit.simulate`, such as `silence`, `during` and `trials`.

        Returns:
            The simulations. Print them for how far the effect replicates.

        Example:
            >>> len(ensemble.simulate(silence="A", during=(0.5, 1)).by_seed)
            2
        """
        parts = self.runs, self.halves, self.nulls, self.folds
        seeds, halves, nulls, folds = (tuple(run.simulate(**arguments) for run in part) for part in parts)
        return Simulations(seeds, halves, nulls, folds, self._calibration)

    def design(self, **arguments: Any) -> StimulationDesign:
        """Choose which cells to stimulate, in the mean of the fits, and give the effect with its interval.

        Args:
            **arguments: Those of `Fit.design`, such as `excite`, `cells` and `during`.

        Returns:
            The design. Print it for the cells, and for whether they are shown to work.

        Example:
            >>> len(ensemble.design(excite="B", cells=3, during=(0.5, 1), condition="left").neurons)
            3
        """
        chosen = chosen_pattern(Request.of(self.runs[0], **arguments), self.runs, self.folds)
        simulations = self.simulate(**chosen.light)
        return StimulationDesign(chosen, simulations.by_seed[0], simulations._intervals)

    def dynamics(
        self, *, conditions: Names = None, times: Times = None, progress: bool | None = None
    ) -> EnsembleDynamics:
        """Find every seed's dynamics, and whether what holds the cue and what moves the activity replicate.

        Args:
            conditions, times, progress: As for `Fit.dynamics`.

        Returns:
            The dynamics of all seeds. Print them for the verdicts in words.

        Example:
            >>> len(ensemble.dynamics().summary()["replication"]["memory"]["by_seed"])
            2
        """
        return dynamics_across(self, conditions, times, progress)

    def to_xarray(self, units: Units = "network") -> "Dataset":
        """Give the seeds' results with named axes and labels. This needs the package xarray.

        Args:
            units: With "data", the rates are in the recording's unit, and those of hidden units are NaN.

        Returns:
            What `Fit.to_xarray` gives, with `seed` as the first axis of every variable.

        Example:
            >>> ensemble.to_xarray()["J"].dims
            ('seed', 'post', 'pre')
        """
        return joined_by_seed([run.to_xarray(units) for run in self.runs], self.runs)

    @cached_property
    def _calibration(self) -> Calibration | None:
        return Calibration.of(self.runs, self.folds) if self.folds else None

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return replication(self)

    def describe(self) -> Description:
        return describe_ensemble(self, self._summary)


@dataclass(frozen=True, repr=False)
class Simulations(Described):
    """This holds the same simulation of each fit of an ensemble. Print it for what replicates.

    Args:
        by_seed: A `Simulation` for each seed.
        by_half: Those of the fits to the halves of the trials, if any.
        by_null: Those of the fits to the nulls.
        by_fold: Those of the fits that left out patterns of perturbation.
        calibration: How far those fits missed the patterns that they left out.

    Example:
        >>> simulations = ensemble.simulate(silence="A", during=(0.5, 1))
        >>> [one.run.spec.seed for one in simulations.by_seed]
        [0, 1]
    """

    by_seed: tuple[Simulation, ...]
    by_half: tuple[Simulation, ...] = ()
    by_null: tuple[Simulation, ...] = ()
    by_fold: tuple[Simulation, ...] = ()
    calibration: Calibration | None = None

    @property
    def rates(self) -> Floats:
        """Give the simulated rates of every seed.

        Returns:
            (seed, trial, condition, neuron, frame), on the scale of the runs' `targets`.

        Example:
            >>> ensemble.simulate(trials=3).rates.shape[:3]
            (2, 3, 2)
        """
        return np.array([one.rates for one in self.by_seed])

    @property
    def effect(self) -> Floats:
        """Give the predicted effect: perturbed less unperturbed rates, averaged over trials and seeds.

        Returns:
            (condition, neuron, frame) of the recorded neurons, on the scale of `rates`.

        Example:
            >>> ensemble.simulate(silence="A", during=(0.5, 1)).effect.shape
            (2, 24, 25)
        """
        return with_uncertainty(self._simulations, mean_change)[0]

    @property
    def effect_sd(self) -> Floats:
        """Give the uncertainty of `effect`: how far it would differ with another seed and other trials.

        Without single trials it covers the seeds alone. It never covers an error that all fits share, such
        as that of a model which is unlike the brain.

        Returns:
            Standard deviations, with the axes and the scale of `effect`.

        Example:
            >>> ensemble.simulate(silence="A", during=(0.5, 1)).effect_sd.shape
            (2, 24, 25)
        """
        return with_uncertainty(self._simulations, mean_change)[1]

    @property
    def effect_interval(self) -> Floats:
        """Give intervals around `effect` that hold 90% of the true effects, if they can be calibrated.

        That takes perturbed trials of the same kind, with four or more patterns. Otherwise they are only
        `effect` ± 2 `effect_sd`, and probably too narrow. `summary()["intervals"]` says which holds.

        Returns:
            The lower and the upper bounds, as (2, condition, neuron, frame), on the scale of `effect`.

        Example:
            >>> ensemble.simulate(silence="A", during=(0.5, 1)).effect_interval.shape
            (2, 2, 24, 25)
        """
        return self._intervals.bounds

    def summary(self) -> dict[str, Any]:
        """Say what changed and whether it replicates, in plain values.

        Returns:
            The `effects` on each region, judged as in `Ensemble.summary`. `neurons` has the `mean` change of
            each unperturbed neuron from the perturbation's start on, with its `sd` and its `interval`, of
            which `intervals` says whether it is calibrated. Where a single simulation has `cue_survived`,
            `choices`, `special` or their baselines, this has their spread over the seeds. `by_seed` has each
            seed's own summary, and `remarks` are in words.

        Example:
            >>> found = ensemble.simulate(silence="A", during=(0.5, 1)).summary()
            >>> [effect["region"] for effect in found["effects"]], sorted(found["neurons"][0])
            (['B'], ['interval', 'mean', 'name', 'neuron', 'sd'])
        """
        return self._summary

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write an HDF5 file as for one simulation, but with the seeds on a first axis.

        Args:
            path: The file to write.
            force: Replace the file if it exists.

        Returns:
            Its path.

        Example:
            >>> ensemble.simulate(silence="A").save("silenced.h5", force=True).name
            'silenced.h5'
        """
        first = self.by_seed[0]
        values = {
            "rates": self.rates,
            "unperturbed": np.array([one.unperturbed for one in self.by_seed]) if first.control else None,
            "x0": np.array([one.x0 for one in self.by_seed]),
            "effect": self.effect,
            "effect_interval": self.effect_interval,
            "interval_calibrated": self._intervals.calibration is not None,
            "time": first.time,
            "frame_times": first.timeline.times,
            "seed": np.array([one.run.spec.seed for one in self.by_seed]),
        }
        return saved(path, force, "simulations", first.run, values, [str(self.explain())])

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw each neuron's predicted change with its interval, and the largest changes over time.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the results in words.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = ensemble.simulate(silence="A", during=(0.5, 1)).plot()
        """
        from pinrun.figures.design import effect_figure

        if not self._summary["neurons"]:
            raise InputError("This picture shows a change in unperturbed neurons. Perturb some, but not all.")
        return drawn(effect_figure(self.by_seed[0], self._intervals, self._summary, prose), path)

    def to_xarray(self, units: Units = "network") -> "Dataset":
        """Give the seeds' simulations with named axes and labels. This needs the package xarray.

        Args:
            units: With "data", the rates are in the recording's unit, and those of hidden units are NaN.

        Returns:
            What `Simulation.to_xarray` gives, with `seed` as the first axis.

        Example:
            >>> ensemble.simulate().to_xarray()["rates"].dims
            ('seed', 'trial', 'condition', 'neuron', 'time')
        """
        runs = [one.run for one in self.by_seed]
        return joined_by_seed([one.to_xarray(units) for one in self.by_seed], runs)

    @property
    def _simulations(self) -> ByFit[FreeTrials]:
        return ByFit(self.by_seed, self.by_half, self.by_null)

    @cached_property
    def _intervals(self) -> Intervals:
        first = self.by_seed[0]
        why_not = why_uncalibrated(first, self.calibration)
        if why_not or not self.calibration:
            return Intervals(self.effect, 0 * self.effect, self.effect_sd, why_not=why_not)
        effects = np.array([mean_change(one) for one in (*self.by_seed, *self.by_fold)])
        return self.calibration.intervals(effects, len(self.by_seed), first.setup.perturbation.neurons)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        fits = self._simulations.map(lambda one: one.run)
        test = SplitHalfTest(Seeds(tuple(fits.seeds), (), None, tuple(fits.halves), tuple(fits.nulls)))
        return replication_of_simulations(test, self._simulations, self._intervals)

    def __repr__(self) -> str:
        return f"<Simulations: {len(self.by_seed)} seeds of {self.by_seed[0]!r}>"

    def describe(self) -> Description:
        return describe_simulations(self.by_seed[0], self._summary)


def load_ensemble(path: AnyPath) -> Ensemble:
    """Open the file that `pinrun train --seeds` or `Ensemble.save` wrote, in any release.

    Args:
        path: The HDF5 file. One of format 2 holds no single trials, so only its seeds are compared.

    Returns:
        The ensemble.

    Example:
        >>> len(pinrun.load_ensemble(ensemble.save("ensemble.h5", force=True)).runs)
        2
    """
    return Ensemble.of(ensemble_file.load_ensemble(Path(path).expanduser()))


def train_ensemble(
    planned: Plan,
    count: int,
    out: AnyPath | None,
    progress: bool | None,
    *,
    force: bool = False,
    resume: bool = False,
    arrays: Arrays | None = None,
) -> Ensemble:
    """Train an ensemble of `count` seeds, and write it to `out` if that is given.

    Finished fits are then kept in runs/ beside it, so that a repeated call resumes.
    `resume` adds what it does for one run: an earlier `force` holds, and a finished file is opened.
    """
    from pinrun.sweep import RunStore
    from pinrun.sweep.ensemble import ensemble_jobs, fit_ensemble

    jobs, out = ensemble_jobs(planned, count, arrays), out or planned.spec.output.path

    def fitted(store: RunStore) -> Ensemble:
        with showing_fraction(f"training {len(jobs)} networks", progress) as show:
            show(0.0)
            return Ensemble.of(fit_ensemble(planned, jobs, store, lambda event: show(event.fraction)))

    if not out:
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return fitted(RunStore(Path(folder)))
    path, ids = Path(out).expanduser(), [job.point.id for job in jobs]
    store = RunStore(path.parent / "runs")

    def save(ensemble: Ensemble, to: Path, replace: bool) -> None:
        ensemble_file.save_ensemble(to, ensemble, replace=replace)

    def reopen(path: Path) -> Ensemble | None:
        found = load_ensemble(path)
        fits = *found.runs, *found.controls, *found.halves, *found.nulls, *found.folds
        return found if [id_of(run) for run in fits] == ids and is_current(fits[0], planned) else None

    product = Product(digest(ids), lambda *_: fitted(store), [save], reopen, resumes=False)
    try:
        return replace(deliver(product, path, force=force, resume=resume), path=path)
    except RunError as error:
        if error.result is None:
            raise
        kept = f"The seeds are kept in {store.folder}, so repeating the command will not train again."
        raise with_result(f"{error} {kept}", error.result) from None


def opened(path: Path) -> Fit | Ensemble:
    """Open a run file or an ensemble file."""
    from pinrun.store import load_run

    return load_ensemble(path) if ensemble_file.is_ensemble(path) else Fit.of(load_run(path))


def refuse_for_ensembles(option: str, path: Path) -> InputError:
    """Return the error for an option that was given with an ensemble, and needs a single run."""
    return InputError(
        f"{option} is for a single run, and {path} is an ensemble. In Python, its `runs` are single."
    )
