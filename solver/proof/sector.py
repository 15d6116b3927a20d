"""From a Hamiltonian and a request to the eigenvalue problem that is solved, and from a state back to energies."""

import math
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.errors import MemoryLimitError
from solver.hamiltonian import Hamiltonian
from solver.operators.integrals import Integrals
from solver.operators.rotation import only_reorders, rotated
from solver.operators.screening import Screened, screened
from solver.operators.symmetry import Symmetry, stated_symmetry, symmetric_part
from solver.options import Options
from solver.proof.answers import NotProven, require
from solver.proof.problem import EPSILON, Eigenproblem, is_identity
from solver.proof.prover import Prover
from solver.proof.risk import RiskBudget
from solver.proof.spin import ceilings, higher_spin_share, penalised
from solver.proof.witness import Frame, Solved
from solver.tensor.algebra import joined
from solver.tensor.charges import labelled_part, without_labels
from solver.tensor.entries import all_entries
from solver.tensor.environment import matrix_elements
from solver.tensor.ritz import ritz_rotation
from solver.tensor.state import State

_MOST_DEFECT = 1e-6
# The energies of a sweep drift from those of its states by a few allowances. No interval relies on them.
_DRIFT = 16


class Sector:
    """The levels of `hamiltonian` that `options` ask for, in the working orbitals of `frame`.

    Each of them lies within `problem.rounding` and `breaking` of `offset` plus that of `problem`.
    """

    def __init__(self, hamiltonian: Hamiltonian, options: Options, frame: Frame, risk: RiskBudget) -> None:
        self.hamiltonian, self.options, self.frame, self.risk = hamiltonian, options, frame, risk
        self.breaking = 0.0
        """The norm of the terms that lead out of the irrep, if one is asked for. Both ends allow for it."""
        symmetry = None if options.irrep is None else stated_symmetry(hamiltonian, options.particles)
        if symmetry is not None and symmetry.noise:
            hamiltonian, self.breaking = symmetric_part(hamiltonian, symmetry.labels), symmetry.noise
        self.working, error = _working(hamiltonian, options.counts, frame)
        self.offset = hamiltonian.constant + error
        """What users' energies are above the solver's. With the error of the operator they stay upper bounds."""
        self._plain = replace(Integrals.on_sites(self.working, options.counts), noise=2 * error)
        if symmetry is not None and options.irrep is not None:
            self._plain = _block(self._plain, symmetry.rotated(frame.rotation), options.irrep)
        require(
            options.total_spin is None or not self.working.unrestricted, "the total spin is not conserved"
        )
        self._begin()

    def with_penalty(self, weight: float) -> "Sector":
        """The same levels, by way of another penalty on higher spins. No floor carries over."""
        other = copy(self)
        other.frame = replace(self.frame, penalty=weight)
        other._begin()
        return other

    @property
    def solved(self) -> Solved:
        """What it takes to prove `floors` again."""
        return Solved(self.frame, self.prover.record.proofs)

    @property
    def floor_shift(self) -> float:
        """What turns the prover's floors into lower ends."""
        return self.offset - self.problem.rounding - self.breaking

    @property
    def allowance(self) -> float:
        """For rounding in a computed Ritz value."""
        return self.problem.rounding - self.problem.integrals.noise

    def upper_ends(self, state: State, energies: Array) -> Array:
        """Upper ends for the levels. Raises `NotProven` unless `energies` are those of the columns of `state`."""
        values, share = self._ritz_values(state)
        highest = values
        if self.options.total_spin is not None:
            bottom, norm = self.prover.record.floors[0] - self.problem.rounding, self._plain.scale
            values, highest = ceilings(values, share, bottom, norm), ceilings(values, share, -norm, norm)
        inner, slack = energies - self.offset, _DRIFT * self.allowance
        fits = inner.shape == values.shape and ((values - slack <= inner) & (inner <= highest + slack)).all()
        require(fits, "the energies are not those of the states")
        return values + self.offset + self.allowance + self.breaking

    def _begin(self) -> None:
        weight = self.frame.penalty
        allowed = weight == 0 or (0 < weight < math.inf and self.options.total_spin is not None)
        require(allowed, "the penalty changes the levels that were asked for")
        self.problem = Eigenproblem(penalised(self._plain, weight), self.hamiltonian.constant)
        self.prover = Prover(self.problem, self.options.states, self.risk)
        self._latest: tuple[State, Array, float] | None = None

    def _ritz_values(self, state: State) -> tuple[Array, float]:
        """Those in the span of the columns, and the share of higher spins in it."""
        require(state.columns == self.options.states, "the number of states is not the one asked for")
        measured = self.prover.measured
        if self.options.total_spin is None and measured is not None and _begins_with(measured.state, state):
            return measured.energies[: state.columns], 0.0
        if self._latest is None or not _begins_with(self._latest[0], state):
            self._latest = state, *self._fresh_ritz_values(self._in_sector(state))
        return self._latest[1:]

    def _in_sector(self, state: State) -> State:
        """The same vectors in orthonormal bases, split by the sector's labels."""
        integrals = self.problem.integrals
        if not self.problem.holds(state):
            state = without_labels(state)
            whole = Eigenproblem(replace(integrals, labels=(), label=0))
            require(whole.holds(state), "the states have other sites or particles than the problem")
            state = (
                labelled_part(state, integrals.charges, integrals.total_charge) if integrals.labels else state
            )
        return joined(state)

    def _fresh_ritz_values(self, state: State) -> tuple[Array, float]:
        require(is_identity(gram := state.gram()), "the states are not orthonormal, or not of this irrep")
        if self.options.method == "exact":  # at full rank the operator's environments would be far larger
            space = self.prover.space()
            vectors = all_entries(state, space.occupied).T
            matrix = vectors @ space.apply(vectors).T
        else:
            matrix = matrix_elements(self.problem.operator, state, state)
        values = ritz_rotation(matrix, gram)[0]
        # States within the tolerance of each other may have been mixed, to give each of them one symmetry.
        ends = np.append(np.diff(values) > 1.5 * self.options.tol, True)
        strays = np.cumsum(np.diag(matrix) / np.diag(gram) - values)[ends]
        require(np.abs(strays).max() <= state.columns * self.allowance, "the states are mixed up")
        return values, 0.0 if self.options.total_spin is None else higher_spin_share(
            state, self.options.counts
        )


