"""Where the points of a sweep run. Both ways yield each point's number and outcome as it finishes."""

import signal
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait

from solver.files.problem import Problem
from solver.machine import cores
from solver.sweeps.points import Outcome, failure, solve_point
from solver.tensor.work import available_threads

Finished = Generator[tuple[int, Outcome], None, None]

_MOST_WORKERS = 8
_IDLE_SECONDS = 20
"""A worker whose parent was killed ends by itself after this long without work."""


def on_executor(executor: Executor, problems: Mapping[int, Problem]) -> Finished:
    """Hand all points to the caller's executor, which stays open."""
    futures: dict[Future[Outcome], int] = {}
    try:
        for number, problem in problems.items():
            try:
                futures[executor.submit(solve_point, problem, 1)] = number
            except BrokenExecutor as error:
                yield number, failure(error)
        for future in as_completed(futures):
            yield futures[future], _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def on_local_processes(problems: Mapping[int, Problem], workers: int | None) -> Finished:
    """Each worker is a pool of its own, so that one killed for its memory fails only its own point."""
    waiting = list(problems.items())[::-1]
    count = min(workers or min(cores(), _MOST_WORKERS), len(waiting))
    threads = min(max(cores() // max(count, 1), 1), available_threads())
    pools = [_pool(threads) for _ in range(count)]
    idle = list(range(count))
    running: dict[Future[Outcome], tuple[int, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                (number, problem), slot = waiting.pop(), idle.pop()
                try:
                    future = pools[slot].submit(solve_point, problem, threads)
                except BrokenExecutor:
                    pools[slot].shutdown()
                    pools[slot] = _pool(threads)
                    future = pools[slot].submit(solve_point, problem, threads)
                running[future] = number, slot
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, slot = running.pop(future)
                idle.append(slot)
                yield number, _outcome(future)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)  # type: ignore[call-arg]


def _pool(threads: int) -> Executor:
    # Unlike the standard pool, loky's needs no `__main__` guard, sends lambdas, and can stop a running point.
    from loky import ProcessPoolExecutor

    limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=limits, initializer=_ignore_interrupts)


def _ignore_interrupts() -> None:
    """Ctrl-C and Slurm's SIGTERM reach the whole process group, and they are the parent's to handle."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # whatever went wrong at one point, the others go on
        return failure(error)
