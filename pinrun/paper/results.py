"""What the studies found, read from the run store. Only a slimmed run is ever trained here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pinrun.errors import InputError, did_you_mean
from pinrun.paper.calcium import Calcium, calcium_of
from pinrun.paper.catalogue import DEFAULT_PROFILE, DEFAULT_READING, load_profiles, load_readings, named
from pinrun.paper.ppc import load_ppc
from pinrun.paper.studies import StudyDesign, describe, load_designs
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import Capacity
from pinrun.spec.targets import SurrogateTargets
from pinrun.store import Run
from pinrun.sweep import CapacityResult, RunStore, Training, point_of
from pinrun.sweep.capacity import capacity_of
from pinrun.sweep.jobs import NotRun
from pinrun.training.runner import train
from pinrun.wording import command_line

Found = TypeVar("Found")
_REMEMBERED_RUNG = Capacity.model_validate({}).selectivity


@dataclass(frozen=True)
class StudyPoint:
    """A point is one seed at one place in a study's grid."""

    values: dict[str, Any]  # by the last part of each grid key (`p`, `theta`, `n`, …), and `variant`
    spec: Spec
    analyses: tuple[str, ...]
    ladder: tuple[int, ...]
    store: RunStore
    missing: str  # the message for what is not there
    slim: bool = False

    @property
    def seed(self) -> int:
        return self.spec.seed

    @cached_property
    def job(self) -> Training:
        """This is the work that makes the point's run and analyses."""
        return self._training({})

    @cached_property
    def jobs(self) -> list[Training]:
        """This is all the work that it may need: `job`, or a run for each rung of a capacity ladder."""
        return [self._training({"task.conditions": rung}) for rung in self.ladder] or [self.job]

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """These are the run's metrics, which are much quicker to read than the run."""
        return self._required(self.store.metrics(self.job.point))

    @property
    def run(self) -> Run:
        """This is the run, read anew each time so that a study's networks are never all in memory.

        A run that was slimmed is trained again.
        """
        if self.slim and not self.store.has(self.job.point) and self.metrics:
            return train(self.job.point.spec)
        return self._required(self.store.run(self.job.point))

    def analysis(self, name: str) -> Any:
        """Return one of the study's analyses of this run, as the dataclass that it gave."""
        if name not in self.analyses:
            raise InputError(
                f"The study '{self.spec.name}' has no analysis '{name}'. Add it to studies.yaml."
            )
        return self._required(self.store.analysis(self.job.point, name))

    @cached_property
    def capacity(self) -> CapacityResult:
        """This is the most conditions on the study's ladder that are remembered at the paper's time."""
        return self._capacity("selectivity_paper")

    @cached_property
    def capacity_at_delay_end(self) -> CapacityResult:
        return self._capacity("selectivity")

    def _capacity(self, metric: str) -> CapacityResult:
        if not self.ladder:
            raise InputError(f"The study '{self.spec.name}' has no `ladder`, and so no capacity.")
        found = {}
        for rung, job in sorted(zip(self.ladder, self.jobs, strict=True), key=lambda pair: -pair[0]):
            selectivity = self._required(self.store.metrics(job.point), job)[metric]
            found[rung] = math.nan if selectivity is None else selectivity
            if found[rung] >= _REMEMBERED_RUNG:
                break  # no lower rung can change the capacity
        return capacity_of(found, _REMEMBERED_RUNG, max(self.ladder))

    def _training(self, changes: dict[str, Any]) -> Training:
        label = {**self.values, **changes, "seed": self.seed}
        return Training(replace(point_of(self.spec, changes), values=label), self.analyses, self.slim)

    def _required(self, found: Found | None, job: Training | None = None) -> Found:
        if found is None:
            raise NotRun(self.missing).lacking((job or self.job).point)
        return found


Measure = str | Callable[[StudyPoint], float | None]  # a metric's name, or how to get a value from a point


def measured(point: StudyPoint, measure: Measure) -> float:
    """Return a point's value of a measure, or NaN where it is undefined."""
    value = point.metrics.get(measure) if isinstance(measure, str) else measure(point)
    return math.nan if value is None else value


