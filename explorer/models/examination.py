"""The observables of one state of a finished run."""

import param

from explorer.charts.physics import Physics
from explorer.compute import tasks
from explorer.compute.host import Host
from explorer.models.background import Answer, News
from explorer.models.run import Run

# Up to this many orbitals the observables take well under a second, and need not queue with the solves.
_QUICK_ORBITALS = 20


class Examination(Answer):
    """Computes only when `follow` is called, since most runs are never looked at in this way."""

    state = param.Integer(0, doc="Counted from 0.")

    def __init__(self, host: Host, news: News, run: Run) -> None:
        super().__init__(news)
        self._host, self._run = host, run

    @property
    def found(self) -> Physics | None:
        """The observables, if they are those of the chosen state of the run's present result."""
        return self.value if self.key == self._subject else None

    def follow(self) -> None:
        """Compute them, unless that is done or under way."""
        if (subject := self._subject) is not None:
            small = self._run.result.hamiltonian.orbitals <= _QUICK_ORBITALS
            pool = self._host.quick if small else self._host.solves
            on_a_lattice = self._run.setup.problem.lattice is not None
            self._ask(subject, pool, tasks.physics, *subject, on_a_lattice, urgent=not small)

    @property
    def _subject(self) -> tuple | None:
        result = self._run.result
        return None if result is None else (result, min(self.state, len(result.energies) - 1))
