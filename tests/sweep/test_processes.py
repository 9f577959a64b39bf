"""The command and its local workers, as real processes."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import psutil
import pytest

from pinrun.spec import load_spec
from pinrun.sweep import LocalExecutor, RunStore, Training, execute, jobs_of, local

# Compiles the kernels if need be, so that the waits below are short.
pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture
def compiled(tiny, tmp_path, inline):
    execute(jobs_of(tiny()), RunStore(tmp_path / "compiled"), inline)


@contextmanager
def launched(spec_file, *options):
    command = [sys.executable, "-m", "pinrun", "sweep", spec_file.name, "--out", "out", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # Tests started under nohup ignore a hang-up, and the command would inherit that.
    terminal = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with subprocess.Popen(command, cwd=spec_file.parent, **terminal, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def busy_worker(process):
    """The one worker, once it has finished a point and is into the next."""
    assert any("finished" in line for line in process.stderr)
    (worker,) = psutil.Process(process.pid).children()
    start = worker.cpu_times().user
    while worker.cpu_times().user < start + 0.1:
        time.sleep(0.01)
    return worker


def has_ended(worker):
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if worker.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def rows_in(folder):
    (path,) = folder.glob("*.csv")
    return list(csv.DictReader(path.read_text().splitlines()))


SLOW = ("--jobs", "1", "--set", "training.steps=600")


def test_a_killed_worker_fails_its_point_alone_and_a_repeat_mends_it(tiny_file, tmp_path, inline):
    spec_file = tiny_file("sweep: {seed: [0, 1, 2]}")
    with launched(spec_file, *SLOW) as process:
        busy_worker(process).kill()
        errors, output = process.stderr.read(), process.stdout.read()
        assert process.wait() == 1
    assert "failed seed=1: Its worker was killed" in errors and "Traceback" not in errors
    assert [row["status"] for row in rows_in(tmp_path / "out")] == ["ok", "failed", "ok"]
    assert sorted(path.suffix for path in (tmp_path / "out").iterdir()) == ["", ".csv", ".png"]
    assert "selectivity" in output and "synthetic" in output
    assert not (tmp_path / "outputs").exists()

    jobs = jobs_of(load_spec(spec_file, SLOW[-1:]))
    assert execute(jobs, RunStore(tmp_path / "out" / "runs"), inline).finished == [jobs[1]]


@pytest.mark.parametrize("stop", ["SIGINT", "SIGHUP", "kill"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes_exactly(tiny_file, tmp_path, inline, stop):
    spec_file, store = tiny_file("sweep: {seed: [0, 1]}"), RunStore(tmp_path / "out" / "runs")
    with launched(spec_file, *SLOW) as process:
        worker = busy_worker(process)
        if stop == "kill":
            process.kill()
        else:
            os.killpg(process.pid, getattr(signal, stop))
            assert process.wait() == 130
        assert has_ended(worker)
        assert "Traceback" not in process.stderr.read()
    assert len(list(store.folder.glob("*.checkpoint"))) == 1

    jobs, unbroken = jobs_of(load_spec(spec_file, SLOW[-1:])), RunStore(tmp_path / "unbroken")
    assert execute(jobs, store, inline).finished == jobs[1:]
    execute(jobs[1:], unbroken, inline)
    assert store.path(jobs[1].point).read_bytes() == unbroken.path(jobs[1].point).read_bytes()
    assert not list(store.folder.glob("*.checkpoint"))


@pytest.mark.parametrize(("memory", "workers"), [(1e9, 1), (5e9, 2)])
def test_memory_limits_the_workers(tiny, store, monkeypatch, memory, workers):
    monkeypatch.setattr(local, "usable_cores", lambda: 2)
    jobs = [Training(replace(job.point, memory=2e9)) for job in jobs_of(tiny("sweep: {seed: [0, 1, 2]}"))]
    others, seen = set(psutil.Process().children()), set()
    executor = LocalExecutor(jobs=8, memory=memory)
    assert execute(jobs, store, executor, lambda _: seen.update(psutil.Process().children())).ok
    assert len(seen - others) == workers
    assert set(psutil.Process().children()) <= others
