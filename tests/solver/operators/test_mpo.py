import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import solver
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor.environment import matrix_elements
from tests.dense import configurations, dense_matrix, random_hamiltonian, random_state
from tests.strategies import chains, states


def banded(orbitals, one_band, two_band):
    full = random_hamiltonian(orbitals, 5)
    one = full.one_body * (np.ptp(np.indices((orbitals,) * 2), axis=0) <= one_band)
    two = full.two_body * (np.ptp(np.indices((orbitals,) * 4), axis=0) <= two_band)
    return Integrals.on_sites(solver.Hamiltonian(one, two), (3,))


@given(chains(), st.data())
def test_matrix_elements_match_kronecker_products(integrals, data):
    (x, dense_x), (y, dense_y) = data.draw(states(integrals)), data.draw(states(integrals))
    found = matrix_elements(hamiltonian_operator(integrals), x, y)
    assert_allclose(found, dense_x.T @ dense_matrix(integrals) @ dense_y, atol=1e-10)


@pytest.mark.parametrize("bands", [(9, 9), (1, 1), (9, 2), (2, 3), (0, 4), (3, 5), (9, -1)])
def test_banded_operators_are_right(bands):
    integrals = banded(9, *bands)
    state, dense = random_state(integrals, 3, 4, seed=0)
    extra = np.arange(9.0)
    matrix = dense_matrix(integrals) + np.diag(configurations(9, (3,)) @ extra)
    found = matrix_elements(hamiltonian_operator(integrals).plus_occupations(extra), state, state)
    assert_allclose(found, dense.T @ matrix @ dense, atol=1e-10)


@pytest.mark.parametrize("orbitals", [6, 13, 14, 30])
def test_ranks_are_within_the_general_bounds(orbitals):
    assert max(hamiltonian_operator(banded(orbitals, orbitals, -1)).ranks) <= orbitals + 2
    assert (
        max(hamiltonian_operator(banded(orbitals, orbitals, orbitals)).ranks)
        <= (orbitals**2 + 3 * orbitals) / 2 + 2
    )


@pytest.mark.parametrize("band", [1, 2, 3, 4, 5, 6])
def test_ranks_are_within_the_banded_bounds(band):
    assert max(hamiltonian_operator(banded(18, band, -1)).ranks) <= 2 * band + 2
    assert max(hamiltonian_operator(banded(18, 0, band)).ranks) <= band**2 + 3 * band - (1 if band % 2 else 2)
