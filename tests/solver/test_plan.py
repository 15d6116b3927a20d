"""The plan of a run: what decides it, what does not, and where its advice leads."""

import re

import pytest

import solver
from solver.driver import planning
from solver.files import runs
from tests.checks import assert_solved
from tests.dense import dense_energies, random_hamiltonian

WELL = solver.System1D(deltas=[(0.0, -4.0)], interaction="4*exp(-r)", half_width=4.0)
FLAT = random_hamiltonian(8, 0, slope=0.0)
CALLS = {
    "small": (lambda: WELL.hamiltonian(9), {"particles": 4}),
    "many states": (lambda: WELL.hamiltonian(8), {"particles": 3, "states": 9}),
    "floor": (lambda: WELL.hamiltonian(24), {"particles": 6, "tol": 1e-2}),
    "lattice": (lambda: solver.Lattice("chain", 24, V=0.5).hamiltonian(), {"particles": 12, "tol": 1e-3}),
    "bracket": (lambda: WELL, {"particles": 2, "orbitals": 8}),
}


@pytest.mark.parametrize("name", CALLS)
def test_budgets_and_requests_for_output_change_neither_the_plan_nor_the_run(name):
    subject, arguments = CALLS[name]
    plain = solver.solve(subject(), **arguments)
    ample = {"densities": True, "max_iterations": 10_000, "max_seconds": 1e4, "max_rank": 10_000}
    other = solver.solve(subject(), **arguments, **ample)
    assert other.plan == plain.plan
    assert [step.energies.tolist() for step in other.history] == [
        step.energies.tolist() for step in plain.history
    ]
    assert solver.solve(subject(), **arguments, max_iterations=0, max_rank=9).plan == plain.plan
    assert solver.load(runs.dumps(plain)).plan == plain.plan
    assert re.fullmatch(r'The method "\w+" works in [^.]+ its bounds [^.]+\.', str(plain.plan))
    assert plain.constants is None or (plain.constants.source == "estimate") == (
        plain.bound_status == "estimated"
    )


def test_neighbouring_sizes_take_the_same_route():
    plans = {solver.solve(WELL.hamiltonian(size), 4, max_iterations=0).plan for size in range(11, 17)}
    assert len(plans) == 1


@pytest.mark.parametrize("method", ["accelerated", "dmrg"])
def test_a_proof_succeeds_wherever_the_default_certifies(method):
    result = solver.solve(FLAT, 4, constants="proof", method=method, tol=1e-5)
    assert result.bound_status == "certified"
    assert_solved(result, dense_energies(FLAT, 4))


@pytest.mark.parametrize("fits", [True, False])
def test_advice_names_the_determinant_space_only_where_it_fits(monkeypatch, fits):
    monkeypatch.setattr(planning, "_CHEAP_PRODUCT", 0)
    monkeypatch.setattr(planning, "MAX_DETERMINANTS", 70 if fits else 69)
    default, proof = (solver.solve(FLAT, 4, tol=1e-5, constants=choice) for choice in ("auto", "proof"))
    for result in (default, proof):
        assert result.bound_status == "estimated"
        assert ('"exact"' in result.reason) == fits
    assert ("no setting certifies" in proof.reason) != fits
