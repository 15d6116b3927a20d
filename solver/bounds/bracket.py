"""The search's floors for the true levels of a system on a line, from its solves of lower Hamiltonians."""

import numpy as np

from solver.arrays import Array
from solver.proof.answers import Floors
from solver.proof.continuum import Lower
from solver.proof.problem import Eigenproblem
from solver.proof.verifier import STATED_ALLOWANCE
from solver.search.ledger import Ledger


class Bracket:
    """The floors hold for every K, and so `ledger` may be that of any cut's `problem`."""

    def __init__(self, problem: Eigenproblem, wanted: int, tol: float) -> None:
        self.ledger = Ledger(problem, wanted, tol)
        self.allowance = 0.0
        """The largest of the cuts' own. With it the floors also lie below the levels as computed in K orbitals."""
        self._settled: list[tuple[Array, Array]] = []
        self._source: tuple[Lower, Ledger] | None = None

    def follow(self, lower: Lower, ledger: Ledger) -> None:
        """From now on, take floors from the `ledger` of a solve of this lower Hamiltonian."""
        self._settled += self._current()
        self._source = lower, ledger

    def update(self, energies: Array) -> None:
        """Bring `ledger` up to date, and hold it against these Ritz values of some cut. A proof replaces estimates."""
        ledger, below = self.ledger, STATED_ALLOWANCE * self.allowance
        ledger.withdraw()
        estimates = self._source is None or not self._source[1].is_certified
        for certified, estimated in self._settled + self._current():
            ledger.adopt(certified - below)
            if estimates and (estimated - below <= energies[: ledger.wanted]).all():
                ledger.record(Floors(ledger.problem.integrals, estimated - below))
        ledger.observe(energies)

    def withdraw(self) -> None:
        """Drop every floor."""
        if self._source is not None:
            self._source[1].withdraw()
        self._settled = []
        self.ledger.withdraw()

    def _current(self) -> list[tuple[Array, Array]]:
        if self._source is None:
            return []
        lower, ledger = self._source
        ceiling = lower.ceiling - lower.hamiltonian.constant
        allowance = STATED_ALLOWANCE * lower.allowance + 2 * ledger.problem.rounding
        certified, estimated = (
            np.minimum(each, ceiling) - allowance for each in (ledger.certified, ledger.estimated)
        )
        return [(certified, estimated)]
