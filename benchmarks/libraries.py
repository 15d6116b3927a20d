"""Our kernels, allocator and threads, each replaced by the library's, in whole solves.

Run as `python -m benchmarks.libraries`. It needs a compiler with OpenMP.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import solver
from benchmarks.builds import Units, environment_of, with_flags
from benchmarks.rows import PAPER_MODEL
from solver.driver.run import Run
from solver.options import Options

# A short solve is repeated for this long, and the fastest counts.
_REPEAT_SECONDS = 1.5


def hubbard_ladder(rungs: int) -> solver.Hamiltonian:
    """Two legs, with t = 1 and U = 4."""
    along = np.eye(rungs, k=1) + np.eye(rungs, k=-1)
    sites = np.arange(2 * rungs)
    two_body = np.zeros((2 * rungs,) * 4)
    two_body[sites, sites, sites, sites] = 4.0
    return solver.Hamiltonian(-np.kron(along, np.eye(2)) - np.kron(np.eye(rungs), 1 - np.eye(2)), two_body)


_CASES: dict[str, tuple[Callable[[], solver.Hamiltonian], Options]] = {
    "K = 14": (lambda: PAPER_MODEL.hamiltonian(14), Options(particles=4, tol=1e-10, constants="estimate")),
    "ladder": (lambda: hubbard_ladder(6), Options(particles=12, spin=0, tol=1e-7, constants="estimate")),
}


def with_openmp() -> Units:
    """The usual sources, with OpenMP's tasks in place of our threads."""
    kept = [unit for unit in with_flags([]) if unit[0].name != "workers.cpp"]
    return [*kept, (Path(__file__).with_name("openmp.cpp"), ["-fopenmp"])]


_BUILDS: dict[str, Callable[[], Units]] = {
    "ours": lambda: with_flags([]),
    "only-blas": lambda: with_flags(["-DPINVIT_BLAS_SIDE=0"], "blas.cpp"),
    "no-blas": lambda: with_flags(["-DPINVIT_BLAS_SIDE=1000000000"], "blas.cpp"),
    "malloc": lambda: with_flags(["-DPINVIT_PLAIN_ALLOCATOR"], "pool.cpp"),
    "openmp": with_openmp,
}


def measured(case: str, threads: int) -> tuple[float, int]:
    """The seconds of the fastest solve in this process, and its largest rank. One thread counts its own time."""
    build, options = _CASES[case]
    hamiltonian, clock = build(), time.thread_time if threads == 1 else time.perf_counter
    times: list[float] = []
    while sum(times) < _REPEAT_SECONDS:
        began = clock()
        result = Run(hamiltonian, options, threads=threads).finish()
        times.append(clock() - began)
        assert result.converged, result.reason
    return min(times), max(max(step.ranks) for step in result.history)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--builds", nargs="+", default=list(_BUILDS)[1:], choices=list(_BUILDS)[1:])
    parser.add_argument("--cases", nargs="+", default=list(_CASES), choices=list(_CASES))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3, help="turns of each build")
    arguments = parser.parse_args()
    environments = {
        name: environment_of(name, _BUILDS[name](), ["-fopenmp"] * (name == "openmp"))
        for name in ("ours", *arguments.builds)
    }
    print(
        f"| case | rank | seconds | {' | '.join(arguments.builds)} |\n"
        + "|---" * (len(environments) + 2)
        + "|"
    )
    for case in arguments.cases:
        script = (
            f"from benchmarks.libraries import measured; print(list(measured({case!r}, {arguments.threads})))"
        )
        best = dict.fromkeys(environments, np.inf)
        for name, environment in list(environments.items()) * arguments.rounds:
            seconds, rank = json.loads(
                subprocess.check_output([sys.executable, "-c", script], env=environment)
            )
            best[name] = min(best[name], seconds)
        ratios = " | ".join(f"{best[name] / best['ours']:.2f}" for name in arguments.builds)
        print(f"| {case} | {rank} | {best['ours']:.3g} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
