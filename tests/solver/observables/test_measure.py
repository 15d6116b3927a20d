import itertools
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import solver
from solver import observables
from solver.observables import search
from solver.observables.givens import rotated_back
from solver.tensor.entries import from_entries
from tests.dense import configurations, dense_matrix
from tests.fock import full_tensor, in_user_orbitals, one_particle, random_rotation, result_of, two_particle
from tests.strategies import chains, seeds, states


class Case(NamedTuple):
    result: object
    column: int
    vector: np.ndarray
    tensor: np.ndarray
    species: int


@st.composite
def cases(draw):
    """A random result, perhaps reordered or rotated, and one dense column in the user's orbitals."""
    integrals = draw(chains())
    sites, counts, species = integrals.sites, integrals.counts, len(integrals.counts)
    state, values = draw(states(integrals))
    rotation = random_rotation(draw(st.integers(1, species)), sites // species, draw(seeds))
    order = np.eye(sites // species)[rotation[:, 0].argsort()]
    rotation = draw(st.sampled_from([rotation, order, None]))
    column, norms = draw(st.integers(0, state.columns - 1)), np.linalg.norm(values, axis=0)
    vector = in_user_orbitals(values / norms, sites, counts, rotation)[:, column]
    result = result_of(state.scaled(1 / norms), counts, rotation)
    return Case(result, column, vector, full_tensor(vector, sites, counts), species)


def von_neumann(matrix):
    weights = np.linalg.svd(matrix, compute_uv=False) ** 2
    return -sum(p * np.log(p) for p in weights if p > 0)


def entropy_of_sites(tensor, sites):
    """Bring the sites to the front, one fermionic swap at a time."""
    for front, site in enumerate(sites):
        for k in reversed(range(front, site)):
            tensor = tensor.swapaxes(k, k + 1).copy()
            tensor[(slice(None),) * k + (1, 1)] *= -1
    return von_neumann(tensor.reshape(2 ** len(sites), -1))


def determinant(sites, orbitals):
    row = np.isin(np.arange(sites), orbitals)
    return from_entries((1,) * sites, row[None], np.ones((1, 1)), 0)


@given(cases())
def test_two_body_density_matches_dense_removers(case):
    dense, n = two_particle(case.tensor), case.species
    parts = {(s, t): dense[s::n, s::n, t::n, t::n] for s in range(n) for t in range(n)}
    assert_allclose(observables.two_body_density(case.result, case.column), sum(parts.values()), atol=1e-12)
    if n == 2:
        found = observables.two_body_density(case.result, case.column, by_spin=True)
        assert_allclose(found, [parts[0, 0], parts[0, 1], parts[1, 1]], atol=1e-12)


@given(cases())
def test_correlations_match_dense_removers(case):
    dense, n = two_particle(case.tensor), case.species
    products = np.einsum("iijj->ij", dense) + np.diag(one_particle(case.tensor).diagonal())
    summed = np.repeat(np.eye(len(products) // n), n, axis=1)
    expected = {"density": summed @ products @ summed.T}
    if n == 2:
        signed = summed * np.resize([0.5, -0.5], len(products))
        expected |= {
            "spin": signed @ products @ signed.T,
            "pair": np.einsum("ijij->ij", dense[::2, ::2, 1::2, 1::2]),
        }
    for kind, matrix in expected.items():
        assert_allclose(observables.correlation(case.result, kind, case.column), matrix, atol=1e-12)


def test_correlations_of_a_long_free_chain_follow_wicks_theorem():
    chain = solver.Lattice("chain", 40, [1.0, 0.2]).hamiltonian()
    result, filled = solver.solve(chain, 40, spin=0, tol=1e-7), np.linalg.eigh(chain.one_body)[1][:, :20]
    one = filled @ filled.T
    connected = np.diag(one.diagonal()) - one**2
    for kind, expected in {"density": 1 + 2 * connected, "spin": connected / 2, "pair": one**2}.items():
        assert_allclose(observables.correlation(result, kind), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "message"), [("spin", "needs a run with spin"), ("dens", "Did you mean 'density'")]
)
def test_a_correlation_that_has_no_meaning_is_refused(kind, message):
    with pytest.raises(solver.InputError, match=message):
        observables.correlation(solver.solve(solver.Lattice("chain", 2).hamiltonian(), 1), kind)


@given(chains(most_sites=6), st.data())
def test_density_matrices_give_the_energy(integrals, data):
    state, values = data.draw(states(integrals, 1))
    result, n = result_of(state, integrals.counts), len(integrals.counts)
    energy = np.vdot(observables.one_body_density(result), integrals.one_body[::n, ::n])
    energy += np.vdot(observables.two_body_density(result), integrals.two_body[::n, ::n, ::n, ::n]) / 2
    assert_allclose(energy, values.T @ dense_matrix(integrals) @ values, atol=1e-10)


@given(cases())
def test_schmidt_values_and_entropies_match_dense_unfoldings(case):
    unfoldings = [case.tensor.reshape(2**bond, -1) for bond in range(1, case.tensor.ndim)]
    for found, matrix in zip(observables.schmidt_values(case.result, case.column), unfoldings, strict=True):
        dense = np.linalg.svd(matrix, compute_uv=False)
        assert_allclose(np.pad(found, (0, len(dense) - len(found))), dense, atol=1e-9)
    entropies = observables.bond_entropies(case.result, case.column)
    assert_allclose(entropies, [von_neumann(matrix) for matrix in unfoldings], atol=1e-9)


@given(cases())
def test_mutual_information_has_the_fermionic_signs(case):
    groups = np.arange(case.tensor.ndim).reshape(-1, case.species).tolist()
    dense = np.zeros((len(groups),) * 2)
    for (i, first), (j, second) in itertools.combinations(enumerate(groups), 2):
        one, other, both = (entropy_of_sites(case.tensor, sites) for sites in (first, second, first + second))
        dense[i, j] = dense[j, i] = one + other - both
    assert_allclose(observables.mutual_information(case.result, case.column), dense, atol=1e-9)


@given(cases(), st.integers(1, 6))
def test_leading_determinants_are_the_largest_amplitudes(case, count):
    rows = configurations(case.tensor.ndim, case.result.options.counts)
    names = [[tuple(np.flatnonzero(row[s :: case.species])) for s in range(case.species)] for row in rows]
    dense = {name[0] if case.species == 1 else tuple(name): value for name, value in zip(names, case.vector)}
    found = observables.leading_determinants(case.result, case.column, count=count)
    largest = np.sort(np.abs(case.vector))[::-1][:count]
    assert len({term.occupied for term in found}) == len(found)
    sizes = np.abs([term.amplitude for term in found])
    assert_allclose(np.pad(sizes, (0, len(largest) - len(found))), largest, atol=1e-9)
    for occupied, value in found:
        assert value == pytest.approx(dense[occupied], abs=1e-9)
        assert observables.amplitude(case.result, occupied, case.column) == pytest.approx(value, abs=1e-12)


@given(cases())
def test_natural_orbitals_diagonalise_the_density_matrix(case):
    weights, orbitals = observables.natural_orbitals(case.result, case.column)
    matrix = observables.one_body_density(case.result, case.column)
    assert_allclose(orbitals * weights @ orbitals.T, matrix, atol=1e-12)
    assert (np.diff(weights) <= 0).all()
    rows = configurations(case.tensor.ndim, case.result.options.counts)
    dense = (case.vector**2 @ rows).reshape(-1, case.species).sum(axis=1)
    assert_allclose(observables.occupations(case.result, case.column), dense, atol=1e-12)


def test_a_slater_determinant_far_beyond_the_determinant_space():
    """K = 48, N = 12: Wick's theorem and the minors of the orbitals give everything in closed form."""
    slope = np.diag(np.full(47, 0.3), 1)
    rotation, filled = expm(slope - slope.T), [*range(10), 20, 40]
    state = rotated_back(determinant(48, filled), 1, rotation[None], 1e-9)
    result, orbitals = result_of(state, (12,)), rotation[:, filled]
    one = orbitals @ orbitals.T
    assert_allclose(observables.one_body_density(result), one, atol=1e-8)
    wick = np.einsum("ij,kl->ijkl", one, one) - np.einsum("il,kj->ijkl", one, one)
    assert np.abs(observables.two_body_density(result) - wick).max() < 1e-8
    leading = observables.leading_determinants(result, count=20)
    assert leading[0].occupied == tuple(filled)
    for occupied, value in leading:
        assert value == pytest.approx(np.linalg.det(orbitals[list(occupied)]), abs=1e-8)
    modes = [np.linalg.eigvalsh(one[:bond, :bond]).clip(1e-300, 1 - 1e-16) for bond in range(1, 48)]
    entropies = [-(p * np.log(p) + (1 - p) * np.log1p(-p)).sum() for p in modes]
    assert_allclose(observables.bond_entropies(result), entropies, atol=1e-8)


def test_the_hubbard_dimer_has_one_triplet_among_three_singlets():
    two = np.zeros((2,) * 4)
    two[0, 0, 0, 0] = two[1, 1, 1, 1] = 4.0
    result = solver.solve(solver.Hamiltonian([[0, -1], [-1, 0]], two), 2, 4, spin=0, method="exact")
    assert_allclose([observables.spin_squared(result, i) for i in range(4)], [0, 2, 0, 0], atol=1e-12)


class Sines:
    half_width = 1.0

    def __call__(self, x):
        return np.sin(np.pi * np.arange(1, 4)[:, None] * (x + 1) / 2)


def test_densities_in_space_are_those_of_the_wavefunction():
    result = result_of(determinant(3, [0, 2]), (2,), None, solver.Hamiltonian(np.eye(3), functions=Sines()))
    x = np.linspace(-1, 1, 9)
    first, _, third = Sines()(x)
    assert_allclose(observables.density(result, x), first**2 + third**2, atol=1e-14)
    wave = np.outer(first, third) - np.outer(third, first)
    assert_allclose(observables.pair_density(result, x), wave**2, atol=1e-14)
    assert observables.density(result, 1.5) == [0.0]
    with pytest.raises(solver.InputError, match="x must be a list of finite numbers"):
        observables.density(result, [0.0, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: observables.occupations(r, 1), "state must be between 0 and 0, not 1"),
        (lambda r: observables.occupations(r, by_spin=True), "spin = None"),
        (lambda r: observables.spin_squared(r), "needs a run with spin"),
        (lambda r: observables.density(r, [0.0]), "System1D"),
        (lambda r: observables.amplitude(r, [0, 0]), r"such as \[0, 1\]"),
        (lambda r: observables.amplitude(r, 3), r"such as \[0, 1\]"),
        (lambda r: observables.amplitude(r, [0, 4]), "between 0 and 3, not 4"),
        (lambda r: observables.leading_determinants(r, count=0), "count must be"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(solver.InputError, match=message):
        call(result_of(determinant(4, [0, 1]), (2,)))


def test_a_flat_state_ends_the_search(monkeypatch):
    monkeypatch.setattr(search, "MOST_PREFIXES", 10)
    rows = configurations(10, (5,))
    result = result_of(from_entries((1,) * 10, rows, np.full((252, 1), 252**-0.5), 0), (5,))
    with pytest.raises(solver.InputError, match="too many determinants"):
        observables.leading_determinants(result, count=1)
