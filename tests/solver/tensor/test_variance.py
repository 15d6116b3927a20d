import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor import sweep
from solver.tensor.sweep import Sweeper, SweepPlan
from tests.dense import dense_matrix, random_hamiltonian, random_state, vectors
from tests.strategies import chains, seeds


def swept(integrals, columns, seed, sweeps, rank):
    """A sweeper, its Ritz values, and the squared norms of their residuals by dense algebra."""
    state = random_state(integrals, columns, 0, seed)[0]
    sweeper = Sweeper(hamiltonian_operator(integrals), state, np.random.default_rng(seed))
    for _ in range(sweeps):
        values = sweeper.sweep(SweepPlan(loss=0.01, gain=0.01, spacing=1.0, steps=1, max_rank=rank))
    dense = vectors(sweeper.state, integrals.counts)
    return sweeper, values, ((dense_matrix(integrals) @ dense - dense * values) ** 2).sum(axis=0)


@given(chains(), seeds, st.integers(1, 2))
def test_a_wide_sample_is_exact(integrals, seed, sweeps):
    sweeper, values, expected = swept(integrals, 1, seed, sweeps, rank=3)
    assert sweeper.variances(values, 100) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("sweeps", [1, 2, 3])
def test_environments_that_are_made_again_give_the_same_sweeps(monkeypatch, sweeps):
    integrals = Integrals.on_sites(random_hamiltonian(10, 1), (5,))
    whole, held, _ = swept(integrals, 2, 0, sweeps, rank=8)
    monkeypatch.setattr(sweep, "HELD_BYTES", 0.0)
    sweeper, values, expected = swept(integrals, 2, 0, sweeps, rank=8)
    assert values == pytest.approx(held, abs=1e-9)
    plan, tilt = SweepPlan(loss=0.01, gain=0.01, spacing=1.0), np.linspace(0, 1, 10)
    tilted = [each.fork(np.eye(2), tilt).sweep(plan) for each in (sweeper, whole)]
    assert tilted[0] == pytest.approx(tilted[1], abs=1e-9)
    assert sweeper.variances(values, 100) == pytest.approx(expected, abs=1e-10)


def test_narrow_samples_have_the_right_mean():
    sweeper, values, expected = swept(Integrals.on_sites(random_hamiltonian(11, 0), (5,)), 2, 0, 2, rank=12)
    samples = np.array([sweeper.variances(values, 2) for _ in range(300)])
    assert (samples.std(axis=0) > 0.01 * expected).all()
    assert samples.mean(axis=0) == pytest.approx(expected, rel=0.05)
