"""The ensemble file: HDF5, format `pinrun-ensemble`. Each group in /seeds and /control is a run."""

from dataclasses import dataclass
from pathlib import Path

import h5py

from pinrun.files import atomic_write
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
    with atomic_write(path, replace=replace) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(format=ENSEMBLE_FORMAT, format_version=FORMAT_VERSION)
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
    return Seeds(runs, controls, path)


def is_ensemble(path: Path) -> bool:
    """Of a file that must be an ensemble or a run."""
    with opened(path, (FORMAT, ENSEMBLE_FORMAT)) as file:
        return bool(file.attrs["format"] == ENSEMBLE_FORMAT)
