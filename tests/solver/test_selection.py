"""Selecting and labelling states by irrep and by total spin, against dense diagonalisation."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import solver
from solver import observables
from solver.driver.run import Run
from solver.files.problem import Problem
from solver.operators.integrals import Integrals
from solver.symmetry import irreps
from tests.checks import assert_encloses, assert_energies_belong_to_the_state, assert_solved
from tests.dense import (
    configurations,
    dense_energies,
    dense_matrix,
    labels_of,
    spin_squared_matrix,
    symmetric_hamiltonian,
    vectors,
)
from tests.strategies import seeds

DATA = Path(__file__).parents[1] / "data" / "symmetry"
EXPECTED = json.loads((DATA / "expected.json").read_text())
REFERENCE_ERROR = 1e-11
SLOW = pytest.mark.slow


def solved(name, **values):
    problem = solver.load_problem(DATA / f"{name}.fcidump", **values)
    return Run(problem.hamiltonian(), problem.options).finish()


def assert_pure(result, labels=None, atol=1e-6):
    """Each state is an eigenvector of S^2 with its stated spin, and lies in its stated irrep."""
    counts, orbitals = result.options.counts, result.orbitals
    columns = vectors(result.state, counts)
    if len(counts) == 2:
        spins = np.array(result.total_spins)
        defects = spin_squared_matrix(orbitals, counts) @ columns - spins * (spins + 1) * columns
        assert (defects**2).sum(axis=0).max() < atol
    if labels is not None:
        of_rows = 1 + labels_of(
            configurations(orbitals * len(counts), counts), np.repeat(labels, len(counts))
        )
        assert (columns**2 * (of_rows[:, None] != result.irreps)).sum(axis=0).max() < atol


def levels_by_symmetry(hamiltonian, labels, counts):
    """{(irrep, S): energies}, from the dense matrices of H and S^2."""
    matrix, spin = (
        dense_matrix(Integrals.on_sites(hamiltonian, counts)),
        spin_squared_matrix(len(labels), counts),
    )
    of_rows = labels_of(configurations(2 * len(labels), counts), np.repeat(labels, 2))
    levels = {}
    for label in np.unique(of_rows):
        block = np.ix_(of_rows == label, of_rows == label)
        squares, axes = np.linalg.eigh(spin[block])
        spins = np.round(np.sqrt(1 + 4 * squares) - 1) / 2
        for total in np.unique(spins):
            span = axes[:, spins == total]
            levels[label + 1, abs(total)] = (
                np.linalg.eigvalsh(span.T @ matrix[block] @ span) + hamiltonian.constant
            )
    return levels


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("far-hydrogen", {}),
        ("methylene", {}),
        *(pytest.param(name, {}, marks=SLOW) for name in ("water-b1", "oxygen")),
        *(
            pytest.param(name, values, marks=() if name == "far-hydrogen" else SLOW)
            for name in EXPECTED
            for values in ({"method": "exact"}, {"method": "pinvit"}, {"constants": "estimate"})
        ),
    ],
    ids=str,
)
def test_every_listed_state_by_irrep_and_spin(name, values):
    sectors = defaultdict(list)
    for energy, irrep, spin in EXPECTED[name]:
        sectors[irrep, spin].append(energy)
    for (irrep, spin), energies in sectors.items():
        for states in {1, len(energies)}:
            result = solved(name, irrep=irrep, total_spin=spin, states=states, **values)
            assert_solved(result, energies, REFERENCE_ERROR)
            assert (result.irreps, result.total_spins) == ((irrep,) * states, (spin,) * states)
            assert result.bound_status == ("estimated" if "constants" in values else "certified")


@pytest.mark.parametrize("constants", ["auto", "estimate"])
@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("select", ["nothing", "irrep", "total_spin"])
def test_the_lowest_listed_states_come_back_labelled(monkeypatch, name, constants, select):
    monkeypatch.setattr(irreps, "LEAST_DIMENSION", 0)
    _, irrep, spin = EXPECTED[name][1]
    values = {"nothing": {}, "irrep": {"irrep": irrep}, "total_spin": {"total_spin": spin}}[select]
    listed = [row for row in EXPECTED[name] if values in ({}, {"irrep": row[1]}, {"total_spin": row[2]})][:4]
    result = solved(name, states=len(listed), constants=constants, **values)
    assert_solved(result, [row[0] for row in listed], REFERENCE_ERROR)
    assert sorted(zip(result.irreps, result.total_spins)) == sorted((row[1], row[2]) for row in listed)
    assert_pure(result, np.array(result.hamiltonian.orbital_irreps) - 1)


@pytest.mark.parametrize("method", ["accelerated", "pinvit", "exact", "dmrg"])
@pytest.mark.parametrize(("name", "states"), [("far-hydrogen", 1), ("far-hydrogen", 2), ("oxygen", 2)])
def test_a_degenerate_level_comes_back_pure_even_if_it_is_cut(name, states, method):
    result = solved(name, states=states, method=method)
    assert_solved(result, [row[0] for row in EXPECTED[name]], REFERENCE_ERROR)
    assert_pure(result, np.array(result.hamiltonian.orbital_irreps) - 1)
    assert_energies_belong_to_the_state(result)


@pytest.mark.parametrize("states", [1, 3, 6])
def test_free_spins_are_taken_apart_although_a_determinant_averages_to_a_triplet(states):
    atoms = solver.Lattice("chain", 4, hopping=0.0, U=4.0).hamiltonian()
    result = solver.solve(atoms, 4, states, spin=0)
    assert_solved(result, np.zeros(6))
    assert_pure(result)
    assert states < 6 or sorted(result.total_spins) == [0, 0, 1, 1, 1, 2]


@settings(max_examples=12)
@given(
    st.lists(st.integers(0, 3), min_size=4, max_size=4),
    seeds,
    st.integers(2, 5),
    st.sampled_from([1e-2, 1e-8]),
)
def test_bounds_refer_to_the_levels_of_the_requested_symmetry(labels, seed, particles, tol):
    hamiltonian = symmetric_hamiltonian(
        labels, seed, coupling=0.6, slope=0.3, orbital_irreps=[n + 1 for n in labels]
    )
    levels = levels_by_symmetry(hamiltonian, labels, ((particles + 1) // 2, particles // 2))
    (irrep, spin), energies = list(levels.items())[seed % len(levels)]
    result = solver.solve(
        hamiltonian, particles, min(len(energies), 1 + seed % 3), irrep=irrep, total_spin=spin, tol=tol
    )
    assert_solved(result, energies)
    assert result.bound_status == "certified" and result.options.spin == 2 * spin


@pytest.mark.parametrize("budget", [{"max_iterations": 0}, {"max_iterations": 2}, {"max_rank": 3}])
def test_an_unfinished_run_never_goes_below_the_level_of_its_spin(budget):
    singlets = [energy for energy, _, spin in EXPECTED["oxygen"] if spin == 0]
    assert_encloses(solved("oxygen", total_spin=0, **budget), singlets, REFERENCE_ERROR)


def test_a_lattice_finds_a_singlet_under_its_triplet():
    # Lieb's theorem gives the half-filled star of four sites the spin 1.
    hopping, sites = -np.eye(4)[0, :, None] * (np.arange(4) > 0), np.arange(4)
    two_body = np.zeros((4,) * 4)
    two_body[sites, sites, sites, sites] = 4.0
    star = solver.Hamiltonian(hopping + hopping.T, two_body)
    assert star.sparse and solver.solve(star, 4, spin=0).total_spins == (1.0,)
    assert_solved(solver.solve(star, 4, total_spin=0), levels_by_symmetry(star, [0] * 4, (2, 2))[1, 0])


@pytest.mark.parametrize("noise", [0.0, 1e-13])
@pytest.mark.parametrize("states", [1, 5])
def test_all_irreps_are_searched_whether_stated_or_not(monkeypatch, states, noise):
    monkeypatch.setattr(irreps, "LEAST_DIMENSION", 0)
    hamiltonian = symmetric_hamiltonian([0, 1, 2, 4, 7, 3, 5, 0, 6], 3, noise, coupling=0.3, slope=0.3)
    result = solver.solve(hamiltonian, 4, states, constants="estimate")
    assert_solved(result, dense_energies(hamiltonian, 4))
    assert_energies_belong_to_the_state(result)
    assert (result.irreps, result.total_spins) == ((1,) * states, None) and result.operator_ranks


def test_a_line_has_even_and_odd_states_only_if_it_is_symmetric():
    free = solver.System1D(half_width=1.0).hamiltonian(6)
    assert solver.solve(free, 2, 3).irreps == (2, 1, 2)
    assert_solved(solver.solve(free, 2, 2, irrep=1), np.pi**2 / 8 * np.array([1 + 9, 4 + 16]), 1e-9)
    assert solver.solve(solver.System1D(potential="x", half_width=1.0).hamiltonian(6), 2, 3).irreps == (
        1,
        1,
        1,
    )


@pytest.mark.parametrize("constants", ["proof", "estimate", "extrapolate"])
def test_each_source_of_constants_keeps_to_the_irrep(constants):
    hamiltonian = solver.System1D(deltas=[(0.0, -4.0)], interaction="4*exp(-r)", half_width=4.0).hamiltonian(
        15
    )
    both = solver.solve(hamiltonian, 2, 6, method="exact")
    result = solver.solve(hamiltonian, 2, irrep=both.irreps[0] % 2 + 1, constants=constants)
    assert_solved(result, [both.energies[both.irreps.index(result.irreps[0])]], 1e-10)
    assert result.irreps != both.irreps[:1]


def test_noise_between_irreps_is_in_the_bound():
    noisy = symmetric_hamiltonian([0, 1, 0, 1], 0, noise=1e-7, orbital_irreps=[1, 2, 1, 2])
    assert 1e-8 < solver.solve(noisy, 2, irrep=1, tol=1e-4, method="exact").error_bounds[0] < 1e-5
    assert_solved(result := solver.solve(noisy, 2, 3, constants="estimate"), dense_energies(noisy, 2))
    assert None not in result.irreps


@pytest.mark.parametrize(
    "arguments", [{}, {"method": "exact"}, {"settings": solver.Settings(rotation="mean-field")}]
)
@pytest.mark.parametrize("noise", [1e-11, 1e-7, 5e-5])
def test_irreps_that_hold_roughly_are_solved_to_tol_with_the_rest_in_the_bound(noise, arguments):
    labels = [0, 1, 0, 1, 1]
    noisy = symmetric_hamiltonian(labels, 0, noise=noise, orbital_irreps=[1, 2, 1, 2, 2])
    result = solver.solve(noisy, 2, 2, irrep=2, tol=1e-9, **arguments)
    matrix = dense_matrix(Integrals.on_sites(noisy, (2,)))
    inside = labels_of(configurations(5, (2,)), labels) == 1
    block = np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])[:2] + noisy.constant
    assert result.energies == pytest.approx(block, abs=1e-9)
    assert result.error_bounds.min() >= np.linalg.norm(matrix[np.ix_(inside, ~inside)], 2)
    assert result.converged == (result.error_bounds.max() <= 1e-9) == (noise < 1e-9)
    assert result.converged or "break its symmetry" in result.reason


def test_false_irreps_name_nothing_and_select_nothing():
    hamiltonian = symmetric_hamiltonian([0] * 4, 0, orbital_irreps=[1, 2, 1, 2])
    assert solver.solve(hamiltonian, 2).irreps is None
    with pytest.raises(solver.InputError, match="break the symmetry"):
        solver.solve(hamiltonian, 2, irrep=1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"irrep": 5}, "irrep = 5 has no states.*1, 2, 3, 4"),
        ({"irrep": 0}, "irrep = 0 has no states"),
        ({"irrep": 9}, "irrep must be"),
        ({"irrep": "B1"}, "irrep must be"),
        ({"irrep": 1, "total_spin": 2}, "no states of total spin 2.*: 4"),
        ({"total_spin": 2, "states": 2}, "states = 2 is above"),
        (
            {"total_spin": 1, "irrep": 1, "states": 5},
            "above the number of states of total spin 1 in irrep 1, 2",
        ),
        ({"total_spin": 0.5}, "total_spin = 0.5 is impossible|spin"),
        ({"total_spin": 0.3}, "total_spin must be 0, 0.5"),
        ({"total_spin": 1, "spin": 0}, "means spin = 2"),
        ({"total_spin": 1, "spin": "none"}, "does not go with"),
    ],
)
def test_impossible_requests_are_refused_by_name(values, message):
    with pytest.raises(solver.InputError, match=message):
        solved("methylene", **values)


def test_what_has_no_total_spin_or_no_single_irrep_refuses_one():
    unrestricted = solver.Hamiltonian(np.array([np.diag([0.0, 1.0]), np.diag([0.5, 2.0])]))
    assert solver.solve(unrestricted, 2, spin=0).total_spins is None
    with pytest.raises(solver.InputError, match="unrestricted"):
        solver.solve(unrestricted, 2, total_spin=0)
    with pytest.raises(solver.InputError, match="irrep cannot be combined with a bracket"):
        solver.solve(solver.System1D(half_width=1.0), 2, orbitals=6, irrep=1)


def test_labels_survive_saving_and_a_run_resumes_in_its_irrep(tmp_path):
    values = {"irrep": 2, "total_spin": 1, "ordering": "fiedler", "rotation": "mean-field"}
    solved("water-b1", tol=1e-3, **values).save(tmp_path / "run.pinvit")
    start = solver.load(tmp_path / "run.pinvit")
    assert (start.irreps, start.total_spins, start.options.irrep) == ((2,), (1.0,), 2)
    result = solver.solve(start.hamiltonian, 8, irrep=2, total_spin=1, start=start, densities=True)
    assert_solved(result, [EXPECTED["water-b1"][1][0]], REFERENCE_ERROR)
    assert_allclose(observables.spin_squared(result), 2.0, atol=1e-6)
    assert_allclose(result.history[-1].densities[0], observables.one_body_density(result), atol=1e-9)
    with pytest.raises(solver.InputError, match="no state of irrep 3"):
        solver.solve(start.hamiltonian, 8, irrep=3, total_spin=1, start=start)


def test_a_total_spin_overrides_the_spin_of_a_file_or_problem():
    problem = solver.load_problem(DATA / "methylene.fcidump")
    triplet = problem.with_values(total_spin=1)
    assert (triplet.options.spin, triplet.with_values(total_spin=2).options.spin) == (2, 4)
    assert Problem.from_dict(triplet.to_dict(), DATA).options == triplet.options
