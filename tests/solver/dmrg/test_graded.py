import numpy as np
import pytest

import solver
from benchmarks.references import free_levels
from solver import Lattice
from solver.bounds.extrapolation import SAFETY, VarianceLine
from solver.driver import planning
from solver.tensor.algebra import mean_occupations
from tests.dense import dense_energies, random_hamiltonian


def assert_bounded(result, exact):
    assert result.converged and result.bound_status == "estimated"
    assert (result.energies >= exact - 1e-11).all()
    assert (result.energies - exact <= result.error_bounds).all()


@pytest.mark.parametrize(
    ("lattice", "particles", "states"),
    [
        pytest.param(Lattice("chain", 40), 20, 1, id="gapless"),
        pytest.param(Lattice("chain", 70), 5, 1, id="dilute"),
        pytest.param(Lattice("chain", 28), 14, 3, id="three states"),
        pytest.param(Lattice("chain", 40, [0.6, 1]), 20, 1, id="two edge states"),
        pytest.param(
            Lattice("chain", 40, site_energies=np.sin(np.arange(40.0) ** 2) * 3), 17, 1, id="disorder"
        ),
    ],
)
def test_free_fermions_lie_within_the_estimate(lattice, particles, states):
    result = solver.solve(lattice.hamiltonian(), particles, states, tol=1e-5)
    assert_bounded(result, free_levels(result.hamiltonian, (particles,), states))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_an_excitation_between_far_wells_is_found(seed):
    energies = np.random.default_rng(seed).uniform(-4, 4, 36)
    result = solver.solve(Lattice("chain", 36, site_energies=energies).hamiltonian(), 12, 2, tol=1e-5)
    assert_bounded(result, free_levels(result.hamiltonian, (12,), 2))


def test_the_estimate_on_a_gapless_chain_is_tight():
    chain = Lattice("chain", 60).hamiltonian()
    results = [solver.solve(chain, 30, tol=1e-4, seed=seed) for seed in range(3)]
    assert (
        np.median([each.error_bounds / (each.energies - free_levels(chain, (30,), 1)) for each in results])
        < 8
    )


@pytest.mark.parametrize("tol", [1e-5, 1e-7])
def test_weakly_coupled_moments_find_their_alignment(tol, monkeypatch):
    monkeypatch.setattr(planning, "_LEAST_EXTRAPOLATED", 0)
    trimers = Lattice("chain", 6, [1, 1, 0.03], U=2.0).hamiltonian()
    result = solver.solve(trimers, 6, spin=0, tol=tol, constants="estimate")
    assert_bounded(result, dense_energies(trimers, 6, 0)[:1])


def test_dense_integrals_lie_within_the_estimate(monkeypatch):
    monkeypatch.setattr(planning, "_LEAST_EXTRAPOLATED", 0)
    hamiltonian = random_hamiltonian(12, 3, coupling=0.05)
    result = solver.solve(hamiltonian, 5, 2, tol=1e-5, constants="estimate")
    assert_bounded(result, dense_energies(hamiltonian, 5)[:2])


def test_a_resumed_run_goes_on_from_its_state():
    chain = Lattice("chain", 40).hamiltonian()
    rough = solver.solve(chain, 20, tol=1e-5)
    resumed, fresh = (solver.solve(chain, 20, tol=1e-6, start=start) for start in (rough, None))
    assert_bounded(resumed, free_levels(chain, (20,), 1))
    assert len(resumed.history) < len(fresh.history)


def test_a_rank_limit_ends_the_run_with_a_true_bound():
    chain = Lattice("chain", 40).hamiltonian()
    result = solver.solve(chain, 20, tol=1e-8, max_rank=12)
    assert not result.converged and "limit on the rank" in result.reason
    assert max(result.ranks) <= 12
    assert 0 < result.energies[0] - free_levels(chain, (20,), 1)[0] <= result.error_bounds[0] < 0.1


def test_a_straight_line_is_extrapolated_once_the_variance_has_fallen():
    line = VarianceLine()
    found = [
        line.errors(np.array([variance / 5 - 1]), np.array([variance]), 0.5)[0]
        for variance in (1e-3, 9e-4, 1e-4)
    ]
    assert found == pytest.approx([1e-3 / 0.5, 9e-4 / 0.5, SAFETY * 1e-4 / 5])


def test_the_start_on_sites_spreads_the_particles():
    start = solver.solve(Lattice("chain", 40, U=6.0).hamiltonian(), 24, spin=0, max_iterations=0)
    before_each_bond = np.cumsum(mean_occupations(start.state)[0].reshape(40, 2), axis=0)
    assert np.abs(before_each_bond - 0.3 * np.arange(1, 41)[:, None]).max() < 1.2


@pytest.mark.slow
def test_a_chain_of_a_thousand_sites_is_solved():
    result = solver.solve(Lattice("chain", 1000).hamiltonian(), 500, tol=0.02)
    assert_bounded(result, free_levels(result.hamiltonian, (500,), 1))
