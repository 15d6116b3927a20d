"""The best states within a limit on the rank, for a run that the limit has stopped.

Sweeps at a low rank stay in the first valley that they reach, and which one that is changes from rank to rank. So we
come down a fixed ladder of ranks and climb it again. Each rung keeps the better of the states from above and from
below, and so is no worse than the rung under it.
"""

import math
from contextlib import suppress

import numpy as np

from solver.eigen.iterates import Iterate, Iterates
from solver.eigen.search import Search
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan

# Above the top rung there is seldom more than one valley, and sweeps are no longer cheap.
_LADDER = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# The sweeps with spare vectors that lead to a higher rank, and the most without them that follow at any rank.
_GROWING_SWEEPS, _MOST_SWEEPS, _EXPANSION = 4, 8, 0.3
# Sweeps at one rank have settled when one gains this share of what they all have.
_SETTLED = 0.02


def at_the_limit(search: Search, state: State, limit: int) -> Iterates:
    """Iterates within the `limit`, from `state`."""
    state = state.selected(slice(search.wanted))
    if limit >= _LADDER[-1]:
        yield from _settled(search, state, limit)
        return
    rungs = sorted({limit, *(rank for rank in _LADDER if rank >= search.wanted)})
    above: dict[int, Iterate] = {}
    for rank in reversed(rungs):
        for iterate in _settled(search, state, rank, growing=rank == rungs[-1]):
            above[rank], state = iterate, iterate.state
    best: list[Iterate] = []
    for rank in rungs[: rungs.index(limit) + 1]:
        below = [each for start in best for each in _settled(search, start.state, rank, growing=True)]
        found = [*best, *below, *([above[rank]] if rank in above else [])]
        best = sorted(found, key=lambda iterate: iterate.energies.sum())[:1]
    yield from best


def _settled(search: Search, state: State, rank: int, growing: bool = False) -> list[Iterate]:
    """The iterate at this rank, or none if it makes the states dependent. The last sweeps have no spare vectors."""
    found: list[Iterate] = []
    with suppress(np.linalg.LinAlgError):
        sweeper = Sweeper(search.problem.operator, state, search.rng)
        for _ in range(_GROWING_SWEEPS * growing):
            sweeper.sweep(_plan(search, rank, _EXPANSION))
        totals = [math.inf]
        for _ in range(_MOST_SWEEPS):
            iterate = search.sweeps.swept(sweeper, _plan(search, rank, 0.0))
            totals.append(float(iterate.energies.sum()))
            found = [iterate] if totals[-1] == min(totals) else found
            if totals[-2] - totals[-1] <= _SETTLED * (totals[1] - totals[-1]):
                break
    return found


def _plan(search: Search, rank: int, expansion: float) -> SweepPlan:
    loss = 0.1 * search.options.tol / search.integrals.sites
    return SweepPlan(
        loss=loss, gain=loss, spacing=search.sweeps.local_spacing, max_rank=rank, expansion=expansion
    )
