"""The files of results other than runs, such as a simulation: HDF5 that h5py alone can read.

Each axis also has an HDF5 dimension scale, a dataset of its labels. That is how netCDF names its dimensions,
so xarray opens these files with named axes.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.store.datasets import Datasets, write_datasets
from pinrun.store.hdf5 import new_file
from pinrun.version import __version__

FORMAT_VERSION = 1

_NAMED_BY = {"condition": "conditions", "neuron": "neurons/names", "group": "groups"}  # axis: dataset


def save_result(
    path: Path, kind: str, datasets: Datasets, attributes: dict[str, Any], *, replace: bool
) -> None:
    """Write a file of the format `pinrun-KIND`, whole or not at all."""
    datasets = {name: entry for name, entry in datasets.items() if entry[0] is not None}
    scales, dimensions = _scales(datasets)
    with new_file(path, f"pinrun-{kind}", FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, datasets | scales, {"pinrun_version": __version__, **attributes})
        for name in scales:
            file[name].make_scale(name)
        for name in dimensions:
            for axis, dimension in enumerate(dimensions[name] if name not in scales else ()):
                file[name].dims[axis].attach_scale(file[dimension])


def dimensions_of(axes: str) -> list[str]:
    """Turn a dataset's axes, such as "test step, frame", into names of dimensions: `test_step`, `time`.

    xarray needs them to differ, so "neuron, neuron" gives `neuron` and `other_neuron`.
    """
    dimensions: list[str] = []
    for axis in filter(None, map(str.strip, axes.split(","))):
        name = "time" if axis == "frame" else axis.replace(" ", "_")
        dimensions.append(f"other_{name}" if name in dimensions else name)
    return dimensions


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Make names fit to index by: one that occurs more than once gets its position, as in `unit #3`."""
    while len(counts := Counter(names)) < len(names):
        names = [f"{name} #{at}" if counts[name] > 1 else name for at, name in enumerate(names)]
    return tuple(names)


def _scales(datasets: Datasets) -> tuple[Datasets, dict[str, list[str]]]:
    """Return the labels of each dimension, and the dimensions of each dataset.

    The labels are the dataset of the dimension's own name, or else a list of names, or else positions.
    """
    scales: Datasets = {}
    dimensions: dict[str, list[str]] = {name: [] for name in datasets}
    for name, (value, axes, _) in datasets.items():
        for dimension, size in zip(dimensions_of(axes), np.shape(value), strict=False):
            names = datasets.get(_NAMED_BY.get(dimension, ""))
            labels = scales.get(dimension) or datasets.get(dimension)
            if labels is None and names is not None:
                labels = distinct(names[0]), dimension, "name"
            if labels is not None and np.shape(labels[0]) != (size,):  # a dimension has only one size
                dimension, labels = f"{dimension}_{size}", None
            scales[dimension] = labels or (np.arange(size), dimension.replace("_", " "), "index")
            dimensions[name].append(dimension)
    return scales, dimensions
