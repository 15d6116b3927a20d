"""Closed forms at sizes where no determinant vector could exist."""

import numpy as np
import pytest

import solver
from tests.checks import assert_solved


@pytest.mark.parametrize("method", ["accelerated", "pinvit"])
def test_twelve_particles_hopping_on_a_slope_of_48_sites(method):
    """7e10 determinants, and the answer is the sum of the lowest one-particle levels."""
    one_body = np.diag(np.arange(48.0)) + 0.6 * (np.eye(48, k=1) + np.eye(48, k=-1))
    one_body += 0.2 * (np.eye(48, k=3) + np.eye(48, k=-3))
    result = solver.solve(solver.Hamiltonian(one_body), 12, tol=1e-7, method=method)
    assert_solved(result, [np.linalg.eigvalsh(one_body)[:12].sum()])
    assert result.bound_status == "estimated"
    assert result.state.stored < 20_000


def test_eight_particles_on_springs_in_64_orbitals():
    system = solver.System1D(potential="0.5*x**2", interaction="0.01*r**2", half_width=16.0)
    result = solver.solve(system.hamiltonian(64), 8, tol=5e-7)
    assert result.converged
    exact = 0.5 + 31.5 * np.sqrt(1.16)
    assert abs(result.energies[0] - exact) <= 1e-6
    # The orbitals and the walls move the level by far less than this slack.
    assert_solved(result, [exact], slack=1e-10)
