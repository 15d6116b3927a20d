"""The best states within a limit on the rank, for a run that the limit has stopped.

Sweeps at a low rank stay in the first valley that they reach, and the best valley changes from rank to rank. So we
climb a fixed ladder of ranks. Each rung keeps the best of what comes from the rung above, from a few other low
states, and from the rung below. So it is no worse than that one.
"""

from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.dmrg.exploration import explored
from solver.dmrg.loop import Dmrg
from solver.search.context import Search
from solver.search.iterates import Iterate, Iterates
from solver.tensor.state import State

# Above the top rung there is seldom more than one valley, and sweeps are no longer cheap.
_LADDER = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# On rungs up to this one, each of the explored states is tried as a start.
_LOW_RUNG = 24
# Sweeps at one rank have settled after this many, or when one gains this share of what they all have.
_MOST_SWEEPS, _SETTLED = 8, 0.02


def at_the_limit(search: Search, state: State, limit: int) -> Iterates:
    """Iterates within the `limit`. Above the ladder they go on from `state`."""
    if limit > _LADDER[-1]:
        yield from _settled(search, state.selected(slice(search.wanted)), limit)
        return
    # The rungs must be the same for every limit, so nothing that this run has drawn or found may enter them.
    search = replace(
        search, rng=np.random.default_rng(search.options.seed), options=replace(search.options, max_rank=None)
    )
    valleys = _valleys(search)
    descent = _descent(search, valleys[0], limit)
    best: list[Iterate] = []
    for rank in (*(rung for rung in _LADDER if search.wanted <= rung < limit), limit):
        grown = [each for below in best for each in _settled(search, below.state, rank, growing=True)]
        truncated = [
            each for valley in valleys if rank <= _LOW_RUNG for each in _settled(search, valley, rank)
        ]
        best = _best([*best, *grown, *truncated, *descent[rank]])
    yield from best


def _valleys(search: Search) -> list[State]:
    """The wanted states, and the same with each of the next few in the place of the highest."""
    block = deque(explored(search), 1)[0].state
    columns, kept = np.eye(block.columns), list(range(search.wanted - 1))
    return [block.mixed(columns[:, [*kept, top]]) for top in range(search.wanted - 1, block.columns)]


def _descent(search: Search, state: State, limit: int) -> dict[int, list[Iterate]]:
    """What `state` leads to as it comes down the ladder, and at a `limit` between two rungs."""
    found: dict[int, list[Iterate]] = {}
    for rank in sorted({limit, *(rung for rung in _LADDER if rung >= search.wanted)}, reverse=True):
        found[rank] = _settled(search, state, rank)
        if rank in _LADDER and found[rank]:
            state = found[rank][0].state
    return found


def _settled(search: Search, state: State, rank: int, growing: bool = False) -> list[Iterate]:
    """The iterate at this rank, or none if it makes the states dependent. The last sweeps have no spare vectors."""
    plan = search.sweeps.plan(0.1 * search.options.tol, gain=1.0, min_rank=1, max_rank=rank, expansion=0.0)
    found: list[Iterate] = []

    def has_settled() -> bool:
        found.append(dmrg.iterate)
        totals = [iterate.energies.sum() for iterate in found]
        return len(totals) > 1 and totals[-2] - totals[-1] <= _SETTLED * (totals[0] - totals[-1])

    with suppress(np.linalg.LinAlgError):
        dmrg = Dmrg(replace(search, rng=np.random.default_rng(rank)), state, max_rank=rank)
        dmrg.settle([replace(plan, expansion=0.3)] * (_MOST_SWEEPS // 2 * growing))
        dmrg.settle([plan] * _MOST_SWEEPS, has_settled)
    return _best(found)


def _best(iterates: list[Iterate]) -> list[Iterate]:
    return sorted(iterates, key=lambda iterate: iterate.energies.sum())[:1]
