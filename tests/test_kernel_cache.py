"""A cache entry that is not what its index says is compiled again, once."""

import errno
import types

import numpy as np
import pytest

from pinrun.compiled import kernel


def _halve(values):
    return values[0] / 2


def compiles(*kinds):
    """Count the compiles of a kernel that is declared afresh, as in a new process, and check its results."""
    halve = kernel(types.FunctionType(_halve.__code__, globals()))
    assert [halve(np.full(2, 12, kind)) for kind in kinds] == [6.0] * len(kinds)
    return sum(halve.stats.cache_misses.values())


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The index, and the code for float64 and for float32."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert compiles("f8", "f4") == 2 and compiles("f8", "f4") == 0
    return [next(tmp_path.rglob(pattern)) for pattern in ("*.nbi", "*.1.nbc", "*.2.nbc")]


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_an_index_left_by_a_failed_write_does_not_give_the_code_of_another_type(files, monkeypatch):
    files[2].write_bytes(files[2].read_bytes()[:100])
    with monkeypatch.context() as disk:
        disk.setattr("numba.core.caching.IndexDataCacheFile._save_data", no_room)
        assert compiles("f4") == 1
    assert compiles("f4") == 1 and compiles("f4") == 0


@pytest.mark.parametrize("damage", ["swapped", "missing", "one bit"])
def test_only_the_damaged_entry_is_rebuilt(files, damage):
    _, other, file = files
    code = bytearray(file.read_bytes())
    code[len(code) // 2] ^= 1
    if damage == "missing":
        file.unlink()
    else:
        file.write_bytes(other.read_bytes() if damage == "swapped" else code)
    assert compiles("f8", "f4") == 1 and compiles("f8", "f4") == 0


def test_a_kernel_runs_with_a_damaged_index_on_a_full_disk(files, monkeypatch):
    files[0].write_bytes(files[0].read_bytes()[:40])
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_index", no_room)
    assert compiles("f4") == 1
