"""Solving again, from the last state, while the user moves a slider or a well."""

from collections.abc import Callable

import param

from explorer.models.form import ProblemForm
from explorer.models.run import Run
from explorer.models.setup import Setup

# After a longer run, a solve at every move would lag too far behind the hand, and would hog a class's cores.
# The presets with sliders take a second or so, which leaves room for a slow or busy machine.
_QUICK_SECONDS = 6.0


class Steering(param.Parameterized):
    """Lets each solve end before it starts the next, so that a slider on the move does bring results."""

    engaged = param.Boolean(doc="Whether the run under way was started by a move.")
    excuse = param.String(doc="Why the last move did not solve again.")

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
        self._wanted = None
        self.param.update(engaged=False, excuse="")

    def _run_changed(self) -> None:
        if self.engaged and self._run.activity == "idle":
            self._follow()

    def _follow(self) -> None:
        wanted, self._wanted = self._wanted, None
        run = self._run
        moved = wanted is self._form.setup and not self._form.errors
        moved = moved and (run.setup is None or self._form.setup.problem != run.setup.problem)
        excuse = self._obstacle() if moved else ""
        self.param.update(engaged=moved and not excuse, excuse=excuse)
        if self.engaged:
            self._make_way()
            run.start(self._form.setup, start=run.result, at_once=True)

    def _obstacle(self) -> str:
        run = self._run
        if run.active or run.error or not run.converged:
            return "A move solves again only after a run that has converged."
        if run.result.seconds > _QUICK_SECONDS:
            return f"A move solves again only after a run of under {_QUICK_SECONDS:g} s."
        if self._form.setup.space_key != run.setup.space_key:
            return "A move solves again only if K, N, D and the symmetry are those of the last run."
        return ""
