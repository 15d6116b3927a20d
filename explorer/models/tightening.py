"""Going on from a result to a tighter tolerance."""

from typing import Any

import param

from explorer.charts.reading import Reading
from explorer.models.form import ProblemForm
from explorer.models.run import Run
from solver.options import SMALLEST_TOLERANCE
from solver.result import Result

# By so much, or if rounding does not allow that, by the next.
_FACTORS = (100, 10)
# With K chosen by the solver, a digit more costs several times the time. Two at once would be a long wait.
_GROWING_FACTORS = (10,)
_AT_THE_LIMIT = "Double precision allows no tighter tolerance for energies of this size."


class Tightening(param.Parameterized):
    """Only a worker knows how tight a tolerance may be, so the form gets one only after a run has accepted it.

    A certified result comes back if the attempt ends with less.
    """

    exhausted = param.Parameter(doc="The problem that cannot be tightened any further.")
    failure = param.String(doc="Why the last attempt was taken back.")

    def __init__(self, form: ProblemForm, run: Run) -> None:
        super().__init__()
        self._form, self._run = form, run
        self._tolerances: list[float] = []
        self._origin = self._tried = form.setup
        self._before: tuple[Any, Result, Any] | None = None
        run.param.watch(lambda *_: self._run_changed(), ["setup", "activity"])

    @property
    def at_the_limit(self) -> bool:
        return self.exhausted == self._form.setup.problem

    @property
    def message(self) -> str:
        return _AT_THE_LIMIT if self.at_the_limit else self.failure

    def begin(self) -> None:
        """Go on from the run's result."""
        run, self._origin = self._run, self._form.setup
        options = self._origin.problem.options
        factors = _GROWING_FACTORS if options.orbitals == "auto" else _FACTORS
        tighter = (float(f"{options.tol / factor:.3g}") for factor in factors)
        self._tolerances = [tol for tol in tighter if tol >= SMALLEST_TOLERANCE]
        self._before = run.setup, run.result, run.orbitals
        self._try_the_next()

    def release(self) -> None:
        """Make way for another run."""
        self._before, self.failure = None, ""

    def _try_the_next(self) -> None:
        if self._tolerances:
            self._tried = self._origin.with_values(tol=self._tolerances.pop(0))
            self._run.start(self._tried, start=self._run.result)
        else:
            self._before, self.exhausted = None, self._origin.problem

    def _run_changed(self) -> None:
        run, before = self._run, self._before
        if before is None:
            return
        if run.setup is self._tried and self._form.setup is self._origin:
            self._form.enter(tol=self._tried.problem.options.tol)
        if run.activity != "idle":
            return
        if run.error is not None and run.error.field == "tol" and run.coming is self._tried:
            run.error = None
            self._try_the_next()
            return
        self._before = None
        if run.result is not before[1] and _is_a_loss(before[1], run.result):
            self._take_back(*before)

    def _take_back(self, *before: Any) -> None:
        run, tol = self._run, self._tried.problem.options.tol
        cause = str(
            run.error or ("It was stopped." if run.stopped else run.result.reason if run.result else "")
        )
        run.show(*before)
        if self._form.setup.problem == self._tried.problem:
            self._form.enter(tol=self._origin.problem.options.tol)
        self.failure = (
            f"The tolerance {tol:g} was not certified, so the earlier result stays. {cause}".strip()
        )


def _is_a_loss(old: Result, new: Result | None) -> bool:
    if old.bound_status != "certified":
        return False
    if new is None or new.bound_status != "certified":
        return True
    reached, had = (Reading.of_result(each).against_tolerance(old.options) for each in (new, old))
    return not new.converged and reached >= had
