"""The optimal step along search directions."""

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array, bordered
from solver.proof.problem import Eigenproblem
from solver.tensor.algebra import inner
from solver.tensor.environment import matrix_elements
from solver.tensor.state import State

# A direction is negligible below the first share of the largest, and dependent below the second of its own square.
_NEGLIGIBLE, _DEPENDENT = 1e-3, 1e-4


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
