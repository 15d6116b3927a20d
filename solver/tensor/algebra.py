"""Exact linear algebra on states: inner products, sums, diagonal operators, and moving the centre."""

from dataclasses import dataclass

import numpy as np

from solver import _native
from solver._native import inner, mean_occupations, moved, occupation_sum
from solver.arrays import Array
from solver.tensor.state import Basis, Blocks, State

__all__ = [
    "ProductSum",
    "added",
    "inner",
    "joined",
    "mean_occupations",
    "moved",
    "occupation_sum",
    "padded",
    "unfolded",
]


def joined(*states: State) -> State:
    """All the columns of `states`, side by side, in orthonormal bases. Their own bases need not be."""
    return _native.joined(states)


def added(*states: State) -> State:
    """The sum, column by column."""
    return joined(*states).mixed(np.tile(np.eye(states[0].columns), (len(states), 1)))


def unfolded(centre: Blocks) -> Blocks:
    """Each block of a centre as a matrix with the left index against everything else."""
    return {q: block.transpose(1, 0, 2).reshape(block.shape[1], -1) for q, block in centre.items()}


@dataclass(frozen=True, eq=False)
class ProductSum:
    """A diagonal operator: sum_m weights[m] * prod_k factors[k, occupation of site k, m]."""

    weights: Array
    factors: Array

    def term(self, index: int) -> "ProductSum":
        """One summand."""
        return ProductSum(self.weights[index : index + 1], self.factors[:, :, index : index + 1])

    def __call__(self, state: State) -> State:
        """The product with `state`, with no rounding."""
        return _native.product_sum(state, self.weights, self.factors)


def padded(state: State, charges: tuple[int, ...]) -> State:
    """The same vectors on a longer chain, with empty sites of these `charges` added on the right."""
    right = Basis(state.right.root)
    for charge in reversed(charges):
        right = right.grown(-charge, right.trivial_change)
    return State(state.left, state.centre, Basis(right.root, right.cores + state.right.cores), state.columns)
