"""A fingerprint of a spec's data files, for provenance and for resuming."""

import hashlib
from pathlib import Path

from pinrun.recordings.formats import files_of
from pinrun.recordings.formats.source import reading
from pinrun.spec.recording import RecordingTargets


def data_hash(targets: RecordingTargets) -> str:
    """The file's SHA-256; for several files, the SHA-256 of their digests, one a line."""
    paths = [*targets.paths, *([targets.events] if targets.events else [])]
    digests = [_digest(file) for path in paths for file in files_of(Path(path))]
    return digests[0] if len(digests) == 1 else hashlib.sha256("\n".join(digests).encode()).hexdigest()


def _digest(path: Path) -> str:
    with reading(path, "a data file"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
