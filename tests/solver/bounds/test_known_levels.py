import numpy as np
import pytest

import solver
from solver.bounds import certificate
from tests.dense import dense_energies, random_hamiltonian


def test_the_default_call_certifies_a_small_problem_without_a_residual(monkeypatch):
    monkeypatch.setattr(certificate.Certifier, "__init__", None)
    hamiltonian = solver.Lattice("chain", 5, U=4.0).hamiltonian()
    result = solver.solve(hamiltonian, 5, 2, spin=1, tol=1e-7)
    errors = result.energies - dense_energies(hamiltonian, 5, 1)[:2]
    assert (result.converged, result.bound_status, result.options.method) == (
        True,
        "certified",
        "accelerated",
    )
    assert errors == pytest.approx(result.error_bounds, abs=1e-11)


def test_a_singlet_just_below_its_triplet_needs_no_residual_either(monkeypatch):
    monkeypatch.setattr(certificate.Certifier, "__init__", None)
    hamiltonian = solver.System1D(deltas=[(0, -4)], interaction="4*exp(-r)", half_width=4).hamiltonian(10)
    exact = solver.solve(hamiltonian, 4, 2, spin=0, method="exact", tol=1e-10).energies
    assert exact[1] - exact[0] < 1e-6
    result = solver.solve(hamiltonian, 4, spin=0)
    assert result.converged
    assert result.energies[0] == pytest.approx(exact[0], abs=1e-8)


def test_its_c_is_near_the_proven_one():
    hamiltonian = random_hamiltonian(10, 0)
    described, proven = (solver.solve(hamiltonian, 4, constants=way).constants for way in ("auto", "exact"))
    assert described.c == pytest.approx(proven.c, abs=0.08)


def test_many_states_of_a_small_problem_are_exact_unless_a_method_is_named():
    hamiltonian = random_hamiltonian(7, 0)
    free, named = (solver.solve(hamiltonian, 3, 9, method=method) for method in (None, "accelerated"))
    assert (free.options.method, named.options.method) == ("exact", "accelerated")
    for result in (free, named):
        assert result.energies == pytest.approx(dense_energies(hamiltonian, 3)[:9], abs=1e-8)


def test_more_rank_gives_no_worse_an_energy():
    ring = solver.Lattice("ring", 6, U=8.0).hamiltonian()
    results = [solver.solve(ring, 6, spin=0, max_rank=rank, tol=1e-6) for rank in (4, 8, 16)]
    assert [max(result.ranks) for result in results] == [4, 8, 16]
    assert (np.diff([result.energies[0] for result in results]) < 0).all()
