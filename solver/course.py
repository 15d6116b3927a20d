"""The course of a run on one Hamiltonian: its working orbitals, its method, and the verdict on any energies."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.eigen.iterates import Events, Iterate
from solver.eigen.methods import events, first_iterate
from solver.eigen.search import Search
from solver.hamiltonian import Hamiltonian
from solver.operators.integrals import Integrals
from solver.operators.orbitals import rotated, working_orbitals
from solver.options import Options
from solver.proof.ledger import Disproved
from solver.proof.problem import Eigenproblem
from solver.result import Result
from solver.steps import BoundStatus
from solver.tensor.algebra import padded


@dataclass(frozen=True, eq=False)
class Verdict:
    """What is known about some energies."""

    error_bounds: Array
    status: BoundStatus
    converged: bool


class Course:
    """One method on one Hamiltonian. `watched` says that someone sees each step."""

    def __init__(
        self, hamiltonian: Hamiltonian, options: Options, start: Result | None, watched: bool
    ) -> None:
        self.hamiltonian = hamiltonian
        working, self.rotation = _working_orbitals(hamiltonian, options, start)
        integrals = Integrals.on_sites(working, options.counts)
        earlier = (
            None if start is None else padded(start.state, integrals.charges[len(start.state.charges) :])
        )
        search = Search.of(Eigenproblem(integrals, hamiltonian.constant), options, earlier)
        self.search = replace(search, watched=watched)
        self.first = first_iterate(self.search)

    def events(self) -> Events:
        """The method's work after `first`."""
        return events(self.search)

    def verdict(self, energies: Array) -> Verdict:
        """Raises `Disproved` if they contradict a certified bound, now or later."""
        ledger = self.search.ledger
        ledger.witness(energies)
        return Verdict(*ledger.bounds(energies), ledger.met(energies))

    def confirm(self, iterate: Iterate) -> None:
        """Raise `Disproved` unless the energies, which are the upper ends of the bounds, are those of the states."""
        wanted = self.search.wanted
        # The exact method's energies come from the proof itself, and it has no operator to check them with.
        if self.search.options.method != "exact" and not self.search.problem.has_energies(
            iterate.state.selected(slice(wanted)), iterate.energies[:wanted]
        ):
            raise Disproved("the energies are not those of the states")

    def withdraw(self) -> None:
        """Drop every bound."""
        self.search.ledger.withdraw()

    @property
    def operator_ranks(self) -> tuple[int, ...]:
        """Those of the MPO, if the method has built it."""
        problem = self.search.problem
        return problem.operator.ranks if "operator" in vars(problem) else ()


def _working_orbitals(
    hamiltonian: Hamiltonian, options: Options, start: Result | None
) -> tuple[Hamiltonian, Array | None]:
    """A start keeps its own, with any further orbitals after them."""
    if start is None:
        return working_orbitals(hamiltonian, options.counts, options.settings)
    if start.rotation is None:
        return hamiltonian, None
    spins, size, _ = start.rotation.shape
    rotation = np.tile(np.eye(hamiltonian.orbitals), (spins, 1, 1))
    rotation[:, :size, :size] = start.rotation
    return rotated(hamiltonian, rotation), rotation
