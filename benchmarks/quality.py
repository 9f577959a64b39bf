"""How well networks fit: the tables of docs/refinement.md, and the approximation's in docs/performance.md.

    python benchmarks/quality.py [TABLE ...] [--data FOLDER] [--jobs N]

Runs are kept in outputs/runs, so a second call trains nothing. `--data` is the folder with alm/ and hvc/.
"""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.files import bundled_configs
from pinrun.spec import Spec, load_spec, spec_from_yaml
from pinrun.sweep import LocalExecutor, RunStore, Training, execute, point_of

STORE = RunStore(Path("outputs/runs"))
REFINED = {"training.steps": 20, "training.refine": 200}


@dataclass(frozen=True)
class Cell:
    """One metric of one spec, over seeds. `noise` is the tolerance η_c."""

    spec: Spec
    values: dict[str, Any]
    metric: str = "pvar"
    seeds: int = 5
    digits: int = 2
    first_seed: int = 0

    def jobs(self) -> list[Training]:
        analyses = ("noise",) if self.metric == "noise" else ()
        seeds = range(self.first_seed, self.first_seed + self.seeds)
        return [Training(point_of(self.spec, self.values | {"seed": seed}), analyses) for seed in seeds]

    def found(self) -> list[float]:
        return [
            STORE.analysis(job.point, "noise").critical
            if job.analyses
            else STORE.metrics(job.point)[self.metric]
            for job in self.jobs()
        ]

    def __str__(self) -> str:
        found = self.found()
        median, *each = (
            f"{round(value, self.digits) + 0:.{self.digits}f}" for value in (np.median(found), *found)
        )
        return f"**{median}** ({', '.join(each)})" if self.seeds > 1 else median


@dataclass(frozen=True)
class Difference:
    """The mean absolute difference between two cells, seed by seed."""

    first: Cell
    second: Cell

    def jobs(self) -> list[Training]:
        return self.first.jobs() + self.second.jobs()

    def __str__(self) -> str:
        return f"**{np.abs(np.subtract(self.first.found(), self.second.found())).mean():.3f}**"


Table = list[Sequence[str | Cell | Difference]]


def bundled(name: str, **values: Any) -> Spec:
    return load_spec(bundled_configs() / f"{name}.yaml", {k.replace("__", "."): v for k, v in values.items()})


def recording(data: Path, path: str, **keys: Any) -> Spec:
    targets = {"kind": "recording", "path": str((data / path).resolve()), **keys}
    return spec_from_yaml("targets: {kind: sequence}").with_values({"targets": targets})


def short(steps: int) -> dict[str, Any]:
    return {"training.steps": steps, "training.test_steps": 10, "training.check_every": steps}


def one_sequence(p: float) -> Spec:
    return bundled("fig3", network__p=p, training__error="total")


def alm(data: Path) -> Spec:
    return recording(data, "alm/ALM_units.mat", variable=["L", "R"], frame_rate=9.35)


def tasks(_: Path) -> Table:
    memory, narrow = bundled("fig5_idealized"), bundled("fig6", targets__sparseness=0.016)
    rows = [
        ("one sequence, p = 4%: pVar", one_sequence(0.04), short(100), "pvar", 5),
        ("two sequences, p = 10%: selectivity", memory, {}, "selectivity", 5),
        ("the same: pVar", memory, {}, "pvar", 5),
        ("five sequences of width 1.6%, p = 25%: selectivity", narrow, short(30), "selectivity", 3),
    ]
    return [
        ("task", "RLS alone", "refined"),
        *((name, Cell(spec, rls, *rest), Cell(spec, REFINED, *rest)) for name, spec, rls, *rest in rows),
        ("five sequences of width 3%, p = 25%: selectivity", Cell(bundled("fig6"), {}, "selectivity", 3), ""),
    ]


def plasticity(_: Path) -> Table:
    def cell(p: float, values: dict[str, Any]) -> Cell:
        return Cell(one_sequence(p), short(100) | values, seeds=3)

    return [
        ("p", "RLS alone", "refined"),
        *(
            (f"{p:.1%}", cell(p, {}), cell(p, REFINED) if p <= 0.04 else "")
            for p in (0.02, 0.024, 0.03, 0.04, 0.05, 0.06, 0.08)
        ),
    ]


