"""The rates file: deconvolved calcium as HDF5, which a spec can name as its recording."""

from pathlib import Path

import numpy as np

from pinrun.arrays import Floats
from pinrun.recordings import Traces
from pinrun.spec.document import dump_yaml
from pinrun.spec.recording import RecordingTargets
from pinrun.store.datasets import Datasets, write_datasets
from pinrun.store.hdf5 import new_file
from pinrun.version import __version__

FORMAT = "pinrun-rates"
FORMAT_VERSION = 1


def save_rates(path: Path, rates: Floats, traces: Traces, keys: RecordingTargets, *, replace: bool) -> None:
    """Write rates (condition, neuron, frame), each neuron scaled to a peak of 1, whole or not at all.

    `traces` and `keys` are what they were made from.
    """
    peaks = rates.max(axis=(0, 2))
    normalised = (rates / np.where(peaks > 0, peaks, 1)[:, None]).astype(np.float32)
    rise, decay = keys.calcium.time_constants
    datasets: Datasets = {
        "rates": (normalised, "condition, neuron, frame", "normalised rate"),
        "frame_rate": (traces.frame_rate, "", "Hz"),
        "conditions": (traces.conditions, "condition", "name"),
        "neurons/peak": (peaks, "neuron", "the traces' unit"),
        "neurons/names": (traces.neuron_names, "neuron", "name"),
        "neurons/source_index": (traces.source_index, "neuron", "index"),
        "neurons/regions": (traces.regions, "neuron", "name"),
        "notes": (traces.notes, "note", "text"),
        "spec": (dump_yaml({"targets": keys.model_dump(mode="json")}), "", "YAML"),
    }
    with new_file(path, FORMAT, FORMAT_VERSION, replace=replace) as file:
        write_datasets(file, datasets, {"pinrun_version": __version__})
        file["rates"].attrs.update(frame_rate=traces.frame_rate, rise=rise, decay=decay)
