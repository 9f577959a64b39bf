"""The files of results other than runs, such as a simulation: HDF5 that h5py alone can read."""

from pathlib import Path
from typing import Any

import h5py

from pinrun.files import atomic_write
from pinrun.store.datasets import put
from pinrun.version import __version__

Datasets = dict[str, tuple[Any, str, str]]  # by name: the value or None, its axes and its unit

FORMAT_VERSION = 1


def save_result(
    path: Path, kind: str, datasets: Datasets, attributes: dict[str, Any], *, replace: bool
) -> None:
    """Write a file of the format `pinrun-KIND`, whole or not at all."""
    with atomic_write(path, replace=replace) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(format=f"pinrun-{kind}", format_version=FORMAT_VERSION, pinrun_version=__version__)
        file.attrs.update(attributes)
        for name, (value, axes, unit) in datasets.items():
            put(file, name, value, axes, unit)
