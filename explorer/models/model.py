"""`Model`: a problem as parameters, and its run."""

from typing import Any

import param

from explorer.models.form import ProblemForm, Subject
from explorer.models.workbench import Workbench
from solver.presets import DEFAULT_PRESET
from solver.result import Result
from solver.steps import Step


class _Fresh(param.Parameter):
    """Where no event loop brings the worker's news, as in a script, reading the parameter fetches it."""

    __slots__ = ()

    def __get__(self, model: Any, owner: Any = None) -> Any:
        if getattr(model, "_settled", False) and model.bench.news.silent:
            model.bench.poll()
        return super().__get__(model, owner)


class _FreshFlag(_Fresh, param.Boolean):
    pass


class _FreshValue(_Fresh, param.ClassSelector):
    pass


class Model(ProblemForm):
    """A parameter for each key of the problem file, and a run that a worker process solves.

    `problem` is a preset's name, a problem file's path, a problem, a `System1D`, a `Lattice` or a `Hamiltonian`.
    `values` are keys, such as `orbitals=10` or `potential="x**2"`, or named constants.
    """

    follow = param.Boolean(False, label="Follow", doc="Whether every valid change solves again")
    running = _FreshFlag(False, constant=True, label="Running", doc="Whether a run is under way")
    step = _FreshValue(class_=Step, constant=True, precedence=-1, doc="The latest step")
    result = _FreshValue(class_=Result, constant=True, precedence=-1, doc="None while a run is under way")

    def __init__(self, problem: Subject = DEFAULT_PRESET, *, follow: bool = False, **values: Any) -> None:
        super().__init__(problem, **values)
        self._bench = Workbench(self)
        self._bench.run.param.watch(self._publish, ["steps", "result", "activity", "stopped"])
        self.param.watch(self._follow, ["setup", "errors", "follow"])
        self._settled = True
        self.follow = follow

    @property
    def bench(self) -> Workbench:
        """The run, and all else that the views show."""
        return self._bench

    def run(self, **values: Any) -> None:
        """Change these values and start a run. Returns at once."""
        before = self._bench.run.coming
        self.require(**values)
        if self._bench.run.coming is before:  # or else `follow` has just started it
            self._bench.start()

    def stop(self) -> None:
        """Stop the run, and keep its best state."""
        self._bench.stop()

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run has ended or is paused, and return `result`."""
        self._bench.wait(timeout)
        if self._bench.run.error is not None:
            raise self._bench.run.error
        return self.result

    def _publish(self, *_: object) -> None:
        run = self._bench.run
        under_way = run.activity != "idle"
        step = run.steps[-1] if run.steps else None
        now = {"step": step, "result": None if under_way else run.result, "running": under_way}
        self._settled = False
        try:
            changes = {name: value for name, value in now.items() if value is not getattr(self, name)}
            with self._editing():
                self.param.update(changes)
        finally:
            self._settled = True

    def _follow(self, *_: object) -> None:
        run = self._bench.run
        latest = run.coming or run.setup
        if self.follow and not self.errors and (latest is None or latest.problem != self.setup.problem):
            self._bench.start()
