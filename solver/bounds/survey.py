"""A first look at the low end of the spectrum, to find a gap and to choose the shift."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array
from solver.bounds.spectrum import lowest_levels
from solver.dmrg.exploration import FOLLOWED_GAIN, valleys
from solver.dmrg.loop import Dmrg
from solver.proof.answers import Floors
from solver.proof.prover import Prover
from solver.search.context import Search
from solver.search.iterates import Iterate
from solver.search.starts import FIRST_GUARDS, best_of
from solver.tensor.algebra import added, mean_occupations
from solver.tensor.sampling import noise
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper, SweepPlan
from solver.tensor.truncation import truncated

MAX_GUARDS = 48
REAL_GAP = 0.02
"""As a share of a low excitation. A narrower gap would make the bound too loose to be worth having."""

_GUARDS = (FIRST_GUARDS, 8, 20, MAX_GUARDS)
_MOST_SWEEPS = 30
# The noise opens every sector of every bond. It is small, of low rank, and reaches even nearly full or empty sites.
_NOISE, _NOISE_WIDTH, _LEAST_FILLING = 0.01, 4, 0.1
# As shares of the gap: what a rough sweep may lose, and the change in energy below which the survey has settled.
_ACCURACY, _SETTLED = 0.01, 0.03
# Exact levels serve as floors, and lose this share of a low excitation.
_EXACT_ACCURACY = 1e-5


@dataclass(frozen=True, eq=False)
class Survey:
    """Upper estimates of the lowest eigenvalues, and the mean occupations (state, site) of their vectors."""

    energies: Array
    occupations: Array
    floors: Floors | None = None
    """From the determinant space."""
    sweeper: Sweeper | None = None
    """Holds the vectors of low-rank estimates."""


def gaps_after(search: Search, energies: Array) -> Array:
    """The gap above the m lowest levels, for m from the wanted number up. Above the whole space it is inf."""
    whole = len(energies) == search.integrals.dimension
    return np.diff(np.append(energies, np.inf) if whole else energies)[search.wanted - 1 :]


def quiet_survey(search: Search, least: int = 0) -> Survey:
    """`low_rank_survey`, for a method that does not show its sweeps."""
    sweeps = low_rank_survey(search, least)
    while True:
        try:
            next(sweeps)
        except StopIteration as stop:
            return stop.value


def _has_real_gap(search: Search, energies: Array) -> bool:
    return bool(gaps_after(search, energies).max(initial=0.0) > REAL_GAP * search.spacing)


def _block_sizes(search: Search, least: int) -> list[int]:
    """The numbers of states to try, until one shows a gap."""
    return sorted({min(max(search.wanted + count, least), search.integrals.dimension) for count in _GUARDS})


def exact_survey(search: Search, prover: Prover) -> Survey:
    """The lowest eigenvalues in the determinant space, up to the first real gap above the wanted ones."""
    accuracy, space = _EXACT_ACCURACY * search.spacing, prover.space()
    for count in _block_sizes(search, 0):
        levels = lowest_levels(prover, min(count, space.dimension), accuracy, search.rng)
        if _has_real_gap(search, levels.values):
            break
    return Survey(levels.values, levels.vectors**2 @ space.occupied, floors=levels.floors)


def low_rank_survey(search: Search, least: int = 0) -> Generator[Iterate, None, Survey]:
    """Rough block DMRG on the wanted states and enough guards to show a gap."""
    others, fewer = valleys(search), None
    for count in _block_sizes(search, least):
        dmrg = Dmrg(search, _noisy_start(search, count, others, fewer))
        yield from dmrg.run(_rough_schedule(dmrg, count))
        if _has_real_gap(search, dmrg.energies):
            break
        fewer = dmrg.sweeper.state
    return Survey(dmrg.energies, mean_occupations(dmrg.sweeper.state), sweeper=dmrg.sweeper)


def _noisy_start(search: Search, count: int, others: list[State], fewer: State | None) -> State:
    """The best `count` starts, with noise. `fewer` are the states of an earlier, smaller block."""
    problem, start = search.problem, search.starts.best(count)[0]
    if search.starts.earlier is not None:
        start = problem.ritz(truncated(start, _NOISE).state)[0]  # finer detail would only cost time
    if others:
        start = best_of(problem, count, start, *others)[0]
    filling = np.clip(mean_occupations(start).mean(axis=0), _LEAST_FILLING, 1 - _LEAST_FILLING)
    random = noise(start, count, np.sqrt(np.stack([1 - filling, filling], axis=1)), search.rng, _NOISE_WIDTH)
    if fewer is not None:
        start = best_of(problem, count, fewer, start, random)[0]
    return added(start, random.scaled(_NOISE))


def _rough_schedule(dmrg: Dmrg, count: int) -> Iterator[SweepPlan]:
    """Sweep until the energies are known to a small part of the gap that they show."""
    search = dmrg.search
    gap = search.spacing
    while dmrg.count < _MOST_SWEEPS:
        loss = _ACCURACY * gap / search.fineness
        # A state that holds some of a missed level just above it promises a local solve little, and gains much.
        gain = FOLLOWED_GAIN * REAL_GAP * search.integrals.sites
        yield search.sweeps.plan(loss, count, gain, noise=1.0)
        widest = gaps_after(search, dmrg.energies).max(initial=0.0)
        gap = float(np.clip(widest, REAL_GAP * search.spacing, search.spacing))
        if max(dmrg.gain, loss) <= _SETTLED * gap / search.fineness:
            return
