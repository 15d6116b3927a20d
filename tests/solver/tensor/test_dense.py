"""The compiled products and factorisations, in every instruction set that this processor has."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver import _native
from tests.strategies import seeds

pytestmark = pytest.mark.usefixtures("instruction_set")
sizes = st.integers(1, 40)
scales = st.sampled_from([1.0, 1e-100, 1e100])


def with_singular_values(rows, columns, values, seed):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.normal(size=(size, len(values))))[0] for size in (rows, columns))
    return left * values @ right.T


def assert_orthonormal(columns):
    assert_allclose(columns.T @ columns, np.eye(columns.shape[1]), atol=2e-14)


def assert_eigenpairs(matrix):
    values, vectors = _native.eigenpairs(np.triu(matrix))
    rounding = 2e-14 * np.linalg.norm(matrix, 2)
    assert_orthonormal(vectors)
    assert_allclose(values, np.linalg.eigvalsh(matrix), rtol=0, atol=rounding)
    assert_allclose(matrix @ vectors, vectors * values, rtol=0, atol=rounding)


@given(
    sizes,
    seeds,
    scales,
    st.sampled_from([1.0, 0.3, 0.05, 0.0]),
    st.booleans(),
    st.sampled_from([1.0, 0.3, 1e-3]),
)
def test_eigenpairs_of_sparse_degenerate_and_graded_matrices(size, seed, scale, fill, whole, grading):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < fill)
    matrix = matrix.round() if whole else matrix
    weights = rng.permutation(grading ** np.arange(size))
    assert_eigenpairs(scale * (matrix + matrix.T) * np.outer(weights, weights))


@pytest.mark.parametrize("size", [160, 161])
def test_eigenpairs_on_both_sides_of_the_switch_to_lapack(size):
    assert_eigenpairs(np.diag(np.abs(np.arange(size) - size // 2)) + np.eye(size, k=1) + np.eye(size, k=-1))


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_is_a_breakdown(entry):
    with pytest.raises(np.linalg.LinAlgError):
        _native.eigenpairs(np.array([[1.0, entry, 0.0], [entry, 2.0, 1.0], [0.0, 1.0, 3.0]]))


@given(sizes | st.just(400), sizes | st.just(210), st.integers(0, 40), seeds, scales)
def test_a_column_basis_is_orthonormal_at_any_rank(rows, columns, rank, seed, scale):
    matrix = with_singular_values(rows, columns, scale * 0.3 ** np.arange(min(rows, columns, rank)), seed)
    basis = _native.column_basis(matrix)
    assert basis.shape == (rows, min(rows, columns))
    assert_orthonormal(basis)
    assert_allclose(basis @ (basis.T @ matrix), matrix, rtol=0, atol=1e-14 * scale)


@given(sizes, sizes, st.sampled_from([1.0, 0.8, 0.3, 0.01, 0.0]), seeds, st.booleans())
def test_small_singular_values_are_resolved(rows, columns, decay, seed, rough):
    expected = decay ** np.arange(min(rows, columns))
    matrix = with_singular_values(rows, columns, expected, seed)
    vectors, values = _native.left_singular(matrix, rough)
    assert_orthonormal(vectors)
    for found in (values, np.linalg.norm(vectors.T @ matrix, axis=1)):
        assert_allclose(found, expected, rtol=1e-8, atol=5e-8 if rough else 1e-14)
