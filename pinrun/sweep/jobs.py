"""A job is what a sweep is asked for. It reads from the store which run it needs next, and keeps no state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from pinrun.errors import InputError
from pinrun.model.task import delay_period
from pinrun.spec import Spec
from pinrun.spec.spec import Capacity
from pinrun.sweep.analyses import ANALYSES, check_names
from pinrun.sweep.capacity import FEWEST, CapacityResult, capacity_of, most_conditions_probed, search
from pinrun.sweep.points import Point, grid, point_of
from pinrun.sweep.store import RunStore

_CONDITIONS = "task.conditions"


class NotRun(InputError):
    """This says that a result needs a run that has yet to be made."""

    run: Point | None = None  # the first run that is lacking, if one is known

    def lacking(self, run: Point) -> Self:
        """Record the run that is lacking, and return the error."""
        self.run = run
        return self


@dataclass(frozen=True)
class Training:
    """This job is one run, and then the named analyses of it."""

    point: Point
    analyses: tuple[str, ...] = ()
    slim: bool = False  # whether a slimmed run will do

    def __post_init__(self) -> None:
        check_names(self.analyses)

    def needs(self, store: RunStore) -> Point | None:
        """Return the point to work on, or None once all is stored."""
        trained = store.metrics(self.point) if self.slim else store.has(self.point)
        return None if trained and all(store.has(self.point, name) for name in self.analyses) else self.point

    def seconds(self, store: RunStore) -> float:
        """Estimate the work that is left, on one core."""
        if not self.needs(store):
            return 0.0
        steps = sum(ANALYSES[name].free_steps for name in self.analyses if not store.has(self.point, name))
        return steps * self.point.free_step_seconds + (0 if store.has(self.point) else self.point.seconds)


@dataclass(frozen=True)
class RunSearch(ABC):
    """A search is a series of runs, each of which is chosen by the results of those before it."""

    point: Point

    @abstractmethod
    def answer(self, store: RunStore) -> object:
        """Replay the search on the stored runs, and raise `NotRun` at the first that is lacking."""

    def needs(self, store: RunStore) -> Point | None:
        """Return the next run, or None once the search is over."""
        try:
            self.answer(store)
        except NotRun as error:
            return error.run
        return None

    @abstractmethod
    def seconds(self, store: RunStore) -> float:
        """Estimate the work that is left, on one core."""


@dataclass(frozen=True)
class CapacitySearch(RunSearch):
    """This job varies `task.conditions` by the point's `capacity` keys. Each probe is an ordinary run."""

    def __post_init__(self) -> None:
        spec = self.point.spec
        with spec.locating_errors():
            if spec.targets.kind == "recording":
                raise InputError(
                    "`capacity` cannot vary the conditions of a recording. Use generated targets.",
                    "targets.kind",
                )
            if delay_period(spec) is None:
                raise InputError(
                    "`capacity` needs a delay, at whose end to read selectivity. "
                    "Add an epoch such as {name: delay, duration: 3, input: common}.",
                    "task.epochs",
                )
        if _CONDITIONS in self.point.values:
            raise InputError(
                f"{spec.place('sweep')}: `capacity` varies {_CONDITIONS} itself. Take it out of the sweep."
            )
        self.probe(FEWEST)
        try:
            self.probe(self.keys.max_conditions)
        except InputError as error:
            raise InputError(f"{error} Or lower capacity.max_conditions.") from None

    @property
    def keys(self) -> Capacity:
        return self.point.capacity or Capacity.model_validate({})

    def probe(self, conditions: int) -> Point:
        """Return the run with so many conditions."""
        probe = point_of(self.point.spec, {_CONDITIONS: conditions})
        return replace(probe, values=self.point.values | probe.values)

    def result(self, store: RunStore) -> CapacityResult | None:
        """Return the capacity that the stored probes give, or None while one is missing."""
        return None if self.needs(store) else self.answer(store)

    def answer(self, store: RunStore, selectivities: dict[int, float] | None = None) -> CapacityResult:
        """Replay the search, and note each stored probe in `selectivities`."""
        found = {} if selectivities is None else selectivities

        def remembers(conditions: int) -> bool:
            probe = self.probe(conditions)
            if (metrics := store.metrics(probe)) is None:
                raise NotRun(f"{probe.label} has not been run.").lacking(probe)
            found[conditions] = math.nan if metrics["selectivity"] is None else metrics["selectivity"]
            return found[conditions] >= self.keys.selectivity

        search(remembers, self.keys.max_conditions)
        return capacity_of(found, self.keys.selectivity, self.keys.max_conditions)

    def seconds(self, store: RunStore) -> float:
        """Return the most work that can be left, on one core."""
        probed: dict[int, float] = {}
        try:
            self.answer(store, probed)
        except NotRun as error:
            assert error.run
            conditions = most_conditions_probed(self.keys.max_conditions) - sum(probed)
            return conditions * error.run.seconds / error.run.values[_CONDITIONS]
        return 0.0


Job = Training | RunSearch


def jobs_of(spec: Spec, analyses: Sequence[str] = ()) -> list[Training | CapacitySearch]:
    """Return a job for each point of the spec's grid: a search if it has `capacity`, or else a training."""
    names = tuple(dict.fromkeys(analyses))
    check_names(names)
    points = grid(spec)
    searches = sum(point.capacity is not None for point in points)
    if searches and names:
        raise InputError(f"A capacity search takes no analyses. Sweep {_CONDITIONS} instead of `capacity`.")
    return [CapacitySearch(point) if point.capacity else Training(point, names) for point in points]


def merged(jobs: Iterable[Job]) -> list[Job]:
    """Return the jobs without repeats. The trainings of one run become one, with all their analyses."""
    unique: dict[object, Job] = {}
    for job in jobs:
        if isinstance(job, CapacitySearch):
            unique.setdefault((job.probe(FEWEST).id, job.keys), job)
        elif isinstance(job, RunSearch):
            unique[id(job)] = job
        elif isinstance(first := unique.setdefault(job.point.id, job), Training):
            analyses = tuple(dict.fromkeys(first.analyses + job.analyses))
            unique[job.point.id] = Training(first.point, analyses, first.slim and job.slim)
    return list(unique.values())


def remaining_seconds(jobs: Iterable[Job], store: RunStore) -> float:
    """Estimate the work on one core that the store lacks, with capacity searches at their longest."""
    return sum(job.seconds(store) for job in merged(jobs))
