"""HDF5 datasets that say what they hold, for every file that pinrun writes."""

from typing import Any

import h5py
import numpy as np


def put(file: h5py.File, name: str, value: Any, axes: str, unit: str) -> None:
    """None is left out."""
    if value is None:
        return
    if isinstance(value, tuple):  # of text, which HDF5 wants as UTF-8 without NULs
        value = np.array([text.replace("\0", "").encode(errors="replace") for text in value], object)
        dataset = file.create_dataset(name, data=value, dtype=h5py.string_dtype())
    else:
        dataset = file.create_dataset(name, data=value)
    dataset.attrs.update(axes=axes, unit=unit)
