"""What the studies found, read from the run store. Nothing here trains."""

import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pinrun.errors import InputError, did_you_mean
from pinrun.paper.calcium import Calcium, calcium_of
from pinrun.paper.profiles import DEFAULT_PROFILE, load_profile
from pinrun.paper.protocol import describe
from pinrun.paper.studies import Design, load_designs
from pinrun.spec import Spec
from pinrun.spec.sweep import Capacity
from pinrun.spec.targets import SurrogateTargets
from pinrun.store import Run
from pinrun.sweep import CapacityResult, RunStore, Training, point_of
from pinrun.sweep.capacity import capacity_of

Found = TypeVar("Found")


class NotRun(InputError):
    """A result that `pinrun reproduce` has yet to make."""


@dataclass(frozen=True)
class StudyPoint:
    """One seed at one place in a study's grid."""

    values: dict[str, Any]  # by the last part of each grid key (`p`, `theta`, `n`, …), and `variant`
    spec: Spec
    analyses: tuple[str, ...]
    ladder: tuple[int, ...]
    store: RunStore
    missing: str  # the message for what is not there

    @property
    def seed(self) -> int:
        return self.spec.seed

    @cached_property
    def job(self) -> Training:
        """The work that makes this point's run and analyses."""
        return self._training({})

    @cached_property
    def jobs(self) -> list[Training]:
        """All the work that it needs: `job`, or in a capacity study a run for each rung of the ladder."""
        return [self._training({"task.conditions": rung}) for rung in self.ladder] or [self.job]

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """As `Run.metrics`, and much quicker to read."""
        return self._required(self.store.metrics(self.job.point))

    @property
    def run(self) -> Run:
        """Read anew each time, so that a study's networks are never all in memory."""
        return self._required(self.store.run(self.job.point))

    def analysis(self, name: str) -> Any:
        """One of the study's analyses of this run, as the dataclass that it returned."""
        if name not in self.analyses:
            raise InputError(
                f"The study '{self.spec.name}' has no analysis '{name}'. Add it to studies.yaml."
            )
        return self._required(self.store.analysis(self.job.point, name))

    @cached_property
    def capacity(self) -> CapacityResult:
        """In a study with a ladder: the most conditions that this network remembers."""
        if not self.ladder:
            raise InputError(f"The study '{self.spec.name}' has no `ladder`, and so no capacity.")
        found = (self._required(self.store.metrics(job.point))["selectivity"] for job in self.jobs)
        threshold = Capacity.model_validate({}).selectivity
        return capacity_of(dict(zip(self.ladder, found, strict=True)), threshold, max(self.ladder))

    def _training(self, changes: dict[str, Any]) -> Training:
        label = {**self.values, **changes, "seed": self.seed}
        return Training(replace(point_of(self.spec, changes), values=label), self.analyses)

    def _required(self, found: Found | None) -> Found:
        if found is None:
            raise NotRun(self.missing)
        return found


class Study:
    """The points of one study."""

    def __init__(self, design: Design, store: RunStore, command: str) -> None:
        self.name, self.about = design.name, design.keys.about
        self.figures, self.analyses = design.keys.figures, design.keys.analyses
        missing = f"The study '{self.name}' has not been run in full. Run `{command}`."
        self._points = [
            StudyPoint(case.values, case.spec, self.analyses, design.ladder, store, missing)
            for case in design.cases
        ]

    @property
    def protocol(self) -> str:
        """Size, training length and seeds, in one line."""
        return describe([point.spec for point in self._points])

    @property
    def synthetic(self) -> bool:
        """Whether its targets are the synthetic stand-in for the PPC recordings."""
        return isinstance(self._points[0].spec.targets, SurrogateTargets)

    def axis(self, name: str) -> list[Any]:
        """The values that the grid gives `name`, in order."""
        return list(dict.fromkeys(point.values[name] for point in self._points))

    def points(self, **where: Any) -> list[StudyPoint]:
        """Those with the given grid values or `seed`, as in `points(p=0.08)`. Seeds vary fastest."""
        found = [
            point for point in self._points if where.items() <= (point.values | {"seed": point.seed}).items()
        ]
        if not found:
            raise InputError(f"The study '{self.name}' has no point with {where}. Add it to studies.yaml.")
        return found

    def example(self, **where: Any) -> StudyPoint:
        """The point to draw where a figure shows one network: always seed 0, never a chosen one."""
        return self.points(**where)[0]


class Results:
    """Every study of a profile, by name: `Results("quick")["sequence_by_p"].points(p=0.08)`.

    Asking a point for what has not been computed raises `NotRun`, which names the command to run.
    """

    def __init__(
        self,
        profile: str = DEFAULT_PROFILE,
        outputs: Path = Path("outputs"),
        ppc: Path | None = None,
        seeds: int | None = None,
    ) -> None:
        self.profile, self.outputs, self.settings = profile, outputs, load_profile(profile)
        self.seeds = seeds or self.settings.seeds
        self.store = RunStore(outputs / "runs")
        self.designs = load_designs(profile, self.settings, self.seeds, ppc)
        self._studies: dict[str, Study] = {}
        self._options = {
            "--profile": profile if profile != DEFAULT_PROFILE else None,
            "--outputs": outputs if outputs != Path("outputs") else None,
            "--ppc": ppc,
            "--seeds": seeds,
        }

    def __getitem__(self, name: str) -> Study:
        if name not in self.designs:
            raise InputError(f"There is no study '{name}'. {did_you_mean(name, self.designs)}")
        if name not in self._studies:
            self._studies[name] = Study(self.designs[name], self.store, self.command("reproduce", name))
        return self._studies[name]

    def calcium(self, seed: int = 0) -> Calcium:
        """The fluorescence behind the study `ppc`, deconvolved both ways. It needs no run."""
        return calcium_of(self["ppc"].example(seed=seed).spec)

    def command(self, *words: str) -> str:
        """A pinrun command line with the options that select these results."""
        options = [str(part) for pair in self._options.items() if pair[1] is not None for part in pair]
        return shlex.join(["pinrun", *words, *options])
