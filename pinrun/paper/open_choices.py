"""What each choice that the paper leaves open does to five of its numbers. It decides no verdict."""

from dataclasses import dataclass

from pinrun.paper.claims import Quantity, Rule, load_claims
from pinrun.paper.measurement import Measurement, measure
from pinrun.paper.results import Results

STUDIES = SEQUENCE, MEMORY = "sequence_choices", "memory_choices"
UNCHANGED = "none"  # the variant that is the reading itself
# Each measure's name, study and metric, and the claim and check with the paper's value and a rule for it.
_MEASURES = (
    ("pVar", SEQUENCE, "pvar", 7, "pVar at 8%"),
    ("synaptic change", SEQUENCE, "synaptic_change", 8, "change at 8%"),
    ("weights' kurtosis", SEQUENCE, "weight_kurtosis", 11, "kurtosis"),
    ("noise tolerance", SEQUENCE, "noise.critical", 29, "η_c"),
    ("selectivity at the delay's end", MEMORY, "selectivity", 17, "selectivity"),
)


@dataclass(frozen=True)
class Sensitivity:
    """This is one measure with each choice changed in turn, beside the paper's value and its claim's rule."""

    name: str
    metric: str
    claim: int
    paper: float
    rule: Rule
    by_choice: dict[str, Measurement]

    @property
    def in_range(self) -> list[str]:
        """The choices whose mean over seeds meets the claim's rule."""
        found = self.by_choice.items()
        return [choice for choice, ours in found if self.rule.holds(ours.value, ours.by_seed, self.paper)]


def sensitivities(results: Results) -> list[Sensitivity]:
    """Return nothing under a reading that has no such studies. Raises `NotRun` if their runs are missing."""
    if SEQUENCE not in results.designs:
        return []
    checks = {(claim.id, check.label): check for claim in load_claims() for check in claim.checks}
    found = []
    for name, study, metric, claim, label in _MEASURES:
        check = checks[claim, label]
        assert check.holds and check.paper is not None
        by_choice = {
            choice: measure(Quantity(study=study, metric=metric, at={"variant": choice}), results)
            for choice in results[study].axis("variant")
        }
        found.append(Sensitivity(name, metric, claim, check.paper, check.holds, by_choice))
    return found
