"""A first look at the low end of the spectrum, to find a gap and to choose the shift."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Array
from solver.determinants.space import DeterminantSpace
from solver.determinants.spectrum import lowest_eigenpairs
from solver.eigen.task import Iterate, Task
from solver.tensor.algebra import added, mean_occupations
from solver.tensor.sampling import noise
from solver.tensor.sweep import Sweeper

MAX_GUARDS = 48
_FIRST_GUARDS = 3
_MOST_SWEEPS = 30
_LEAST_FILLING = 0.1
_NOISE_WIDTH = 4
_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Survey:
    """Upper estimates of the lowest eigenvalues, and the mean occupations (state, site) of their vectors."""

    energies: Array
    occupations: Array
    errors: Array | None = None
    """Known for exact eigenvalues."""
    sweeper: Sweeper | None = None
    """Holds the vectors of low-rank estimates."""
    proven: bool = False
    """Whether it is certain that no level was missed."""


def gaps_after(task: Task, energies: Array) -> Array:
    """The gap above the m lowest levels, for m from the wanted number up. Above the whole space it is inf."""
    whole = len(energies) == task.integrals.dimension
    return np.diff(np.append(energies, np.inf) if whole else energies)[task.wanted - 1 :]


def quiet_survey(task: Task) -> Survey:
    """`low_rank_survey`, for a method that does not show its sweeps."""
    sweeps = low_rank_survey(task)
    while True:
        try:
            next(sweeps)
        except StopIteration as stop:
            return stop.value


def _has_real_gap(task: Task, energies: Array) -> bool:
    return bool(gaps_after(task, energies).max(initial=0.0) > 0.02 * task.spacing)


def _block_sizes(task: Task, least: int) -> list[int]:
    """The numbers of states to try, until one shows a gap."""
    guards = [_FIRST_GUARDS, 8, 20, MAX_GUARDS]
    return sorted({min(max(task.wanted + count, least), task.integrals.dimension) for count in guards})


def exact_survey(task: Task, space: DeterminantSpace) -> Survey:
    """The lowest eigenvalues in the determinant space, up to the first real gap above the wanted ones."""
    for count in _block_sizes(task, 0):
        pairs = lowest_eigenpairs(space, min(count, space.dimension), 1e-5 * task.spacing, task.rng)
        if _has_real_gap(task, pairs.values):
            break
    return Survey(pairs.values, pairs.vectors**2 @ space.occupied, errors=pairs.errors, proven=pairs.proven)


def low_rank_survey(task: Task, least: int = 0) -> Generator[Iterate, None, Survey]:
    """Rough block DMRG on the wanted states and enough guards to show a gap."""
    sweeper = None
    for count in _block_sizes(task, least):
        start = task.start(count)[0]
        if task.scouted:
            start = task.best_of(count, start, *task.scouted)[0]
        filling = np.clip(mean_occupations(start).mean(axis=0), _LEAST_FILLING, 1 - _LEAST_FILLING)
        random = noise(
            start, count, np.sqrt(np.stack([1 - filling, filling], axis=1)), task.rng, _NOISE_WIDTH
        )
        if sweeper is not None:
            start = task.best_of(count, sweeper.state, start, random)[0]
        # The noise opens every sector of every bond.
        start = added(start, random.scaled(_NOISE))
        sweeper = Sweeper(task.operator, start, task.rng)
        energies = yield from _rough_sweeps(task, sweeper, count)
        if _has_real_gap(task, energies):
            break
    assert sweeper is not None
    return Survey(energies, mean_occupations(sweeper.state), sweeper=sweeper)


def _rough_sweeps(task: Task, sweeper: Sweeper, count: int) -> Generator[Iterate, None, Array]:
    """Sweep until the energies are known to a small part of the gap that they show."""
    energies, scale, care = np.full(count, np.inf), task.spacing, task.care
    for sweep in range(_MOST_SWEEPS):
        accuracy = 0.01 * scale / care
        plan = task.rough_plan(accuracy * count, count, noise=1.0 if sweep < 2 * care else 0.0)
        # A state of another symmetry grows slowly out of the noise, so even small gains are followed.
        before, energies = energies, sweeper.sweep(replace(plan, gain=0.005 * accuracy))
        yield Iterate(sweeper.state, energies, threshold=sweeper.threshold)
        scale = float(np.clip(gaps_after(task, energies).max(initial=0.0), 0.02 * task.spacing, task.spacing))
        if np.abs(before - energies).max() <= 0.03 * scale / care and accuracy <= 0.03 * scale / care:
            break
    return energies
