"""Going on from a result to a tighter tolerance."""

import param

from explorer.models.form import ProblemForm
from explorer.models.run import Run
from solver.errors import InputError
from solver.options import SMALLEST_TOLERANCE

# By so much, or if rounding does not allow that, by the next.
_FACTORS = (100, 10)
_AT_THE_LIMIT = "Double precision allows no tighter tolerance for energies of this size."


class Tightening(param.Parameterized):
    """Only a worker knows how tight a tolerance may be, so the form gets one only after a run has accepted it."""

    exhausted = param.Parameter(doc="The setup that cannot be tightened any further.")

    def __init__(self, form: ProblemForm, run: Run) -> None:
        super().__init__()
        self._form, self._run = form, run
        self._tolerances: list[float] = []
        self._origin = self._tried = form.setup
        run.param.watch(lambda _: self._run_began(), "setup")

    @property
    def at_the_limit(self) -> bool:
        return self.exhausted is self._form.setup

    @property
    def message(self) -> str:
        return _AT_THE_LIMIT if self.at_the_limit else ""

    def begin(self) -> None:
        """Go on from the run's result."""
        self._origin = self._form.setup
        tighter = (float(f"{self._origin.problem.options.tol / factor:.3g}") for factor in _FACTORS)
        self._tolerances = [tol for tol in tighter if tol >= SMALLEST_TOLERANCE]
        self._try_the_next()

    def absorbs(self, error: InputError) -> bool:
        """Whether the error is a refusal of the tolerance that was tried. If so, tries the next."""
        if error.field != "tol" or self._run.coming is not self._tried or self._tried is self._origin:
            return False
        self._run.error = None
        self._try_the_next()
        return True

    def _try_the_next(self) -> None:
        if self._tolerances:
            self._tried = self._origin.with_values(tol=self._tolerances.pop(0))
            self._run.start(self._tried, start=self._run.result)
        else:
            self.exhausted = self._origin

    def _run_began(self) -> None:
        if self._run.setup is self._tried and self._form.setup is self._origin:
            self._form.set(tol=self._tried.problem.options.tol)
