"""The ensemble file: HDF5, format `pinrun-ensemble`. Each group in /seeds and /control is a run."""

from dataclasses import dataclass
from pathlib import Path

from pinrun.store.datasets import Contents, Damaged, write_datasets
from pinrun.store.hdf5 import new_file
from pinrun.store.run import Run
from pinrun.store.run_file import ENSEMBLE_FORMAT, FORMAT, FORMAT_VERSION, opened, read_run, write_run
from pinrun.wording import counted


@dataclass(frozen=True, repr=False)
class Seeds:
    """Networks fitted to the same targets from different seeds."""

    runs: tuple[Run, ...]
    controls: tuple[
        Run, ...
    ]  # fitted to those targets with the regions shifted in time; none without regions
    path: Path | None = None

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.runs), 'seed')}, {counted(len(self.controls), 'control')}"
        return f"<{type(self).__name__} {self.runs[0].spec.name[:40]!r}: {sizes}>"


def save_ensemble(path: Path, seeds: Seeds, *, replace: bool) -> None:
    with new_file(path, ENSEMBLE_FORMAT, FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, {}, {"seeds": len(seeds.runs), "controls": len(seeds.controls)})
        for name, runs in (("seeds", seeds.runs), ("control", seeds.controls)):
            folder = file.create_group(name)
            for run in runs:
                write_run(folder.create_group(str(run.spec.seed)), run)


def load_ensemble(path: Path) -> Seeds:
    with opened(path, (ENSEMBLE_FORMAT,)) as file:
        runs, controls = (
            tuple(read_run(file[name][seed], path) for seed in sorted(file[name], key=int))
            for name in ("seeds", "control")
        )
        written = Contents(file).attributes  # earlier releases wrote no counts
        if len(runs) < written.get("seeds", 1) or len(controls) < written.get("controls", 0):
            raise Damaged("some of its seeds are missing")
    return Seeds(runs, controls, path)


def is_ensemble(path: Path) -> bool:
    """Of a file that must be an ensemble or a run."""
    with opened(path, (FORMAT, ENSEMBLE_FORMAT)) as file:
        return bool(file.attrs["format"] == ENSEMBLE_FORMAT)
