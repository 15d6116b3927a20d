"""A problem as one block for each irrep, and the part of a state in one of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver._native import Operator, eigenpairs
from solver.hamiltonian import Hamiltonian
from solver.operators.integrals import Integrals
from solver.operators.symmetry import Symmetry, found_symmetry, label_dimensions
from solver.proof.problem import Eigenproblem
from solver.tensor.charges import labelled_part
from solver.tensor.state import State
from solver.tensor.truncation import truncated

NOISE_SHARE = 0.05
"""Symmetry-breaking integrals may be dropped while their norm is within this share of the tolerance."""

# However loose the tolerance, integrals beyond this norm are physics and no noise.
_MOST_NOISE = 1e-6
# A smaller part of a state is left over from its truncations, and is no better a start than a few determinants.
_LEAST_SHARE = 1e-3
# Splitting a state repeats each basis vector for every label. This drops the repeats, which are zero.
_ZERO = 1e-13


@dataclass(frozen=True, eq=False)
class _Sibling(Eigenproblem):
    """Another block of the same integrals. One operator serves them all."""

    first: Eigenproblem | None = None

    @cached_property
    def operator(self) -> Operator:
        """That of the first block."""
        assert self.first is not None
        return self.first.operator


class Blocks:
    """Splits problems in the orbitals of `hamiltonian`. `tol` limits the noise that it may drop."""

    def __init__(self, hamiltonian: Hamiltonian, particles: int, stated: Symmetry, tol: float) -> None:
        self._given = hamiltonian, particles, stated, min(NOISE_SHARE * tol, _MOST_NOISE)
        self.latest: Eigenproblem | None = None
        """One block of the problem that was split last."""

    @cached_property
    def symmetry(self) -> Symmetry:
        """The stated symmetries that hold, and those that the integrals show."""
        return found_symmetry(*self._given)

    def labels(self, counts: tuple[int, ...]) -> list[int]:
        """Those that some determinant has."""
        return list(label_dimensions(self.symmetry.labels, counts))

    def of(self, problem: Eigenproblem) -> list[Eigenproblem]:
        """One problem for each label."""
        integrals, constant = problem.integrals, problem.constant
        first, *others = (integrals.block(self.symmetry, label) for label in self.labels(integrals.counts))
        self.latest = Eigenproblem(first, constant)
        return [self.latest, *(_Sibling(other, constant, self.latest) for other in others)]


def part_in(state: State, integrals: Integrals) -> State | None:
    """Orthonormal columns for what the span of `state` has in the sector of `integrals`, if anything."""
    part = labelled_part(state, integrals.charges, integrals.total_charge)
    shares, axes = eigenpairs(part.gram())
    if not (kept := shares > _LEAST_SHARE).any():
        return None
    return truncated(part.mixed(axes[:, kept] / np.sqrt(shares[kept])), _ZERO).state
