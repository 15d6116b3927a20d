"""A block of low rank, swept finely until it is clear where the low states lie.

Sweeps move particles and turn spins only slowly, and a state in the wrong valley has a small residual all the same.
Valleys are deepest where the entanglement is low, so a limit on the rank loses few of them and keeps this cheap.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from solver.arrays import Mask
from solver.dmrg.guards import weak_gap
from solver.dmrg.loop import Dmrg
from solver.search.context import Search
from solver.search.iterates import Iterate
from solver.search.starts import best_of
from solver.search.sweeping import LEAST_RANK
from solver.tensor.entries import from_entries
from solver.tensor.state import State
from solver.tensor.truncation import truncated

NOISY_SWEEPS = 2
"""The first sweep in each direction stirs the highest state, so that it leaves the symmetries of the start."""
FOLLOWED_GAIN = 0.005
"""A better valley first shows as a tiny gain, so local solves follow this share of what a whole sweep may lose."""

# Two guards are a rival of another spin and one of another shape. More join if the highest shows no gap.
_GUARDS = (2, 6)
# What a sweep may lose in each state, as a share of a low excitation, for each stretch of this many sites.
_LOSS, _STRETCH = 0.003, 24
# The limit on the rank is the first number, and the second for each state.
_RANK, _RANK_PER_STATE = 40, 4
_MOST_SWEEPS, _DROPLETS = 6, 8


def rough_loss(search: Search) -> float:
    """What an exploring sweep may lose in each state."""
    return _LOSS * search.spacing * max(1.0, search.integrals.sites / _STRETCH)


def explored(search: Search) -> Generator[Iterate, None, Dmrg]:
    """Sweep the wanted states and their guards, and more guards if weak couplings alone separate them all."""
    others = valleys(search)
    for guards in _GUARDS:
        count = min(search.wanted + guards, search.integrals.dimension)
        state, energies = search.starts.fresh(count)
        if others:
            state, energies = best_of(search.problem, count, *others, state)
        rank = _RANK + _RANK_PER_STATE * count
        dmrg = Dmrg(search, truncated(state, _LOSS, rank).state, energies, search.options.max_rank)
        yield from _settling(dmrg, rank)
        if dmrg.energies[-1] - dmrg.energies[search.wanted - 1] > weak_gap(search):
            break
        others = [dmrg.sweeper.state]
    return dmrg


def _settling(dmrg: Dmrg, rank: int) -> Generator[Iterate, None, None]:
    search, count = dmrg.search, len(dmrg.energies)
    loss, gain = rough_loss(search), FOLLOWED_GAIN * search.integrals.sites
    plan = search.sweeps.plan(loss, count, gain, min_rank=rank, max_rank=rank, expansion=0.3)
    schedule = (replace(plan, noise=float(sweep < NOISY_SWEEPS)) for sweep in range(_MOST_SWEEPS))

    def has_settled() -> bool:
        distances = dmrg.energies - dmrg.energies[search.wanted - 1]
        return dmrg.count > NOISY_SWEEPS and bool(
            (np.abs(dmrg.gains) <= np.maximum(loss, distances / 10)).all()
        )

    for iterate in dmrg.run(schedule, has_settled):
        yield replace(iterate, capped=False)


def valleys(search: Search) -> list[State]:
    """Where a sweep in each direction leads from the start's outliers, and from each of its fillings by itself.

    With disorder, weak links or attraction, a low state has particles in a far place, to which no sweep would carry
    them. In a block it would be lost, since a determinant's energy says little about where it leads.
    """
    start, integrals = search.starts.first, search.integrals

    def relaxed(state: State) -> Dmrg:
        plan = search.sweeps.plan(rough_loss(search), state.columns, min_rank=LEAST_RANK + state.columns)
        return Dmrg(search, state).settle([plan, plan])

    def filled(rows: Mask) -> State:
        return from_entries(integrals.charges, rows, np.eye(len(rows)), 0)

    if not start.fillings:
        return [] if start.outliers is None else [relaxed(start.outliers).sweeper.state]
    smooth, packed = start.fillings
    found = [relaxed(filled(row[None])) for row in (*smooth, *packed[:1])]
    # If one packed determinant can compete, details decide between it and the next. Swept alone, they would merge.
    if len(packed) > 1 and found[-1].energies[0] < min(dmrg.energies[0] for dmrg in found) + search.spacing:
        found.insert(0, relaxed(filled(packed[: _DROPLETS + search.wanted])))
    return [dmrg.sweeper.state for dmrg in found]
