import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.operators.integrals import Integrals
from solver.operators.screening import screened
from tests.dense import dense_matrix, random_hamiltonian
from tests.strategies import seeds


def decaying(hamiltonian, rate):
    """As in local orbitals, an integral falls with the distance between the two orbitals of each particle."""
    each = np.arange(hamiltonian.orbitals)
    decay = rate ** np.abs(np.subtract.outer(each, each))
    return solver.Hamiltonian(
        hamiltonian.one_body * decay, hamiltonian.two_body * np.multiply.outer(decay, decay)
    )


@given(seeds, st.sampled_from([(1,), (3,), (1, 1), (2, 1), (2, 2)]), st.sampled_from([1e-3, 1e-2, 0.3]))
def test_the_error_bounds_the_norm_of_what_is_dropped(seed, counts, allowed):
    whole = decaying(random_hamiltonian(4, seed), 0.003)
    lean = screened(whole, counts, allowed)
    dropped = np.subtract(
        *(dense_matrix(Integrals.on_sites(each, counts)) for each in (whole, lean.hamiltonian))
    )
    assert 0 < lean.error <= allowed
    assert np.linalg.norm(dropped, 2) <= lean.error + 1e-14


def test_integrals_of_one_size_all_stay():
    whole = random_hamiltonian(5, 0)
    lean = screened(whole, (2,), 1e-4)
    assert (lean.hamiltonian, lean.error) == (whole, 0.0)


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_decaying_hoppings_take_few_channels_and_stay_within_the_bound(tol):
    distances = np.abs(np.subtract.outer(np.arange(60), np.arange(60)))
    hopping = -(0.05 ** (distances - 1.0)) * (distances > 0) + np.diag([0.5, -0.5] * 30)
    result = solver.solve(solver.Hamiltonian(hopping), 30, tol=tol)
    assert max(result.operator_ranks) < 24
    assert result.converged
    assert 0 <= result.energies[0] - np.linalg.eigvalsh(hopping)[:30].sum() <= result.error_bounds[0]


def test_rounding_noise_does_not_make_a_lattice_dense():
    clean = solver.Lattice("chain", 20, V=1.0).hamiltonian()
    noise = 1e-16 * random_hamiltonian(20, 0).two_body
    results = [
        solver.solve(solver.Hamiltonian(clean.one_body, clean.two_body + k * noise), 10, tol=1e-4)
        for k in (0, 1)
    ]
    assert results[0].operator_ranks == results[1].operator_ranks
    assert results[0].energies == pytest.approx(results[1].energies, abs=1e-4)


def test_a_bracket_in_rotated_orbitals_keeps_every_integral():
    trap = solver.System1D(potential="x**2/2", interaction="r**2/20", half_width=8.0)
    result = solver.solve(
        trap, 6, orbitals=22, tol=1e-3, constants="estimate", settings=solver.Settings(rotation="mean-field")
    )
    exact = 0.5 + np.sqrt(1 + 6 / 10) * 35 / 2
    assert 0 <= result.energies[0] - exact <= result.continuum_bounds[0] < 0.1
