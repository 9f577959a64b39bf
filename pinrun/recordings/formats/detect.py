"""This module tells formats apart by their first bytes, whatever the file is called."""

import zipfile
from collections.abc import Callable
from pathlib import Path

from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.formats import caiman, phy, suite2p
from pinrun.recordings.formats.columns import mark_units
from pinrun.recordings.formats.memory import Arrays, open_arrays
from pinrun.recordings.formats.numpy_files import open_npy, open_npz, times_beside
from pinrun.recordings.formats.source import Source, reading
from pinrun.recordings.formats.text import open_excel, open_text
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.document import BACKSLASH_ADVICE
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import printable

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block, such as MATLAB's header, may come first
UNREADABLE = {
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    (b"II*\0", b"MM\0*", b"II+\0", b"\x89PNG", b"RIFF"): "an image or a movie. Extract traces from it first",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"): "compressed. Unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle. Save its arrays with numpy.savez",
    (b"PAR1", b"ARROW1"): "Parquet or Arrow. Save it as CSV, or give it to `pinrun.fit` as a DataFrame",
    (b"%PDF", b"<?xml", b'{"', b"{\n"): "not a format of traces. Save them as CSV or .npz",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "netCDF-3. Save it as netCDF-4, with engine='h5netcdf'",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the file itself with `git lfs pull`",
}


class Opener:
    """An opener opens each of a spec's files once. Its `arrays` stand for the path `IN_MEMORY`."""

    def __init__(self, targets: RecordingTargets, arrays: Arrays | None = None) -> None:
        self.targets, self.arrays = targets, arrays
        self._opened: dict[str, Source] = {}

    def __call__(self, path: str) -> Source:
        if path not in self._opened:
            try:
                with reading(Path(path), "a data file"):
                    self._opened[path] = self._open(path)
                    mark_units(self._opened[path])
            except InputError as error:
                if path == self.targets.events and error.key == "targets.path":
                    error.key = "targets.events"
                raise
        return self._opened[path]

    def _open(self, path: str) -> Source:
        if path == IN_MEMORY:
            return open_arrays(self.arrays)
        format, read = _reader(Path(path), self.targets)
        with reading(Path(path), format):
            return caiman.recognise(read())


def files_of(path: Path) -> list[Path]:
    """List the files that are read for a path."""
    with reading(path, "a data file"):
        _check_exists(path)
        if path.is_dir():
            return phy.files_in(path) or suite2p.files_in(path)
        if phy.stands_for_folder(path):
            return phy.files_in(path.parent)
        return [path, *times_beside(path), *suite2p.curation_beside(path)]


def _reader(path: Path, targets: RecordingTargets) -> tuple[str, Callable[[], Source]]:
    """Return what to call the path's format if it cannot be read, and the function that opens it."""
    _check_exists(path)
    if phy.stands_for_folder(path) or (path.is_dir() and phy.files_in(path)):
        return "a spike sorter's folder", lambda: phy.open_folder(path if path.is_dir() else path.parent)
    if path.is_dir():
        return "a suite2p folder", lambda: suite2p.open_folder(path, targets.neuropil)
    with path.open("rb") as file:
        head = file.read(8192)
    if not head:
        raise InputError(f"{path} is empty.")
    if head.startswith(b"\x93NUMPY"):
        return "a NumPy array", lambda: open_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "an .npz or .xlsx archive", lambda: _open_archive(path, targets)
    if any(head[offset:].startswith(HDF5_SIGNATURE) for offset in HDF5_OFFSETS):
        return "HDF5", lambda: _open_hdf5(path, head, targets)
    if _is_matlab(head):
        from pinrun.recordings.formats.matlab import open_matlab5  # SciPy's readers are slow to import

        return "a MATLAB file", lambda: suite2p.recognise_matlab_export(open_matlab5(path), targets.neuropil)
    for signatures, explanation in UNREADABLE.items():
        if head.startswith(signatures):
            raise InputError(f"{path} is {explanation}.")
    return "a table", lambda: open_text(path, targets.encoding, targets.decimal)


def _check_exists(path: Path) -> None:
    if path.is_file() or path.is_dir():
        return
    if path.exists():
        raise InputError(f"{path} is a pipe or a device. Give an ordinary file.")
    neighbours = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
    advice = did_you_mean(path.name, neighbours) if neighbours else ""
    advice = advice if advice.startswith("Did") else "In a spec, paths are relative to the spec's folder."
    if str(path) != printable(str(path)):  # as from "my\traces.mat"
        advice = BACKSLASH_ADVICE
    raise InputError(f"{printable(str(path))} does not exist. {advice}")


def _is_matlab(head: bytes) -> bool:
    version_5 = head[124:128] in (b"\0\x01IM", b"\x01\0MA", b"\x01\0MI")
    # Version 4 has no signature, but opens with a type code below 53 and has a flag of 0 or 1 at byte 12.
    version_4 = head[0] < 53 and head[1:4] == bytes(3) and head[13:16] == bytes(3) and head[12] < 2
    return version_5 or version_4


def _open_archive(path: Path, targets: RecordingTargets) -> Source:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return open_excel(path, targets.decimal)
    if any(name.endswith(".npy") for name in names):
        return open_npz(path)
    raise InputError(
        f"{path} is an archive with neither NumPy arrays nor an Excel workbook in it. "
        "Unpack it, or save it as .xlsx or CSV."
    )


def _open_hdf5(path: Path, head: bytes, targets: RecordingTargets) -> Source:
    from pinrun.recordings.formats import hdf5, nwb

    with hdf5.opened(path) as file:
        if nwb.is_nwb(file):
            return nwb.open_nwb(path, file, targets.neuropil)
        if head.startswith(b"MATLAB") or any(
            "MATLAB_class" in getattr(file.get(name), "attrs", ()) for name in file
        ):
            from pinrun.recordings.formats.matlab import open_matlab73

            return suite2p.recognise_matlab_export(open_matlab73(path, file), targets.neuropil)
        return hdf5.open_hdf5(path, file)


def file_of_times(name: str | None, data: Path) -> Path | None:
    """Return the file that `timestamps` names, if it names one. A relative name is beside the data."""
    if not name or not Path(name).suffix:
        return None
    file = (data if data.is_dir() else data.parent) / name
    return file if file.is_file() else None
