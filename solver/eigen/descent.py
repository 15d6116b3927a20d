"""The optimal step along search directions, and the last truncation of a run."""

from typing import Literal

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array, bordered
from solver.eigen.iterates import Iterate
from solver.eigen.search import Search
from solver.proof.problem import Eigenproblem
from solver.tensor.algebra import inner
from solver.tensor.environment import matrix_elements
from solver.tensor.state import State
from solver.tensor.truncation import Spectrum

# A direction is negligible below the first share of the largest, and dependent below the second of its own square.
_NEGLIGIBLE, _DEPENDENT = 1e-3, 1e-4
# The last truncation has this many trials. Each aims at the first share of its room, and the second is good enough.
_TRIALS, _AIM, _ENOUGH = 5, 0.6, 0.2
# The energy lost is only roughly the square of the tolerance, so a trial changes that by no more than these factors.
_CHANGE = (0.03, 8.0)
# A trial that is not this many times coarser than one that passed would save next to no rank.
_LEAST_GROWTH = 1.2


def optimal_step(
    problem: Eigenproblem, state: State, energies: Array, directions: State, slopes: Array
) -> tuple[Array, Array]:
    """The gain in each Ritz value over [state, directions], and the coefficients of the new Ritz vectors.

    `state` holds orthonormal Ritz vectors, and slopes[i, j] = <(H - E_i) state_i, direction_j>. Taking the
    slopes from the residual keeps them accurate when they are far smaller than the energies.
    """
    count = state.columns
    levels = np.diag(energies - energies[0])
    overlap, gram = inner(state, directions), directions.gram()
    curvature = matrix_elements(problem.operator, directions, directions) - energies[0] * gram
    curvature -= overlap.T @ slopes + slopes.T @ overlap + overlap.T @ levels @ overlap

    # Directions that are negligible, or nearly in the span of the others, would only add rounding errors.
    norms = np.sqrt(np.diag(gram))
    scaling = 1 / np.maximum(norms, _NEGLIGIBLE * norms.max() + 1e-100)
    squares, axes = eigenpairs((gram - overlap.T @ overlap) * np.outer(scaling, scaling))
    basis = scaling[:, None] * axes[:, squares > _DEPENDENT] / np.sqrt(squares[squares > _DEPENDENT])

    small = bordered(levels, slopes @ basis, basis.T @ curvature @ basis)
    values, vectors = eigenpairs(small)
    along = basis @ vectors[count:, :count]
    # Read from the small coefficients, a gain stays accurate below the rounding of the values themselves.
    gains = np.maximum(
        np.diag(levels) - values[:count],
        np.abs(np.einsum("ij,ij->j", vectors[:count, :count], slopes @ along)) * 0.5,
    )
    return gains, np.concatenate([vectors[:count, :count] - overlap @ along, along])


def trimmed(search: Search, last: Iterate, kind: Literal["inner", "outer"] = "outer") -> Iterate:
    """The wanted states of a converged iterate, truncated until half of what the tolerance leaves is used.

    The lower bounds stay true, so only the energies are needed to check each trial.
    """
    state, energies = (
        search.sweeps.placed(last.state.selected(slice(search.wanted))),
        last.energies[: search.wanted],
    )
    bounds, status = search.ledger.bounds(energies)
    room = 0.5 * (search.options.tol - bounds)
    tolerance = float(np.sqrt(room.min() / max(search.spacing, search.integrals.scale)))
    spectrum = Spectrum(state, 0.1 * tolerance)
    best, threshold, passed = None, 0.0, 0.0
    for _ in range(_TRIALS):
        truncation = spectrum.truncated(min(tolerance, 0.1), search.options.max_rank)
        trial = search.problem.ritz(truncation.state)
        used = float(((trial[1] - energies) / (room + search.problem.rounding)).max())
        if used <= 1 and search.ledger.met(trial[1], status == "certified"):
            best, threshold, passed = trial, truncation.threshold, tolerance
            if used > _ENOUGH or truncation.error < _NEGLIGIBLE * tolerance:
                break
        tolerance *= float(np.clip(np.sqrt(_AIM / max(used, 1e-2)), *_CHANGE))
        if tolerance < _LEAST_GROWTH * passed:
            break
    state, energies = best or (last.state.selected(slice(search.wanted)), energies)
    return Iterate(state, energies, kind, is_update=False, threshold=threshold)
