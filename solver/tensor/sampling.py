"""Random states."""

import numpy as np

from solver import _native
from solver.arrays import Array
from solver.tensor.state import State


def noise(like: State, columns: int, factors: Array, rng: np.random.Generator, width: int = 0) -> State:
    """Random unit vectors of low rank that reach every configuration, in proportion to the site `factors`."""
    state = _native.noise(like, columns, factors, width or 1 + int(np.sqrt(columns)), rng)
    return state.scaled(1 / state.norms())
