import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from pinrun.cli.app import app
from pinrun.errors import InputError
from pinrun.recordings import load_recording, read_traces
from pinrun.recordings.formats.questions import Unsettled
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import parse_override


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rates():
    """Six neurons over 60 frames: bumps of different heights, in no particular order."""
    centres, heights = np.array([[10, 45, 25, 52, 17, 36], [1.0, 2.5, 0.5, 4.0, 1.5, 3.0]])[:, :, None]
    return np.round(heights * np.exp(-0.5 * ((np.arange(60) - centres) / 3) ** 2), 5)


def _targets(path, keys):
    path = [str(item) for item in path] if isinstance(path, list) else str(path)
    return RecordingTargets(kind="recording", path=path, **keys)


@pytest.fixture
def read():
    return lambda path, **keys: read_traces(_targets(path, keys))


@pytest.fixture
def load():
    return lambda path, signed=False, **keys: load_recording(_targets(path, keys), signed=signed)


@pytest.fixture
def refusal(load):
    """The key that a refusal blames, and its message."""

    def refused(path, **keys):
        with pytest.raises(InputError) as caught:
            load(path, **keys)
        return f"{caught.value.key}: {caught.value}"

    return refused


@pytest.fixture
def follow(read):
    """Expects a question about one key, and reads the file again with the first answer in its text."""

    def followed(path, setting, **keys):
        with pytest.raises(Unsettled) as caught:
            read(path, **keys)
        assert caught.value.setting == setting, caught.value
        answer = re.search(f"`{setting}: ([^`]+)`", str(caught.value))[1]
        return read(path, **keys | dict([parse_override(f"{setting}={answer}")]))

    return followed


@pytest.fixture
def table():
    """Saves rows as CSV."""

    def save(*rows, name="data.csv"):
        Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
        return name

    return save


@pytest.fixture
def npz():
    """Saves arrays, at 10 Hz unless they say otherwise."""

    def save(name="data.npz", **arrays):
        np.savez(name, **{key: value for key, value in ({"fs": 10} | arrays).items() if value is not None})
        return name

    return save


@pytest.fixture(scope="session")
def pinrun():
    """Runs a command in this process, and returns what it printed or raises what it raised."""

    def run(*arguments):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    return run
