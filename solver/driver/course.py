"""The course of a run on one Hamiltonian: its working orbitals, its method, and the verdict on any energies."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.driver.routes import advice, routed
from solver.driver.selection import LabelledStates, Selection, checked_symmetry, symmetry_defect
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.operators.orbitals import is_free_to_choose, rotated, working_orbitals
from solver.operators.screening import Screened, screened
from solver.operators.symmetry import symmetric_part
from solver.options import SMALLEST_TOLERANCE, Options
from solver.proof.chance import Chance
from solver.proof.ledger import Disproved
from solver.proof.problem import Eigenproblem
from solver.search.context import Search, Tally
from solver.search.endpoints import first_iterate
from solver.search.iterates import Events, Iterate, Stalled
from solver.steps import BoundStatus
from solver.symmetry.one_spin import OneSpin
from solver.symmetry.purity import ending_pure
from solver.tensor.state import State

# The share of the tolerance by which each compression may change the operator. The bound has to hold it twice.
_OPERATOR_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Verdict:
    """What is known about some energies."""

    error_bounds: Array
    status: BoundStatus
    converged: bool
    floor: float | None = None
    continuum_bounds: Array | None = None
    orbital_errors: Array | None = None
    note: str = ""
    """Sentences that the result's reason should end with."""


@dataclass(frozen=True, eq=False)
class Earlier:
    """A state to start from, and the `Result.rotation` to its orbitals."""

    state: State
    rotation: Array | None


class Course:
    """One method on one Hamiltonian. `watched` says that someone sees each step.

    Several courses of one run share its `chance`, and may share its `tally`.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        options: Options,
        start: Earlier | None,
        watched: bool,
        chance: Chance | None = None,
        tally: Tally | None = None,
    ) -> None:
        self.hamiltonian = hamiltonian
        stated = checked_symmetry(hamiltonian, options)
        self._tol, self._defect = options.tol, symmetry_defect(stated, options)
        if stated is not None and self._defect:
            hamiltonian, stated = symmetric_part(hamiltonian, stated.labels), replace(stated, noise=0.0)
            options = replace(options, tol=max(options.tol - self._defect, options.tol / 2))
        lean, self.rotation = _working_hamiltonian(hamiltonian, options, start)
        self.offset = hamiltonian.constant + lean.error
        """What users' energies are above the solver's. With the error of the operator they stay upper bounds."""
        self.selection = Selection(
            lean.hamiltonian, options, stated and stated.rotated(self.rotation), 2 * lean.error
        )
        problem = Eigenproblem(self.selection.integrals, hamiltonian.constant)
        search = Search.of(
            problem, options, None if start is None else self.selection.start_from(start.state)
        )
        self.search = replace(
            search,
            watched=watched,
            chance=chance or search.chance,
            tally=tally or search.tally,
            blocks=self.selection.blocks,
        )
        self._spin = None if options.total_spin is None else OneSpin(self.search, self._method)
        self.first = first_iterate(self.search) if self._spin is None else self._spin.first
        self.tally = self.search.tally
        self.needs_proof = options.constants == "proof"

    def aim(self, options: Options, tol: float, earlier: State | None = None) -> None:
        """Let the next `events` have other options and another start, for the same states. The bounds stay."""
        search = self.search
        search.ledger.tol = max(tol, 4 * search.problem.rounding, SMALLEST_TOLERANCE)
        starts = replace(search.starts, earlier=earlier or search.starts.earlier)
        self.search = replace(search, options=replace(options, tol=search.ledger.tol), starts=starts)

    def at(self, iterate: Iterate) -> "Course":
        """The course whose Hamiltonian `iterate` belongs to."""
        return self

    def events(self) -> Events:
        """The method's work after `first`."""
        yield from self._method(self.search) if self._spin is None else self._spin.events()
        if self._defect:
            raise Stalled(
                f"The irrep is solved to the tolerance, but the integrals break its symmetry by up to "
                f"{self._defect:.1e} hartree, which is part of every bound."
            )

    def _method(self, search: Search) -> Events:
        return ending_pure(search, self.selection.to_purify, routed(search))

    def labelled(self, iterate: Iterate) -> LabelledStates:
        """The wanted states as users get them."""
        wanted = slice(self.search.wanted)
        return self.selection.labelled(iterate.state.selected(wanted), iterate.energies[wanted])

    @property
    def _solved(self) -> Eigenproblem:
        """The problem whose Ritz vectors the iterates are."""
        return (self.search if self._spin is None else self._spin.search).problem

    def verdict(self, energies: Array) -> Verdict:
        """Raises `Disproved` if they contradict a certified bound, now or later."""
        ledger = self.search.ledger
        ledger.witness(energies)
        bounds, status = ledger.bounds(energies)
        note = advice(self.search) if status == "estimated" and ledger.met(energies) else ""
        bounds, met = bounds + self._defect, ledger.met(energies, self.needs_proof)
        converged = met and (not self._defect or bool(bounds.max() <= self._tol))
        return Verdict(bounds, status, converged, ledger.floor_above(energies), note=note)

    def confirm(self, iterate: Iterate) -> None:
        """Raise `Disproved` unless the energies, which are the upper ends of the bounds, are those of the states."""
        wanted = self.search.wanted
        values = iterate.energies if iterate.ritz_values is None else iterate.ritz_values
        # The exact method's energies come from the proof itself, and it has no operator to check them with.
        if self.search.options.method != "exact" and not self._solved.has_energies(
            iterate.state.selected(slice(wanted)), values[:wanted]
        ):
            raise Disproved("the energies are not those of the states")

    def withdraw(self) -> None:
        """Drop every bound."""
        self.search.ledger.withdraw()

    @property
    def operator_ranks(self) -> tuple[int, ...]:
        """Those of the MPO, if the method has built it."""
        problems = (self._solved, self.search.blocks and self.search.blocks.latest)
        return next((each.operator.ranks for each in problems if each and "operator" in vars(each)), ())


def _working_hamiltonian(
    hamiltonian: Hamiltonian, options: Options, start: Earlier | None
) -> tuple[Screened, Array | None]:
    """Compressed before the orbitals are chosen, since noise would hide that it is a lattice, and in those orbitals."""
    # A bracket's proofs speak of the whole integrals, and its courses get their tolerances only later.
    if options.orbitals is not None or not is_free_to_choose(
        hamiltonian, options.counts, options.settings, options.method
    ):
        working, rotation = _working_orbitals(hamiltonian, options, start)
        return Screened(working), rotation
    given = _compressed(hamiltonian, options)
    working, rotation = _working_orbitals(given.hamiltonian, options, start)
    lean = Screened(working) if rotation is None else _compressed(working, options)
    return Screened(lean.hamiltonian, given.error + lean.error), rotation


def _compressed(hamiltonian: Hamiltonian, options: Options) -> Screened:
    with suppress(MemoryLimitError):
        return screened(hamiltonian, options.counts, _OPERATOR_SHARE * options.tol)
    return Screened(hamiltonian)


def _working_orbitals(
    hamiltonian: Hamiltonian, options: Options, start: Earlier | None
) -> tuple[Hamiltonian, Array | None]:
    """A start keeps its own, with any further orbitals after them."""
    if start is None:
        return working_orbitals(hamiltonian, options.counts, options.settings, options.method)
    if start.rotation is None:
        return hamiltonian, None
    spins, size, _ = start.rotation.shape
    rotation = np.tile(np.eye(hamiltonian.orbitals), (spins, 1, 1))
    rotation[:, :size, :size] = start.rotation
    return rotated(hamiltonian, rotation), rotation
