"""The cores and the time that block operations may use."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from solver.limits import require_memory
from solver.machine import most_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Below this many array entries, threads lose more by waiting for the interpreter than they save.
_THREADED_SIZE = 3_000_000
_MOST_THREADS = 8

_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))
_threads: ContextVar[int] = ContextVar("threads", default=1)


class OutOfTime(Exception):
    """The deadline passed in the middle of a sweep."""


def available_threads() -> int:
    """The threads that a run may use, up to the number that blocks can keep busy."""
    return min(most_threads(), _MOST_THREADS)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """`process` is in the key because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads)


@contextmanager
def working(threads: int, seconds: float) -> Iterator[None]:
    """Spread whole blocks over `threads`, with BLAS held to one since its threads slow small blocks down."""
    deadline, count = _deadline.set(time.perf_counter() + seconds), _threads.set(threads)
    try:
        # The setting is the whole process's. A run that finds it taken by another must not put that value back.
        free = [library.filepath for library in _blas().lib_controllers if (library.num_threads or 1) > 1]
        with _blas().select(filepath=free).limit(limits=1) if free else nullcontext():
            yield
    finally:
        _deadline.reset(deadline)
        _threads.reset(count)


def check_deadline() -> None:
    """Raise `OutOfTime` if the time given to `working` is up."""
    if time.perf_counter() > _deadline.get():
        raise OutOfTime


def current_limits() -> tuple[int, Callable[[float, str], None]]:
    """For compiled code: its threads, and a check of the time and of some bytes that any of them may call."""
    context = copy_context()

    def check(size: float, purpose: str) -> None:
        check_deadline()
        require_memory(size, purpose)

    return _threads.get(), lambda size, purpose: context.copy().run(check, size, purpose)


def each(function: Callable[[Item], Outcome], items: Iterable[Item], size: int) -> list[Outcome]:
    """`function` of every item, on threads if the work touches enough array entries (`size`)."""
    if size < _THREADED_SIZE or (threads := _threads.get()) == 1:
        return [function(item) for item in items]
    # A thread keeps the deadline and the memory budget, but hands no work on.
    context = copy_context()
    context.run(_threads.set, 1)
    return list(_pool(threads, os.getpid()).map(lambda item: context.copy().run(function, item), items))
