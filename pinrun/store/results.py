"""The files of results other than runs, such as a simulation: HDF5 that h5py alone can read."""

from pathlib import Path
from typing import Any

from pinrun.store.datasets import Datasets, write_datasets
from pinrun.store.hdf5 import new_file
from pinrun.version import __version__

FORMAT_VERSION = 1


def save_result(
    path: Path, kind: str, datasets: Datasets, attributes: dict[str, Any], *, replace: bool
) -> None:
    """Write a file of the format `pinrun-KIND`, whole or not at all."""
    with new_file(path, f"pinrun-{kind}", FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, datasets, {"pinrun_version": __version__, **attributes})
