"""Any HDF5 file: its datasets, and the attributes that give a frame rate or name the axes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.source import PERIOD_NAMES, RATE_NAMES, Hints, Kind, Source, Variable, kind_of
from pinrun.recordings.formats.tree import Budget
from pinrun.spec.recording import AXIS_SYNONYMS
from pinrun.wording import label_text

AXIS_NAMES = {"condition", "trial", "neuron", "frame"}


def opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)  # locking fails on some cluster file systems
    except OSError:  # this process may have the file open already, with locking
        return h5py.File(path, "r")


def open_hdf5(path: Path, file: h5py.File) -> Source:
    variables: dict[str, Variable] = {}
    for name, item in [("", file), *walk(file)]:
        if isinstance(item, h5py.Dataset):
            variables |= dataset_variables(path, name, item)
            axes = _stated_axes(item)
            if axes and name in variables:
                variables[name] = replace(variables[name], hints=partial(Hints, axes=axes))
        variables |= _timing_attributes(name, item)
    return Source(path, "HDF5", variables)


def walk(file: h5py.File, skip: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Groups and datasets by path. Soft links lead to datasets only, and links to other files nowhere."""
    budget = Budget()

    def visit(group: h5py.Group, prefix: str, parents: list[Any]) -> Iterator[tuple[str, Any]]:
        for key in group:
            link = group.get(key, getlink=True)
            if prefix + key in skip or isinstance(link, h5py.ExternalLink) or not budget.allows(len(parents)):
                continue
            item = group.get(key)
            if isinstance(item, h5py.Dataset):
                yield prefix + key, item
            elif isinstance(item, h5py.Group) and isinstance(link, h5py.HardLink) and item not in parents:
                yield prefix + key, item
                yield from visit(item, f"{prefix}{key}/", [*parents, item])

    return visit(file, "", [file])


def dataset_variables(path: Path, name: str, dataset: h5py.Dataset) -> dict[str, Variable]:
    """The dataset as a variable, or one variable for each column of a compound table."""
    if dataset.shape is None:
        return {}
    variables = {}
    for field in dataset.dtype.names or (None,):
        dtype = dataset.dtype[field] if field else dataset.dtype
        kind: Kind | None = "text" if h5py.check_string_dtype(dtype) else kind_of(dtype.base)
        if kind:
            load = partial(read_dataset, path, dataset.ref, field)
            variables[f"{name}/{field}" if field else name] = Variable(
                dataset.shape + dtype.shape, kind, load
            )
    return variables


def read_dataset(path: Path, reference: h5py.Reference, field: str | None = None) -> NDArray[Any]:
    with opened(path) as file:
        values = np.asarray(file[reference][field or ()])
    if values.dtype.hasobject:
        return np.array([label_text(text) for text in values.ravel()], str).reshape(values.shape)
    return values


def text_attribute(item: Any, name: str) -> str:
    return " ".join(label_text(part) for part in np.ravel(item.attrs.get(name, "")).tolist())


def _timing_attributes(name: str, item: Any) -> dict[str, Variable]:
    variables = {}
    for attribute in item.attrs:
        if re.fullmatch(f"{RATE_NAMES}|{PERIOD_NAMES}", attribute, re.IGNORECASE):
            variable = Variable.holding(np.asarray(item.attrs[attribute]))
            if variable:
                variables[f"{name}/{attribute}".lstrip("/")] = variable
    return variables


def _stated_axes(dataset: h5py.Dataset) -> tuple[str, ...] | None:
    stated = text_attribute(dataset, "axes") or text_attribute(dataset, "DIMENSION_LABELS")
    words = [word.removesuffix("s") for word in re.findall(r"\w+", stated.lower())]
    axes = tuple(AXIS_SYNONYMS.get(word, word) for word in words)
    complete = "frame" in axes and len(set(axes)) == len(axes) == dataset.ndim
    return axes if complete and set(axes) <= AXIS_NAMES else None