class Study:
    """A study holds a point for each seed at each place in its grid."""

    def __init__(self, design: StudyDesign, store: RunStore, command: str) -> None:
        self.name, self.about = design.name, design.keys.about
        self.figures, self.analyses = design.keys.figures, design.keys.analyses
        self.design, self._store = design, store
        self._missing = f"The study '{self.name}' has not been run in full. Run `{command}`."
        self._points = self._points_of(design)
        self._between: dict[float, list[StudyPoint]] = {}

    @property
    def protocol(self) -> str:
        """This line gives its size, length of training and seeds."""
        return describe([point.spec for point in self._points])

    @property
    def synthetic(self) -> bool:
        """This says whether its targets are the synthetic stand-in for the PPC recordings."""
        return isinstance(self._points[0].spec.targets, SurrogateTargets)

    @property
    def recorded(self) -> bool:
        """This says whether its targets are a recording."""
        return isinstance(self._points[0].spec.targets, RecordingTargets)

    def axis(self, name: str) -> list[Any]:
        """Return the values that the grid gives `name`, in order."""
        return list(dict.fromkeys(point.values[name] for point in self._points))

    def points(self, **where: Any) -> list[StudyPoint]:
        """Return the points with these grid values or `seed`, as in `points(p=0.08)`, seeds fastest."""
        found = [
            point for point in self._points if where.items() <= (point.values | {"seed": point.seed}).items()
        ]
        if not found:
            raise InputError(f"The study '{self.name}' has no point with {where}. Add it to studies.yaml.")
        return found

    def seeds_at(self, p: float) -> list[StudyPoint]:
        """Return each seed's point at this p, which may lie between the values of the grid."""
        if p in self.axis("p"):
            return self.points(p=p)
        if p not in self._between:
            self._between[p] = self._points_of(replace(self.design, grid={"network.p": [p]}))
        return self._between[p]

    def example(self, metric: str = "pvar", **where: Any) -> StudyPoint:
        """Return the network that a figure shows: the median seed by `metric`, never a chosen one.

        It is at the first place in the grid that `where` allows. Of an even number of seeds it is the lower
        median, and an undefined value ranks lowest. Seeds that tie, as when all forget, are ranked by pVar.
        """

        def rank(point: StudyPoint) -> tuple[float, float]:
            value, pvar = (point.metrics[name] for name in (metric, "pvar"))
            undefined = value is None or math.isnan(value)
            return -math.inf if undefined else round(value, 3), -math.inf if pvar is None else pvar

        points = self.points(**where)
        ranked = sorted((point for point in points if point.values == points[0].values), key=rank)
        return ranked[(len(ranked) - 1) // 2]

    def _points_of(self, design: StudyDesign) -> list[StudyPoint]:
        return [
            StudyPoint(
                values, spec, self.analyses, design.ladder, self._store, self._missing, design.keys.slim
            )
            for values, spec in design.cases()
        ]


class Results:
    """These are the studies of a profile and a reading, as in `Results()["ppc"].points(p=0.12)`.

    Asking a point for what has not been computed raises `NotRun`, which names the command to run.
    """

    def __init__(
        self,
        profile: str = DEFAULT_PROFILE,
        outputs: Path = Path("outputs"),
        ppc: Path | None = None,
        seeds: int | None = None,
        reading: str = DEFAULT_READING,
    ) -> None:
        self.profile, self.outputs = profile, outputs
        self.settings = named("profile", profile, load_profiles())
        self.seeds = seeds or self.settings.seeds
        self.store = RunStore(outputs / "runs")
        self.reading, self.reading_keys = reading, named("reading", reading, load_readings())
        self.bvar: str = self.reading_keys.bvar  # the metric that this reading takes for the paper's bVar
        self.first_seed = self.reading_keys.first_seed
        self.ppc = None if ppc is None else load_ppc(ppc)
        self._declared = load_designs(profile, self.settings, self.reading_keys, self.seeds, self.ppc, ppc)
        self.designs = {
            name: design for name, design in self._declared.items() if design.keys.reading in (None, reading)
        }
        self._studies: dict[str, Study] = {}
        self._options = {
            "--profile": profile if profile != DEFAULT_PROFILE else None,
            "--reading": reading if reading != DEFAULT_READING else None,
            "--outputs": outputs if outputs != Path("outputs") else None,
            "--ppc": ppc,
            "--seeds": seeds,
        }

    def __getitem__(self, name: str) -> Study:
        if name not in self.designs:
            self.refuse_another_readings(name)
            raise InputError(f"There is no study '{name}'. {did_you_mean(name, self.designs)}")
        if name not in self._studies:
            self._studies[name] = Study(self.designs[name], self.store, self.command("reproduce", name))
        return self._studies[name]

    @property
    def suffix(self) -> str:
        """This ends the names of figure folders and reports, so that those of other results stay."""
        parts = self._options["--profile"], self._options["--reading"], self.ppc and "ppc"
        return "".join(f"-{part}" for part in parts if part)

    def ask_for(self, name: str) -> None:
        """Take in the studies that this reading runs only on request, if this study or figure needs them."""
        optional = {own: design for own, design in self._declared.items() if design.keys.on_request}
        if name in (*optional, "refinement"):  # other figures do without their refined panels
            self.designs |= optional

    def refuse_another_readings(self, name: str) -> None:
        """Raise InputError if this study or figure belongs to another reading alone."""
        users = [design for design in self._declared.values() if name in (design.name, *design.keys.figures)]
        if users and not any(design.name in self.designs for design in users):
            owner = users[0].keys.reading
            raise InputError(f"'{name}' belongs to the {owner} reading alone. Use --reading {owner}.")

    def calcium(self, seed: int | None = None) -> Calcium:
        """Return the fluorescence behind the study `ppc`, deconvolved both ways. It needs no run."""
        return calcium_of(self["ppc"].points(seed=self.first_seed if seed is None else seed)[0].spec)

    def command(self, *words: str) -> str:
        """Return a pinrun command line with the options that select these results."""
        options = [str(part) for pair in self._options.items() if pair[1] is not None for part in pair]
        return command_line(["pinrun", *words, *options])
