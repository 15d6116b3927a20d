"""The memory and the cores that this process may really use.

Under JupyterHub, Docker and Slurm that is far less than the machine has. They set limits on a control group,
where the kernel kills a process that goes beyond, or on the address space.
"""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_OWN_PROCESS = Path("/proc/self")


class _MemoryFiles(NamedTuple):
    limit: str
    usage: str
    caches: tuple[str, ...]
    """The lines of memory.stat for cached files. They count as used, but the kernel drops them on demand."""


_VERSIONS = (
    _MemoryFiles("memory.max", "memory.current", ("active_file", "inactive_file")),
    # Beyond this one the kernel does not kill, but throttles until the run all but stands still.
    _MemoryFiles("memory.high", "memory.current", ("active_file", "inactive_file")),
    _MemoryFiles(
        "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
    ),
)


def total_memory() -> float:
    """The bytes that this process and those it starts may hold together."""
    return float(min([psutil.virtual_memory().total, *(limit for _, _, limit in _memory_limits())]))


def free_memory() -> float:
    """The bytes that this process can still allocate."""
    in_groups = (limit - _held(group, files) for group, files, limit in _memory_limits())
    return float(min(psutil.virtual_memory().available, _free_address_space(), *in_groups))


def cores() -> int:
    """How many cores this process can keep busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _core_quota()))


def most_threads() -> int:
    """How many threads one run may have: `cores`, or fewer if OMP_NUM_THREADS says so."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()  # a list is for nested regions
    return min(cores(), int(asked)) if asked.isdecimal() and int(asked) > 0 else cores()


def _free_address_space() -> float:
    """Under `ulimit -v` and `ulimit -d`. macOS enforces neither, and Windows has neither."""
    if not hasattr(psutil.Process, "rlimit"):
        return math.inf
    process = psutil.Process()
    held = process.memory_info()
    limits = (
        (process.rlimit(psutil.RLIMIT_AS)[0], held.vms),
        (process.rlimit(psutil.RLIMIT_DATA)[0], held.data),
    )
    return min((limit - used for limit, used in limits if limit != psutil.RLIM_INFINITY), default=math.inf)


@cache
def _memory_limits() -> list[tuple[Path, _MemoryFiles, float]]:
    """Each of our groups whose limit is below the machine's memory."""
    found = [
        (group, files, _number(group / files.limit)) for group in _groups("memory") for files in _VERSIONS
    ]
    return [entry for entry in found if entry[2] < psutil.virtual_memory().total]


def _held(group: Path, files: _MemoryFiles) -> float:
    if (usage := _number(group / files.usage)) == math.inf:
        return float(psutil.Process().memory_info().rss)
    words = _text(group / "memory.stat").split()
    return usage - sum(int(size) for name, size in zip(words[::2], words[1::2]) if name in files.caches)


@cache
def _core_quota() -> float:
    """The processor time that our groups may take per second."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        words = (
            _text(group / "cpu.max")
            or f"{_text(group / 'cpu.cfs_quota_us')} {_text(group / 'cpu.cfs_period_us')}"
        )
        with suppress(ValueError):  # "max", or no such files
            quota, period = map(int, words.split())
            quotas += [quota / period] if quota > 0 and period > 0 else []
    return min(quotas)


def _groups(controller: str) -> list[Path]:
    """The folders of our control group and of those above it, whose limits also apply."""
    memberships = [line.split(":", 2) for line in _text(_OWN_PROCESS / "cgroup").splitlines()]
    folders = []
    for mount in _text(_OWN_PROCESS / "mountinfo").splitlines():
        with suppress(ValueError):
            place, details = (part.split() for part in mount.split(" - "))
            (root, folder), (kind, _, options) = place[3:5], details
            for _, controllers, path in memberships:
                first_version = kind == "cgroup" and controller in {*options.split(",")} & {
                    *controllers.split(",")
                }
                if first_version or (kind == "cgroup2" and not controllers):
                    folders += _upwards(Path(folder), root, PurePosixPath(path))
    return folders


def _upwards(folder: Path, root: str, path: PurePosixPath) -> list[Path]:
    """A container may have only its own group mounted, under a path that says nothing inside it."""
    inner = (
        path.relative_to(root) if path.is_relative_to(root) and ".." not in path.parts else PurePosixPath()
    )
    return [folder / part for part in (inner, *inner.parents)]


def _number(path: Path) -> float:
    text = _text(path)
    return float(text) if text.isdecimal() else math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
