import numpy as np
import pytest

import solver
from solver.operators.integrals import Integrals
from solver.proof.answers import LastParticle, Metric
from solver.proof.probes import Probes
from solver.proof.problem import Eigenproblem
from solver.proof.risk import RiskBudget
from solver.tensor.entries import from_entries
from tests.dense import configurations, dense_matrix, random_hamiltonian, random_state, vectors


def dense_squares(metric, state, energies):
    integrals = metric.problem.integrals
    columns, occupied = vectors(state, integrals.counts), configurations(integrals.sites, integrals.counts)
    squares = (dense_matrix(integrals) @ columns - columns * energies) ** 2
    if metric.scaling is None:
        return squares.sum(axis=0)
    last = integrals.sites - 1 - occupied[:, ::-1].argmax(axis=1)
    return 1 / (metric.scaling.base + metric.scaling.excess[last]) @ squares


def measured_case(counts, position, scaled):
    problem = Eigenproblem(Integrals.on_sites(random_hamiltonian(8 // len(counts), 0), counts))
    metric = (
        Metric(problem, 0.0, LastParticle(0.5, np.arange(8.0)), 1.0) if scaled else Metric.euclidean(problem)
    )
    return metric, *problem.ritz(random_state(problem.integrals, 2, position, 1)[0])


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("counts", [(3,), (2, 1)])
def test_wide_probes_are_exact_and_narrow_ones_unbiased(counts, scaled):
    metric, state, energies = measured_case(counts, 1, scaled)
    exact, rng = dense_squares(metric, state, energies), np.random.default_rng(0)
    wide = Probes(metric, state, 100)
    assert wide.factor(1, 1e-9) == 1
    np.testing.assert_allclose(wide.squares(state, energies, rng), exact, rtol=1e-12)
    narrow = Probes(metric, state, 3)
    samples = np.array([narrow.squares(state, energies, rng) for _ in range(300)])
    assert (samples.std(axis=0) > 0.01 * exact).all()
    assert (np.abs(samples.mean(axis=0) - exact) < 4 * samples.std(axis=0) / np.sqrt(300)).all()


@pytest.mark.parametrize("position", [0, 5, 8])
def test_the_proven_norms_lie_above_the_true_ones_wherever_the_joint_core_is(position):
    metric, state, _ = measured_case((3,), position, True)
    found = next(
        Probes(metric, state, 8).measurements(state.scaled(1e-3), 4, RiskBudget(np.random.default_rng(0)))
    )[0]
    assert (dense_squares(metric, found.state, found.energies) <= found.norms**2).all()
    np.testing.assert_allclose(found.state.gram(), np.eye(state.columns), atol=1e-12)
    np.testing.assert_allclose(metric.problem.ritz(found.state)[1], found.energies, atol=1e-12)


@pytest.mark.parametrize("count", [1, 3])
def test_probes_fail_no_more_often_than_stated_on_a_product_state(count):
    """The worst case: no site has anything to average over. The residual here is the determinant itself."""
    problem = Eigenproblem(Integrals.on_sites(solver.Hamiltonian(np.zeros((18, 18))), (9,)))
    state = from_entries(problem.integrals.charges, (np.arange(18) % 2 == 0)[None], np.ones((1, 1)), 9)
    probes, rng = Probes(Metric.euclidean(problem), state, 4), np.random.default_rng(0)
    logs = np.log([probes.squares(state, np.array([-1.0]), rng)[0] for _ in range(1800)])
    means, limit = logs.reshape(-1, count).mean(axis=1), -np.log(probes.factor(count, 1e-2))
    assert np.mean(means < limit) <= 1e-2
    # The test has the power to see a wrong factor: its square root would fail.
    assert np.mean(means < limit / 2) > 2e-2
