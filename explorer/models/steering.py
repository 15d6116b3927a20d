"""Solving again, from the last state, while the user moves a slider or a well."""

from collections.abc import Callable

import param

from explorer.models.form import ProblemForm, Setup
from explorer.models.run import Run
from solver.result import Result

# After a longer run, a solve at every move would lag too far behind the hand, and would hog a class's cores.
# The presets with sliders take a second or so, which leaves room for a slow or busy machine.
_QUICK_SECONDS = 6.0


class Steering(param.Parameterized):
    """Lets each solve end before it starts the next, so that a slider on the move does bring results."""

    engaged = param.Boolean(doc="Whether the run under way was started by a move.")

    def __init__(self, form: ProblemForm, run: Run, make_way: Callable[[], None]) -> None:
        super().__init__()
        self._form, self._run, self._make_way = form, run, make_way
        self._wanted: Setup | None = None
        run.param.watch(lambda _: self._run_changed(), "activity")

    def moved(self) -> None:
        """Follow the form, if that is quick."""
        self._wanted = self._form.setup
        if not self.engaged:
            self._follow()

    def release(self) -> None:
        """Leave the run to the buttons."""
        self.engaged, self._wanted = False, None

    def _run_changed(self) -> None:
        if self.engaged and self._run.activity == "idle":
            self._follow()

    def _follow(self) -> None:
        wanted, self._wanted = self._wanted, None
        start = self._start_for(wanted) if wanted is self._form.setup and not self._form.errors else None
        self.engaged = start is not None
        if wanted is not None and start is not None:
            self._make_way()
            self._run.start(wanted, start=start, at_once=True)

    def _start_for(self, wanted: Setup) -> Result | None:
        run = self._run
        if run.active or run.error or not run.converged or run.result.seconds > _QUICK_SECONDS:
            return None
        moved = wanted.problem != run.setup.problem
        return run.result if moved and wanted.space_key == run.setup.space_key else None
