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

from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.tree import Budget
from pinrun.recordings.formats.variable import DECISIVE, Clue, Hints, Kind, Variable, kind_of
from pinrun.recordings.formats.vocabulary import PERIOD_NAMES, RATE_NAMES, axis_called, is_called
from pinrun.wording import label_text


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
            if name in variables and item.ndim > 1 and (dimensions := _dimension_names(item)):
                variables[name] = replace(variables[name], hints=partial(_named_axes, dimensions))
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
        if is_called(attribute, f"{RATE_NAMES}|{PERIOD_NAMES}"):
            variable = Variable.holding(np.asarray(item.attrs[attribute]))
            if variable:
                variables[f"{name}/{attribute}".lstrip("/")] = variable
    return variables


def _dimension_names(dataset: h5py.Dataset) -> tuple[str, ...]:
    """From an attribute, from HDF5's labels, or from the scales that netCDF and xarray attach."""
    for attribute in ("axes", "dims", "dimensions", "_ARRAY_DIMENSIONS"):
        names = re.findall(r"\w+", text_attribute(dataset, attribute))
        if len(names) == dataset.ndim:
            return tuple(names)
    if "DIMENSION_LABELS" not in dataset.attrs and "DIMENSION_LIST" not in dataset.attrs:
        return ()
    return tuple(axis.label or (leaf(axis[0].name) if len(axis) else "") for axis in dataset.dims)


def _named_axes(names: tuple[str, ...]) -> Hints:
    roles = [axis_called(name) or "" for name in names]
    if all(roles) and roles.count("frame") == 1 and roles.count("neuron") <= 1:
        return Hints(axes=tuple(roles))
    clues = [
        Clue(axis, role, DECISIVE, f"axis {axis + 1} is called '{name}'")
        for axis, (name, role) in enumerate(zip(names, roles, strict=True))
        if role
    ]
    return Hints(clues=tuple(clues))
