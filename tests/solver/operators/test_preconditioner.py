import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver.operators.preconditioner import Diagonal, Preconditioner
from tests.dense import configurations, vectors
from tests.strategies import chains, seeds, states


@given(st.floats(-8, -0.05), st.floats(-3, 3), st.floats(0, 8))
def test_the_relative_error_is_at_most_c0(log_c0, log_lowest, log_ratio):
    lowest, c0 = 10**log_lowest, 10**log_c0
    diagonal = Diagonal(np.zeros(1), np.ones(1, bool), np.zeros(1), lowest, lowest * (10**log_ratio - 1))
    t = np.geomspace(lowest, lowest + diagonal.width, 3000)
    assert np.abs(Preconditioner.of(diagonal, c0).at(t) * np.sqrt(t) - 1).max() <= c0


@given(chains(), st.data(), seeds, st.sampled_from([1.0, 1e4]))
def test_it_acts_as_a_function_of_the_diagonal_even_for_deep_levels(integrals, data, seed, depth):
    levels = np.random.default_rng(seed).normal(size=integrals.sites) * depth
    t = configurations(integrals.sites, integrals.counts) @ levels
    diagonal = Diagonal.of(integrals, levels)
    assert_allclose([diagonal.lowest, diagonal.width], [t.min(), np.ptp(t)], atol=1e-9)

    preconditioner, t = Preconditioner.of(diagonal.starting_at(0.5), 0.1), t - t.min() + 0.5
    state, dense = data.draw(states(integrals))
    scaled = preconditioner.at(t)[:, None] * dense
    assert_allclose(vectors(preconditioner.terms(state), integrals.counts), scaled, atol=1e-9)

    above = vectors(preconditioner.square(state), integrals.counts)
    filled = dense != 0
    assert (above[filled] / (preconditioner.at(t)[:, None] * scaled)[filled] >= 0.999).all()

    x = vectors(preconditioner.solved(state, 1e-6), integrals.counts)
    assert np.linalg.norm(preconditioner.at(t)[:, None] * x - dense, axis=0).max() <= 2e-6 * np.linalg.norm(
        dense
    )
