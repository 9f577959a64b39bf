"""An ensemble, with the means to train, save, draw and perturb it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.api.fitted import Fit
from pinrun.api.output import AnyPath, as_html, drawn, with_result, written
from pinrun.api.progress import showing_fraction
from pinrun.api.simulation import Simulation
from pinrun.arrays import Floats
from pinrun.errors import InputError, RunError
from pinrun.model import Plan
from pinrun.probes.replication import effects_across, replication
from pinrun.recordings.formats.memory import Arrays
from pinrun.report.ensemble import LEGEND, effect_rows, ensemble_heading, ensemble_tables, ensemble_text
from pinrun.report.summary import columns
from pinrun.store import ensemble_file
from pinrun.store.datasets import Datasets
from pinrun.store.ensemble_file import Seeds
from pinrun.store.results import save_result
from pinrun.training.delivery import Product, deliver
from pinrun.training.identity import digest, id_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ensemble(Seeds):
    """Networks fitted to the same targets from several seeds. Print it for what replicates.

    `runs` has a `Fit` for each seed. With regions, `controls` has as many that were fitted with the regions
    shifted against each other in time.
    """

    runs: tuple[Fit, ...]
    controls: tuple[Fit, ...]

    @classmethod
    def of(cls, seeds: Seeds) -> "Ensemble":
        return cls(tuple(map(Fit.of, seeds.runs)), tuple(map(Fit.of, seeds.controls)), seeds.path)

    @property
    def J(self) -> Floats:
        """(seed, post, pre)."""
        return np.array([run.J for run in self.runs])

    def summary(self) -> dict[str, Any]:
        """What `pinrun analyze --json` prints: means, spreads and agreement."""
        return self._found

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write one file with every run, which `load_ensemble`, `analyze`, `plot` and `report` open."""
        return written(path, force, lambda to: ensemble_file.save_ensemble(to, self, replace=force))

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """What replicates, on one page; with a `path`, also as a PNG, PDF or SVG file."""
        from pinrun.figures.ensemble import ensemble_figure

        return drawn(ensemble_figure(self, self._found), path)

    def simulate(self, **arguments: Any) -> "Simulations":
        """`Fit.simulate`, of every seed."""
        return Simulations(tuple(run.simulate(**arguments) for run in self.runs))

    @cached_property
    def _found(self) -> dict[str, Any]:
        return replication(self)

    def __str__(self) -> str:
        return ensemble_text(self._found)

    def _repr_html_(self) -> str:
        rows = [
            row for title, (table, _) in ensemble_tables(self._found).items() for row in [(title,), *table]
        ]
        return as_html(ensemble_heading(self._found), rows, [LEGEND, *self._found["remarks"]])


@dataclass(frozen=True, repr=False)
class Simulations:
    """The same simulation of each seed of an ensemble. Print it for how far their changes agree."""

    by_seed: tuple[Simulation, ...]

    @property
    def rates(self) -> Floats:
        """(seed, trial, condition, neuron, frame)."""
        return np.array([one.rates for one in self.by_seed])

    def summary(self) -> dict[str, Any]:
        effects = effects_across(self.by_seed) if self.by_seed[0].control else []
        return {"effects": effects, "by_seed": [one.summary() for one in self.by_seed]}

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write HDF5, as for one run but with the seeds on a first axis."""
        axes, first = "seed, trial, condition, neuron", self.by_seed[0]
        unperturbed = np.array([one.unperturbed for one in self.by_seed]) if first.control else None
        datasets: Datasets = {
            "rates": (self.rates, f"{axes}, frame", "normalised rate"),
            "unperturbed": (unperturbed, f"{axes}, frame", "normalised rate"),
            "x0": (np.array([one.x0 for one in self.by_seed]), axes, "current"),
            "time": (first.time, "frame", "s"),
            "remarks": ((str(self),), "remark", "text"),
        }
        attributes = {"synthetic": first.run.target.synthetic}
        return written(
            path, force, lambda to: save_result(to, "simulations", datasets, attributes, replace=force)
        )

    def __repr__(self) -> str:
        return f"<Simulations: {len(self.by_seed)} seeds of {self.by_seed[0]!r}>"

    def __str__(self) -> str:
        first, effects = self.by_seed[0], self.summary()["effects"]
        lines = [f"{len(self.by_seed)} seeds, with {' and '.join(first.changes) or 'nothing changed'}."]
        lines += ["", columns(effect_rows(effects), labels=2), "", LEGEND] if effects else []
        return "\n".join([*lines, *first.notes, *["The targets are synthetic."] * first.run.target.synthetic])


def load_ensemble(path: AnyPath) -> Ensemble:
    """Open the file of `pinrun train --seeds`, or of `Ensemble.save`."""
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
    """With `out`, finished seeds are kept in runs/ beside it, so that a repeated call resumes.

    `resume` adds what it does for one run: an earlier `force` holds, and a finished file is opened.
    """
    from pinrun.sweep import RunStore
    from pinrun.sweep.ensemble import ensemble_jobs, fit_ensemble

    jobs, out = ensemble_jobs(planned, count, arrays), out or planned.spec.output.path

    def fitted(store: RunStore) -> Ensemble:
        with showing_fraction(f"training {len(jobs)} networks", progress) as show:
            show(0.0)
            return Ensemble.of(fit_ensemble(jobs, store, on_event=lambda event: show(event.fraction)))

    if not out:
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return fitted(RunStore(Path(folder)))
    path, ids = Path(out).expanduser(), [job.point.id for job in jobs]
    store = RunStore(path.parent / "runs")

    def save(ensemble: Ensemble, to: Path, replace: bool) -> None:
        ensemble_file.save_ensemble(to, ensemble, replace=replace)

    def reopen(path: Path) -> Ensemble | None:
        found = load_ensemble(path)
        return found if [id_of(run) for run in (*found.runs, *found.controls)] == ids else None

    product = Product(digest(ids), lambda *_: fitted(store), [save], reopen, resumes=False)
    try:
        return replace(deliver(product, path, force=force, resume=resume), path=path)
    except RunError as error:
        if error.result is None:
            raise
        kept = f"The seeds are kept in {store.folder}, so repeating the command will not train again."
        raise with_result(f"{error} {kept}", error.result) from None


def opened(path: Path) -> Fit | Ensemble:
    """Whichever of the two the file holds."""
    from pinrun.store import load_run

    return load_ensemble(path) if ensemble_file.is_ensemble(path) else Fit.of(load_run(path))


def refuse_for_ensembles(option: str, path: Path) -> InputError:
    return InputError(
        f"{option} is for a single run, and {path} is an ensemble. In Python, its `runs` are single."
    )
