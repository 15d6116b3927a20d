"""The graded schedule: each sweep may lose a few times less than the last, so that the last two take most time."""

import math
from collections.abc import Iterator

import numpy as np

from solver.dmrg.exploration import rough_loss
from solver.dmrg.guards import Guards
from solver.dmrg.loop import Dmrg
from solver.search.starts import best_of
from solver.search.sweeping import LEAST_RANK
from solver.tensor.sweep import SweepPlan

LOW_RANK = 40
"""Up to this rank the truncations lose little, what is left is slow to go, and sweeps are cheap."""

# If the exploring sweeps have met their limit on the rank, the next may lose this share of a low excitation.
_CAPPED_LOSS = 0.01
# The factors from one sweep's loss to the next: the least, the least that gives a slope, the usual one, and the most
# if it is to be the last. The usual one about doubles the time, so that all earlier sweeps together cost one more.
_LEAST_STEP, _SLOPE_STEP, _USUAL_STEP, _LAST_STEP = 2.0, 3.0, 4.0, 6.5
# Sweeps that gain many times their loss are still on their way, and a finer one would only keep stale vectors.
_MOST_GAIN_PER_LOSS = 50.0
# The last sweep aims at this share of the tolerance.
_AIM = 0.7
# Spare vectors start the excitations that a window cannot hold. An operator of more channels than this has many.
_DENSE_CHANNELS = 40
# Sweeps crawl if one gains more than this share of what the last did, and this many times what that might lose.
_CRAWL, _CRAWL_LOSSES = 0.5, 8.0
# Sweeps have stalled after this many in a row that lower the error by less than this share.
_PATIENCE, _LEAST_PROGRESS = 6, 0.02


class GradedSchedule:
    """The plans for the sweeps of an explored block. It drops the guards once they have cleared.

    The stopping rule tells it the `error` after each sweep, and whether that was `extrapolated`.
    """

    def __init__(self, dmrg: Dmrg) -> None:
        self.dmrg, self.search, self.guards = dmrg, dmrg.search, Guards(dmrg)
        self.loss = max(rough_loss(self.search), _CAPPED_LOSS * self.search.spacing * dmrg.sweeper.capped)
        """What the present sweep may lose in each state."""
        self.steps, self.gains = [1.0, 1.0], [self.gain]
        """The factors by which the loss has fallen, and the gains of the sweeps before the present one."""
        self.error, self.extrapolated = math.inf, False
        self._earlier = self.search.starts.earlier

    @property
    def gain(self) -> float:
        """The last sweep's largest gain in a wanted state."""
        return float(np.abs(self.dmrg.gains[: self.search.wanted]).max())

    def __iter__(self) -> Iterator[SweepPlan]:
        dmrg, tol, idle, effort = self.dmrg, self.search.options.tol, 0, 0
        dense = expands = expanded = max(dmrg.problem.operator.ranks) > _DENSE_CHANNELS
        self.guards.drop(self.loss)
        while idle < _PATIENCE:
            self._take_up_earlier()
            yield self._plan(effort, expands)
            gain, at_a_limit = self.gain, dmrg.sweeper.capped or self.loss < 1e-4 * tol
            idle = idle + 1 if at_a_limit and gain <= _LEAST_PROGRESS * self.error else 0
            effort += gain > max(_CRAWL * self.gains[-1], _CRAWL_LOSSES * self.loss * self.steps[-1])
            self.guards.drop(self.loss)
            self.steps.append(step := self._step())
            # The first sweep with fewer spare vectors gains too little to be a measure of the pace.
            self.gains.append(max(gain, self.gains[-1]) if expanded > expands else gain)
            self.loss = min(self.loss, max(self.loss / step, self.guards.enough))
            # If the next sweep should meet the tolerance, no later one needs its spare vectors.
            expanded, expands = expands, dense and not (self.extrapolated and self.error / step <= tol)

    def _step(self) -> float:
        """The factor from one loss to the next. The error follows the loss, and is about the last gain at most."""
        needed = (self.error if self.extrapolated else self.gain) / (_AIM * self.search.options.tol)
        step = needed if needed <= _LAST_STEP else min(needed / _USUAL_STEP, _USUAL_STEP)
        if not self.extrapolated:
            step = max(step, _SLOPE_STEP)
        return max(min(step, _MOST_GAIN_PER_LOSS * self.loss / max(self.gain, 1e-300)), _LEAST_STEP)

    def _plan(self, effort: int, expands: bool) -> SweepPlan:
        """Weakly coupled states promise a local solve far less than it could gain. Each `effort` doubles its steps."""
        dmrg, count = self.dmrg, len(self.dmrg.energies)
        cheap = max(dmrg.sweeper.state.ranks) <= LOW_RANK
        effort = min(max(effort, 2 * (cheap or self.guards.weak)), 4)
        return self.search.sweeps.plan(
            self.loss,
            count,
            0.5 / 16**effort,
            steps=3 * 2**effort,
            min_rank=LEAST_RANK + count,
            max_rank=dmrg.max_rank,
            expansion=0.5 if cheap or expands else 0.15,
        )

    def _take_up_earlier(self) -> None:
        """Go on from an earlier run's states if they are better, at the loss that their variance suggests."""
        search, dmrg, earlier, tol = self.search, self.dmrg, self._earlier, self.search.options.tol
        if earlier is None or not (self.guards.weak or len(dmrg.energies) == search.wanted):
            return
        self._earlier = None
        state, energies = best_of(search.problem, len(dmrg.energies), earlier, dmrg.sweeper.state)
        if (dmrg.energies - energies)[: search.wanted].max() > tol:
            dmrg.restart(state, energies)
            variance = float(dmrg.sweeper.variances(energies)[: search.wanted].max())
            self.loss = min(self.loss, max(variance / search.spacing, tol))
