"""Atomic writes, with what Windows and network shares do to them simulated."""

import errno
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from pinrun import files
from pinrun.errors import RunError
from pinrun.figures.style import save
from pinrun.files import atomic_write, safe_file_name, same_file, this_process, write_text
from tests.limits import file_size_limit


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_write_clears_away_those_of_killed_writers_and_no_others(tmp_path):
    here, elsewhere = this_process().partition("-")[0], "00000000"
    owners = {
        "live": this_process(),
        "dead": f"{here}-999999999",
        "far": f"{elsewhere}-1",
        "old": f"{elsewhere}-2",
    }
    left = {name: tmp_path / f".run.h5.{owner}.0123abcd.tmp" for name, owner in owners.items()}
    left["mine"] = tmp_path / ".notes.tmp"
    for path in left.values():
        path.touch()
    for name in ("old", "mine", "live"):
        os.utime(left[name], (0, 0))
    write_text(tmp_path / "table.csv", "")
    assert [name for name, path in left.items() if path.exists()] == ["live", "far", "mine"]


def test_a_file_that_windows_holds_open_is_tried_again_and_then_explained(tmp_path, monkeypatch):
    real, refusals = Path.replace, [1, 1]

    def replace(source, target):
        if refusals and refusals.pop():
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = 5
            raise error
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(files, "_RETRY_SECONDS", (0, 0))
    write_text(path := tmp_path / "table.csv", "first")
    refusals += [1, 1, 1]
    with pytest.raises(RunError, match="Close any program"):
        write_text(path, "second")
    assert path.read_text() == "first" and list(tmp_path.iterdir()) == [path]


def test_a_share_without_links_or_fsync_takes_a_new_file_and_keeps_an_old_one(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    with atomic_write(path := tmp_path / ("é" * 120), replace=False) as temporary:
        temporary.write_text("first")
    with pytest.raises(FileExistsError), atomic_write(path, replace=False) as temporary:
        temporary.write_text("second")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(RunError, match="space"):
        write_text(path, "third")
    assert path.read_text() == "first"


@pytest.mark.parametrize("suffix", [".png", ".pdf", ".svg"])
def test_a_picture_over_the_size_limit_is_one_error(tmp_path, suffix):
    figure = Figure()
    figure.subplots().scatter(*np.random.default_rng(0).random((2, 1000)))
    with file_size_limit(2000), pytest.raises(RunError, match="ulimit -f"):
        save(figure, tmp_path / f"picture{suffix}")
    assert not list(tmp_path.iterdir())


def test_no_run_is_named_after_a_windows_device(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert list(map(safe_file_name, ["con", "AUX.1", "control"])) == ["run_con", "run_AUX.1", "control"]


def test_a_file_is_known_under_another_name(tmp_path):
    (path := tmp_path / "run.h5").touch()
    os.link(path, other := tmp_path / "other.h5")
    assert same_file(path, other) and not same_file(path, tmp_path / "new.h5")