def _block(whole: Integrals, symmetry: Symmetry | None, irrep: int) -> Integrals:
    if symmetry is None:
        raise NotProven("the working orbitals mix the irreps")
    if any(symmetry.labels):
        return whole.block(replace(symmetry, noise=0.0), irrep - symmetry.first)
    require(irrep == symmetry.irrep(0), "the orbitals have no such irrep")
    return whole


def _begins_with(known: State, state: State) -> bool:
    """Whether `state` is the first columns of `known`."""
    if (
        state.left is not known.left
        or state.right is not known.right
        or state.centre.keys() != known.centre.keys()
    ):
        return False
    return all(np.array_equal(block, known.centre[q][: state.columns]) for q, block in state.centre.items())


def lean(hamiltonian: Hamiltonian, counts: tuple[int, ...], dropped: float) -> Screened:
    """`screened`, where anything may be dropped and the memory allows it."""
    with suppress(MemoryLimitError):
        if dropped > 0:
            return screened(hamiltonian, counts, dropped)
    return Screened(hamiltonian)


def _working(hamiltonian: Hamiltonian, counts: tuple[int, ...], frame: Frame) -> tuple[Hamiltonian, float]:
    """H in the working orbitals, and the norm by which it may differ from an exact rotation of the given one."""
    given, rotation = lean(hamiltonian, counts, frame.dropped), frame.rotation
    if rotation is None:
        return given.hamiltonian, given.error
    size = hamiltonian.orbitals
    require(
        rotation.shape in ((1, size, size), (len(counts), size, size)), "the rotation has the wrong shape"
    )
    products = rotation.transpose(0, 2, 1) @ rotation - np.eye(size)
    require(np.abs(products).sum(axis=1).max() <= _MOST_DEFECT, "the rotation is not orthogonal")
    working, error = lean(rotated(given.hamiltonian, rotation), counts, frame.dropped), given.error
    if not only_reorders(rotation):
        # It is an orthogonal matrix times 1 + E, with |E| at most half of `defect`. A pair meets four such factors.
        defect = max(float(np.linalg.norm(each, 2)) for each in products) + 2 * EPSILON
        error += (
            2.01 * defect * (Integrals.on_sites(working.hamiltonian, counts).norm_by_parts + working.error)
        )
    return working.hamiltonian, error + working.error
