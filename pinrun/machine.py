"""The memory and the cores that this process may use.

On Linux, SLURM, systemd and containers set their limits in control groups (cgroups). The process is bound by
its own group and by every group above it, so the least limit along that line counts.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil


def machine_memory(root: Path = Path("/")) -> int:
    """Return the bytes of memory of the machine, or the limit on this process if that is less.

    `root` is the folder that holds `proc` and `sys`.
    """
    limits = [psutil.virtual_memory().total]
    for group in _control_groups("memory", root):
        for name in ("memory.max", "memory.limit_in_bytes"):  # cgroup v2 and v1
            limits += _positive_numbers(group / name)
    return min(limits)


def usable_cores(root: Path = Path("/")) -> int:
    """Return how many cores this process may run on, or its quota, rounded up, if that is less.

    `root` is the folder that holds `proc` and `sys`.
    """
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _control_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2 and v1
            numbers = [number for name in names for number in _positive_numbers(group / name)]
            if len(numbers) == 2:  # without a quota, only the period is a positive number
                quota, period = numbers
                limits.append(math.ceil(quota / period))
    return min(limits)


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folder of this process's own cgroup for `controller`, and those of its ancestors."""
    own: dict[str, PurePosixPath] = {}  # by controller; cgroup v2 has one group for all, under the empty name
    for names, group in re.findall(r"^\d+:([^:]*):(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        own |= dict.fromkeys(names.split(","), PurePosixPath(group))
    for name, top, mount_point in _mounts(controller, root):
        folder = root / mount_point.lstrip("/")
        yield folder
        # A container may have only a branch of the tree mounted, whose top is then its own group.
        if name in own and own[name].is_relative_to(top) and ".." not in own[name].parts:
            for part in own[name].relative_to(top).parts:
                folder /= part
                yield folder


def _mounts(controller: str, root: Path) -> list[tuple[str, str, str]]:
    """List the cgroup trees that may hold `controller`: its name there, the top group and the mount point."""
    mounts = []
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for top, point, kind, options in re.findall(pattern, _text(root / "proc/self/mountinfo"), re.MULTILINE):
        if kind == "cgroup2" or controller in options.split(","):
            mounts.append(("" if kind == "cgroup2" else controller, _unescaped(top), _unescaped(point)))
    return mounts or [("", "/", "/sys/fs/cgroup"), (controller, "/", f"/sys/fs/cgroup/{controller}")]


def _unescaped(path: str) -> str:
    """Restore the spaces and backslashes that the kernel writes as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _positive_numbers(path: Path) -> list[int]:
    """Read the numbers in a cgroup file. `max` and -1 mean that there is no limit, and are left out."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word) > 0]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except (OSError, UnicodeError):
        return ""
