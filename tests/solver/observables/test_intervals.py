"""`bounds=True`, against dense eigenvectors, Wick's theorem and the closed form for springs."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from solver import observables
from solver.files import runs
from tests.dense import random_hamiltonian

X = np.linspace(-4, 4, 41)


def holds(found, exact):
    value, lower, upper = found
    return bool(
        np.all((lower <= exact) & (exact <= upper) & (lower <= value + 1e-12) & (value <= upper + 1e-12))
    )


def width(found):
    return float(np.max(found[2] - found[1]))


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([3e-2, 1e-3, 1e-6]), st.sampled_from([{}, {"total_spin": 0}]))
def test_the_ends_hold_the_values_of_the_exact_states(seed, tol, symmetry):
    hamiltonian = random_hamiltonian(6, seed, coupling=0.1)
    rough, exact = (
        solver.solve(hamiltonian, 4, 2, spin=0, **symmetry, **accuracy)
        for accuracy in ({"tol": tol}, {"method": "exact", "tol": 1e-10})
    )
    measures = [observables.occupations, observables.one_body_density]
    measures += [lambda result, state, **more: observables.occupations(result, state, by_spin=True, **more)]
    measures += [
        lambda result, state, kind=kind, **more: observables.correlation(result, kind, state, **more)
        for kind in ("density", "spin", "pair")
    ]
    with warnings.catch_warnings(action="ignore"):
        for measure in measures:
            assert all(holds(measure(rough, state, bounds=True), measure(exact, state)) for state in (0, 1))


def test_free_fermions_obey_wick_within_narrow_ends_with_no_second_state():
    chain = solver.Lattice("chain", 14).hamiltonian()
    modes = np.linalg.eigh(chain.one_body)[1][:, :7]
    matrix = modes @ modes.T
    result = solver.solve(chain, 7, tol=1e-9)
    products = np.outer(*2 * [matrix.diagonal()]) - matrix**2 + np.diag(matrix.diagonal())
    for found, exact in (
        (observables.one_body_density(result, bounds=True), matrix),
        (observables.correlation(result, "density", bounds=True), products),
    ):
        assert holds(found, exact)
        assert width(found) < 2e-4


@pytest.mark.parametrize(
    ("orbitals", "tol", "mass", "widest"), [(6, 1e-8, 1, 1), ("auto", 1e-6, 1, 0.02), (12, 1e-8, 3, 1)]
)
def test_the_true_density_and_dipole_of_two_electrons_on_springs(orbitals, tol, mass, widest):
    system = solver.System1D(potential="(x - 0.5)**2/2", interaction="0.05*r**2", half_width=8.0, mass=mass)
    result = solver.solve(system, 2, spin=0, orbitals=orbitals, tol=tol)
    variance = (1 + 1 / np.sqrt(1.2)) / 4 / np.sqrt(mass)
    exact = 2 * np.exp(-((X - 0.5) ** 2) / 2 / variance) / np.sqrt(2 * np.pi * variance)
    loaded = solver.load(runs.dumps(result))
    density, dipole = observables.density(loaded, X, bounds=True), observables.dipole(loaded, bounds=True)
    assert holds(density, exact)
    assert holds(dipole, 1.0)
    assert max(width(density), width(dipole)) < widest


def test_the_density_at_an_attractive_delta():
    result = solver.solve(solver.System1D(deltas=[(0.0, -2.0)], half_width=10.0), 1, orbitals=4)
    found = observables.density(result, X, bounds=True)
    assert holds(found, 2 * np.exp(-4 * np.abs(X)))
    assert width(found) < 1e-2


def test_the_band_on_the_density_of_helium_is_within_half_a_percent_of_its_peak():
    helium = solver.System1D(potential="-2/sqrt(x**2 + 1)", interaction="1/sqrt(r**2 + 1)", half_width=10.0)
    result = solver.solve(helium, 2, spin=0, orbitals="auto", tol=1e-6)
    value, lower, upper = observables.density(result, X, bounds=True)
    assert max((upper - value).max(), (value - lower).max()) < 0.005 * value.max()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"states": 3}, "degenerate"), ({}, "one more state"), ({"max_iterations": 0}, "no bounds")],
)
def test_where_nothing_is_known_the_ends_are_the_trivial_limits(arguments, cause):
    with warnings.catch_warnings(action="ignore"):
        result = solver.solve(solver.Lattice("ring", 6).hamiltonian(), 2, **arguments)
    with pytest.warns(UserWarning, match=cause):
        _, lower, upper = observables.occupations(result, bounds=True)
    assert (lower.tolist(), upper.tolist()) == ([0] * 6, [1] * 6)


def test_the_gap_is_verified_too():
    result = solver.solve(random_hamiltonian(8, 0), 3)
    second = solver.solve(random_hamiltonian(8, 0), 3, 2).energies[1]
    assert result.energies[0] < result.next_floor < second
    assert not solver.verify(replace(result, next_floor=second + 1e-6)).holds
    assert not solver.verify(replace(result, next_continuum_floor=second)).holds
