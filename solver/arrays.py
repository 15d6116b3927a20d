"""The array types used in signatures, and a builder for small symmetric matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]


def bordered(first: Array, coupling: Array, second: Array) -> Array:
    """[[first, coupling], [coupling.T, second]]. On small matrices, `np.block` is far slower."""
    size = len(first)
    matrix = np.empty((size + len(second),) * 2)
    matrix[:size, :size], matrix[:size, size:] = first, coupling
    matrix[size:, :size], matrix[size:, size:] = coupling.T, second
    return matrix
