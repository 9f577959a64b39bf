"""HDF5 datasets that say what they hold and show any damage, for every file that pinrun writes.

Arrays of numbers carry HDF5's Fletcher-32, which every reader checks. That cannot cover scalars or text, and
passes a chunk that is zeroed along with its checksum. So a group also lists the shape and CRC-32 of all that
was written to it, which shows what is missing too.
"""

import json
import math
import zlib
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from pinrun.wording import shape_text

Datasets = dict[str, tuple[Any, str, str]]  # by name: the value or None, its axes and its unit

CHECKSUMS = "format_checksums"  # an attribute of JSON: {"attributes": CRC, "datasets": {name: [shape, CRC]}}
_CHUNK_BYTES = 2**19


class Damaged(Exception):
    """What is wrong with a file, as a clause."""


def write_datasets(group: h5py.Group, datasets: Datasets, attributes: dict[str, Any]) -> None:
    """None is left out. Text is a str, or a tuple of them."""
    group.attrs.update(attributes)
    listed = {}
    for name, (value, axes, unit) in datasets.items():
        if value is not None:
            dataset, crc = (_put_text if isinstance(value, str | tuple) else _put_numbers)(group, name, value)
            dataset.attrs.update(axes=axes, unit=unit)
            listed[name] = dataset.shape, crc
            dataset.id.close()  # this places its last chunks, which must not wait for the garbage collector
    checksums = {"attributes": _crc_of_text(_attributes(group)), "datasets": listed}
    group.attrs[CHECKSUMS] = json.dumps(checksums, sort_keys=True)


class Contents:
    """What was written to a group. Reading raises `Damaged`, as far as the group has checksums."""

    def __init__(self, group: h5py.Group) -> None:
        self._group, self.attributes, self.checked = group, _attributes(group), CHECKSUMS in group.attrs
        self._listed: dict[str, tuple[Any, int | None]] = {}
        if self.checked:
            checksums = json.loads(group.attrs[CHECKSUMS])
            if checksums["attributes"] != _crc_of_text(self.attributes):
                raise Damaged("its attributes differ from those that were written")
            self._listed = checksums["datasets"]
        else:
            group.visititems(self._list)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(shape) for name, (shape, _) in self._listed.items()}

    def read(self, name: str) -> Any:
        """An array, a plain number, a str or a tuple of them."""
        dataset = self._dataset(name)
        if h5py.check_string_dtype(dataset.dtype):
            text = dataset.asstr(errors="replace")[()]
            text = tuple(text) if dataset.shape else text
            self._require(name, _crc_of_text(text))
            return text
        values = np.empty(dataset.shape, dataset.dtype)
        self.read_into(name, values)
        return values if values.ndim else values.item()

    def _list(self, name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            self._listed[name] = item.shape, None

    def _dataset(self, name: str) -> h5py.Dataset:
        if name not in self._listed or not isinstance(dataset := self._group.get(name), h5py.Dataset):
            raise Damaged(f"/{name} is missing")
        if dataset.shape != (shape := tuple(self._listed[name][0])):
            raise wrong_shape(name, dataset.shape, shape)
        return dataset

    def read_into(self, name: str, values: np.ndarray | None) -> None:
        """Fill `values`, which may be a transposed view. With None, the dataset is only checked."""
        dataset = self._dataset(name)
        crc = _crc_of_text(dataset.dtype.str)
        for index in _pieces(dataset.shape, dataset.dtype.itemsize):
            try:
                piece = np.asarray(dataset[index], dataset.dtype)
            except OSError:
                raise Damaged(f"/{name} cannot be read, or fails its checksum") from None
            crc = zlib.crc32(piece.data, crc)
            if values is not None:
                values[index] = piece
        self._require(name, crc)

    def _require(self, name: str, crc: int) -> None:
        if self._listed[name][1] not in (None, crc):
            raise Damaged(f"/{name} differs from what was written")


def wrong_shape(name: str, found: tuple[int, ...], expected: tuple[Any, ...]) -> Damaged:
    return Damaged(f"/{name} is {shape_text(found)}, but must be {shape_text(expected)}")


def _put_text(group: h5py.Group, name: str, value: str | tuple[str, ...]) -> tuple[h5py.Dataset, int]:
    def storable(text: str) -> str:  # HDF5 wants UTF-8 without NULs
        return text.replace("\0", "").encode(errors="replace").decode()

    text = storable(value) if isinstance(value, str) else tuple(map(storable, value))
    dataset = group.create_dataset(name, data=np.array(text, object), dtype=h5py.string_dtype())
    return dataset, _crc_of_text(text)


def _put_numbers(group: h5py.Group, name: str, value: Any) -> tuple[h5py.Dataset, int]:
    values = np.asarray(value)
    chunks = _chunk_shape(values.shape, values.itemsize) if values.ndim and values.size else None
    dataset = group.create_dataset(name, values.shape, values.dtype, chunks=chunks, fletcher32=bool(chunks))
    crc = _crc_of_text(values.dtype.str)
    for index in _pieces(values.shape, values.itemsize):  # so that a transposed view is never copied whole
        dataset[index] = piece = np.asarray(values[index], order="C")
        crc = zlib.crc32(piece.data, crc)
    return dataset, crc


def _chunk_shape(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Of equal blocks that follow each other in memory."""
    first, *rest = shape
    rows = _CHUNK_BYTES // (math.prod(rest) * itemsize)
    if not rows:
        return 1, *_chunk_shape(tuple(rest), itemsize)
    return math.ceil(first / math.ceil(first / rows)), *rest


def _pieces(shape: tuple[int, ...], itemsize: int) -> Iterator[tuple[slice, ...]]:
    """The index of each chunk, in the order of memory."""
    if not all(shape):
        return
    chunk = _chunk_shape(shape, itemsize) if shape else ()
    for place in np.ndindex(*(math.ceil(size / step) for size, step in zip(shape, chunk, strict=True))):
        yield tuple(slice(at * step, (at + 1) * step) for at, step in zip(place, chunk, strict=True))


def _attributes(group: h5py.Group) -> dict[str, Any]:
    return {
        name: np.asarray(group.attrs[name]).tolist() for name in group.attrs if not name.startswith("format")
    }


def _crc_of_text(value: Any) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())
