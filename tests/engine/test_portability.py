"""Other processors, threads, and places where nothing can be cached."""

import errno
import os
import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import pinrun
from pinrun.compiled import kernel
from pinrun.engine import finish, limit_threads
from pinrun.engine.threads import begun_in_background, start_threads
from pinrun.model import build_model, plan

needs_two_cores = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="there is one core")


def test_the_other_vector_width_on_a_generic_processor(tmp_path):
    """Wide vectors are for AVX-512, but LLVM can split them over any registers, so both run anywhere."""
    from pinrun.engine.kernels.simd import VECTOR_BYTES

    other = {"NUMBA_CPU_NAME": "generic", "PINRUN_VECTOR_BYTES": str(128 + 64 - VECTOR_BYTES)}
    names = "learning", "extrapolation", "free_run", "gradient"
    tests = [str(Path(__file__).with_name(f"test_{name}.py")) for name in names]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        "equals or batching",
        *tests,
    ]
    environment = os.environ | other | {"NUMBA_CACHE_DIR": str(tmp_path)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@needs_two_cores
@pytest.mark.parametrize(
    ("n", "conditions", "stop_chi2"), [(1500, 2, None), (90, 2, None), (90, 13, None), (90, 1, 1e-9)]
)
def test_threads_do_not_change_the_result(toy_spec, n, conditions, stop_chi2):
    task = {"duration": 0.1, "conditions": conditions}
    training = {"steps": 3, "check_every": 1, "stop_chi2": stop_chi2, "refine": 3, "test_steps": 7}
    keys = {"network": {"n": n, "p": 0.1}, "task": task, "noise": {"test": 0.1}}
    one, two = (pinrun.train(toy_spec(training=training | {"threads": count}, **keys)) for count in (1, 2))
    assert np.array_equal(one.J, two.J) and np.array_equal(one.rates, two.rates)
    assert one.metrics == two.metrics and list(one.history["check_step"]) == [1, 2, 3]
    assert all(
        np.array_equal(curve, two.history[name], equal_nan=True) for name, curve in one.history.items()
    )


@needs_two_cores
@pytest.mark.parametrize(("layer", "beside"), [("workqueue", None), ("omp", 2)])
def test_only_the_main_thread_gets_a_pool_that_is_not_thread_safe(toy_spec, monkeypatch, layer, beside):
    model = build_model(plan(pinrun.load_spec(toy_spec(training={"threads": 2}))))
    monkeypatch.setattr(numba, "threading_layer", lambda: layer)
    with ThreadPoolExecutor() as pool:
        assert (start_threads(model), pool.submit(start_threads, model).result()) == (2, beside)


def test_checks_beside_learning_equal_checks_between_its_steps(toy_spec):
    overlapped, between = (
        pinrun.train(toy_spec(training={"steps": 7, "check_every": 2, "stop_chi2": stop}))
        for stop in (None, 1e-9)
    )
    assert np.array_equal(overlapped.J, between.J) and overlapped.metrics == between.metrics
    assert np.array_equal(overlapped.history["check_chi2"], between.history["check_chi2"])


@needs_two_cores
def test_work_begun_beside_stays_out_of_the_state_until_it_is_handed_back(toy_model):
    state, threads, halfway = {}, [], threading.Event()

    def counting(own):
        for own["count"] in range(1, 5):
            threads.append(threading.current_thread())
            if own["count"] == 2:
                halfway.set()
            yield own["count"] / 4
        return "counted"

    with begun_in_background(toy_model(), counting, state, wanted=True) as rest:
        assert halfway.wait(30) and not state
        assert next(rest) == state["work"]["count"] / 4 >= 0.5
        assert finish(rest) == "counted"
    assert len(threads) == 4 and threads[0] is not threading.current_thread()


@needs_two_cores
def test_large_networks_use_threads_unless_limited(toy_model):
    large = toy_model(network__n=2000, task__duration=0.02)
    assert start_threads(toy_model()) is None and start_threads(large) >= 2
    limit_threads(1)
    try:
        assert start_threads(large) is None
    finally:
        limit_threads(None)


def test_a_kernel_runs_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(_):
        raise PermissionError

    def double(value):
        return 2 * value

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    with pytest.raises(RuntimeError):
        numba.njit(double, cache=True)
    assert kernel(double)(21) == 42


def _double(value):
    return 2 * value


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return tmp_path


def _compiles():
    """Whether a kernel that is declared afresh, as in a new process, has to be compiled."""
    double = kernel(types.FunctionType(_double.__code__, globals()))
    assert double(21) == 42
    return not double.stats.cache_hits


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_costs_one_compile(cache_folder, suffix):
    assert _compiles() and not _compiles()
    (file,) = cache_folder.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert _compiles() and not _compiles()


def test_a_kernel_runs_when_the_disk_is_too_full_for_its_cache(cache_folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert _compiles() and _compiles()
