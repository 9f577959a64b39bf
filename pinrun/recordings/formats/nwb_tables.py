"""NWB's tables: their ragged and enumerated columns, and their references to other tables."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pinrun.recordings.formats.hdf5 import dataset_variables, text_attribute
from pinrun.recordings.formats.source import Link, folder, labels_of, leaf
from pinrun.recordings.formats.spikes import lengths_of
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import is_called

ELECTRODES = "general/extracellular_ephys/electrodes"


def column_variables(path: Path, name: str, dataset: h5py.Dataset) -> dict[str, Variable]:
    """A dataset as its table means it: with one entry a row, and with names in place of their codes."""
    if leaf(name) == "electrode_group" and h5py.check_ref_dtype(dataset.dtype):
        return _electrode_groups(name, dataset)
    variables = dataset_variables(path, name, dataset)
    column, elements = variables.get(name), dataset.attrs.get("elements")
    if column is None or len(column.shape) != 1:
        return variables
    if isinstance(elements, h5py.Reference) and (names := _variable(path, dataset.file[elements])):
        column = Variable(column.shape, names.kind, partial(_looked_up, names, column))
    index = dataset.parent.get(f"{leaf(name)}_index")
    if isinstance(index, h5py.Dataset) and leaf(name) != "spike_times" and (ends := _variable(path, index)):
        column = _ragged(column, ends)
    return {name: column}


def column_link(name: str, dataset: h5py.Dataset) -> Link | None:
    """Find the table that a column refers to: by its rows, as the standard has it, or by electrodes' ids."""
    table = dataset.attrs.get("table")
    if isinstance(table, h5py.Reference) and table:
        return Link(dataset.file[table].name.lstrip("/"))
    if is_called(leaf(name), r"(peak_|max_)?(channel|electrode)_id") and f"{ELECTRODES}/id" in dataset.file:
        return Link(ELECTRODES, ids=f"{ELECTRODES}/id") if folder(name) != ELECTRODES else None
    return None


def _electrode_groups(name: str, references: h5py.Dataset) -> dict[str, Variable]:
    """Each unit's group by name, and where that lies unless the unit's own electrodes say so."""
    groups = [references.file[reference] for reference in references[()] if reference]
    columns = {name: [leaf(group.name) for group in groups]}
    if "electrodes" not in references.parent:
        columns[f"{name}/location"] = [text_attribute(group, "location") for group in groups]
    return {key: Variable.of(np.array(own)) for key, own in columns.items() if len(own) == len(references)}


def _variable(path: Path, dataset: h5py.Dataset) -> Variable | None:
    return dataset_variables(path, "", dataset).get("")


def _looked_up(names: Variable, codes: Variable) -> NDArray[Any]:
    return names.load()[codes.load()]


def _ragged(column: Variable, ends: Variable) -> Variable:
    """As labels, a row's entries are joined by `+`. Several numbers a row, such as licks, stay one list."""

    def labels() -> list[str]:
        texts, stops = labels_of(column.load()), ends.load().tolist()
        return ["+".join(texts[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]

    def one_a_row() -> NDArray[Any]:
        values = np.full(ends.size, np.nan)
        values[lengths_of(ends.load()) == 1] = column.load()
        return values

    if column.kind == "text":
        return Variable(ends.shape, "text", lambda: np.array(labels()))
    if column.size <= ends.size and np.all(lengths_of(ends.load()) <= 1):
        return Variable(ends.shape, "number", one_a_row)
    return replace(column, labels=labels)
