"""The workers that all explorers in this process share."""

import atexit
import math

from explorer.compute.link import Limits
from explorer.compute.sharing import SharedPool
from solver.errors import InputError
from solver.machine import cores, most_threads, total_memory

DEFAULT_SECONDS = 600.0
_QUICK_SECONDS = 60.0


class Host:
    """`solves` runs the long jobs. `quick` draws orbitals and reads files, which never wait for one."""

    _shared: "Host | None" = None

    def __init__(self, workers: int | None = None, seconds: float | None = None, memory: float | None = None):
        workers = workers or cores()
        self.solves = SharedPool(
            workers, Limits(seconds, memory, threads=max(1, min(cores() // workers, most_threads())))
        )
        self.quick = SharedPool(1 + workers // 4, Limits(_QUICK_SECONDS, memory))

    @classmethod
    def shared(
        cls, workers: int | None = None, seconds: float | None = None, memory: float | None = None
    ) -> "Host":
        """The process's host. The first call makes it, and only that call's arguments count."""
        if cls._shared is None:
            cls._shared = cls(workers, seconds, memory)
            atexit.register(cls._shared.close)
        return cls._shared

    def warm(self) -> None:
        """Start every worker."""
        self.quick.warm()
        self.solves.warm()

    def close(self) -> None:
        """End every worker."""
        self.quick.close()
        self.solves.close()


def classroom(
    workers: int | None = None, seconds: float = DEFAULT_SECONDS, gigabytes: float | None = None
) -> Host:
    """The host of a server. Unlike a notebook's, it has budgets."""
    for flag, value in (("--workers", workers), ("--max-seconds", seconds), ("--max-memory", gigabytes)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} must be a number above 0, not {value}.")
    workers = workers or cores()
    return Host.shared(workers, seconds, 1e9 * gigabytes if gigabytes else 0.8 * total_memory() / workers)
