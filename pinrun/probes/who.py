"""TEMPORARY: use `run.labels`."""

from pinrun.arrays import Ints
from pinrun.model.who import UNTARGETED as UNTARGETED
from pinrun.model.who import Who as Who
from pinrun.store import Run


def neurons_meant(run: Run, who: Who | None, argument: str, notes: list[str]) -> Ints:
    return run.labels.meant(who, argument, notes)


def neuron_names(run: Run) -> list[str]:
    return run.labels.names


def neuron_regions(run: Run) -> list[str]:
    return run.labels.regions
