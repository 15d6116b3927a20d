from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import solver
from solver.bounds import spectrum
from solver.determinants.couplings import matrix_on
from solver.determinants.space import DeterminantSpace
from solver.interaction import DenseInteraction, SparseInteraction
from solver.operators.integrals import Integrals
from solver.proof import levels as proofs
from solver.proof.risk import RiskBudget
from tests.checks import prover_of
from tests.dense import configurations, dense_matrix, random_hamiltonian
from tests.strategies import chains


@given(chains())
def test_dense_and_matrix_free_forms_match_kronecker_products(integrals):
    space = DeterminantSpace(integrals)
    expected = dense_matrix(integrals)
    order = np.lexsort(space.occupied.T[::-1])
    assert_allclose(space.matrix[order][:, order], expected, atol=1e-12)
    assert_allclose(space.apply(np.eye(space.dimension))[order][:, order], expected, atol=1e-12)
    assert_allclose(space.diagonal[order], np.diag(expected), atol=1e-12)
    some = configurations(integrals.sites, integrals.counts)[::3]
    assert_allclose(matrix_on(integrals, some), expected[::3, ::3], atol=1e-12)


@given(chains())
def test_a_list_of_integrals_gives_the_same_matrix(integrals):
    listed = replace(integrals, interaction=DenseInteraction(integrals.two_body).listed())
    assert_allclose(DeterminantSpace(listed).matrix, DeterminantSpace(integrals).matrix, atol=1e-12)


@given(chains())
def test_the_sparse_matrix_of_a_lattice_matches_kronecker_products(integrals):
    p, q = np.indices((integrals.sites,) * 2).reshape(2, -1)
    densities = SparseInteraction.of(integrals.sites, [p, p, q, q], integrals.pair_energies.ravel())
    space = DeterminantSpace(lattice := replace(integrals, interaction=densities))
    order = np.lexsort(space.occupied.T[::-1])
    assert_allclose(space.apply(np.eye(space.dimension))[order][:, order], dense_matrix(lattice), atol=1e-12)


def test_more_sites_than_bits_in_a_word():
    one = np.random.default_rng(0).normal(size=(66, 66)) * 0.1 + np.diag(np.arange(66.0))
    space = DeterminantSpace(Integrals.on_sites(solver.Hamiltonian(one + one.T), (2,)))
    levels = np.linalg.eigvalsh(one + one.T)
    pairs = spectrum.lowest_levels(prover_of(space.integrals), 1, 1e-9, np.random.default_rng(0))
    assert_allclose(pairs.values, levels[:2].sum(), atol=1e-9)


@pytest.mark.parametrize("counts", [(4,), (3, 2), (2, 2)])
def test_the_iterative_spectrum_encloses_the_dense_one(monkeypatch, counts):
    monkeypatch.setattr(proofs, "DENSE_DIMENSION", 0)
    integrals = Integrals.on_sites(random_hamiltonian(10 // len(counts), 3), counts)
    space, rng = DeterminantSpace(integrals), np.random.default_rng(0)
    exact = np.linalg.eigvalsh(dense_matrix(integrals))
    pairs = spectrum.lowest_levels(prover_of(integrals), 4, 1e-10, rng)
    errors = pairs.values - pairs.floors.values[:4]
    assert errors.max() <= 1e-10
    assert (pairs.values - errors <= exact[:4] + 1e-13).all()
    assert (exact[:4] <= pairs.values + 1e-13).all()

    shift = 1 - exact[0]
    scaling = (space.diagonal + shift) ** -0.5
    ends = np.linalg.eigvalsh((space.matrix + shift * np.eye(len(exact))) * np.outer(scaling, scaling))[
        [0, -1]
    ]
    low, high = proofs.preconditioned_range(space, shift, scaling, RiskBudget(rng))
    assert low <= ends[0] + 1e-13
    assert ends[1] <= high + 1e-13
    assert_allclose([low, high], ends, rtol=2e-3)
