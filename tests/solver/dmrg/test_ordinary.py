"""Ordinary problems with many valleys, many scales of energy, or nothing to solve, on default settings."""

import numpy as np
import pytest

import solver
from benchmarks.references import droplet_levels, free_levels, lattice_levels
from benchmarks.rugged import impurity
from solver import Lattice

SLOW = pytest.mark.slow


def droplet(seed, sites=60):
    energies = np.random.default_rng(seed).uniform(-0.1, 0.1, sites).round(3)
    return Lattice("chain", sites, V=-4.0, site_energies=energies).hamiltonian()


def wilson_chain(sites, U=0.0):
    return impurity(np.zeros(sites - 1), 0.5 * 2 ** (-np.arange(sites - 1) / 2), U, chain=True)


def star(shells, U=0.0, by_energy=False):
    scales = np.append(np.tile(2.0 ** -np.arange(shells), 2), 2.0 ** (1 - shells))
    levels = 0.75 * scales * np.append(np.repeat([1, -1], shells), 0)
    order = np.argsort(levels) if by_energy else slice(None)
    return impurity(levels[order], 0.3 * np.sqrt(scales)[order], U, chain=False)


def assert_found(result, exact, slack=1e-9):
    """Converged, with a bound that holds at every step."""
    assert result.converged, result.reason
    for step in (*result.history, result):
        assert (-slack <= step.energies - exact).all()
        assert (step.energies - exact <= step.error_bounds + slack).all()


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=SLOW) for seed in range(3, 18))])
def test_no_run_converges_above_a_solid_droplet(seed):
    hamiltonian = droplet(seed)
    solid = -4 * 19 + np.convolve(np.diag(hamiltonian.one_body), np.ones(20), "valid").min()
    result = solver.solve(hamiltonian, 20)
    assert result.converged and result.history[0].energies[0] <= solid + 1e-9
    assert result.energies[0] == pytest.approx(droplet_levels(hamiltonian, 20, 1, hops=8)[0], abs=1e-6)


def test_the_second_state_of_a_droplet_is_its_second_best_place():
    hamiltonian = droplet(0, 32)
    assert_found(solver.solve(hamiltonian, 14, 2, tol=1e-6), droplet_levels(hamiltonian, 14, 2), 1e-8)


def test_a_wilson_chain_is_solved():
    assert_found(solver.solve(wilson_chain(20), 20, spin=0, tol=1e-6), -2.3337903896)


@pytest.mark.parametrize(
    ("shells", "by_energy"),
    [(6, True), pytest.param(14, False, marks=SLOW), pytest.param(14, True, marks=SLOW)],
)
def test_a_star_is_solved_in_any_order(shells, by_energy):
    hamiltonian, half = star(shells, by_energy=by_energy), shells + 1
    assert_found(
        solver.solve(hamiltonian, 2 * half, spin=0, tol=1e-5), free_levels(hamiltonian, (half, half), 1)
    )


@SLOW
@pytest.mark.parametrize(("build", "size", "tol"), [(wilson_chain, 20, 1e-6), (star, 14, 1e-5)])
def test_an_interacting_impurity_converges_between_its_free_limits(build, size, tol):
    """U (n_up - 1/2)(n_down - 1/2) - U/4 lies between -U/2 and 0, and its mean in the free state is -U/4."""
    hamiltonian, free = build(size, 1.0), build(size)
    half = hamiltonian.orbitals // 2
    result = solver.solve(hamiltonian, 2 * half, spin=0, tol=tol)
    assert result.converged
    assert -0.5 < result.energies[0] - free_levels(free, (half, half), 1)[0] < -0.25


@SLOW
@pytest.mark.parametrize("hamiltonian", [wilson_chain(10, 1.0), star(4, 1.0)], ids=["chain", "star"])
def test_a_small_interacting_impurity_agrees_with_arpack(hamiltonian):
    result = solver.solve(hamiltonian, 10, spin=0, tol=1e-6, constants="estimate")
    assert_found(result, lattice_levels(hamiltonian, (5, 5), 1))


@pytest.mark.parametrize(
    ("lattice", "particles", "exact"),
    [
        pytest.param(Lattice("chain", 40, [1, 0], U=4.0), 40, 20 * (2 - np.sqrt(8)), id="decoupled dimers"),
        pytest.param(Lattice("chain", 60, U=4.0), 120, 240.0, id="full"),
        pytest.param(Lattice("chain", 60, U=4.0), 119, 236 - 2 * np.cos(np.pi / 61), id="one hole"),
        pytest.param(Lattice("chain", 20, 0.0, U=4.0), 20, 0.0, id="no hopping"),
    ],
)
def test_a_trivial_lattice_is_solved(lattice, particles, exact):
    assert_found(solver.solve(lattice.hamiltonian(), particles, spin=particles % 2), exact)


@pytest.mark.parametrize("U", [1000.0, -1000.0])
def test_a_strong_interaction_gives_heisenbergs_chain(U):
    """The open chain of 20 spins has -8.682473334 J, and the next order is 1e-5 of that."""
    result = solver.solve(Lattice("chain", 20, U=U).hamiltonian(), 20, spin=0)
    assert result.converged
    assert result.energies[0] - 10 * min(U, 0) == pytest.approx(4e-3 * (-8.682473334 - 19 / 4), abs=5e-7)
