"""The transitions between the states of a finished run."""

from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Answer, News
from explorer.models.run import Run
from solver.arrays import Array


class Transitions(Answer):
    """Follows a run. Only states in space have a dipole, and only converged ones tell a forbidden line."""

    def __init__(self, pool: SharedPool, news: News, run: Run) -> None:
        super().__init__(news)
        self._pool, self._run = pool, run

    def begin(self) -> None:
        """Follow the run from now on."""
        self._run.param.watch(lambda _: self._follow(), "result")
        self._follow()

    @property
    def strengths(self) -> Array | None:
        """The oscillator strengths from the lowest state of the run's present result."""
        return self.value if self.key is self._run.result else None

    def _follow(self) -> None:
        result = self._run.result
        if self._run.converged and len(result.energies) > 1 and result.hamiltonian.functions is not None:
            self._ask(result, self._pool, tasks.oscillator_strengths, result)
