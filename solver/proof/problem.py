"""The eigenvalue problem, and the allowance for rounding."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver._native import Operator
from solver.arrays import Array
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor.algebra import joined
from solver.tensor.environment import matrix_elements
from solver.tensor.ritz import ritz_rotation
from solver.tensor.state import State

EPSILON = float(np.finfo(float).eps)
GRAM_DEFECT = 1e-9
"""Columns count as orthonormal up to this. It changes a residual's norm by about as large a share."""
# Far above any norm whose square underflows.
_UNDERFLOW = 1e-80


def product_rounding(integrals: Integrals) -> float:
    """The allowance for rounding in H times a unit vector."""
    return EPSILON * (8 + 2 * math.sqrt(integrals.sites)) * integrals.scale + _UNDERFLOW


@dataclass(frozen=True, eq=False)
class Eigenproblem:
    """H on one sector. Every energy inside the solver leaves the `constant` out."""

    integrals: Integrals
    constant: float = 0.0

    @cached_property
    def operator(self) -> Operator:
        """H without its constant."""
        return hamiltonian_operator(self.integrals)

    @cached_property
    def rounding(self) -> float:
        """The allowance for rounding in an energy, and for the integrals that were dropped. Every bound includes it."""
        return product_rounding(self.integrals) + self.integrals.noise + 2 * EPSILON * abs(self.constant)

    @cached_property
    def margin(self) -> float:
        """A run states its floors this much lower than it has proven them, so that other rounding proves them too."""
        return product_rounding(self.integrals) / 4 + 2 * EPSILON * abs(self.constant)

    def ritz(self, state: State) -> tuple[State, Array]:
        """The orthonormal Ritz vectors in the span of the columns, and their values."""
        values, rotation = ritz_rotation(matrix_elements(self.operator, state, state), state.gram())
        return state.mixed(rotation), values

    def fresh_ritz(self, state: State) -> tuple[State, Array]:
        """`ritz`, without trusting that the state's bases are orthonormal."""
        return self.ritz(joined(state))

    def holds(self, state: State) -> bool:
        """Whether the state has the sites and the charge of this sector."""
        integrals = self.integrals
        return (state.charges, state.left.root, state.right.root) == (
            integrals.charges,
            0,
            integrals.total_charge,
        )


def is_identity(gram: Array) -> bool:
    """Whether `gram` is that of orthonormal columns."""
    return bool(np.abs(gram - np.eye(len(gram))).max() <= GRAM_DEFECT)


def are_ritz_pairs(gram: Array, defect: Array, energies: Array, rounding: float) -> bool:
    """Whether orthonormal columns with <z_i|H - E_j|z_j> = `defect` are Ritz vectors, in ascending order."""
    ascending = energies.shape == (len(gram),) and (np.diff(energies) >= -rounding).all()
    return bool(
        ascending
        and is_identity(gram)
        and np.isfinite(defect).all()
        and np.linalg.norm(defect, 2) <= rounding
    )