def noise(_: Path) -> Table:
    specs = {"one sequence, p = 8%": bundled("fig3"), "two sequences, p = 10%": bundled("fig5_idealized")}
    columns = ({}, REFINED, REFINED | {"noise.learning": 0.5})
    return [
        ("η_c", "RLS alone", "refined", "refined, `noise.learning: 0.5`"),
        *((name, *(Cell(spec, values, "noise", 3) for values in columns)) for name, spec in specs.items()),
    ]


def recordings(data: Path) -> Table:
    hvc = recording(data, "hvc/trials.npz", neurons="active").with_values({"network.p": 1})
    rows: Table = [("pVar", "RLS alone", "refined"), ("HVC, p = 100%", Cell(hvc, {}), Cell(hvc, REFINED))]
    rows.append(("HVC, `targets.lead: 0`", Cell(hvc, {"targets.lead": 0}), ""))
    for p in (0.05, 0.10, 0.16):
        spec = alm(data).with_values({"network.p": p, "training.test_steps": 10})
        rows.append((f"ALM, p = {p:.0%}", Cell(spec, short(100), seeds=1), Cell(spec, REFINED, seeds=1)))
    return [*rows, ("ALM, p = 16%, full protocol", Cell(alm(data), {"network.p": 0.16}, seeds=1), "")]


def spread(data: Path) -> Table:
    rows = [
        ("one sequence, p = 2%: pVar", one_sequence(0.02), "pvar", 5),
        ("one sequence, p = 4%: pVar", one_sequence(0.04), "pvar", 5),
        ("two sequences, p = 10%: selectivity", bundled("fig5_idealized"), "selectivity", 5),
        ("synthetic PPC-like sequence, p = 12%: pVar", bundled("fig2"), "pvar", 5),
        ("ALM, p = 5%: pVar", alm(data).with_values({"network.p": 0.05}), "pvar", 3),
    ]
    choices, sparse = ("random", "spread"), short(100) | REFINED
    return [
        ("task", *choices),
        *(
            (name, *(Cell(spec, short(30) | {"network.plastic": choice}, *rest) for choice in choices))
            for name, spec, *rest in rows
        ),
        (
            "one sequence, p = 2%, refined: pVar",
            *(Cell(one_sequence(0.02), sparse | {"network.plastic": choice}) for choice in choices),
        ),
    ]


def approximation(_: Path) -> Table:
    """The control changes exact learning by about a rounding error, which RLS can amplify."""
    exactly = {"training.refresh_every": 1, "training.check_every": 500}
    settings = exactly, {}, exactly | {"training.alpha": 1.000001}
    rows: Table = [("spec, seeds", "exact", "default", "difference", "control")]
    for name, first in [*(("fig3", first) for first in range(0, 20, 5)), ("fig2", 0), ("fig5_idealized", 0)]:
        exact, default, nudged = (Cell(bundled(name), keys, digits=3, first_seed=first) for keys in settings)
        differences = Difference(exact, default), Difference(exact, nudged)
        rows.append((f"`{name}`, {first}-{first + 4}", exact, default, *differences))
    return rows


TABLES: dict[str, Callable[[Path], Table]] = {
    table.__name__: table for table in (tasks, plasticity, noise, recordings, spread, approximation)
}


def markdown(table: Table) -> Iterable[str]:
    for row in (table[0], ["---"] * len(table[0]), *table[1:]):
        yield "| " + " | ".join(map(str, row)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--data", type=Path, default=Path("data"))
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    for name in arguments.tables or TABLES:
        table = TABLES[name](arguments.data)
        jobs = [job for row in table for cell in row if not isinstance(cell, str) for job in cell.jobs()]
        report = execute(jobs, STORE, LocalExecutor(arguments.jobs))
        if not report.ok:
            sys.exit(report.failed[0].message)
        print(f"\n{name}\n", *markdown(table), sep="\n", flush=True)


if __name__ == "__main__":
    main()
