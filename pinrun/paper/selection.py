"""Which studies a command line asks for, and what they cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pinrun.errors import InputError, did_you_mean
from pinrun.paper.results import Results, Study
from pinrun.sweep import RunStore, Training
from pinrun.sweep.jobs import merged

RECORDED = "recorded"


@dataclass(frozen=True)
class Outstanding:
    """What a study still needs."""

    study: Study
    runs: int
    seconds: float  # estimated, on one core


def select_studies(results: Results, names: Sequence[str]) -> list[Study]:
    """The studies behind the named figures, and those named themselves.

    No names, or `all`, gives all, and `recorded` those whose targets are a recording.
    """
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
            raise InputError(f"There is no figure or study '{name}'. {did_you_mean(name, choices)}")
        wanted.update(by_lower_case[name.lower()])
    return [results[name] for name in results.designs if name in wanted]


def jobs_for(studies: Iterable[Study]) -> list[Training]:
    return [job for study in studies for point in study.points() for job in point.jobs]


def outstanding(studies: Sequence[Study], store: RunStore) -> list[Outstanding]:
    """One entry for each study. A shared run counts, with all its analyses, for the first that needs it."""
    unclaimed = {job.point.id: job for job in merged(jobs_for(studies))}
    entries = []
    for study in studies:
        jobs = [unclaimed.pop(job.point.id) for job in jobs_for([study]) if job.point.id in unclaimed]
        costs = [seconds for job in jobs if (seconds := job.seconds(store))]
        entries.append(Outstanding(study, len(costs), sum(costs)))
    return entries
