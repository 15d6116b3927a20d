"""The accelerated method where the determinant space is cheap: its levels are the bounds, and sweeps go for them.

With proven floors for the wanted levels themselves, no gap, no c and no residual is needed. The sweeps see only
those numbers, and never a vector of that space.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Array
from solver.bounds.constants import described_constants
from solver.bounds.spectrum import lowest_levels
from solver.bounds.survey import REAL_GAP, Survey
from solver.dmrg.loop import Dmrg
from solver.search.context import Search
from solver.search.endpoints import trimmed
from solver.search.iterates import Event
from solver.tensor.state import State
from solver.tensor.sweep import SweepPlan

# As shares of the tolerance: how close the floors are to the levels, and what the last sweep may lose.
_FLOOR_SHARE, _LOSS_SHARE = 0.1, 0.3
# While the error is large, a sweep may lose this share of it.
_LOSS_PER_ERROR = 1e-4
# Sweeps cannot tell a level from one just above it unless they carry both, so up to this many such join them.
_MOST_NEIGHBOURS = 8
# Sweeps are stuck after this many in a row that each leave this share of the error.
_PATIENCE, _MOST_LEFT = 3, 0.7


def toward_known_levels(search: Search) -> Generator[Event, None, State | None]:
    """Returns None once the bounds are met, and otherwise the best states that it has found."""
    space, wanted, tol = search.prover.space(), search.wanted, search.options.tol
    levels = lowest_levels(search.prover, wanted, _FLOOR_SHARE * tol, search.rng)
    near = np.count_nonzero(levels.floors.values < levels.values[-1] + REAL_GAP * search.spacing)
    state, energies = search.starts.best(int(np.clip(near, wanted, wanted + _MOST_NEIGHBOURS)))
    if levels.floors.witness is None:
        return state
    search.ledger.record(levels.floors)
    search.ledger.observe(levels.values)
    above = levels.floors.values[wanted : wanted + 1]
    known = np.append(levels.values, above[np.isfinite(above)])
    occupations = (levels.vectors**2 @ space.occupied)[np.minimum(np.arange(len(known)), wanted - 1)]
    yield described_constants(search, space, Survey(known, occupations))

    dmrg = Dmrg(search, state, energies, search.options.max_rank)

    def is_done() -> bool:
        return search.ledger.met(dmrg.energies, certified=True)

    yield from dmrg.run(() if is_done() else _schedule(dmrg, levels.values), is_done)
    if not is_done():
        return dmrg.iterate.state
    yield replace(trimmed(search, dmrg.iterate), second=levels.second)
    return None


def _schedule(dmrg: Dmrg, levels: Array) -> Iterator[SweepPlan]:
    """Losses that follow the distance from the `levels`. It ends if the sweeps are stuck."""
    search, tol = dmrg.search, dmrg.search.options.tol
    idle, target, error = 0, _LOSS_SHARE * tol, float((dmrg.energies[: len(levels)] - levels).max())
    while idle < _PATIENCE:
        loss = max(target, _LOSS_PER_ERROR * min(error, search.spacing) ** 2 / search.spacing)
        # A state of a symmetry that the start lacks has to grow out of noise.
        yield search.sweeps.plan(
            loss, max_rank=search.options.max_rank, noise=float(idle > 0 and error > 1e3 * tol)
        )
        before, error = error, float((dmrg.energies[: len(levels)] - levels).max())
        idle = idle + 1 if error > _MOST_LEFT * before else 0
        target *= 0.3 if error < 30 * tol else 1.0
