"""How well networks fit: the tables of docs/model.md, and the approximation's in docs/performance.md.

    python benchmarks/quality.py [TABLE ...] [--data FOLDER] [--jobs N]

Runs are kept in outputs/runs, so a second call trains nothing. `--data` holds alm/, hvc/ and ppc/.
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
UNSEEN = 10  # the first seed reported; refinement was tuned on 0 to 4, and the approximation on 0 to 8


@dataclass(frozen=True)
class Cell:
    """One metric of one spec, over seeds."""

    spec: Spec
    values: dict[str, Any]
    metric: str = "pvar"
    seeds: int = 5
    digits: int = 2
    first_seed: int = 0

    def jobs(self) -> list[Training]:
        seeds = range(self.first_seed, self.first_seed + self.seeds)
        return [Training(point_of(self.spec, self.values | {"seed": seed})) for seed in seeds]

    def found(self) -> list[float]:
        return [STORE.metrics(job.point)[self.metric] for job in self.jobs()]

    def __str__(self) -> str:
        found = self.found()
        median, *each = (
            f"{round(value, self.digits) + 0:.{self.digits}f}" for value in (np.median(found), *found)
        )
        return f"**{median}** ({', '.join(each)})" if self.seeds > 1 else median


@dataclass(frozen=True)
class Changes:
    """Four columns on the absolute changes from some cells to others, seed by seed."""

    before: list[Cell]
    after: list[Cell]

    def jobs(self) -> list[Training]:
        return [job for cell in self.before + self.after for job in cell.jobs()]

    def __str__(self) -> str:
        before, after = (
            np.concatenate([cell.found() for cell in cells]) for cells in (self.before, self.after)
        )
        sizes = np.abs(after - before)
        worst = sizes.argmax()
        return (
            f"{np.median(sizes):.3f} | {sizes.mean():.3f} | {np.sum(sizes > 0.01)} of {len(sizes)} | "
            f"{before[worst]:.2f} to {after[worst]:.2f}"
        )


Table = list[Sequence[str | Cell | Changes]]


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


def fitted(spec: Spec, p: float, tau: float, dt: float, iterations: int, **values: Any) -> Spec:
    """Driven by steps, and refined from ridge regression."""
    keys = {"network": {"p": p, "tau": tau, "dt": dt}, "inputs.kind": "steps"}
    training = {"steps": 0, "refine": iterations}
    return spec.with_values(
        keys | {"training": training} | {k.replace("__", "."): v for k, v in values.items()}
    )


def refined(spec: Spec, metric: str = "pvar", digits: int = 2) -> Cell:
    return Cell(spec, REFINED, metric, digits=digits, first_seed=UNSEEN)


def memory(_: Path) -> Table:
    specs = {
        "`fig5.yaml`, p = 16%": bundled("fig5"),
        "`fig5.yaml`, p = 8%": bundled("fig5", network__p=0.08),
        "`fig5_idealized.yaml`, p = 6%": bundled("fig5_idealized", network__p=0.06),
    }
    return [
        ("task", "selectivity", "pVar"),
        *((name, refined(spec, "selectivity", 3), refined(spec, digits=3)) for name, spec in specs.items()),
    ]


def plasticity(_: Path) -> Table:
    return [
        ("p", "RLS alone", "refined"),
        *(
            (
                f"{p:.0%}",
                Cell(one_sequence(p), short(100), first_seed=UNSEEN),
                refined(one_sequence(p), digits=3),
            )
            for p in (0.02, 0.04)
        ),
        ("2%, later seeds", "", Cell(one_sequence(0.02), REFINED, digits=3, first_seed=UNSEEN + 5)),
        *((f"{p:.0%}", Cell(one_sequence(p), short(100), first_seed=UNSEEN), "") for p in (0.06, 0.08)),
    ]


def recordings(data: Path) -> Table:
    """With a constant input for each condition; PPC has it during the cue alone."""
    frame = 0.1875  # s
    epochs = [
        {"name": "cue", "duration": 25 * frame},
        {"name": "delay", "duration": 26 * frame, "input": "none"},
        {"name": "after", "input": "none"},
    ]
    ppc = fitted(recording(data, "ppc/means.npz"), 1, 0.1, 0.0125, 200, task__epochs=epochs)
    hvc = fitted(recording(data, "hvc/trials.npz", neurons="active"), 1, 1 / 60, 1 / 240, 200)
    seven = hvc.with_values({"targets.most_active": 7})
    rows = [
        ("PPC: pVar", ppc, "pvar"),
        ("PPC: selectivity", ppc, "selectivity"),
        ("PPC: the data's selectivity", ppc, "selectivity_targets"),
        ("ALM: pVar", fitted(alm(data), 0.3, 1 / 9.35, 0.5 / 9.35, 60), "pvar"),
        ("HVC: pVar", hvc, "pvar"),
        ("HVC, 7 neurons: pVar", seven, "pvar"),
        ("the same with 56 untargeted", seven.with_values({"network.untargeted": 8}), "pvar"),
    ]
    return [
        ("recording", "refined"),
        *((name, Cell(spec, {}, metric, digits=3, first_seed=UNSEEN)) for name, spec, metric in rows),
    ]


def rls(data: Path) -> Table:
    hvc = recording(data, "hvc/trials.npz", neurons="active").with_values({"network.p": 1})
    narrow = bundled("fig6", targets__sparseness=0.016)
    rows: Table = [
        ("task", "RLS alone"),
        ("`fig5_idealized.yaml`, p = 10%: selectivity", Cell(bundled("fig5_idealized"), {}, "selectivity")),
        ("`fig6.yaml`, five sequences, p = 25%: selectivity", Cell(bundled("fig6"), {}, "selectivity", 3)),
        ("the same at width 1.6%, 30 steps", Cell(narrow, short(30), "selectivity", 3)),
        ("HVC, p = 100%: pVar", Cell(hvc, {})),
        ("the same with `targets.lead: 0`", Cell(hvc, {"targets.lead": 0})),
    ]
    for p in (0.05, 0.10, 0.16):
        rows.append(
            (f"ALM, p = {p:.0%}, 100 steps: pVar", Cell(alm(data), short(100) | {"network.p": p}, seeds=1))
        )
    return [*rows, ("ALM, p = 16%: pVar", Cell(alm(data), {"network.p": 0.16}, seeds=1))]


def spread(data: Path) -> Table:
    rows = [
        ("one sequence, p = 2%: pVar", one_sequence(0.02), "pvar", 5),
        ("one sequence, p = 4%: pVar", one_sequence(0.04), "pvar", 5),
        ("two sequences, p = 10%: selectivity", bundled("fig5_idealized"), "selectivity", 5),
        ("synthetic PPC-like sequence, p = 12%: pVar", bundled("fig2"), "pvar", 5),
        ("ALM, p = 5%: pVar", alm(data).with_values({"network.p": 0.05}), "pvar", 3),
    ]
    choices = "random", "spread"
    return [
        ("task", *choices),
        *(
            (name, *(Cell(spec, short(30) | {"network.plastic": choice}, *rest) for choice in choices))
            for name, spec, *rest in rows
        ),
    ]


def approximation(_: Path) -> Table:
    """The control changes exact learning by about a rounding error, which RLS can amplify."""

    def networks(values: dict[str, Any]) -> list[Cell]:
        counts = {"fig3": 10, "fig2": 5, "fig5_idealized": 5}
        return [
            Cell(bundled(name), short(120) | values, seeds=seeds, first_seed=UNSEEN)
            for name, seeds in counts.items()
        ]

    exactly = {"training.refresh_every": 1}
    exact, nudged = networks(exactly), networks(exactly | {"training.alpha": 1.000001})
    return [
        ("change in pVar", "median", "mean", "networks that change by over 0.01", "largest change"),
        ("With the approximation", Changes(exact, networks({}))),
        ("With the control", Changes(exact, nudged)),
    ]


TABLES: dict[str, Callable[[Path], Table]] = {
    table.__name__: table for table in (memory, plasticity, recordings, rls, spread, approximation)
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
