"""One run, as the page sees it."""

import time

import param

from explorer.charts.orbitals import Occupied, Orbitals
from explorer.charts.reading import Reading, returned_step
from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Background, News
from explorer.models.setup import Setup
from solver.files.problem import Problem
from solver.result import Result
from solver.steps import Step

_ALL_MET = "Every bound meets the tolerance."
_EVICTED = "Too many runs were paused on this server, so this one was stopped. Continue goes on from here."


class Run(Background):
    """The latest run. What it shows is replaced only when the next one has taken its first step."""

    setup = param.ClassSelector(class_=Setup, doc="The problem that `steps` belong to.")
    steps = param.List()
    result = param.ClassSelector(class_=Result)
    stopped = param.Boolean(doc="Whether the user has stopped this run.")
    pausing = param.Boolean(doc="Whether the run is paused, or will be after the step that it is taking.")
    clock = param.Integer(0, doc="The whole seconds that the run under way has taken.")
    starts = param.Integer(0, doc="Counts the runs that were shown, but for those that followed a slider.")

    def __init__(self, pool: SharedPool, news: News) -> None:
        super().__init__(news)
        self._pool = pool
        self.orbitals: Orbitals | None = None
        """Those of `setup`."""
        self.coming: Setup | None = None
        """The problem of a run that has not yet taken its first step."""
        self.warm = False
        """Whether it began at the state of another problem's run, and so had a head start."""
        self._call: tuple[Problem, Result | None, bool] | None = None
        self._heard_at = 0.0
        self._evicted = self._at_once = False

    @property
    def active(self) -> bool:
        """Whether the run is queued, running or paused."""
        return self.activity != "idle" and not self.stopped

    @property
    def converged(self) -> bool:
        return self.result is not None and self.result.converged

    @property
    def ticking(self) -> bool:
        """Whether the run's time is passing."""
        return self.active and self.activity == "running"

    @property
    def seconds(self) -> float:
        """How long the run under way has taken by now."""
        before = self.steps[-1].seconds if self.steps and self.coming is None else 0.0
        return before + time.monotonic() - self._heard_at

    def reading(self, index: int | None = None) -> Reading | None:
        """What is known at a step, or else now."""
        if index is None and self.result is not None:
            return Reading.of_result(self.result)
        if not self.steps:
            return None
        return Reading.of_steps(self.steps[: None if index is None else index + 1], self.setup.problem)

    def occupied(self, index: int | None = None) -> Occupied | None:
        """The particles of the lowest state at a step, or else of the state that `reading` is about."""
        if not self.steps or self.orbitals is None:
            return None
        if index is None:
            index = -1 if self.result is None else returned_step(self.result)
        if (densities := self.steps[index].densities) is None:
            return None
        return Occupied(self.orbitals, densities[0], self.setup.problem.options.counts, "run")

    @property
    def status(self) -> str:
        """Where the run stands, in a sentence."""
        if self.active and self.activity == "queued":
            return self.waiting
        if self.active and self._withheld:
            return "Solving again…"
        if self.active and self.coming is not None:
            return "Setting up the run, to pause at its start…" if self.pausing else "Setting up the run…"
        if not self.steps:
            return "Not run: see the message." if self.error else "Stopped." if self.stopped else "Press Run."
        last = self.steps[-1]
        where = f"iteration {last.iteration}, {(self.result or last).seconds:.1f} s"
        if self.active:
            return (
                f"Paused: {where}." if self.activity == "paused" else f"Running: iteration {last.iteration}."
            )
        if self.converged:
            if self.setup.problem.continuum and self.setup.problem.options.orbitals != "auto":
                where += f" (K = {self.result.orbitals})"  # the tolerance says nothing of the bracket
            return f"Converged at {where}. {self.result.reason.removeprefix(_ALL_MET).strip()}".strip()
        return f"Not converged at {where}. {self._reason}".strip()

    @property
    def _withheld(self) -> bool:
        return self._at_once and not self.pausing and self.coming is not None

    @property
    def _reason(self) -> str:
        if self.stopped:
            return "Stopped."
        if self._evicted:
            return _EVICTED
        return self.result.reason if self.result else ""

    def start(
        self, setup: Setup, *, start: Result | None = None, paused: bool = False, at_once: bool = False
    ) -> None:
        """Begin a run, from `start` if that is given. A run under way is dropped.

        A start that is the result of the same Hamiltonian is continued: its history stays.
        With `at_once` the steps arrive only with the result, so that nothing flickers as one run follows another.
        """
        with self._lock:
            continued = start is not None and start is self.result and setup.exact_key == self.setup.exact_key
            self.coming, self._call = setup, (setup.problem, start, continued)
            # Whoever presses Run again wants to see it run, so an ended job serves each tab only once.
            sharing = {"key": setup.problem, "seen": self._seen.__contains__} if start is None else {}
            self._heard_at, self._at_once = time.monotonic(), at_once
            self.param.update(stopped=False, pausing=paused, clock=0)
            self._submit(self._pool, tasks.solve, *self._call, paused=paused, **sharing)

    def show(self, setup: Setup, result: Result, orbitals: Orbitals) -> None:
        """Show a run that has ended elsewhere."""
        self.cancel()
        self.coming, self.orbitals, self._evicted = None, orbitals, False
        shown = {"setup": setup, "steps": list(result.history), "result": result, "starts": self.starts + 1}
        self.param.update(**shown, stopped=False, error=None)

    def stop(self) -> None:
        """Stop now. The best state so far arrives as `result` a moment later."""
        with self._lock:
            if (subscriber := self._subscriber) is None or self.stopped:
                return
            if not subscriber.stop():
                self._part_company()
            self.stopped = True

    def pause(self) -> None:
        """Stand still at the step that is shown."""
        if (subscriber := self._subscriber) is not None:
            subscriber.pause()
            self.pausing = True
            self.poll()

    def resume(self, *, once: bool = False) -> None:
        """Go on, to the end or for one step."""
        if (subscriber := self._subscriber) is not None:
            subscriber.resume(once=once)
            self.pausing, self._heard_at = once, time.monotonic()
            self.poll()

    def _part_company(self) -> None:
        """Leave a job that others follow too. The same call gives the same run, so its state can be had again."""
        if self.coming is None and self._call is not None:
            self._submit(self._pool, tasks.solve, *self._call, len(self.steps))
        else:
            self.cancel()

    def poll(self) -> None:
        if (subscriber := self._subscriber) is not None:
            self._evicted = subscriber.feed.job.evicted
            if self._withheld and subscriber.feed.ending is None:
                self.param.update(activity=subscriber.state, place=subscriber.place)
                return
        if self.activity == "queued":
            self._heard_at = time.monotonic()
        super().poll()
        if self.ticking:
            self.clock = int(self.seconds)

    def _reported(self, values: list[tuple[Step, Orbitals | None]]) -> None:
        steps, self._heard_at = [step for step, _ in values], time.monotonic()
        self.orbitals = next((orbitals for _, orbitals in reversed(values) if orbitals), self.orbitals)
        if self.coming is not None and self._call is not None:
            setup, self.coming, (_, start, continued) = self.coming, None, self._call
            earlier = list(start.history if start and continued else ())
            self.warm = self.warm if continued else start is not None
            starts = self.starts + (not self._at_once)
            self.param.update(setup=setup, steps=earlier + steps, result=None, starts=starts)
        else:
            self.steps = self.steps + steps

    def _done(self, value: Result | None) -> None:
        if value is not None and self.coming is None:
            self.param.update(steps=list(value.history), result=value)
