import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver.operators.integrals import Integrals
from solver.tensor.algebra import added
from solver.tensor.truncation import Spectrum, truncated
from tests.dense import configurations, random_hamiltonian, random_state, vectors
from tests.strategies import chains, states

CHAIN = Integrals.on_sites(random_hamiltonian(9, 0), (4,))


@given(chains(), st.data(), st.sampled_from([0.0, 1e-9, 0.05, 0.3, 0.9, 5.0]))
def test_the_reported_error_bounds_the_true_one_and_meets_the_tolerance(integrals, data, share):
    state, dense = data.draw(states(integrals))
    tolerance = share * np.linalg.norm(dense)
    result = truncated(state, tolerance)
    assert np.linalg.norm(vectors(result.state, integrals.counts) - dense) <= result.error + 1e-12
    assert result.error <= tolerance + 1e-14
    assert not result.capped


@pytest.mark.parametrize("position", [0, 4, 9])
def test_singular_values_are_those_of_the_unfoldings(position):
    state, dense = random_state(CHAIN, 1, position, seed=1)
    full = np.zeros(2**9)
    full[configurations(9, (4,)) @ 2 ** np.arange(9)[::-1]] = dense[:, 0]
    spectra = Spectrum(state).values()
    assert len(spectra) == 8
    for bond, spectrum in enumerate(spectra, 1):
        found = np.sort(np.concatenate(list(spectrum.values())))[::-1]
        expected = np.linalg.svd(full.reshape(2**bond, -1), compute_uv=False)
        assert_allclose(found[found > 1e-10], expected[expected > 1e-10])


def test_a_small_perturbation_is_cut_away():
    sparse, _ = random_state(CHAIN, 1, 4, seed=2, fill=0.02)
    noise, _ = random_state(CHAIN, 1, 4, seed=3)
    assert (
        truncated(added(sparse, noise.scaled(1e-10)), 1e-7).state.ranks == truncated(sparse, 1e-7).state.ranks
    )


def test_the_rank_limit_holds_and_is_reported():
    state, dense = random_state(CHAIN, 2, 4, seed=4)
    result = truncated(state, 0.0, max_rank=6)
    assert max(result.state.ranks) == 6
    assert result.capped
    assert np.linalg.norm(vectors(result.state, (4,)) - dense) <= result.error
