"""A function outside its domain decides a branch as it does in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.systems.definition import well_of

PARTIAL = [
    "sqrt({})",
    "log({})",
    "({})**0.5",
    "({})**-1.5",
    "asin({})",
    "acosh({})",
    "atanh({})",
    "log1p({})",
]
AROUND = [
    "{}",
    "tanh({})",
    "abs({})",
    "max({}, 0.3)",
    "min(0.4, {})",
    "sign({})",
    "sin(tanh({}))",
    "exp(-({})**2)",
]
TESTS = ["{} < 0.71", "{} >= 0.21", "{} != 7", "where({} < 0.6, x, 2)", "where(0*tanh({}), 1, 2)"]


@given(*map(st.sampled_from, (PARTIAL, AROUND, TESTS, ["x", "1 - x", "2 - x**2", "x/4 + 0.1"])))
def test_the_enclosure_has_numpys_values(partial, around, test, argument):
    system = solver.System1D(potential=test.format(around.format(partial.format(argument))), half_width=3.0)
    x, found = np.random.default_rng(0).uniform(-3, 3, 300), well_of(system).potential
    assert found.at(x, 0 * x) == pytest.approx(system.potential_at(x), abs=1e-10)


@pytest.mark.parametrize("potential", ["-(sqrt(x) < 1)", "-(log(x) < 0)", "-(tanh(x**0.5) < 2)*(x < 1)"])
def test_a_square_well_written_with_a_root_has_its_level(potential):
    written, plain = (
        solver.solve(solver.System1D(potential=formula, half_width=5.0), 1, orbitals="auto")
        for formula in (potential, "-(abs(x - 0.5) < 0.5)")
    )
    assert written.bound_status == "certified"
    assert written.intervals == pytest.approx(plain.intervals, abs=1e-9)
