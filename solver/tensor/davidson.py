"""Block Davidson for the lowest eigenpairs of a symmetric map on plain arrays. Vectors are rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver import _native
from solver.arrays import Array


@dataclass(frozen=True, eq=False)
class RitzPairs:
    """Ascending Ritz values, their orthonormal vectors, and the norms of their residuals."""

    values: Array
    vectors: Array
    residual_norms: Array


def lowest_pairs(
    apply: Callable[[Array], Array],
    start: Array,
    diagonal: Array,
    spacing: float,
    gain: float,
    max_steps: int,
    rng: np.random.Generator,
) -> RitzPairs:
    """Improve the rows of `start` until a step would lower no value by more than about `gain`.

    `spacing` is the least denominator of the diagonal preconditioner.
    """
    return RitzPairs(*_native.lowest_pairs(apply, start, diagonal, spacing, gain, max_steps, rng))
