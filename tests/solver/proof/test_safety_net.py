"""The last line of defence: a fault within the trusted base shows when an energy passes its bound."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.driver import accelerated
from solver.proof import prover
from solver.proof.answers import Metric
from solver.proof.risk import RISK, RiskBudget
from solver.search import sweeping
from tests.checks import assert_encloses
from tests.dense import dense_energies, random_hamiltonian

HAMILTONIAN = random_hamiltonian(10, 0, coupling=0.1)
BOTH = pytest.mark.parametrize("method", ["accelerated", "pinvit"])


def spoil(monkeypatch, owner, name, change):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **named: change(original(*args, **named)))


def raised(floors):
    return replace(floors, values=floors.values + 1)


FAULTS = {
    "formula": (prover, "lehmann_floors", raised),
    "floor": (prover, "dense_levels", lambda levels: replace(levels, floors=raised(levels.floors))),
    "c": (Metric, "scaled", lambda metric: replace(metric, least=1e6 * metric.least)),
    "residual": (
        prover,
        "computed_residuals",
        lambda found: (replace(found[0], norms=1e-3 * found[0].norms), found[1]),
    ),
}


@BOTH
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_any_ingredient_withdraws_every_bound_loudly(monkeypatch, method, fault):
    spoil(monkeypatch, *FAULTS[fault])
    with pytest.warns(RuntimeWarning, match="certified bound was disproved"):
        result = solver.solve(HAMILTONIAN, 4, tol=1e-8, method=method, constants="exact")
    assert not result.converged
    assert "withdrawn" in result.reason
    assert {step.bound_status for step in (*result.history, result)} == {"unavailable"}
    assert_encloses(result, dense_energies(HAMILTONIAN, 4))


def test_energies_that_a_method_made_up_are_not_certified(monkeypatch):
    """The lie is too small to fall below a floor, but it would put the level above the interval."""
    exact = dense_energies(HAMILTONIAN, 4)[:1] - HAMILTONIAN.constant
    spoil(monkeypatch, accelerated, "trimmed", lambda last: replace(last, energies=exact - 1e-11))
    with pytest.warns(RuntimeWarning, match="not those of the states"):
        result = solver.solve(HAMILTONIAN, 4, tol=1e-4, constants="exact")
    assert (result.converged, result.bound_status) == (False, "unavailable")


def test_the_proof_does_not_take_a_methods_word_for_its_ritz_pairs(monkeypatch):
    """Shortened vectors have short residuals."""
    spoil(monkeypatch, sweeping.Sweeps, "placed", lambda state: state.scaled(1e-4))
    result = solver.solve(HAMILTONIAN, 4, tol=1e-8, constants="exact")
    assert result.bound_status == "certified"
    assert_encloses(result, dense_energies(HAMILTONIAN, 4))


def test_any_number_of_proofs_stays_within_the_risk():
    budget = RiskBudget(np.random.default_rng(0))
    assert 0.99 * RISK < sum(budget.allowance() for _ in range(10_000)) < RISK
