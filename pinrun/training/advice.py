"""TEMPORARY: use pinrun.advice.summary.findings_of."""

from pinrun.advice.summary import currents_warning as currents_warning
from pinrun.advice.summary import findings_of
from pinrun.store import Run
from pinrun.training.regression import links_of as links_of
from pinrun.training.regression import regression_remarks as regression_remarks


def remedy(run: Run) -> list[str]:
    return list(findings_of(run).remedies)
