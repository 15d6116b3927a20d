"""Chains long enough for wide channels, blocked products and threads, against the determinant space."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor.algebra import ProductSum
from solver.tensor.entries import entries, from_entries
from solver.tensor.environment import matrix_elements
from solver.tensor.sketch import Widths, sketched_product
from solver.tensor.sweep import Sweeper, SweepPlan
from solver.tensor.truncation import truncated
from solver.tensor.work import working
from tests.dense import random_hamiltonian

pytestmark = pytest.mark.usefixtures("instruction_set")


class Chain:
    def __init__(self, orbitals, counts, position):
        integrals = Integrals.on_sites(random_hamiltonian(orbitals, seed=orbitals), counts)
        space, rng = DeterminantSpace(integrals), np.random.default_rng(0)
        self.operator, self.matrix, self.occupied = (
            hamiltonian_operator(integrals),
            space.matrix,
            space.occupied,
        )
        whole = from_entries(
            integrals.charges, space.occupied, rng.normal(size=(space.dimension, 2)), position
        )
        self.state = truncated(whole, 0.0, 27).state
        self.vectors = self.dense(self.state)
        self.rounding = 1e-13 * np.abs(self.matrix).sum(axis=0).max() * np.abs(self.vectors).max()

    def dense(self, state):
        return entries(state, self.occupied)


@pytest.fixture(params=[(38, (2,), 19), (19, (3,), 3), (12, (6,), 12), (7, (3, 2), 6)], ids=str)
def chain(request):
    with working(2, np.inf):
        yield built(*request.param)


built = functools.cache(Chain)


def test_the_operator_acts_as_its_matrix(chain):
    values, rng = np.array([1.5, -2.0]), np.random.default_rng(0)
    image = sketched_product(chain.operator, chain.state, values, Widths.full(chain.state), rng)
    expected = chain.matrix @ chain.vectors - chain.vectors * values
    assert_allclose(chain.dense(image), expected, rtol=0, atol=100 * chain.rounding)
    for bra, dense in ((chain.state, chain.vectors), (image, expected)):
        found = matrix_elements(chain.operator, bra, chain.state)
        assert_allclose(
            found, dense.T @ chain.matrix @ chain.vectors, rtol=0, atol=1e-12 * np.abs(found).max()
        )


def test_a_sum_of_products_acts_as_its_diagonal(chain):
    rng, sites = np.random.default_rng(0), chain.occupied.shape[1]
    operator = ProductSum(rng.normal(size=9), 0.7 + 0.6 * rng.random((sites, 2, 9)))
    diagonal = operator.factors[np.arange(sites), chain.occupied.astype(int)].prod(axis=1) @ operator.weights
    assert_allclose(chain.dense(operator(chain.state)), diagonal[:, None] * chain.vectors, rtol=0, atol=1e-11)


def test_a_truncation_stays_within_the_error_that_it_reports(chain):
    tolerance = 0.4 * np.linalg.norm(chain.vectors)
    truncation = truncated(chain.state, tolerance)
    assert 0 < np.linalg.norm(chain.dense(truncation.state) - chain.vectors) <= truncation.error <= tolerance


def test_a_sweep_gives_ritz_pairs_whatever_the_number_of_threads(chain):
    def swept(threads):
        with working(threads, np.inf):
            sweeper = Sweeper(chain.operator, chain.state, np.random.default_rng(0))
            plan = SweepPlan(loss=1e-4, gain=1e-4, spacing=0.3, max_rank=30, expansion=0.2)
            return sweeper.sweep(plan), chain.dense(sweeper.state)

    (values, vectors), (other_values, other_vectors) = swept(1), swept(3)
    assert_array_equal(values, other_values)
    assert_array_equal(vectors, other_vectors)
    assert_allclose(vectors.T @ vectors, np.eye(2), atol=1e-12)
    assert_allclose(vectors.T @ chain.matrix @ vectors, np.diag(values), atol=1e-10)
