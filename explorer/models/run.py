"""One run, as the page sees it."""

from typing import Any

import param

from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Background, News
from explorer.models.form import Setup
from solver.result import Result

_EVICTED = "Too many runs were paused on this server, so this one was stopped. Continue goes on from here."


class Run(Background):
    """The latest run. What it shows is replaced only when the next one has taken its first step."""

    setup = param.ClassSelector(class_=Setup, doc="The problem that `steps` belong to.")
    steps = param.List()
    result = param.ClassSelector(class_=Result)
    stopped = param.Boolean(doc="Whether the user has stopped this run.")

    def __init__(self, pool: SharedPool, news: News) -> None:
        super().__init__(news)
        self._pool = pool
        self._coming: Setup | None = None
        self._start: Result | None = None
        self._evicted = False

    @property
    def active(self) -> bool:
        """Whether the run is queued, running or paused."""
        return self.activity != "idle" and not self.stopped

    @property
    def converged(self) -> bool:
        return self.result is not None and self.result.converged

    @property
    def status(self) -> str:
        """Where the run stands, in a sentence."""
        if self.active and self.activity == "queued":
            return self.waiting
        if self.active and self._coming is not None:
            return "Setting up the run…"
        if not self.steps:
            return "Not run: see the message." if self.error else "Stopped." if self.stopped else "Press Run."
        last = self.steps[-1]
        where = f"iteration {last.iteration}, {(self.result or last).seconds:.1f} s"
        if self.active:
            return f"{'Paused' if self.activity == 'paused' else 'Running'}: {where}."
        if self.converged:
            return f"Converged at {where}."
        return f"Not converged at {where}. {self._reason}".strip()

    @property
    def _reason(self) -> str:
        if self.stopped:
            return "Stopped."
        if self._evicted:
            return _EVICTED
        return self.result.reason if self.result else ""

    def start(self, setup: Setup, *, start: Result | None = None, paused: bool = False) -> None:
        """Begin a run, from `start` if that is given. A run under way is dropped."""
        with self._lock:
            self._coming, self._start = setup, start
            # Whoever presses Run again wants to see it run, so an ended job serves each tab only once.
            sharing = {"key": setup.problem, "seen": self._seen.__contains__} if start is None else {}
            self._submit(self._pool, tasks.solve, setup.problem, start, paused=paused, **sharing)
            self.stopped = False

    def show(self, setup: Setup, result: Result) -> None:
        """Show a run that has ended elsewhere."""
        self.cancel()
        self._coming, self._evicted = None, False
        self.param.update(setup=setup, steps=list(result.history), result=result, stopped=False, error=None)

    def stop(self) -> None:
        """Stop now. The best state so far arrives as `result` a moment later."""
        with self._lock:
            if (seat := self._seat) is None or self.stopped:
                return
            if not seat.stop():
                self._part_company()
            self.stopped = True

    def pause(self) -> None:
        """Stand still at the step that is shown."""
        if (seat := self._seat) is not None:
            seat.pause()
            self.poll()

    def resume(self, *, once: bool = False) -> None:
        """Go on, to the end or for one step."""
        if (seat := self._seat) is not None:
            seat.resume(once=once)

    def _part_company(self) -> None:
        """Leave a job that others follow too. The same call gives the same run, so its state can be had again."""
        if self._coming is None:
            self._submit(self._pool, tasks.solve, self.setup.problem, self._start, len(self.steps))
        else:
            self.cancel()

    def poll(self) -> None:
        if (seat := self._seat) is not None:
            self._evicted = seat.feed.job.evicted
        super().poll()

    def _reported(self, values: list[Any]) -> None:
        if self._coming is not None:
            earlier = list(self._start.history if self._start else ())
            self.param.update(setup=self._coming, steps=earlier + values, result=None)
            self._coming = None
        else:
            self.steps = self.steps + values

    def _done(self, value: Result | None) -> None:
        if value is not None:
            self.param.update(steps=list(value.history), result=value)
