"""The first stage of graded sweeps: a block of low rank, swept finely until it is clear where the low states lie.

Sweeps move particles and turn spins only slowly, and a state in the wrong valley has a small residual all the same.
Valleys are deepest where the entanglement is low, so a limit on the rank loses few of them and keeps this cheap.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.dmrg.guards import weak_gap
from solver.search.context import Search
from solver.search.iterates import Iterate
from solver.search.site_start import relaxed_fillings
from solver.search.starts import best_of
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan

# Two guards are a rival of another spin and one of another shape. More join while the highest shows no gap.
_GUARDS = (2, 6, 16)
# What a sweep may lose in each state, as a share of a low excitation, for each stretch of this many sites.
_LOSS, _STRETCH = 0.003, 24
# The limit on the rank is the first number, and the second for each state.
_RANK, _RANK_PER_STATE = 40, 4
# A better valley first shows as a tiny gain, so local solves follow this share of the loss.
_FOLLOWED_GAIN = 0.005
# The first sweep in each direction stirs the highest guard, so that it leaves the symmetries of the start.
_NOISY_SWEEPS, _MOST_SWEEPS = 2, 6
_EXPANSION, _OUTLIER_LOSS = 0.3, 0.01
# Sweeps from each of the mean field's states only have to tell them apart. They may lose this share of a low
# excitation, for each stretch of this many sites.
_FILLING_LOSS, _FILLING_STRETCH = 0.02, 200


@dataclass(frozen=True, eq=False)
class Exploration:
    """The wanted states and their guards after the last sweep, its gains, and what it was allowed to lose in each."""

    sweeper: Sweeper
    energies: Array
    gains: Array
    loss: float


def explored(search: Search) -> Generator[Iterate, None, Exploration]:
    """Sweep a block, and a larger one as long as weak couplings alone separate its states."""
    found: Exploration | None = None
    for guards in _GUARDS:
        count = min(search.wanted + guards, search.integrals.dimension)
        state, energies = search.starts.fresh(count)
        if others := _relaxed(search, count) if found is None else [found.sweeper.state]:
            state, energies = best_of(search.problem, count, state, *others)
        found = yield from _settled(search, state, energies)
        if found.energies[-1] - found.energies[search.wanted - 1] > weak_gap(search):
            break
    assert found is not None
    return found


def _settled(search: Search, state: State, energies: Array) -> Generator[Iterate, None, Exploration]:
    sites, count, limit = search.integrals.sites, state.columns, search.options.max_rank
    loss, rank = _LOSS * search.spacing * max(1.0, sites / _STRETCH), _RANK + _RANK_PER_STATE * count
    plan = SweepPlan(
        loss=count * loss / sites,
        gain=_FOLLOWED_GAIN * loss,
        spacing=search.sweeps.local_spacing,
        min_rank=rank,
        max_rank=rank,
        expansion=_EXPANSION,
    )
    sweeper = Sweeper(search.problem.operator, state, search.rng)
    for sweep in range(_MOST_SWEEPS):
        before, energies = energies, sweeper.sweep(replace(plan, noise=float(sweep < _NOISY_SWEEPS)))
        yield replace(search.sweeps.iterate_of(sweeper, energies, limit), capped=False)
        if sweep >= _NOISY_SWEEPS and np.abs(before - energies).max() <= loss:
            break
    return Exploration(sweeper, energies, before - energies, loss)


def _relaxed(search: Search, count: int) -> list[State]:
    loss = _FILLING_LOSS * search.spacing / min(search.integrals.sites, _FILLING_STRETCH)
    plan = SweepPlan(
        loss=loss, gain=loss, spacing=search.sweeps.local_spacing, steps=3, min_rank=16, expansion=0.15
    )
    return relaxed_fillings(search.problem, count, plan, search.rng)


def relaxed_outliers(search: Search) -> State | None:
    """Where a sweep in each direction leads from the start's outliers, if it has any."""
    if (outliers := search.starts.first.outliers) is None:
        return None
    sweeper = Sweeper(search.problem.operator, outliers, search.rng)
    for _ in range(2):
        sweeper.sweep(search.sweeps.rough_plan(_OUTLIER_LOSS * search.spacing, outliers.columns))
    return sweeper.state
