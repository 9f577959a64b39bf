"""Files that are read because of where they lie, beside the one that the spec names."""

import re
from pathlib import Path

from pinrun.recordings.formats.vocabulary import UNIT, words

CURATION = ("iscell.npy", "stat.npy")  # suite2p's, which may be newer than a Fall.mat


def times_beside(path: Path) -> list[Path]:
    """For `mpci.F.npy`, files such as `mpci.times.npy` and `timestamps.npy`, the closest in name first."""
    found = {}
    # Not `._times.npy`, which macOS leaves beside `times.npy` on a shared drive.
    for file in sorted(path.parent.glob("[!.]*.npy")) if path.suffix == ".npy" else ():
        name = re.fullmatch(rf"(.*?)(frame_?)?time(s|_?stamps)?(_({UNIT}))?", words(file.stem))
        if name and file != path and f"{words(path.stem)}_".startswith(name[1]) and file.is_file():
            found[file] = len(name[1])
    return sorted(found, key=lambda file: -found[file])


def curation_beside(path: Path) -> list[Path]:
    files = [path.with_name(name) for name in CURATION] if path.suffix == ".mat" else []
    return [file for file in files if file.is_file()]


def file_of_times(name: str | None, data: Path) -> Path | None:
    """The file that `timestamps` names, if it names one: absolute, or beside the data."""
    if not name or not Path(name).suffix:
        return None
    file = (data if data.is_dir() else data.parent) / name
    return file if file.is_file() else None
