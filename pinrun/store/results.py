"""This module writes the results other than runs, such as simulations, as HDF5 that h5py alone can read.

The axes of simulations and scans also have HDF5 dimension scales, which are datasets of their labels. That is
how netCDF names its dimensions, so xarray opens these files with named axes.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings import Traces
from pinrun.spec.document import dump_yaml
from pinrun.spec.recording import RecordingTargets
from pinrun.store.datasets import Datasets, write_datasets
from pinrun.store.hdf5 import new_file
from pinrun.store.layout import RATES, described
from pinrun.version import __version__

FORMAT_VERSION = 1

_NAMED_BY = {"condition": "conditions", "neuron": "neurons/names", "group": "groups"}  # axis: dataset


def save_result(
    path: Path, kind: str, datasets: Datasets, attributes: dict[str, Any], *, replace: bool
) -> None:
    """Write a file of the format `pinrun-KIND`, whole or not at all."""
    scales, dimensions = _scales(datasets)
    with new_file(path, f"pinrun-{kind}", FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, datasets | scales, {"pinrun_version": __version__, **attributes})
        for name in scales:
            file[name].make_scale(name)
        for name in dimensions:
            for axis, dimension in enumerate(dimensions[name] if name not in scales else ()):
                file[name].dims[axis].attach_scale(file[dimension])


def save_rates(path: Path, rates: Floats, traces: Traces, keys: RecordingTargets, *, replace: bool) -> None:
    """Write deconvolved rates (condition, neuron, frame), with each neuron scaled to a peak of 1.

    `traces` and `keys` are what they were made from. A spec can name the file as its recording.
    """
    peaks = rates.max(axis=(0, 2))
    rise, decay = keys.calcium.time_constants
    values = {
        "rates": (rates / np.where(peaks > 0, peaks, 1)[:, None]).astype(np.float32),
        "frame_rate": traces.frame_rate,
        "conditions": traces.conditions,
        "neurons/peak": peaks,
        "neurons/names": traces.neuron_names,
        "neurons/source_index": traces.source_index,
        "neurons/regions": traces.regions,
        "notes": traces.notes,
        "spec": dump_yaml({"targets": keys.model_dump(mode="json")}),
    }
    with new_file(path, "pinrun-rates", FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, described(values, RATES), {"pinrun_version": __version__})
        file["rates"].attrs.update(frame_rate=traces.frame_rate, rise=rise, decay=decay)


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
