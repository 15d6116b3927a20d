"""Problem files against energies from an independent determinant-space code, which are good to 1e-9."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import solver
from solver.driver.run import Run
from tests.checks import assert_solved

CASES = Path(__file__).parents[1] / "data" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize(("constants", "status"), [("exact", "certified"), ("estimate", "estimated")])
@pytest.mark.parametrize("method", ["accelerated", "pinvit"])
@pytest.mark.parametrize("name", EXPECTED)
def test_the_exact_energies_are_inside_the_bounds(name, method, constants, status):
    problem = solver.load_problem(CASES / f"{name}.toml")
    result = Run(problem.hamiltonian(), replace(problem.options, method=method, constants=constants)).finish()
    assert_solved(result, EXPECTED[name], slack=1e-9)
    assert result.bound_status == status
