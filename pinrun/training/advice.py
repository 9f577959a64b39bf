"""TEMPORARY: use pinrun.advice.summary.findings_of."""

from pinrun.advice.summary import currents_warning as currents_warning
from pinrun.advice.summary import findings_of
from pinrun.store import Run


def remedy(run: Run) -> list[str]:
    return list(findings_of(run).remedies)
