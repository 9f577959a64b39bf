"""Damage, failed writes and leftovers in a sweep's store."""

import io
import os
import queue
import signal

import h5py
import pytest

import pinrun
from pinrun.errors import InputError, RunError
from pinrun.sweep import Training, execute, jobs_of, point_of, worker
from pinrun.training import checkpoint, runner
from pinrun.training.checkpoint import Checkpoint
from pinrun.training.stopping import deferred_stop


def full_disk(*_, **__):
    raise RunError("No space left.")


@pytest.mark.parametrize("more", ["", "capacity: {max_conditions: 2}"])
def test_a_run_with_damaged_weights_is_said_and_trained_again(tiny, store, inline, capsys, more):
    execute(jobs := jobs_of(tiny(more)), store, inline)
    (path,) = store.folder.iterdir()
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file["network/J"][0] = 0
    os.utime(path, (0, 0))  # the clock may not have moved since it was written
    assert execute(jobs, store, inline).finished == jobs
    assert f"{path} is damaged" in capsys.readouterr().err and path.read_bytes() == whole


def test_failed_checkpoints_fail_no_point(tiny, store, inline, monkeypatch, capsys):
    monkeypatch.setattr(runner, "CHECKPOINT_SECONDS", -1)
    monkeypatch.setattr(checkpoint, "save_state", full_disk)
    assert execute(jobs_of(tiny()), store, inline).ok
    assert capsys.readouterr().err.count("Warning: No space left.") == 1


def test_a_run_that_cannot_be_stored_is_kept_as_a_checkpoint(tiny, store, inline, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runner, "save_run", full_disk)
        (failure,) = execute(jobs := jobs_of(tiny()), store, inline).failed
    assert "All work is saved" in failure.message
    monkeypatch.setattr(runner.Meter, "read", None)  # any further training would call it
    assert execute(jobs, store, inline).ok and len(list(store.folder.iterdir())) == 1


def test_only_the_idle_checkpoints_of_stored_runs_are_cleared_away(tiny, store, inline):
    stored, unfinished = point_of(tiny()), point_of(tiny(), {"seed": 1})
    execute([Training(stored)], store, inline)
    stale, live = (Checkpoint(store.path(stored), release) for release in ("earlier", "other"))
    wanted = Checkpoint(store.path(unfinished), unfinished.id)
    stale.leave({}), live.save({}), wanted.leave({})
    execute([Training(stored)], store, inline)
    assert (stale.exists, live.exists, wanted.exists) == (False, True, True)


def test_an_ensemble_resumes_with_its_force_and_is_not_lost_to_a_failed_write(
    tiny, inline, tmp_path, monkeypatch
):
    monkeypatch.setattr("pinrun.sweep.execution.LocalExecutor", lambda: inline)
    (path := tmp_path / "seeds.h5").write_text("old")
    with monkeypatch.context() as patch, pytest.raises(RunError, match="seeds are kept") as caught:
        patch.setattr("pinrun.store.ensemble_file.save_ensemble", full_disk)
        pinrun.train(tiny(), path, seeds=2, force=True)
    assert len(caught.value.result.runs) == 2
    pinrun.train(tiny(), path, seeds=2, resume=True)
    written = path.stat().st_ino
    assert len(pinrun.train(tiny(), path, seeds=2, resume=True).runs) == 2
    assert len(inline.ran) == 2 and path.stat().st_ino == written and not list(tmp_path.glob("*.checkpoint"))
    with pytest.raises(InputError, match="exists"):
        pinrun.train(tiny(), path, seeds=3, resume=True)


def test_a_worker_stops_its_training_without_os_kill_which_on_windows_runs_no_handler(monkeypatch):
    monkeypatch.delattr(os, "kill")
    monkeypatch.delattr(signal, "SIGHUP", raising=False)
    monkeypatch.setattr(os, "_exit", lambda _: None)
    monkeypatch.setattr(worker, "GRACE_SECONDS", 0)
    with deferred_stop() as stop:
        worker._listen(io.BytesIO(), queue.SimpleQueue())
    assert stop.is_set()
