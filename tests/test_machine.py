"""Limits on memory and cores, read from mock trees of control groups."""

import os
import sys
from types import SimpleNamespace

import pytest

from pinrun.machine import machine_memory, usable_cores

GIB = 2**30
V2 = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "40 36 0:36 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "41 36 0:37 {top} /sys/fs/cgroup/cpu,cpuacct rw shared:3 - cgroup cgroup rw,cpu,cpuacct\n"
    "42 36 0:38 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "43 36 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
SLURM_V2 = {
    "slurm/memory.max": 200 * GIB,
    "slurm/job_7/memory.max": 4 * GIB,
    "slurm/job_7/cpu.max": "350000 100000",
    "slurm/job_7/step_0/memory.max": "max",
    "slurm/job_7/step_0/cpu.max": "max 100000",
    "slurm/job_8/memory.max": GIB,
    "slurm/job_8/cpu.max": "100000 100000",
}
TREES = {  # /proc/self/cgroup, /proc/self/mountinfo, files under /sys/fs/cgroup, GiB, cores
    "a job under v2": ("0::/slurm/job_7/step_0\n", V2, SLURM_V2, 4, 4),
    "no list of mounts": ("0::/slurm/job_7/step_0\n", None, SLURM_V2, 4, 4),
    "a job under v1": (
        "4:memory:/slurm/job_7/step_0\n3:cpuset:/other\n2:cpu,cpuacct:/slurm/job_7\n0::/\n",
        V1.format(top="/"),
        {
            "memory/memory.limit_in_bytes": 9223372036854771712,
            "memory/slurm/job_7/memory.limit_in_bytes": 8 * GIB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 6 * GIB,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 50000,
        },
        6,
        5,
    ),
    "a container that sees only its branch": (
        "4:memory:/my box/a/task\n2:cpu,cpuacct:/my box/a\n",
        V1.format(top=r"/my\040box/a"),
        {
            "memory/memory.limit_in_bytes": 3 * GIB,
            "memory/task/memory.limit_in_bytes": 2 * GIB,
            "cpu,cpuacct/cpu.cfs_quota_us": 50000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
        2,
        1,
    ),
    "a container as the root": ("0::/\n", V2, {"memory.max": GIB, "cpu.max": "200000 100000"}, 1, 2),
    "limits above the machine": ("0::/\n", V2, {"memory.max": 999 * GIB, "cpu.max": "9900 100"}, 256, 64),
    "files that make no sense": ("?\n0::/a\n", "?\n", {"a/memory.max": "", "a/cpu.max": "5 0"}, 256, 64),
    "no control groups": (None, None, {}, 256, 64),
}


@pytest.mark.parametrize("tree", TREES)
def test_the_least_limit_from_the_own_group_upwards_counts(tmp_path, monkeypatch, tree):
    groups, mounts, limits, memory, cores = TREES[tree]
    files = {f"sys/fs/cgroup/{name}": f"{value}\n" for name, value in limits.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        if text is not None:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text.encode())
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=256 * GIB))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert (machine_memory(tmp_path), usable_cores(tmp_path)) == (memory * GIB, cores)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux pins a process to cores")
def test_only_the_cores_that_the_process_is_pinned_to_count(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5})
    assert usable_cores() == 1
