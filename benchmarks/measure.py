"""One timed run in a fresh process, so that its peak memory is its own."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

import solver
from benchmarks.rows import Row
from solver.driver.run import Run
from solver.options import Options
from solver.paper.best import best_ranks

# Short runs are repeated for this long, and the fastest counts.
_REPEAT_SECONDS = 6.0
_MOST_REPEATS = 7


def clock(threads: int) -> float:
    """Seconds. For one thread they are CPU time, which other work on the machine disturbs less."""
    return time.process_time() if threads == 1 else time.perf_counter()


def fastest(run: Callable[[], dict[str, Any]], seconds: float = _REPEAT_SECONDS) -> dict[str, Any]:
    """The run of least "seconds", with the first run's time and the process's peak memory in GB."""
    runs = [run()]
    while len(runs) < _MOST_REPEATS and (len(runs) + 1) * runs[-1]["seconds"] < seconds + runs[-1]["seconds"]:
        runs.append(run())
    peak = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
    return min(runs, key=lambda found: found["seconds"]) | {"first": runs[0]["seconds"], "memory": peak}


def ours(row: Row, method: str) -> dict[str, Any]:
    """Our run on two threads: a method with estimated constants, or "default" for a call with no setting but tol."""
    hamiltonian = row.hamiltonian()
    options = Options(
        particles=row.particles,
        states=row.states,
        spin=row.spin,
        tol=row.tol,
    )
    if method != "default":
        options = replace(options, method=method, constants="estimate")

    def run() -> dict[str, Any]:
        result = Run(hamiltonian, options, threads=2).finish()
        assert result.converged, result.reason
        found = {"seconds": result.seconds, "energies": result.energies, "rank": max(result.ranks)}
        return found | {"status": result.bound_status}

    return fastest(run)


def best_rank(row: Row, energies: np.ndarray) -> int:
    """The least rank at which the truncated exact solution is as accurate as these energies."""
    exact = solver.solve(
        row.hamiltonian(), row.particles, row.states, spin=row.spin, tol=2e-11, method="exact"
    )
    errors, ranks = best_ranks(exact, np.geomspace(1e-2, 1e-8, 80))
    return int(ranks[errors <= (energies - exact.energies).max()].min())


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
