"""An operator between two states."""

from solver import _native
from solver._native import Operator
from solver.arrays import Array
from solver.tensor.state import State


def matrix_elements(operator: Operator, bra: State, ket: State) -> Array:
    """<bra_i | operator | ket_j> for all columns, with no rounding."""
    return _native.matrix_elements(operator, bra, None if ket is bra else ket)
