"""A sweep's results as one tidy table: a row for each point, a column for each swept key and metric."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pinrun.files import atomic_write
from pinrun.sweep.execution import Report
from pinrun.sweep.jobs import CapacitySearch, Training
from pinrun.sweep.points import as_text
from pinrun.sweep.store import RunStore
from pinrun.training.identity import digest

_LEADING = ("status", "run", "synthetic", "capacity", "at_limit", "pvar", "pvar_min", "chi2", "selectivity")


@dataclass(frozen=True)
class SweepTable:
    """A row lacks the columns that do not apply to it, and has None for an undefined metric."""

    keys: tuple[str, ...]  # the swept ones
    rows: list[dict[str, Any]]

    @property
    def columns(self) -> list[str]:
        found = dict.fromkeys(name for row in self.rows for name in row if name != "error")
        return [*dict.fromkeys([*self.keys, *(name for name in _LEADING if name in found), *found]), "error"]

    def write_csv(self, path: Path) -> None:
        columns = self.columns
        with (
            atomic_write(path) as temporary,
            temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
        ):
            lines: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in self.rows)]
            csv.writer(file).writerows([spreadsheet_cell(value) for value in line] for line in lines)


Table = SweepTable  # its released name


def tabulate(
    jobs: Sequence[Training | CapacitySearch], store: RunStore, report: Report | None = None
) -> SweepTable:
    """What the store holds of `jobs`. `status` is `ok`, `missing`, or `failed` if the `report` says why."""
    rows = []
    for job in jobs:
        needed = job.needs(store)
        error = report.failure_of(needed) if needed and report else None
        status = "ok" if needed is None else "failed" if error else "missing"
        about = {"status": status, "synthetic": job.point.spec.targets.kind != "recording", "error": error}
        results = _trained(job, store) if isinstance(job, Training) else _searched(job, store)
        rows.append(about | results | job.point.values)
    return SweepTable(tuple(dict.fromkeys(key for job in jobs for key in job.point.values)), rows)


def sweep_id(jobs: Sequence[Training | CapacitySearch]) -> str:
    """Equal for sweeps with the same table, so that no other sweep's files are replaced."""
    asked = [job.analyses if isinstance(job, Training) else job.keys.model_dump() for job in jobs]
    return digest([[(job.point.id, job.point.values) for job in jobs], asked])[:8]


def _trained(job: Training, store: RunStore) -> dict[str, Any]:
    results = {"run": job.point.id} | (store.metrics(job.point) or {})
    for name in job.analyses:
        if (found := store.analysis(job.point, name)) is not None:
            results |= {f"{name}_{column}": value for column, value in found.summary().items()}
    return {name: None if isinstance(x, float) and math.isnan(x) else x for name, x in results.items()}


def _searched(job: CapacitySearch, store: RunStore) -> dict[str, Any]:
    if (found := job.result(store)) is None:
        return {}
    return {
        "run": job.probe(found.capacity).id if found.capacity else None,
        "capacity": found.capacity,
        "at_limit": found.at_limit,
        "selectivity": found.selectivities.get(found.capacity),
        "probes": " ".join(f"{count}={value:.3f}" for count, value in sorted(found.selectivities.items())),
    }


def spreadsheet_cell(value: Any) -> Any:
    """Return a value as a cell of a CSV file, in which text stays text."""
    if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        return value
    text = "".join(character if character.isprintable() else " " for character in as_text(value))
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
