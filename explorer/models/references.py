"""The exact solutions, from which the plots take the exact error."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import param

from explorer.charts.iteration import Trace
from explorer.compute import tasks
from explorer.compute.host import Host
from explorer.models.background import Answer, News
from explorer.models.run import Run
from explorer.models.setup import Setup
from solver.steps import Step

# Up to this many determinants the exact solution is there before the first steps are.
_QUICKLY_EXACT = 4000
# Up to this many it takes seconds, so it waits until the run has ended.
_EVER_EXACT = 100_000
_METHOD_NAMES = {"pinvit": "inner/outer", "inner": "inner only"}


class References(Answer):
    """Follows a run. Keeps the exact solution of its problem, and of those that `in_use` names."""

    known = param.Dict({}, doc="By `Setup.exact_key`.")

    def __init__(self, host: Host, news: News, run: Run, in_use: Callable[[], Iterable[Setup]]) -> None:
        super().__init__(news)
        self._host, self._run, self._in_use = host, run, in_use

    def begin(self) -> None:
        """Follow the run from now on."""
        self._run.param.watch(lambda *_: self._follow(), ["setup", "result"])
        if self._run.setup is not None:
            self._follow()

    def trace(self, setup: Setup, steps: Sequence[Step]) -> Trace:
        """Steps, with what the charts need to know of their problem."""
        options = setup.problem.options
        label = _METHOD_NAMES.get(options.method, options.method)
        growing, reference = options.orbitals == "auto", self.known.get(setup.exact_key)
        return Trace(label, steps, options.tol, reference, growing, from_the_bound=True)

    def _follow(self) -> None:
        run = self._run
        problem, key = run.setup.problem, run.setup.exact_key
        if (
            problem.options.orbitals == "auto"
        ):  # the error is then that from the true energy, which nobody knows
            return
        size = problem.options.dimension(problem.orbitals)
        finished = run.result is not None and not run.stopped
        if size <= (_EVER_EXACT if finished else _QUICKLY_EXACT) and key not in self.known:
            pool = self._host.quick if size <= _QUICKLY_EXACT else self._host.solves
            self._ask(key, pool, tasks.reference, problem, key=key)

    def _done(self, value: Any) -> None:
        super()._done(value)
        if value is not None:
            wanted = {setup.exact_key for setup in self._in_use()}
            self.known = {key: old for key, old in self.known.items() if key in wanted} | {self.key: value}
