"""Other processors, threads, and places where nothing can be cached."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import pinrun
from pinrun.compiled import kernel
from pinrun.engine import limit_threads
from pinrun.engine.threads import start_threads

needs_two_cores = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="there is one core")


def test_the_other_vector_width_on_a_generic_processor(tmp_path):
    """Wide vectors are for AVX-512, but LLVM can split them over any registers, so both run anywhere."""
    from pinrun.engine.kernels.simd import VECTOR_BYTES

    other = {"NUMBA_CPU_NAME": "generic", "PINRUN_VECTOR_BYTES": str(256 + 64 - VECTOR_BYTES)}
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
@pytest.mark.parametrize(("n", "conditions"), [(1500, 2), (90, 2), (90, 13)])
def test_threads_do_not_change_the_result(toy_spec, n, conditions):
    task = {"duration": 0.1, "conditions": conditions}
    keys = {"network": {"n": n, "p": 0.1}, "task": task, "training__refine": 3}
    one, two = (pinrun.train(toy_spec(training__threads=count, **keys)) for count in (1, 2))
    assert np.array_equal(one.J, two.J) and np.array_equal(one.rates, two.rates)
    assert np.array_equal(one.history["refine_chi2"], two.history["refine_chi2"])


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
