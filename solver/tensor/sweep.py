"""DMRG sweeps: the lowest Ritz pairs in a window of one or two sites that moves along the chain."""

import copy
import sys
from dataclasses import dataclass

import numpy as np

from solver import _native
from solver._native import Operator
from solver.arrays import Array
from solver.tensor.ritz import ritz_rotation
from solver.tensor.state import State

HELD_BYTES = 1.5e9
"""If environments of one bond's size would take more than this for all bonds, five in six are computed twice."""


@dataclass(frozen=True, kw_only=True)
class SweepPlan:
    """What one sweep may do. Losses, gains and spacings are in the operator's units."""

    loss: float
    """By how much the truncation at one bond may raise the sum of the Ritz values."""
    gain: float
    """A local solve ends when a further step would gain less."""
    spacing: float
    """The size of a low excitation."""
    sites: int = 2
    steps: int = 6
    min_rank: int = 1
    """Spare vectors fill a bond up to this rank, but not to much more than twice what the loss asks for."""
    max_rank: int | None = None
    """The limit on the vectors that are kept for their weight. Those of the `expansion` come on top."""
    expansion: float = 0.0
    """Spare vectors in the directions to which the operator couples, as a share of the rank plus a few."""
    noise: float = 0.0
    """The size of a random vector added to the last column in each window, so that no symmetry is kept."""


class Sweeper:
    """A state with the environments of all its bonds. Each sweep runs opposite to the one before."""

    def __init__(self, operator: Operator, state: State, rng: np.random.Generator) -> None:
        self._sweeper = _native.Sweeper(operator, state, rng, HELD_BYTES)

    @property
    def threshold(self) -> float:
        """The largest singular value that the last sweep dropped."""
        return self._sweeper.threshold

    @property
    def capped(self) -> bool:
        """Whether `max_rank` made the last sweep drop more than it would have."""
        return self._sweeper.capped

    @property
    def state(self) -> State:
        """After a sweep, the columns are orthonormal Ritz vectors."""
        return self._sweeper.state()

    def fork(self, mixing: Array, tilt: Array | None = None) -> "Sweeper":
        """A sweeper for the columns times `mixing` that shares the environments, which saves building them.

        `tilt` adds sum_k tilt[k] * (occupation of site k) to the operator.
        """
        other = copy.copy(self)
        other._sweeper = self._sweeper.fork(np.zeros(0) if tilt is None else tilt)
        other._sweeper.mix(mixing)
        return other

    def variances(self, values: Array, width: int = 4) -> Array:
        """An unbiased sample of |(operator - value) column|^2 for each column, from `width` vectors a sector.

        With four, it scatters by about 5%.
        """
        # Moving all columns at once would multiply the ranks by their number.
        columns = (self.fork(column[:, None])._sweeper for column in np.eye(len(values)))
        return np.array([each.variances(np.array([value]), width)[0] for each, value in zip(columns, values)])

    def sweep(self, plan: SweepPlan) -> Array:
        """Move the window to the other end, and return the Ritz values of the new state."""
        ranks = plan.min_rank, plan.max_rank or sys.maxsize
        compiled = _native.SweepPlan(
            plan.loss, plan.gain, plan.spacing, plan.sites, plan.steps, *ranks, plan.expansion, plan.noise
        )
        values, rotation = ritz_rotation(*self._sweeper.sweep(compiled))
        self._sweeper.mix(rotation)
        return values
