"""(operator - value) times a state, without ever forming a tensor of rank (operator rank) x (state rank)."""

import numpy as np

from solver import _native
from solver._native import Operator, Widths, sampled_squares
from solver.arrays import Array
from solver.tensor.state import State

__all__ = ["Widths", "sampled_squares", "sketched_product"]

# Blocks with no more rows than this are kept whole, since sketching them would cost more.
_WHOLE_ROWS = 40


def sketched_product(
    operator: Operator, state: State, values: Array, widths: Widths, rng: np.random.Generator
) -> State:
    """The orthogonal projection of (operator - values[j]) column_j onto bases found from a sketch."""
    return _native.sketched_product(operator, state, values, widths, _WHOLE_ROWS, rng)
