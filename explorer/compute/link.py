"""A worker's line to its pool. It runs one task at a time, and talks over stdin and stdout.

The pool sends ("task", function, arguments, limits), ("go",) and ("stop",). The worker answers with
("ready", its pid) once, with any number of ("report", value), and with one ("done", value) or
("failed", InputError) for each task. After a report it waits for "go", which is all that a pause needs.
"""

import _thread
import os
import pickle
import queue
import signal
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

import cloudpickle

from solver.errors import InputError
from solver.limits import memory_budget


@dataclass(frozen=True)
class Limits:
    """What one task may use. None means no limit."""

    seconds: float | None = None
    memory: float | None = None
    """In bytes."""
    threads: int = 1


class Link:
    """A task's line to whoever asked for it. A stop arrives as a KeyboardInterrupt."""

    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self.limits = Limits()
        self._incoming, self._outgoing = incoming, outgoing
        self._inbox: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._stopping = False
        # An interrupt in the middle of a message would corrupt the stream.
        self._interruptible = False

    def report(self, value: object) -> None:
        """Pass on a value, and wait for as long as the task is paused."""
        self._interruptible = False
        self._send("report", value)
        self._inbox.get()
        self._allow_interrupt()

    def serve(self) -> None:
        """Run tasks until the pool goes away."""
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._listen, daemon=True).start()
        self._send("ready", os.getpid())
        while True:
            kind, *content = self._inbox.get()
            if kind == "task":
                self._send(*self._outcome(*content))

    def _outcome(self, task: Callable[..., object], arguments: tuple, limits: Limits) -> tuple[str, object]:
        self.limits = limits
        memory_budget.set(limits.memory)
        try:
            try:
                self._allow_interrupt()
                return "done", task(self, *arguments)
            finally:
                self._interruptible = False
        except KeyboardInterrupt:
            return "done", None
        except InputError as error:
            return "failed", InputError(str(error), error.field)
        except MemoryError:
            return "failed", InputError("The memory ran out. Use fewer orbitals, or a looser tolerance.")
        except Exception as error:
            traceback.print_exc()
            return "failed", InputError(f"The solver failed with {type(error).__name__}: {error}")

    def _listen(self) -> None:
        try:
            while True:
                message = pickle.load(self._incoming)
                if message[0] != "go":
                    self._stopping = message[0] == "stop"
                self._inbox.put(message)
                if message[0] == "stop":
                    _thread.interrupt_main()
        finally:  # the pool has gone, and the main thread may be deep inside a computation
            os._exit(0)

    def _allow_interrupt(self) -> None:
        self._interruptible = True
        self._interrupt()

    def _interrupt(self, *_: object) -> None:
        if self._stopping and self._interruptible:
            self._interruptible = False
            raise KeyboardInterrupt

    def _send(self, kind: str, value: object) -> None:
        # Packed twice, so that the pool learns the size.
        pickle.dump(cloudpickle.dumps((kind, value)), self._outgoing)
        self._outgoing.flush()
