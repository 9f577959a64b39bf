"""Against a real scheduler and two workers on loopback."""

import json
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from pinrun.errors import InputError, RunError
from pinrun.sweep import DaskExecutor, RunStore, dask, execute, jobs_of, tabulate

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def cluster(tmp_path):
    (home := tmp_path / "cluster").mkdir()  # not the sweep's working folder
    processes = {}

    def start(name, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes[name] = subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL)

    try:
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        for name in "ab":
            options = ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
            start(name, "worker", "--scheduler-file", "address.json", *options)
        file = home / "address.json"
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            client.run(exec, "import pinrun.sweep")
        yield SimpleNamespace(address=address, processes=processes)
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_losing_a_worker_changes_no_result_and_losing_the_scheduler_is_an_error(
    cluster, tiny, store, inline, tmp_path, monkeypatch
):
    slow = tiny("sweep: {seed: [0, 1, 2, 3]}").with_values({"training.steps": 200})
    jobs = [*jobs_of(slow, ["hybrid"]), *jobs_of(tiny("capacity: {max_conditions: 4}"))]
    execute(jobs, store, inline)
    monkeypatch.chdir(tmp_path)
    remote, victim = RunStore("remote"), cluster.processes["a"]

    with distributed.Client(cluster.address, set_as_default=False) as watcher:

        def kill_a_busy_worker(_):
            if victim.poll() is None:
                assert wait_for(lambda: all(watcher.processing().values()))
                victim.kill()
                victim.wait()

        assert execute(jobs, remote, DaskExecutor(cluster.address), kill_a_busy_worker).ok
        assert len(watcher.nthreads()) == 1
    assert tabulate(jobs, remote) == tabulate(jobs, store)
    for path in store.folder.glob("*.h5"):
        assert (remote.folder / path.name).read_bytes() == path.read_bytes()

    monkeypatch.setattr(dask, "CONNECT_SECONDS", 1.0)
    with pytest.raises(RunError, match="Lost the Dask scheduler"):
        execute(
            jobs,
            RunStore("lost"),
            DaskExecutor(cluster.address),
            lambda _: cluster.processes["scheduler"].kill(),
        )


def test_a_sweep_without_workers_says_so_and_stops_resumably(tiny, store, inline, monkeypatch, capsys):
    monkeypatch.setattr(dask, "_POLL_SECONDS", 0.02)
    jobs, waits = jobs_of(tiny("sweep: {seed: [0, 1]}")), []
    options = {
        "processes": False,
        "protocol": "tcp://",
        "scheduler_port": 0,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=0, **options) as cluster:

        def one_worker_at_first():
            waits.append(len(waits))
            cluster.scale(1 if len(waits) == 1 else 0)

        patient = DaskExecutor(cluster, one_worker_at_first, wait_minutes=1)
        assert execute(jobs[:1], store, patient).ok
        cluster.scale(0)
        wait_for(lambda: not cluster.scheduler.workers)
        with pytest.raises(RunError, match=r"no workers for 1 s.*repeat the command"):
            execute(jobs, store, DaskExecutor(cluster, one_worker_at_first, wait_minutes=0.001))
    said = capsys.readouterr().err
    assert waits == [0, 1] and "Waiting up to 60 s" in said and "Waiting up to 1 s" in said
    assert execute(jobs, store, inline).finished == jobs[1:]


def test_an_address_without_a_scheduler_is_bad_input(tiny, store, monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        executor = DaskExecutor(f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            execute(jobs_of(tiny()), store, executor)


@pytest.mark.parametrize("address", ["", "foo://", "8786", "tcp://127.0.0.1", "http://127.0.0.1:8787/status"])
def test_a_malformed_address_is_refused_without_connecting(address):
    with pytest.raises(InputError, match="not a scheduler's address"):
        DaskExecutor(address)


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .dask\[distributed\]"):
        DaskExecutor("unused")
