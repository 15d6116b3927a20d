"""Steep walls, slight tilts and narrow features, against a reference that is told where they are."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import solver
from benchmarks.graded import graded_levels
from solver.files.problem import Problem, parse_problem

slow = pytest.mark.slow
# The formula, the box, and for the reference the reach of the state and its features.
CASES = [
    ("x**12 - 0.01*x", 20, 2.2, []),
    ("cosh(x) + 0.01*exp(-(x+1)**2)", 50, 7, []),
    pytest.param("1e10*(abs(x)>1) - 0.001*x", 4, 1.0003, [(-1, 1e-5), (1, 1e-5)], marks=slow),
    ("-50*((x-0.379)**2 < 0.01**2)", 50, 30, [(0.369, 0.1), (0.389, 0.1)]),
    ("-5000*exp(-((x-0.28)/2e-4)**2)", 8, 8, [(0.28, 1e-4)]),
    (lambda x: np.cosh(x - 0.5) - 0.1 * (x > 0.3), 50, 7, [(0.3, 1)]),
    pytest.param("x**14", 50, 2.2, [], marks=slow),
    pytest.param("cosh(x)", 100, 7, [], marks=slow),
    ("x**2/2 - 2e4*(abs(x - 0.3) < 2.5e-5)", 8, 8, [(0.3 - 2.5e-5, 0.1), (0.3 + 2.5e-5, 0.1)]),
    pytest.param("1e3*(abs(x - 0.7) > 0.01)", 30, 3, [(0.69, 0.01), (0.71, 0.01)], marks=slow),
]


@pytest.mark.parametrize(("potential", "half_width", "reach", "features"), CASES)
def test_one_particle_is_certified_and_right(potential, half_width, reach, features):
    system = solver.System1D(potential=potential, half_width=half_width)
    exact = graded_levels(system.potential_at, (-reach, reach), features, 1)[0]
    result = solver.solve(system, 1, orbitals="auto", tol=1e-8)
    assert (result.converged, result.bound_status) == (True, "certified")
    assert result.energies[0] - result.continuum_bounds[0] - 1e-11 <= exact <= result.energies[0] + 1e-10


def test_a_spike_in_the_interaction_has_its_first_order_energy():
    """In the trap's lowest orbital the distance has the density sqrt(2 / pi) exp(-r^2 / 2)."""
    system = solver.System1D(potential="x**2/2", interaction="1e7*exp(-((r - 0.777)/1e-7)**2)", half_width=8)
    assert system.hamiltonian(1).two_body.item() == pytest.approx(
        np.sqrt(2) * np.exp(-(0.777**2) / 2), abs=1e-11
    )


def test_the_reference_has_the_levels_of_a_square_well_and_of_an_oscillator():
    decay = np.sqrt(2e10)
    levels = graded_levels(lambda x: 1e10 * (np.abs(x) > 1), (-1.0003, 1.0003), [(-1, 1e-5), (1, 1e-5)], 2)
    assert levels == pytest.approx((np.pi * np.arange(1, 3) / (1 + 1 / decay)) ** 2 / 8, abs=1e-12)
    even = graded_levels(lambda r: r**2 / 4, (0, 12), [(1.0, 1e-5)], 2, mass=0.5, free_left=True)
    assert even == pytest.approx([0.5, 2.5], abs=1e-12)


@pytest.mark.parametrize("constant", [-7.0, 7.0])
def test_mass_and_constant_reach_the_bracket_through_a_problem_file(constant):
    """Springs between three fermions of mass 2, whose trap has the frequency 1."""
    system = {"potential": "x^2", "interaction": "0.1*r^2", "half_width": 6, "mass": 2, "constant": "c"}
    tables = {"system": system | {"parameters": {"c": constant}, "particles": 3, "orbitals": "auto"}}
    problem = parse_problem(Problem.from_dict(tables | {"solver": {"tol": 1e-5}}).to_toml())
    result = solver.solve(problem.subject(), **vars(problem.options))
    assert (result.converged, result.bound_status) == (True, "certified")
    assert result.intervals[0, 0] <= constant + 0.5 + 4 * np.sqrt(1.3) <= result.intervals[0, 1]
    assert solver.verify(result).holds


def test_a_spline_is_certified_and_the_same_values_from_an_opaque_callable_are_estimated():
    spline = CubicSpline([-8.0, -1.0, 2.0, 8.0], [32.0, 0.5, 2.0, 32.0])
    given, opaque = (
        solver.solve(solver.System1D(potential=potential, half_width=8), 2, orbitals="auto")
        for potential in (spline, lambda x: spline(x))
    )
    assert (given.bound_status, opaque.bound_status, opaque.converged) == ("certified", "estimated", True)
    assert "known only by samples" in opaque.reason
    assert all(run.intervals[0, 0] <= 2 <= run.intervals[0, 1] for run in (given, opaque))
    assert solver.verify(given).holds
