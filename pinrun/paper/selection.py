"""Which studies a command line asks for, and what they cost."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pinrun.errors import InputError, did_you_mean
from pinrun.paper.boundary import find_boundary
from pinrun.paper.results import Results, Study, StudyPoint
from pinrun.sweep import Job, Point, RunStore, Training
from pinrun.sweep.jobs import RunSearch, merged
from pinrun.sweep.points import learning_alike

RECORDED = "recorded"
_USUAL_PROBES = 2  # values of p between those of its grid that the search for a boundary is priced at


@dataclass(frozen=True)
class Inquiry(RunSearch):
    """An inquiry trains the runs that `ask` finds lacking, one after another, until it has its answer."""

    ask: Callable[[], object]
    likely: tuple[Point, ...]  # runs that stand for its work in an estimate

    def answer(self, store: RunStore) -> object:
        return self.ask()

    def seconds(self, store: RunStore) -> float:
        return sum(point.seconds for point in self.likely) if self.needs(store) else 0.0


@dataclass(frozen=True)
class Outstanding:
    """This is the work that a study still needs."""

    study: Study
    runs: int
    seconds: float  # estimated, on one core


def select_studies(results: Results, names: Sequence[str]) -> list[Study]:
    """Return the studies behind the named figures, and those that are named themselves.

    No names, or `all`, gives all, and `recorded` those whose targets are a recording.
    """
    for name in names:
        results.ask_for(name.lower())
    choices = {"all": list(results.designs)}
    for name, design in results.designs.items():
        for figure in design.keys.figures:
            choices.setdefault(figure, []).append(name)
    choices |= {name: [name] for name in results.designs}
    if RECORDED in map(str.lower, names):
        if results.ppc is None:
            raise InputError(f"`{RECORDED}` selects the studies of a recording. Name one with --ppc.")
        choices[RECORDED] = [name for name in results.designs if results[name].recorded]
    by_lower_case = {choice.lower(): studies for choice, studies in choices.items()}
    wanted: set[str] = set()
    for name in names or ["all"]:
        if name.lower() not in by_lower_case:
            results.refuse_another_readings(name.lower())
            raise InputError(f"There is no figure or study '{name}'. {did_you_mean(name, choices)}")
        wanted.update(by_lower_case[name.lower()])
    return [results[name] for name in results.designs if name in wanted]


def jobs_for(studies: Iterable[Study]) -> list[Job]:
    jobs: list[Job] = []
    for study in studies:
        jobs += [_capacity_inquiry(point) if point.ladder else point.job for point in study.points()]
        if study.design.keys.boundary:
            jobs.append(_boundary_inquiry(study))
    return jobs


def drawn_runs(results: Results) -> set[str]:
    """Return the ids of the runs whose networks a figure may draw."""
    studies = (results[name] for name, design in results.designs.items() if not design.keys.slim)
    return {point.job.point.id for study in studies for point in study.points()}


def outstanding(studies: Sequence[Study], store: RunStore) -> list[Outstanding]:
    """Return one entry for each study. Work that several share counts once."""
    jobs = {study.name: jobs_for([study]) for study in studies}
    every = merged(job for own in jobs.values() for job in own)
    unclaimed = {job.point.id: job for job in every if isinstance(job, Training)}
    groups = learning_alike(job.point for job in unclaimed.values() if not store.metrics(job.point))
    shared = {point.id: point.learning.seconds for group in groups for point in group[1:] if point.learning}
    entries = []
    for study in studies:
        runs, seconds = 0, 0.0
        for job in jobs[study.name]:
            if isinstance(job, Inquiry):
                runs += len(job.likely) if job.needs(store) else 0
                seconds += job.seconds(store)
            elif (own := unclaimed.pop(job.point.id, None)) and own.needs(store):
                runs += 1
                seconds += own.seconds(store) - shared.get(job.point.id, 0.0)
        entries.append(Outstanding(study, runs, seconds))
    return entries


def _capacity_inquiry(point: StudyPoint) -> Inquiry:
    rungs = tuple(job.point for job in point.jobs)
    return Inquiry(rungs[-1], lambda: (point.capacity, point.capacity_at_delay_end), rungs)


def _boundary_inquiry(study: Study) -> Inquiry:
    grid = study.axis("p")
    typical = tuple(point.job.point for point in study.points(p=grid[len(grid) // 2]))
    return Inquiry(typical[0], lambda: find_boundary(study), _USUAL_PROBES * typical)
