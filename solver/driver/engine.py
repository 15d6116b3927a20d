"""One method on one Hamiltonian: its working orbitals, its search, and the bounds that it claims."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.driver.planning import advice, make_plan
from solver.driver.routes import routed
from solver.driver.selection import LabelledStates, Selection, check_irrep_survives, checked_symmetry
from solver.hamiltonian import Hamiltonian
from solver.operators.orbitals import working_rotation
from solver.options import SMALLEST_TOLERANCE, Options
from solver.plan import Orbitals, Plan
from solver.proof.sector import Sector, lean
from solver.proof.verifier import Verifier
from solver.proof.witness import Frame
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
class Bounds:
    """What the search believes of some energies. The verifier has the last word."""

    error_bounds: Array
    status: BoundStatus
    met: bool
    floor: float | None = None
    continuum_bounds: Array | None = None
    orbital_errors: Array | None = None
    note: str = ""
    """Sentences that the result's reason should end with."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A state to start from, if there is one, and the `Result.rotation` to its orbitals."""

    state: State | None
    rotation: Array | None
    orbitals: Orbitals
    """What the plan calls them."""


class Engine:
    """Several engines of one run may share its `tally`."""

    def __init__(
        self,
        verifier: Verifier,
        hamiltonian: Hamiltonian,
        options: Options,
        start: WarmStart | None,
        tally: Tally | None = None,
    ) -> None:
        stated = checked_symmetry(hamiltonian, options)
        self.plan = make_plan(hamiltonian, options, stated, None if start is None else start.orbitals)
        self._route = self.plan
        frame = _frame(hamiltonian, options, self.plan, start)
        symmetry = stated and stated.rotated(frame.rotation)
        check_irrep_survives(symmetry, options)
        self._sector = sector = verifier.sector(hamiltonian, frame)
        self._tol = options.tol
        options = replace(
            options, tol=max(options.tol - sector.breaking, options.tol / 2, SMALLEST_TOLERANCE)
        )
        self.selection = Selection(sector, options, symmetry)
        earlier = None if start is None or start.state is None else self.selection.start_from(start.state)
        search = Search.of(sector.problem, options, earlier, sector.prover)
        self.search = replace(search, tally=tally or search.tally, blocks=self.selection.blocks)
        self._spin = None if options.total_spin is None else OneSpin(self.search, sector, self._method)
        self.first = first_iterate(self.search) if self._spin is None else self._spin.first
        self.tally = self.search.tally
        self.needs_proof = options.constants == "proof"

    @property
    def sector(self) -> Sector:
        """The one whose Ritz vectors the iterates are."""
        return self._sector if self._spin is None else self._spin.sector

    def aim(self, options: Options, tol: float, earlier: State | None = None) -> None:
        """Let the next `events` have other options and another start, for the same states. The bounds stay."""
        search = self.search
        search.ledger.tol = max(tol, 4 * search.problem.rounding, SMALLEST_TOLERANCE)
        self._route = make_plan(self.sector.hamiltonian, options, None, self.plan.orbitals)
        starts = replace(search.starts, earlier=earlier or search.starts.earlier)
        self.search = replace(search, options=replace(options, tol=search.ledger.tol), starts=starts)

    def at(self, iterate: Iterate) -> "Engine":
        """The engine whose Hamiltonian `iterate` belongs to."""
        return self

    def events(self) -> Events:
        """The method's work after `first`."""
        yield from self._method(self.search) if self._spin is None else self._spin.events()
        if self.sector.breaking > self._tol / 2:
            raise Stalled(
                f"The irrep is solved to the tolerance, but the integrals break its symmetry by up to "
                f"{self.sector.breaking:.1e} hartree, which is part of every bound."
            )

    def _method(self, search: Search) -> Events:
        return ending_pure(search, self.selection.to_purify, routed(search, self._route))

    def labelled(self, iterate: Iterate) -> LabelledStates:
        """The wanted states as users get them."""
        wanted = slice(self.search.wanted)
        return self.selection.labelled(
            iterate.state.selected(wanted), iterate.energies[wanted], self.sector.options.tol
        )

    def bounds(self, iterate: Iterate) -> Bounds:
        """Raises `NotProven` if its energies contradict a certified bound, now or later."""
        ledger, energies = self.search.ledger, iterate.energies
        ledger.observe(energies)
        bounds, status = ledger.bounds(energies)
        note = self.advice if status == "estimated" and ledger.met(energies) else ""
        met, bounds = ledger.met(energies, self.needs_proof), bounds + self.sector.breaking
        met &= not self.sector.breaking or bool(bounds.max() <= self._tol)
        return Bounds(bounds, status, met, ledger.floor_above(energies), note=note)

    @property
    def advice(self) -> str:
        """How to have certified what the default has only estimated, if there is a way."""
        plan = self._route
        if self.search.options.constants != "auto" or plan.given_constants or plan.proves_as_it_goes:
            return ""
        ways = advice(plan, self.search.integrals)
        return ways and f"The bounds are estimates. {ways}"

    def estimated_next_floor(self, iterate: Iterate) -> float | None:
        """For the level after the wanted ones, as users count energies, if it leaves a gap above `iterate`."""
        floor = (self.search if self._spin is None else self._spin.search).ledger.next_floor
        return floor + self.sector.offset if floor > iterate.energies[self.search.wanted - 1] else None

    def withdraw(self) -> None:
        """Drop every bound."""
        self.search.ledger.withdraw()

    @property
    def operator_ranks(self) -> tuple[int, ...]:
        """Those of the MPO, if the method has built it."""
        problems = (self.sector.problem, self.search.blocks and self.search.blocks.latest)
        return next((each.operator.ranks for each in problems if each and "operator" in vars(each)), ())


def _frame(hamiltonian: Hamiltonian, options: Options, plan: Plan, start: WarmStart | None) -> Frame:
    """A start keeps its own orbitals, with any further ones after them."""
    counts, settings = options.counts, options.settings
    dropped = _OPERATOR_SHARE * options.tol * plan.compressed
    if start is None:
        # Noise would hide that it is a lattice.
        given = lean(hamiltonian, counts, dropped).hamiltonian
        return Frame(working_rotation(given, counts, settings, options.method), dropped)
    if start.rotation is None:
        return Frame(None, dropped)
    spins, size, _ = start.rotation.shape
    rotation = np.tile(np.eye(hamiltonian.orbitals), (spins, 1, 1))
    rotation[:, :size, :size] = start.rotation
    return Frame(rotation, dropped)
