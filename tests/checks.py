"""What every result promises."""

import numpy as np

from solver.operators.integrals import Integrals
from solver.proof.problem import Eigenproblem
from solver.proof.prover import Prover
from solver.proof.risk import RiskBudget
from tests.dense import dense_matrix, vectors


def assert_encloses(result, exact, slack=1e-12):
    """Each exact energy is inside its interval, at every step and at the end. `slack` is the reference's error."""
    exact = np.asarray(exact)[: len(result.energies)]
    for step in (*result.history, result):
        assert (step.energies - step.error_bounds <= exact + slack).all()
        assert (exact <= step.energies + slack).all()
        assert (step.intervals[:, 1] >= step.energies).all()
        assert (step.bound_status == "unavailable") == bool(np.isinf(step.error_bounds).any())


def assert_solved(result, exact, slack=1e-12):
    assert result.converged, result.reason
    assert result.error_bounds.max() <= result.options.tol
    assert_encloses(result, exact, slack)


def assert_energies_belong_to_the_state(result):
    counts = result.options.counts
    columns = vectors(result.state, counts)
    matrix = columns.T @ dense_matrix(Integrals.on_sites(result.hamiltonian, counts)) @ columns
    np.testing.assert_allclose(columns.T @ columns, np.eye(len(matrix)), atol=1e-11)
    np.testing.assert_allclose(
        np.diag(matrix) + result.hamiltonian.constant, result.energies, atol=1e-11, rtol=1e-14
    )


def prover_of(integrals, wanted=1):
    return Prover(Eigenproblem(integrals), wanted, RiskBudget(np.random.default_rng(1)))
