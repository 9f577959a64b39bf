"""The paper's values, from the scorecard's claims. Those that no claim needs stand in the figures."""

from functools import cache
from typing import Any

from pinrun.errors import InputError
from pinrun.paper import Study
from pinrun.paper.claims import Check, load_claims


def reported(study: Study, metric: str, **at: Any) -> float:
    """What the paper gives for a study's metric, named as in claims.yaml, at these grid values."""
    for check in _plain_checks():
        if (check.value.study, check.value.metric, check.value.at) == (
            study.name,
            metric,
            at,
        ) and check.paper is not None:
            return check.paper
    raise InputError(f"claims.yaml has no paper value for {metric} of the study '{study.name}'. Add one.")


@cache
def _plain_checks() -> list[Check]:
    """Those of one value, and not of a difference, ratio or slope."""
    checks = [check for claim in load_claims() for check in claim.checks]
    return [check for check in checks if len(check.quantities) == 1 and not check.value.slope]
