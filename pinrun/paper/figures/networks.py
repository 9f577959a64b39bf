"""Which network a panel shows, and the words that tell networks apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pinrun.figures.labels import percent
from pinrun.paper import Study, StudyPoint
from pinrun.store import Run

_MEASURES = {
    "pvar": "pVar",
    "bvar": "bVar",
    "bvar_script": "bVar",
    "selectivity": "delay-end selectivity",
    "selectivity_paper": "selectivity",
}


@dataclass(frozen=True)
class Example:
    """An example is the one network that is drawn, among the seeds at its place in a study."""

    study: Study
    point: StudyPoint
    seeds: list[StudyPoint]
    why: str  # this seed, as in `median pVar`

    @cached_property
    def run(self) -> Run:
        return self.point.run

    @property
    def label(self) -> str:
        return f"seed {self.point.seed}" + (f", {self.why}" if len(self.seeds) > 1 else "")


def median(study: Study, metric: str = "pvar", **where: Any) -> Example:
    return Example(
        study, study.example(metric, **where), study.points(**where), f"median {_MEASURES[metric]}"
    )


def plasticity(study: Study, **where: Any) -> str:
    return f"p = {percent(study.points(**where)[0].spec.network.p)}"


def training(study: Study) -> str:
    """Say how long a study's networks are trained, which profiles abridge unequally."""
    keys = study.points()[0].spec.training
    parts = [f"{keys.steps} steps"] * bool(keys.steps) + [f"{keys.refine} refinements"] * bool(keys.refine)
    return " + ".join(parts) or "untrained"


def trained(study: Study, **where: Any) -> str:
    """Name a study's plasticity and training, as in `p = 8%, 500 steps`."""
    return f"{plasticity(study, **where)}, {training(study)}"


def origin(study: Study) -> str:
    """Say in a word where a study's targets come from."""
    if study.synthetic:
        return "synthetic"
    return "recorded" if study.recorded else "idealised"
