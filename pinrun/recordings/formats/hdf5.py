"""This module reads any HDF5 file's datasets, and the attributes that give a frame rate or name the axes."""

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
from pinrun.recordings.formats.variable import Kind, Variable, kind_of, unpacked
from pinrun.recordings.formats.vocabulary import PERIOD_NAMES, RATE_NAMES, is_called
from pinrun.wording import label_text


def opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)  # locking fails on some cluster file systems
    except OSError:  # this process may have the file open already, with locking
        return h5py.File(path, "r")


def open_hdf5(path: Path, file: h5py.File) -> Source:
    """Offer every dataset, with the dimensions and the coordinates that netCDF gives it."""
    variables: dict[str, Variable] = {}
    source, coordinates = Source(path, "HDF5", variables), {}
    for name, item in [("", file), *walk(file)]:
        # netCDF stores a dimension that has no coordinate as a dataset of zeros.
        if isinstance(item, h5py.Dataset) and "not a netCDF variable" not in text_attribute(item, "NAME"):
            variables |= dataset_variables(path, name, item)
            if name in variables and (dims := _dimension_names(item)):
                variables[name] = replace(variables[name], dims=dims, unit=text_attribute(item, "units"))
                coordinates[name] = (*dims, *text_attribute(item, "coordinates").split())
        elif "pandas_type" in item.attrs:
            source.complaint = (
                "holds a table in pandas' own layout. Save it with `to_csv`, or give it to `fit`."
            )
        for key in (key for key in item.attrs if is_called(key, f"{RATE_NAMES}|{PERIOD_NAMES}")):
            if timing := Variable.holding(np.asarray(item.attrs[key])):
                variables[f"{name}/{key}".lstrip("/")] = timing
    for name, own in coordinates.items():
        beside = [name.removesuffix(leaf(name)) + other for other in own if other != leaf(name)]
        found = {
            other: variables[other] for other in beside if other in coordinates and variables[other].rank <= 1
        }
        variables[name] = replace(variables[name], coordinates=found)
    return source


def walk(file: h5py.File, skip: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield groups and datasets by path. Soft links lead only to datasets, and external ones nowhere."""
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
    """Return the dataset as a variable, or one variable for each column of a compound table."""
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
        values = unpacked(np.asarray(file[reference][field or ()]), file[reference].attrs)
    if values.dtype.hasobject:
        return np.array([label_text(text) for text in values.ravel()], str).reshape(values.shape)
    return values


def text_attribute(item: Any, name: str) -> str:
    return " ".join(label_text(part) for part in np.ravel(item.attrs.get(name, "")).tolist())


def _dimension_names(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Name the axes by an attribute, by HDF5's labels, or by the scales that netCDF and xarray attach."""
    if dataset.is_scale and dataset.ndim == 1:
        return (leaf(dataset.name),)
    for attribute in ("axes", "dims", "dimensions", "_ARRAY_DIMENSIONS"):
        names = re.findall(r"\w+", text_attribute(dataset, attribute))
        if len(names) == dataset.ndim:
            return tuple(names)
    if "DIMENSION_LABELS" not in dataset.attrs and "DIMENSION_LIST" not in dataset.attrs:
        return ()
    return tuple(axis.label or (leaf(axis[0].name) if len(axis) else "") for axis in dataset.dims)
