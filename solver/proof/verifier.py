"""The one place where a result becomes "certified".

A run holds one `Verifier`, has it derive every problem that it solves, and shows it each step as a `Claim`.
recheck.py does the same for a finished run, from its witness and with new random numbers.
"""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Array
from solver.hamiltonian import Hamiltonian
from solver.options import Options
from solver.proof.answers import NotProven, require
from solver.proof.continuum import Cut, Lower
from solver.proof.prover import Record, check_order
from solver.proof.risk import RiskBudget
from solver.proof.sector import Sector
from solver.proof.witness import Frame, LowerEnd, Solved, Witness
from solver.steps import BoundStatus, bare_intervals, has_bracket
from solver.systems.definition import Line
from solver.systems.orbitals import Orbitals
from solver.tensor.state import State

STATED_ALLOWANCE = 1.05
"""A run states the allowances of a cut this much larger than it found them, since other rounding changes them."""
_STATED_GAP = 0.98


@dataclass(frozen=True, eq=False)
class Claim:
    """What the search believes of the states of one sector. The fields are those of a `Result`."""

    sector: Sector
    state: State
    energies: Array
    error_bounds: Array
    continuum_bounds: Array | None
    status: BoundStatus

    @property
    def has_bracket(self) -> bool:
        """Whether it speaks of the true levels of a system on a line."""
        return has_bracket(self.continuum_bounds)

    @property
    def lower_ends(self) -> Array:
        """Of the true levels where there is a bracket, and otherwise in the K orbitals."""
        return bare_intervals(self.energies, self.error_bounds, self.continuum_bounds)[:, 0]


@dataclass(frozen=True, eq=False)
class Verdict:
    """What users are told. `note` says why bounds that the search took for certified are not."""

    status: BoundStatus
    converged: bool
    intervals: Array
    note: str = ""


@dataclass(frozen=True, eq=False)
class _Upper:
    """The cut that an upper Hamiltonian came from, without that Hamiltonian, so that it can be freed."""

    orbitals: Orbitals
    allowance: float
    sampled: str


@dataclass(frozen=True, eq=False)
class _Below:
    """The same for a lower Hamiltonian. `asked` is the ceiling that was given to `Cut.lower`."""

    upper: _Upper
    asked: float
    ceiling: float
    allowance: float


@dataclass(frozen=True, eq=False)
class _LowerSolve:
    below: _Below
    frame: Frame
    record: Record
    shift: float

    @property
    def ends(self) -> Array:
        return np.minimum(self.record.floors + self.shift, self.below.ceiling) - self.below.allowance


