"""The inequalities behind the small floor, against dense matrices."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import solver
from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.proof.floor import reduction
from solver.proof.levels import dense_levels
from solver.proof.problem import Eigenproblem
from tests.dense import configurations, dense_matrix
from tests.strategies import seeds


def rising_problem(seed, counts, coupling, hopping):
    """Shuffled levels that rise like those of a box, and an interaction of either sign with no symmetry to spare."""
    rng, size = np.random.default_rng(seed), 7 if len(counts) == 1 else 5
    one, two = rng.normal(size=(size,) * 2) * hopping, rng.normal(size=(size,) * 4) * coupling
    levels = rng.permutation(size) ** 2.0
    hamiltonian = solver.Hamiltonian(np.diag(levels) + one + one.T, two + two.transpose(1, 0, 3, 2))
    return Eigenproblem(Integrals.on_sites(hamiltonian, counts)), np.argsort(levels)


def all_floors(small, counts):
    spaces = {key: DeterminantSpace(small.sectors[key]) for key in counts}
    return {key: dense_levels(space, space.dimension).floors for key, space in spaces.items()}


@settings(max_examples=80)
@given(
    seeds,
    st.sampled_from([(1,), (2,), (3,), (1, 1), (2, 1), (2, 0)]),
    st.sampled_from([0.02, 0.1, 0.3]),
    st.sampled_from([0.0, 0.1]),
    st.integers(3, 4),
    st.floats(-2, 8),
    st.floats(0.1, 1),
    st.booleans(),
)
def test_every_floor_and_the_metric_hold(seed, counts, coupling, hopping, size, mu, share, crude):
    problem, order = rising_problem(seed, counts, coupling, hopping)
    small = reduction(problem, order[:size], mu, share)
    assume(small is not None)
    found = all_floors(small, [counts] if crude else small.sectors)
    matrix = dense_matrix(problem.integrals)
    floors = small.floors(found).values
    assert (floors <= np.linalg.eigvalsh(matrix)[: len(floors)] + 1e-12).all()

    metric = small.metric(found, base=0.1)
    occupied = configurations(problem.integrals.sites, counts)
    last = occupied.shape[1] - 1 - occupied[:, ::-1].argmax(axis=1)
    scaling = (metric.scaling.base + metric.scaling.excess[last]) ** -0.5
    scaled = (matrix + metric.shift * np.eye(len(matrix))) * np.outer(scaling, scaling)
    assert np.linalg.eigvalsh(scaled)[0] >= metric.least - 1e-10


def test_the_floor_is_close_where_the_outer_orbitals_matter_little():
    for counts in [(3,), (2, 1)]:
        problem, order = rising_problem(0, counts, 0.02, 0.0)
        small = reduction(problem, order[:4], 6.0, 1.0)
        floors = small.floors(all_floors(small, small.sectors)).values[:1]
        np.testing.assert_allclose(floors, np.linalg.eigvalsh(dense_matrix(problem.integrals))[:1], atol=0.02)


def test_a_state_bound_in_the_outer_orbitals_leaves_no_floor():
    two = np.zeros((5,) * 4)
    two[3, 3, 4, 4] = two[4, 4, 3, 3] = -30.0
    problem = Eigenproblem(Integrals.on_sites(solver.Hamiltonian(np.diag([0.0, 1, 2, 10, 11]), two), (2,)))
    assert reduction(problem, np.arange(3), 3.0, 1.0) is None


@pytest.mark.parametrize("counts", [(3,), (2, 1)])
def test_a_repulsion_lets_mu_lie_above_an_outer_orbital(counts):
    hamiltonian = solver.System1D(
        potential="x^2/32", interaction="1/sqrt(r^2 + 1)", half_width=12
    ).hamiltonian(7)
    problem = Eigenproblem(Integrals.on_sites(hamiltonian, counts))
    small = reduction(problem, np.arange(4), hamiltonian.one_body[4, 4] + 0.05, 0.3)
    floors = small.floors(all_floors(small, small.sectors)).values
    exact = np.linalg.eigvalsh(dense_matrix(problem.integrals))[: len(floors)]
    assert (floors <= exact).all()
    assert floors[0] > exact[0] - 0.1
