"""A pool of warm worker processes, with a queue, pausing, and budgets that are enforced from outside."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import cloudpickle
import psutil

from explorer.compute.link import Limits
from solver.errors import InputError

_WATCH_INTERVAL = 0.25
_STOP_GRACE = 5.0
_CANCEL_GRACE = 1.0
# The solver ends by itself at its time budget. This is for a step that does not return.
_BUDGET_GRACE = 10.0
# Allocators keep what they once had, so a worker that has grown is replaced.
_RETIRING_BYTES = 600e6
# Each paused job keeps a process. So many for each core let a few students step through runs of their own.
_PAUSED_PER_CORE = 2
# A Ctrl-C in the terminal reaches the workers too, but it is meant for their owner.
_LAUNCH = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path += sys.argv[1:]; "
    "from explorer.compute.worker import main; main()"
)
_WORKER_DIED = "The worker process ended unexpectedly, perhaps for lack of memory. Press Run to try again."


class Job:
    """A task in a pool. Its messages pile up in `events`, and `notify` is called from another thread."""

    def __init__(self, pool: "Pool", call: tuple, notify: Callable[[], None], urgent: bool) -> None:
        self.events: deque[tuple[str, Any]] = deque()
        self.state: Literal["queued", "running", "paused", "ended"] = "queued"
        self.place = 0
        """The place in the queue, counted from 1."""
        self.interrupted = False
        """Whether it was told to end before its time."""
        self.evicted = False
        """Whether the pool told it so, because too many jobs were paused."""
        self.bytes_sent = 0
        self._pool, self._call, self._notify, self._urgent = pool, call, notify, urgent
        self._worker: _Worker | None = None
        self._hold = False
        self._seconds = 0.0
        self._paused_at = 0.0
        self._kill_at: float | None = None

    def start(self) -> None:
        """Join the queue."""
        with self._pool.lock:
            waiting = self._pool._waiting
            (waiting.appendleft if self._urgent else waiting.append)(self)
            self._pool._dispatch()

    def pause(self) -> None:
        """Wait after the next report. A paused job leaves its core to the others."""
        self._hold = True

    def resume(self, *, once: bool = False) -> None:
        """Go on, to the end or for one report."""
        with self._pool.lock:
            self._hold = once
            if self.state == "paused":
                self.state = "queued"
                self._pool._waiting.appendleft(self)
                self._pool._dispatch()

    def stop(self) -> None:
        """Interrupt the task, which may still return what it has."""
        self._pool._stop(self, _STOP_GRACE)

    def cancel(self) -> None:
        """Interrupt the task, and hear no more of it."""
        self._notify = lambda: None
        self._pool._stop(self, _CANCEL_GRACE)

    def _end(self, kind: str, value: object) -> None:
        self.events.append((kind, value))
        self.state, self._worker, self._call = "ended", None, ()
        self._notify()


class _Worker:
    """A worker process, and the two threads that keep its pipes from blocking anyone."""

    def __init__(self, threads: int, receive: Callable[["_Worker", str, Any], None]) -> None:
        root = str(Path(__file__).parents[2])
        blas = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _LAUNCH, root],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | blas,
        )
        self.interpreter: psutil.Process | None = None
        """Known once it is ready. In a virtual environment on Windows, `process` is only its launcher."""
        self.job: Job | None = None
        self.ready = False
        self.last_words = _WORKER_DIED
        self.outbox: queue.SimpleQueue[tuple | None] = queue.SimpleQueue()
        threading.Thread(target=self._write, args=(receive,), daemon=True).start()
        threading.Thread(target=self._read, args=(receive,), daemon=True).start()

    @property
    def pid(self) -> int:
        return (self.interpreter or self.process).pid

    def memory(self) -> float:
        try:
            return float(self.interpreter.memory_info().rss) if self.interpreter else 0.0
        except psutil.Error:
            return 0.0

    def kill(self) -> None:
        if self.interpreter is not None:
            with contextlib.suppress(psutil.Error):
                self.interpreter.kill()
        self.process.kill()

    def _write(self, receive: Callable[["_Worker", str, Any], None]) -> None:
        pipe = self.process.stdin
        assert pipe is not None
        with contextlib.suppress(OSError), pipe:  # the worker ends when this pipe closes
            while (message := self.outbox.get()) is not None:
                try:
                    packed = cloudpickle.dumps(message)  # a potential may be a notebook's lambda
                except Exception as error:
                    receive(self, "failed", InputError(f"The problem cannot be sent to a worker: {error}."))
                    continue
                pipe.write(packed)
                pipe.flush()

    def _read(self, receive: Callable[["_Worker", str, Any], None]) -> None:
        pipe = self.process.stdout
        assert pipe is not None
        try:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
                while True:
                    message = pickle.load(pipe)
                    if (job := self.job) is not None:
                        job.bytes_sent += len(message)
                    receive(self, *pickle.loads(message))
        finally:
            self.outbox.put(None)
            self.kill()
            self.process.wait()
            receive(self, "gone", None)


class Pool:
    """Runs at most `size` jobs at once. The others wait in the order of their arrival."""

    def __init__(self, size: int, limits: Limits) -> None:
        self.size, self.limits = size, limits
        self.lock = threading.RLock()
        self._waiting: deque[Job] = deque()
        self._workers: list[_Worker] = []
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def jobs(self) -> dict[int, Job]:
        """The running and paused jobs, by their worker's process id."""
        with self.lock:
            return {worker.pid: worker.job for worker in self._workers if worker.job}

    def job(
        self,
        task: Callable[..., object],
        *arguments: object,
        notify: Callable[[], None],
        urgent: bool = False,
    ) -> Job:
        """A job for `task(link, *arguments)`, yet to be started. An urgent one goes first in the queue."""
        return Job(self, (task, arguments), notify, urgent)

    def warm(self) -> None:
        """Start the workers now, so that no job waits for their imports."""
        with self.lock:
            while len(self._workers) < self.size and not self._closed.is_set():
                self._spawn()

    def close(self) -> None:
        """End every worker."""
        with self.lock:
            self._closed.set()
            workers = list(self._workers)
        for worker in workers:
            worker.kill()
            worker.process.wait()

    def _spawn(self) -> _Worker:
        self._workers.append(_Worker(self.limits.threads, self._receive))
        return self._workers[-1]

    def _dispatch(self) -> None:
        running = sum(job.state == "running" for job in self.jobs.values())
        while self._waiting and running < self.size and not self._closed.is_set():
            job = self._waiting.popleft()
            if job._worker is None:
                job._worker = next((w for w in self._workers if w.job is None), None) or self._spawn()
                job._worker.job = job
                job._worker.outbox.put(("task", *job._call, self.limits))
            else:
                job._worker.outbox.put(("go",))
            job.state, job.place = "running", 0
            job._notify()
            running += 1
        for place, job in enumerate(self._waiting, 1):
            if job.place != place:
                job.place = place
                job._notify()

    def _stop(self, job: Job, grace: float) -> None:
        with self.lock:
            job.interrupted |= job.state != "ended"
            if job in self._waiting:
                self._waiting.remove(job)
            if job._worker is not None:
                job._worker.outbox.put(("stop",))
                job.state, job._hold, job._kill_at = "running", False, time.monotonic() + grace
            elif job.state != "ended":
                job._end("done", None)
            self._dispatch()

    def _receive(self, worker: _Worker, kind: str, value: Any) -> None:
        with self.lock:
            job = worker.job
            if kind == "ready":
                worker.ready = True
                with contextlib.suppress(psutil.Error):
                    worker.interpreter = psutil.Process(value)
            elif kind == "gone":
                self._bury(worker)
            elif job is not None and kind == "report":
                job.events.append((kind, value))
                if job._hold and not job.interrupted:
                    job.state, job._paused_at = "paused", time.monotonic()
                else:
                    worker.outbox.put(("go",))
                job._notify()
            elif job is not None:
                worker.job = None
                job._end(kind, value)
                free = sum(other.job is None or other.job.state == "running" for other in self._workers)
                if free > self.size or worker.memory() > _RETIRING_BYTES:
                    self._workers.remove(worker)
                    worker.outbox.put(None)  # it ends, and `_bury` replaces it if it is needed
            self._dispatch()

    def _bury(self, worker: _Worker) -> None:
        if worker in self._workers:
            self._workers.remove(worker)
        if (job := worker.job) is not None:
            if job in self._waiting:
                self._waiting.remove(job)
            job._end("failed", InputError(worker.last_words))
        if worker.ready:  # replacing one that could not even start would never end
            self.warm()

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_INTERVAL):
            with self.lock:
                self._patrol()

    def _patrol(self) -> None:
        for worker in self._workers:
            if worker.ready and (offence := self._offence(worker)):
                worker.last_words = offence
                worker.kill()
        if (job := self._paused_too_many()) is not None:
            job.evicted = True
            job.stop()

    def _paused_too_many(self) -> Job | None:
        """The job paused longest, if the paused ones are too many or hold more than one job's budget."""
        paused = {w.job: w for w in self._workers if w.job is not None and w.job.state == "paused"}
        crowded = len(paused) > _PAUSED_PER_CORE * self.size
        if not crowded and len(paused) > 1 and self.limits.memory is not None:
            crowded = sum(worker.memory() for worker in paused.values()) > self.limits.memory
        return min(paused, key=lambda job: job._paused_at) if crowded else None

    def _offence(self, worker: _Worker) -> str | None:
        job, limits = worker.job, self.limits
        if job is None or job.state != "running":
            return None
        job._seconds += _WATCH_INTERVAL
        if job._kill_at is not None and time.monotonic() > job._kill_at:
            return "Stopped in the middle of a long step, so no state was kept."
        if limits.seconds is not None and job._seconds > 1.2 * limits.seconds + _BUDGET_GRACE:
            return f"This server's time budget of {limits.seconds:g} s ran out. Use fewer orbitals."
        if limits.memory is not None and worker.memory() > limits.memory:
            return f"This server's memory budget of {limits.memory / 1e9:.3g} GB ran out. Use fewer orbitals."
        return None
