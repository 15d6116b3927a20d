import re

import numpy as np
import pytest

import solver
from benchmarks.campaign import problem
from solver.bounds.constants import calibrate
from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.options import Options
from solver.proof.problem import Eigenproblem
from solver.search.context import Search
from tests.dense import dense_energies, random_hamiltonian


@pytest.mark.parametrize("seed", range(12))
def test_the_estimated_c_is_conservative(seed):
    _, hamiltonian, options = problem(seed, largest=10)
    integrals = Integrals.on_sites(hamiltonian, options.counts)
    found = calibrate(
        Search.of(Eigenproblem(integrals), Options(**{**vars(options), "constants": "estimate"}))
    )
    space = DeterminantSpace(integrals)
    scaling = found.preconditioner.at(found.preconditioner.diagonal.at(space.occupied))
    values = np.linalg.eigvalsh(
        (space.matrix + found.shift * np.eye(space.dimension)) * np.outer(scaling, scaling)
    )
    assert 1 - found.c <= values[0] <= values[-1] <= 1 + found.c


@pytest.mark.parametrize("method", ["accelerated", "pinvit", "dmrg"])
def test_estimate_never_builds_the_determinant_space(monkeypatch, method):
    monkeypatch.setattr(
        DeterminantSpace, "__init__", lambda *args: pytest.fail("the determinant space was built")
    )
    hamiltonian = random_hamiltonian(8, 0)
    result = solver.solve(hamiltonian, 3, states=2, tol=1e-6, method=method, constants="estimate")
    assert (result.converged, result.bound_status, result.constants.source) == (True, "estimated", "estimate")
    assert "certified" not in {step.bound_status for step in result.history}


@pytest.mark.parametrize("constants", ["exact", "estimate"])
@pytest.mark.parametrize("diagonal", ["paper", "mean-field"])
def test_a_shift_that_is_too_small_gets_one_that_works(constants, diagonal):
    hamiltonian = random_hamiltonian(7, 1)
    arguments = {"tol": 1e-6, "constants": constants, "method": "pinvit"}
    with pytest.raises(solver.InputError, match="shift = -50 is too small") as error:
        solver.solve(hamiltonian, 3, settings=solver.Settings(shift=-50, diagonal=diagonal), **arguments)
    shift = float(re.search(r"shift = (\S+) works", str(error.value))[1])
    result = solver.solve(
        hamiltonian, 3, settings=solver.Settings(shift=shift, diagonal=diagonal), **arguments
    )
    assert result.converged
    assert result.constants.shift == pytest.approx(shift)


@pytest.mark.parametrize("given", [{"c": 0.9}, {"delta": 20.0}, {"c": 0.9, "delta": 20.0}])
@pytest.mark.parametrize("method", ["pinvit", "accelerated"])
def test_constants_given_outright_make_the_bound_estimated(given, method):
    hamiltonian = random_hamiltonian(7, 1, coupling=0.05)
    result = solver.solve(hamiltonian, 3, tol=1e-7, method=method, settings=solver.Settings(**given))
    assert (result.converged, result.bound_status, result.constants.source) == (True, "estimated", "given")
    assert all(getattr(result.constants, name) == pytest.approx(value) for name, value in given.items())
    assert (
        0 <= result.energies[0] - dense_energies(hamiltonian, 3)[0] + 1e-13 <= result.error_bounds[0] + 1e-13
    )


def test_a_sampled_residual_is_never_called_certified_and_never_ends_an_exact_run(monkeypatch):
    monkeypatch.setattr(
        "solver.bounds.residual.Sketcher._narrow", lambda self, full, state: full.limited(state, 2, 10)
    )
    result = solver.solve(random_hamiltonian(7, 2), 3, tol=1e-6, method="inner", constants="exact")
    statuses = [step.bound_status for step in result.history if step.error_bounds[0] > 1e-6]
    assert "estimated" in statuses
    assert "certified" not in statuses
    assert (result.converged, result.bound_status) == (True, "certified")


def test_extrapolation_refuses_more_particles_than_its_small_problems_hold():
    with pytest.raises(solver.InputError, match="12 and 14 orbitals"):
        solver.solve(solver.Hamiltonian(np.diag(np.arange(16.0))), 13, constants="extrapolate")


def test_a_shift_that_rounds_the_energies_away_is_refused():
    with pytest.raises(solver.InputError, match=r"shift = 1e\+15 is too large"):
        solver.solve(random_hamiltonian(6, 1), 3, settings=solver.Settings(shift=1e15))


def test_the_rounding_allowance_covers_couplings_that_add_up():
    hamiltonian = solver.Hamiltonian(np.zeros((12, 12)), -0.7 * np.ones((12,) * 4))
    result = solver.solve(hamiltonian, 2, spin=0, tol=1e-10, method="exact")
    assert abs(result.energies[0] + 0.7 * 12**2) <= result.error_bounds[0]
    assert Integrals.on_sites(hamiltonian, (1, 1)).scale >= 0.7 * 12**2 * (1 - 1e-14)
