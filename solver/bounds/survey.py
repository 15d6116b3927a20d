"""A first look at the low end of the spectrum, to find a gap and to choose the shift."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.bounds.spectrum import lowest_levels
from solver.dmrg.exploring import relaxed_outliers
from solver.proof.answers import Floors
from solver.proof.prover import Prover
from solver.search.context import Search
from solver.search.iterates import Iterate
from solver.search.starts import FIRST_GUARDS, best_of
from solver.tensor.algebra import added, mean_occupations
from solver.tensor.sampling import noise
from solver.tensor.state import State
from solver.tensor.sweep import Sweeper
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
# A state of another symmetry grows slowly out of the noise, so gains of this share of the accuracy are followed.
_FOLLOWED_GAIN = 0.005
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
    sweeper, outliers = None, relaxed_outliers(search)
    for count in _block_sizes(search, least):
        sweeper = _exploring_sweeper(search, count, outliers, None if sweeper is None else sweeper.state)
        energies = yield from _rough_sweeps(search, sweeper, count)
        if _has_real_gap(search, energies):
            break
    assert sweeper is not None
    return Survey(energies, mean_occupations(sweeper.state), sweeper=sweeper)


def _exploring_sweeper(search: Search, count: int, outliers: State | None, fewer: State | None) -> Sweeper:
    """One on the best `count` starts, with noise. `fewer` are the states of an earlier, smaller block."""
    problem, start = search.problem, search.starts.best(count)[0]
    if search.starts.earlier is not None:
        start = problem.ritz(truncated(start, _NOISE).state)[0]  # finer detail would only cost time
    if outliers is not None:
        start = best_of(problem, count, start, outliers)[0]
    random = _noise_like(start, search.rng)
    if fewer is not None:
        start = best_of(problem, count, fewer, start, random)[0]
    return Sweeper(problem.operator, added(start, random.scaled(_NOISE)), search.rng)


def _noise_like(state: State, rng: np.random.Generator) -> State:
    filling = np.clip(mean_occupations(state).mean(axis=0), _LEAST_FILLING, 1 - _LEAST_FILLING)
    return noise(state, state.columns, np.sqrt(np.stack([1 - filling, filling], axis=1)), rng, _NOISE_WIDTH)


def _rough_sweeps(search: Search, sweeper: Sweeper, count: int) -> Generator[Iterate, None, Array]:
    """Sweep until the energies are known to a small part of the gap that they show."""
    energies, gap, fineness = np.full(count, np.inf), search.spacing, search.fineness
    for sweep in range(_MOST_SWEEPS):
        accuracy = _ACCURACY * gap / fineness
        plan = search.sweeps.rough_plan(accuracy * count, count, noise=1.0 if sweep < 2 * fineness else 0.0)
        before, energies = energies, sweeper.sweep(replace(plan, gain=_FOLLOWED_GAIN * accuracy))
        yield Iterate(sweeper.state, energies, threshold=sweeper.threshold)
        widest = gaps_after(search, energies).max(initial=0.0)
        gap = float(np.clip(widest, REAL_GAP * search.spacing, search.spacing))
        if max(np.abs(before - energies).max(), accuracy) <= _SETTLED * gap / fineness:
            break
    return energies
