import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import solver
from solver.files import runs
from solver.interaction import DenseInteraction, SparseInteraction
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.operators.spin import with_spin
from solver.tensor.environment import matrix_elements
from tests.dense import dense_matrix, random_state
from tests.strategies import seeds


def scattered(size, seed, kinds=1, count=6):
    """A few integrals with only the symmetries that H needs."""
    rng = np.random.default_rng(seed)
    two = np.zeros((kinds, *(size,) * 4))
    for kind, part in enumerate(two):
        part[tuple(rng.integers(size, size=(4, count)))] = rng.normal(size=count)
        part += part.transpose(1, 0, 3, 2).copy()
        part += part.transpose(2, 3, 0, 1).copy() * (kind != 1)
    return two


def hubbard(size):
    two = SparseInteraction.of(size, np.tile(np.arange(size), (4, 1)), np.full(size, 4.0))
    return solver.Hamiltonian(-np.eye(size, k=1) - np.eye(size, k=-1), [two])


@given(seeds, st.sampled_from([(7, 1, (3,)), (4, 1, (2, 1)), (4, 3, (2, 2))]), st.booleans())
def test_every_storage_gives_the_same_operator(seed, case, listed):
    size, kinds, counts = case
    two = scattered(size, seed, kinds)
    parts = tuple(DenseInteraction(part).listed() if listed else DenseInteraction(part) for part in two)
    sites = size * len(counts)
    whole = two[0]
    if len(counts) == 2:
        spins = np.eye(2)[:, :, None] * np.eye(2)
        blocks = np.array([[two[0], two[kinds // 2]], [two[kinds // 2].transpose(2, 3, 0, 1), two[-1]]])
        whole = np.einsum("stijkl,sab,tcd->iajbkcld", blocks, spins, spins).reshape((sites,) * 4)
    one = np.diag(np.arange(sites) * 0.3)
    ours = Integrals(one, parts[0] if len(counts) == 1 else with_spin(parts), counts)
    plain = Integrals(one, DenseInteraction(whole), counts)
    assert_allclose(ours.two_body, whole)
    assert_allclose(ours.interaction.at(*np.ix_(*[np.arange(sites)] * 4)), whole)
    assert_allclose(ours.pair_energies, plain.pair_energies)
    assert_allclose(ours.pair_radii, plain.pair_radii, atol=1e-13)
    assert ours.interaction.norm == pytest.approx(np.linalg.norm(whole))
    state, dense = random_state(plain, 2, 3, seed)
    found = matrix_elements(hamiltonian_operator(ours.negated()), state, state)
    assert_allclose(found, -dense.T @ dense_matrix(plain) @ dense, atol=1e-10)


@pytest.mark.parametrize("kinds", [1, 3])
def test_sparse_integrals_stay_sparse_through_files(kinds, tmp_path):
    two = scattered(20, 1, kinds, count=30)
    one = np.array([np.diag(np.arange(20.0))] * 2)
    hamiltonian = solver.Hamiltonian(*((one, two) if kinds == 3 else (one[0], two[0])))
    solver.write_fcidump(hamiltonian, tmp_path / "f", 2)
    saved = runs.dumps(solver.solve(hamiltonian, 2, spin=0, method="exact"))
    assert len(saved) < 8 * 20**4 / 10
    for found in (hamiltonian, solver.read_fcidump(tmp_path / "f").hamiltonian, runs.load(saved).hamiltonian):
        assert found.sparse
        assert_allclose(found.two_body.reshape(two.shape), two, atol=1e-15)


def test_a_list_that_makes_no_symmetric_operator_is_refused():
    two = np.zeros((6,) * 4)
    two[0, 1, 2, 3] = 1.0
    with pytest.raises(solver.InputError, match="must make H symmetric"):
        solver.Hamiltonian(np.eye(6), two)


def test_a_chain_of_a_thousand_sites_has_a_small_operator(tmp_path):
    solver.write_fcidump(hubbard(1000), tmp_path / "f", 1000)
    hamiltonian = solver.read_fcidump(tmp_path / "f").hamiltonian
    assert hamiltonian.interactions[0].nbytes < 20_000
    assert max(hamiltonian_operator(Integrals.on_sites(hamiltonian, (500, 500))).ranks) == 7