class Verifier:
    """Holds the problem as the user gave it, and the record of all that has been proven about it."""

    def __init__(self, subject: Hamiltonian | Line, options: Options, rng: np.random.Generator) -> None:
        self._subject, self._options, self._risk = subject, options, RiskBudget(rng)
        self._uppers: WeakKeyDictionary[Hamiltonian, _Upper] = WeakKeyDictionary()
        self._lowers: WeakKeyDictionary[Hamiltonian, _Below] = WeakKeyDictionary()
        self._solves: list[_LowerSolve] = []

    def cut(self, orbitals: Orbitals, known: Hamiltonian | None = None) -> tuple[Cut, float]:
        """The system in all but the last of these orbitals, and the allowance of that Hamiltonian."""
        assert isinstance(self._subject, Line)
        cut = Cut(self._subject, orbitals, known)
        upper = _Upper(cut.orbitals, cut.allowance(self._options.particles), cut.sampled)
        self._uppers[cut.hamiltonian] = upper
        return cut, upper.allowance

    def lower(self, cut: Cut, ceiling: float) -> Lower:
        """The lower Hamiltonian of one of this verifier's cuts. Floors for it become floors for the true levels."""
        require(cut.hamiltonian in self._uppers and math.isfinite(ceiling), "the cut is not this system's")
        lower = cut.lower(self._options.counts, ceiling)
        upper = self._uppers[cut.hamiltonian]
        self._lowers[lower.hamiltonian] = _Below(upper, ceiling, lower.ceiling, lower.allowance)
        return lower

    def sector(self, hamiltonian: Hamiltonian, frame: Frame) -> Sector:
        """The problem to solve for the user's Hamiltonian, or for one that this verifier has made."""
        sector = Sector(hamiltonian, self._options, frame, self._risk)
        if (below := self._lowers.get(hamiltonian)) is not None:
            self._solves.append(_LowerSolve(below, frame, sector.prover.record, sector.floor_shift))
        return sector

    def verdict(self, claim: Claim) -> Verdict:
        """Raises `NotProven` for a claim that calls itself certified and is not borne out."""
        options, sector = self._options, claim.sector
        upper = self._uppers.get(sector.hamiltonian)
        highest, certified = claim.energies + sector.allowance + sector.breaking, claim.status == "certified"
        if certified:
            highest = np.maximum(highest, sector.upper_ends(claim.state, claim.energies))
        # A second allowance lets other rounding prove it again.
        highest += sector.allowance + (
            STATED_ALLOWANCE * upper.allowance if upper and claim.has_bracket else 0.0
        )
        intervals = np.stack([claim.lower_ends, highest], axis=1)
        if certified:
            self.check(claim, intervals)
        deciding = claim.continuum_bounds if options.orbitals == "auto" else claim.error_bounds
        within = deciding is not None and bool((deciding <= options.tol).all())
        converged = within and (certified or options.constants != "proof")
        if certified and upper is not None and upper.sampled:
            return Verdict("estimated", converged, intervals, upper.sampled)
        return Verdict(claim.status, converged, intervals)

    def wide_intervals(self, claim: Claim) -> Array | None:
        """For an estimate in K orbitals: the intervals that the record does prove, if there are any."""
        lowest = self.lower_ends(claim)[0][:-1] - claim.sector.problem.margin
        if claim.status != "estimated" or claim.continuum_bounds is not None or not np.isfinite(lowest).all():
            return None
        wide = replace(claim, error_bounds=claim.energies - lowest, status="certified")
        try:
            return self.verdict(wide).intervals
        except NotProven:  # nothing was claimed, so nothing is disproved
            return None

    def check(self, claim: Claim, intervals: Array) -> None:
        """Raise `NotProven` unless the record holds the claim and these intervals, given the cuts' `sampled`."""
        sector, hamiltonian = claim.sector, claim.sector.hamiltonian
        upper = self._uppers.get(hamiltonian)
        own = sector.options is self._options and sector.risk is self._risk
        require(own and (hamiltonian is self._subject or upper), "the states belong to another problem")
        # The options refuse a bracket together with an irrep or a total spin.
        require(self._options.orbitals is not None or not claim.has_bracket, "no bracket was asked for")
        highest = sector.upper_ends(claim.state, claim.energies)
        lowest, true = (ends[:-1] for ends in self.lower_ends(claim))
        check_order(sector.problem, lowest, claim.energies)
        _require_below(claim.energies - claim.error_bounds, lowest, "lower end in the K orbitals")
        if claim.has_bracket:
            lowest, highest = true, highest + (upper.allowance if upper else math.inf)
        _require_below(np.maximum(claim.lower_ends, intervals[:, 0]), lowest, "lower end")
        _require_below(highest, intervals[:, 1], "upper end")

    def lower_ends(self, claim: Claim) -> tuple[Array, Array]:
        """What is proven for the wanted levels and the next: in the K orbitals of `claim`, and for the true levels."""
        sector, upper = claim.sector, self._uppers.get(claim.sector.hamiltonian)
        own = sector.prover.record.floors + sector.floor_shift
        true = np.max([np.full(len(own), -np.inf), *(solve.ends for solve in self._solves)], axis=0)
        if upper is not None and claim.has_bracket:
            # The levels in any K orbitals lie above the true ones.
            own = np.maximum(own, true - upper.allowance)
        return own, true

    def next_floors(self, claim: Claim) -> list[float | None]:
        """Those two for the next level, if they leave a gap, of which they give up a little for other probes."""
        top, ends = float(claim.energies[-1]), [float(each[-1]) for each in self.lower_ends(claim)]
        ends[1] = ends[1] if claim.has_bracket else -math.inf
        least = 100 * claim.sector.problem.rounding
        return [top + _STATED_GAP * (end - top) if end - top > least else None for end in ends]

    def witness(self, sector: Sector) -> Witness:
        """What recheck.py needs for a claim about `sector`."""
        upper = self._uppers.get(sector.hamiltonian)
        best = np.argmax([solve.ends for solve in self._solves], axis=0) if self._solves else ()
        solves = (self._solves[number] for number in sorted(set(best)))
        lower_ends = tuple(
            LowerEnd(each.below.upper.orbitals, each.below.asked, Solved(each.frame, each.record.proofs))
            for each in solves
            if each.record.proofs
        )
        return Witness(sector.solved, upper.orbitals if upper else None, lower_ends)


def _require_below(first: Array, second: Array, end: str) -> None:
    require(first.shape == second.shape, f"there is not one {end} for each state")
    if not (holds := first <= second).all():
        state = int(np.argmin(holds))
        excess = float(first[state] - second[state])
        size = f" by {excess:.2g}" if math.isfinite(excess) else ""
        raise NotProven(f"the {end} of state {state} goes beyond what is proven{size}")
