import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from solver.proof.lanczos import ritz_vector, tridiagonals


@given(st.integers(0, 1000), st.integers(1, 400), st.floats(1e-4, 0.5), st.integers(1, 400))
def test_only_true_lower_bounds_are_proven(seed, size, depth, distinct):
    """One eigenvalue lies `depth` below the rest. Few distinct ones exhaust the Krylov space."""
    rng = np.random.default_rng(seed)
    values = np.append(rng.choice(rng.uniform(1, 5, distinct), size), 1 - depth)
    proven = False
    for tridiagonal in tridiagonals(lambda vector: values * vector, rng.normal(size=size + 1), 150):
        assert not tridiagonal.proves_above(values[-1] + 1e-12)
        proven |= tridiagonal.proves_above(0.8 * values[-1])
    assert proven


def test_a_ritz_vector_has_its_ritz_value():
    values, start = np.linspace(-1, 3, 500), np.random.default_rng(0).normal(size=500)
    *_, last = tridiagonals(lambda vector: values * vector, start, 30)
    vector = ritz_vector(lambda vector: values * vector, start, last.coordinates(0))
    np.testing.assert_allclose([vector @ vector, vector @ (values * vector)], [1, last.values[0]])


@given(st.integers(0, 1000), st.sampled_from([1e-12, 1e-8, 1e-5]))
def test_rounding_that_hides_the_lowest_eigenvector_proves_nothing(seed, noise):
    """Each product errs by `noise`, in just the way that keeps the Lanczos vectors away from that eigenvector."""
    rng = np.random.default_rng(seed)
    values, start = np.append(0.5, rng.uniform(1, 2, 99)), rng.normal(size=100)
    start[0] = 0.1 * noise * np.linalg.norm(start)

    def product(vector):
        image = values * vector
        image[0] += np.clip(vector[0], -noise, noise)
        return image

    risk = 0.9 * noise  # the start is luckier than this
    found = list(tridiagonals(product, start, 30))
    assert not any(tridiagonal.proves_above(0.6, risk, noise) for tridiagonal in found)
    if noise > 1e-9:
        assert any(tridiagonal.proves_above(0.6, risk) for tridiagonal in found)
