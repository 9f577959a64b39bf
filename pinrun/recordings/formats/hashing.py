"""This module takes a fingerprint of a spec's data files, for provenance and for resuming."""

import hashlib
from pathlib import Path

from pinrun.recordings.formats.memory import Arrays, digest_of
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets


def data_hash(
    targets: RecordingTargets, inputs: InputKeys | None = None, arrays: Arrays | None = None
) -> str:
    """Return the file's SHA-256, or for several files the SHA-256 of their digests, one a line."""
    from pinrun.recordings.formats.detect import file_of_times, files_of

    paths = [*targets.paths, targets.events, inputs.path if inputs else None]
    paths += [str(file) for path in targets.paths if (file := file_of_times(targets.timestamps, Path(path)))]
    digests = [_digest(file) for path in paths if path and path != IN_MEMORY for file in files_of(Path(path))]
    digests += [digest_of(arrays)] if arrays else []
    return digests[0] if len(digests) == 1 else hashlib.sha256("\n".join(digests).encode()).hexdigest()


def _digest(path: Path) -> str:
    from pinrun.recordings.formats.source import reading

    with reading(path, "a data file"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
