"""An ensemble file (`pinrun-ensemble`) holds each run in a group of its own, and the trials once."""

from dataclasses import dataclass, replace
from pathlib import Path

from pinrun.model.controls import controlled
from pinrun.recordings import Trials
from pinrun.store.datasets import Contents, Damaged, write_datasets
from pinrun.store.hdf5 import new_file
from pinrun.store.layout import described
from pinrun.store.run import Run
from pinrun.store.run_file import (
    ENSEMBLE_FORMAT,
    FORMAT,
    FORMAT_VERSION,
    fields_of,
    opened,
    read_run,
    values_of,
    write_run,
)
from pinrun.wording import counted

# For each field of runs: the group that has one for each seed, and the attribute that counts them.
_GROUPS = {
    "runs": ("seeds", "seeds"),
    "controls": ("control", "controls"),
    "halves": ("halves", "halves"),
    "nulls": ("nulls", "nulls"),
    "folds": ("folds", "folds"),
}


@dataclass(frozen=True, repr=False)
class Seeds:
    """These are networks fitted to the same targets from different seeds, and those to compare them with."""

    runs: tuple[Run, ...]
    controls: tuple[Run, ...]  # fitted with the regions shifted in time; none without regions
    path: Path | None = None
    halves: tuple[Run, ...] = ()  # none, or two: fitted to disjoint trials, from different seeds
    nulls: tuple[Run, ...] = ()  # up to two: each fitted to its half shuffled, from that half's seed
    folds: tuple[Run, ...] = ()  # none, or four: each fitted without a quarter of the perturbations' patterns

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.runs), 'seed')}, {counted(len(self.controls), 'control')}"
        if self.halves:
            sizes += f", 2 halves, {counted(len(self.nulls), 'null')}"
        sizes += f", {len(self.folds)} folds" if self.folds else ""
        return f"<{type(self).__name__} {self.runs[0].spec.name[:40]!r}: {sizes}>"


def with_trials(seeds: Seeds, trials: Trials | None) -> Seeds:
    """Give the runs and the halves their single trials, which a sweep's store and the runs' groups lack."""
    if trials is None:
        return seeds
    whole = replace(seeds.runs[0].target, trials=trials)

    def having(run: Run, own: Trials | None) -> Run:
        return replace(run, target=replace(run.target, trials=own))

    return replace(
        seeds,
        runs=tuple(having(run, trials) for run in seeds.runs),
        folds=tuple(having(run, trials) for run in seeds.folds),
        halves=tuple(having(half, controlled(whole, half.spec).trials) for half in seeds.halves),
    )


def save_ensemble(path: Path, seeds: Seeds, *, replace: bool) -> None:
    """Write the ensemble whole or not at all."""
    counts = {count: len(getattr(seeds, field)) for field, (_, count) in _GROUPS.items()}
    trials = described(values_of(seeds.runs[0], "trials/"))  # however many: the verdicts need them
    with new_file(path, ENSEMBLE_FORMAT, FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, trials, counts)
        for field, (name, _) in _GROUPS.items():
            folder = file.create_group(name)
            for run in getattr(seeds, field):
                write_run(folder.create_group(str(run.spec.seed)), run)


def load_ensemble(path: Path) -> Seeds:
    """Read an ensemble file of any release. Those before format 3 have no trials, halves or nulls."""
    with opened(path, (ENSEMBLE_FORMAT,)) as file:
        contents, parts = Contents(file), {}
        for field, (name, count) in _GROUPS.items():
            parts[field] = tuple(
                read_run(file[name][seed], path) for seed in sorted(file.get(name, ()), key=int)
            )
            if len(parts[field]) < contents.attributes.get(count, field == "runs"):  # the first had no counts
                raise Damaged(f"some of its {count} are missing")
        names = [name for name in contents.shapes if name.startswith("trials/")]
        trials = fields_of("target.trials", {name: contents.read(name) for name in names})
    return with_trials(Seeds(path=path, **parts), Trials(**trials) if trials else None)


def is_ensemble(path: Path) -> bool:
    """Say whether a file holds an ensemble. It must hold that or a run."""
    with opened(path, (FORMAT, ENSEMBLE_FORMAT)) as file:
        return bool(file.attrs["format"] == ENSEMBLE_FORMAT)
