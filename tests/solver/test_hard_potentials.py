"""Steep walls, slight tilts and narrow features, against a reference that is told where they are."""

import numpy as np
import pytest

import solver
from benchmarks.graded import graded_levels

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
