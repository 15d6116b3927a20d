import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from solver import machine
from solver.errors import MemoryLimitError
from solver.limits import require_memory
from solver.tensor.work import available_threads

MB = 10**6
SECOND_VERSION = {
    "cgroup": "0::/job/step",
    "mountinfo": "1 0 0:1 / / rw - ext4 /dev/a rw\n2 1 0:2 / {mount} rw shared:4 - cgroup2 cgroup2 rw",
    "fs/job/memory.max": 300 * MB,
    "fs/job/memory.current": 280 * MB,
    "fs/job/memory.stat": f"anon {200 * MB}\nactive_file {30 * MB}\ninactive_file {50 * MB}",
    "fs/job/cpu.max": "50000 100000",
    "fs/job/step/memory.max": "max",
    "fs/job/step/cpu.max": "max 100000",
}
THROTTLED = SECOND_VERSION | {"fs/job/memory.max": 900 * MB, "fs/job/memory.high": 300 * MB}
FIRST_VERSION_IN_A_CONTAINER = {
    "cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/",
    "mountinfo": "2 1 0:2 /docker/abc {mount}/m ro - cgroup cgroup rw,memory\n"
    "3 1 0:3 /docker/abc {mount}/c ro - cgroup cgroup rw,cpu,cpuacct",
    "fs/m/memory.limit_in_bytes": 300 * MB,
    "fs/m/memory.usage_in_bytes": 280 * MB,
    "fs/m/memory.stat": f"inactive_file 7\ntotal_inactive_file {80 * MB}",
    "fs/c/cpu.cfs_quota_us": 100000,
    "fs/c/cpu.cfs_period_us": 100000,
}
UNLIMITED = FIRST_VERSION_IN_A_CONTAINER | {"fs/m/memory.limit_in_bytes": 2**63, "fs/c/cpu.cfs_quota_us": -1}


@pytest.fixture
def kernel_files(tmp_path, monkeypatch):
    """Lays out files like the kernel's in a folder, and has the module read those."""

    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n".format(mount=tmp_path / "fs"))

    monkeypatch.setattr(machine, "_OWN_PROCESS", tmp_path)
    for name in ("_memory_limits", "_core_quota"):
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    return lay_out


@pytest.mark.parametrize("files", [SECOND_VERSION, THROTTLED, FIRST_VERSION_IN_A_CONTAINER])
def test_a_control_group_limits_memory_and_cores(files, kernel_files):
    kernel_files(files)
    assert (machine.total_memory(), machine.free_memory(), machine.cores()) == (300 * MB, 100 * MB, 1)
    require_memory(80 * MB, "this")
    with pytest.raises(MemoryLimitError, match=r"0\.12 GB needed, 0\.09 GB free"):
        require_memory(120 * MB, "that")


@pytest.mark.parametrize("files", [UNLIMITED, {}, {"cgroup": "?", "mountinfo": "? - ?"}])
def test_without_a_limit_the_machine_counts(files, kernel_files):
    kernel_files(files)
    assert machine.total_memory() == psutil.virtual_memory().total
    assert machine._core_quota() == float("inf")


@pytest.mark.parametrize(
    ("text", "threads"), [("1", 1), ("3,2", 3), ("64", 6), ("0", 6), ("", 6), ("many", 6)]
)
def test_omp_num_threads_limits_a_run(text, threads, monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 6)
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert available_threads() == threads


LIMITED = """
import resource, sys, numpy, psutil
from solver.errors import MemoryLimitError
from solver.limits import require_memory
limit = getattr(psutil.Process().memory_info(), sys.argv[2]) + 200 * 10**6
resource.setrlimit(getattr(resource, sys.argv[1]), (limit, limit))
require_memory(150e6, "what fits")
numpy.empty(150 * 10**6, "u1")
try:
    require_memory(250e6, "what does not")
except MemoryLimitError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_limit_on_the_address_space_is_seen_beforehand(limit):
    command = [sys.executable, "-c", LIMITED, *limit]
    output = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True
    )
    assert "Not enough memory for what does not" in output.stdout
