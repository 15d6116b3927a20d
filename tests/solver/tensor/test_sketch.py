import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor import sketch
from solver.tensor.sketch import Widths, sampled_squares, sketched_product
from tests.dense import configurations, dense_matrix, random_hamiltonian, random_state, vectors
from tests.strategies import chains, states


@given(chains(), st.data(), st.sampled_from([0, 3, 40]))
def test_a_sketch_of_full_width_is_exact(integrals, data, whole_rows):
    state, dense = data.draw(states(integrals))
    values = np.arange(state.columns) + 0.5
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sketch, "_WHOLE_ROWS", whole_rows)
        operator = hamiltonian_operator(integrals)
        product = sketched_product(operator, state, values, Widths.full(state), np.random.default_rng(0))
    assert_allclose(
        vectors(product, integrals.counts), dense_matrix(integrals) @ dense - dense * values, atol=1e-10
    )


def test_a_narrow_sketch_is_a_projection_whose_error_the_probes_measure(monkeypatch):
    monkeypatch.setattr(sketch, "_WHOLE_ROWS", 0)
    integrals = Integrals.on_sites(random_hamiltonian(10, 1), (5,))
    operator, rng, values = hamiltonian_operator(integrals), np.random.default_rng(0), np.array([3.0, 4.0])
    state, dense = random_state(integrals, 2, 4, seed=0, fill=0.02)
    exact = dense_matrix(integrals) @ dense - dense * values
    product = sketched_product(operator, state, values, Widths.full(state).limited(state, 0.0, 4), rng)
    found = vectors(product, (5,))
    assert_allclose(found.T @ (exact - found), 0, atol=1e-9)

    factors = 0.5 + rng.random((10, 2))
    weights = factors[np.arange(10), configurations(10, (5,)).astype(int)].prod(axis=1)[:, None]
    samples = sampled_squares(operator, state, values, np.tile(factors, (600, 1, 1)), 6, product, rng)
    assert_allclose(np.mean(samples, axis=0), ((weights * (exact - found)) ** 2).sum(axis=0), rtol=0.03)
