"""The least fraction p of plastic synapses with which most seeds fit their targets, or remember their cue."""

from collections.abc import Sequence
from dataclasses import dataclass

from pinrun.advice.summary import REMEMBERED
from pinrun.paper.results import Measure, Study, StudyPoint, measured

SMALL_P = 0.25  # the paper's own bound on a small fraction
_PRECISION = 0.1  # of the boundary's p, unless that is less than a percentage point


@dataclass(frozen=True)
class Requirement:
    """A network meets a requirement if its `measure` is at least `level`. NaN does not."""

    quantity: str
    measure: Measure
    level: float

    def met_by(self, points: Sequence[StudyPoint]) -> int:
        return sum(measured(point, self.measure) >= self.level for point in points)

    def met_by_most(self, points: Sequence[StudyPoint]) -> bool:
        return 2 * self.met_by(points) > len(points)


def _kept_selectivity(point: StudyPoint) -> float | None:
    """Return the selectivity at the delay's end, as a share of the targets' own."""
    own, of_targets = point.metrics["selectivity"], point.metrics["selectivity_targets"]
    return own / of_targets if own is not None and (of_targets or 0) > 0 else None


REQUIREMENTS = {
    "fits": Requirement("pvar", "pvar", 0.8),
    "remembers": Requirement("kept_selectivity", _kept_selectivity, REMEMBERED),
}


@dataclass(frozen=True)
class Boundary:
    """This holds every p of a study that was tried, on its grid or between, with the points of its seeds."""

    requirement: Requirement
    tried: dict[float, list[StudyPoint]]  # by rising p

    @property
    def least(self) -> float | None:
        """The least p at which most seeds meet the requirement, or None if there is none."""
        return next((p for p, points in self.tried.items() if self.requirement.met_by_most(points)), None)

    @property
    def below(self) -> float | None:
        """The highest p that was tried below `least`, or of all if that is None."""
        least = self.least
        return max((p for p in self.tried if least is None or p < least), default=None)

    @property
    def lapses(self) -> list[float]:
        """The values of p above `least` at which most seeds fail again."""
        above = [p for p in self.tried if self.least is not None and p > self.least]
        return [p for p in above if not self.requirement.met_by_most(self.tried[p])]


def find_boundary(study: Study) -> Boundary:
    """Halve the gap in the grid that holds the boundary. `NotRun` names the next run that this needs."""
    requirement = REQUIREMENTS[study.design.keys.boundary or ""]
    tried = {p: study.seeds_at(p) for p in study.axis("p")}
    spec = study.points()[0].spec
    one_neuron = 1 / (spec.network.n or 1)
    while True:
        found = Boundary(requirement, dict(sorted(tried.items())))
        low, high = found.below or 0.0, found.least
        if SMALL_P not in tried and (high is None or low < SMALL_P < high):
            p = SMALL_P  # it decides the verdict
        elif high is not None and round(high - low, 9) > max(0.01, _PRECISION * high, 2 * one_neuron):
            p = round((low + high) / 2, 2)
        else:
            return found
        tried[p] = study.seeds_at(p)
