"""Runs tests on a debug build under the sanitizers: `python -m tests.sanitize {address,thread} [PYTEST ARGUMENTS]`.

The build has assertions, bounds checks, the plain allocator, and NaN in numbers that are not yet written.
"""

import subprocess
import sys

import hatch_build
from benchmarks.builds import environment_of, with_flags

_DEBUG = ["-O1", "-g1", "-UNDEBUG", "-D_GLIBCXX_ASSERTIONS", "-DPINVIT_PLAIN_ALLOCATOR"]
_SANITIZERS = {
    "address": ("libasan.so", ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]),
    "thread": ("libtsan.so", ["-fsanitize=thread"]),
}
_OPTIONS = {
    # The interpreter never frees much of its own memory.
    "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
    "UBSAN_OPTIONS": "print_stacktrace=1",
    # A forked child starts threads of its own, and a test leaves one running at exit.
    "TSAN_OPTIONS": "halt_on_error=1:die_after_fork=0:report_thread_leaks=0:allocator_may_return_null=1",
    # OpenBLAS is not instrumented, so the hand-overs between its threads would look like races.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}


def library_path(name: str) -> str:
    """Where GCC keeps one of its libraries."""
    command = [*(hatch_build.system_compiler() or ["g++"]), f"-print-file-name={name}"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def main() -> int:
    name, *arguments = sys.argv[1:]
    runtime, flags = _SANITIZERS[name]
    environment = environment_of(name, with_flags(_DEBUG + flags), flags) | _OPTIONS
    # The interpreter is not linked with them, and the runtime must find C++'s exceptions as it starts.
    environment["LD_PRELOAD"] = f"{library_path(runtime)} {library_path('libstdc++.so')}"
    # A report ends the process, and would be lost if pytest held the file descriptors.
    return subprocess.run(
        [sys.executable, "-m", "pytest", "--capture=sys", *arguments], env=environment
    ).returncode


if __name__ == "__main__":
    sys.exit(main())
