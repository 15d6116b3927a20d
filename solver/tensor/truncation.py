"""Rank truncation by the singular values of all bonds (TT-SVD)."""

import sys
from dataclasses import dataclass

from solver import _native
from solver.tensor.state import Blocks, State


@dataclass(frozen=True, eq=False)
class Truncation:
    """A truncated state. `error` bounds the Frobenius distance to the original, over all columns."""

    state: State
    error: float
    threshold: float
    """The largest singular value that was dropped."""
    capped: bool
    """Whether the rank limit dropped more than the tolerance did."""


class Spectrum:
    """The singular values of every bond of a state, from which it can be truncated again and again.

    `resolution` is the smallest tolerance that will be asked for.
    """

    def __init__(self, state: State, resolution: float = 0.0) -> None:
        self._state, self._spectrum = state, _native.Spectrum(state, resolution)

    def values(self) -> tuple[Blocks, ...]:
        """The singular values at each gap between two sites, laid out like `State.sector_ranks`."""
        left, right = self._spectrum.values(False), self._spectrum.values(True)
        wider = (
            left if sum(self._state.left.ranks.values()) >= sum(self._state.right.ranks.values()) else right
        )
        return (*left[:-1], *(wider[-1:] if left and right else []), *right[-2::-1])

    def truncated(self, tolerance: float, max_rank: int | None = None) -> Truncation:
        """Drop the smallest singular values whose squares sum to at most tolerance^2, and those past `max_rank`."""
        return Truncation(*self._spectrum.truncated(tolerance, max_rank or sys.maxsize))


def truncated(state: State, tolerance: float, max_rank: int | None = None) -> Truncation:
    """The paper's trunc: an orthogonal projection of `state` onto smaller bases, within `tolerance`."""
    return Spectrum(state, tolerance).truncated(tolerance, max_rank)
