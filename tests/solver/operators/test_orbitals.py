import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import solver
from solver.operators.integrals import Integrals
from solver.operators.orbitals import fiedler_order, working_rotation
from solver.operators.rotation import rotated
from tests.dense import configurations, dense_matrix, random_hamiltonian
from tests.fock import in_user_orbitals, random_rotation
from tests.strategies import seeds

MEAN_FIELD = solver.Settings(rotation="mean-field")


def working_orbitals(hamiltonian, *choices):
    rotation = working_rotation(hamiltonian, *choices)
    return rotated(hamiltonian, rotation), rotation


def unrestricted(orbitals, seed, coupling=0.2):
    parts = [random_hamiltonian(orbitals, seed + kind, coupling) for kind in range(3)]
    mixed = np.random.default_rng(seed).normal(size=(orbitals,) * 4) * coupling / 2
    two = [parts[0].two_body, mixed + mixed.transpose(1, 0, 3, 2), parts[2].two_body]
    return solver.Hamiltonian([part.one_body for part in parts[:2]], two)


def matrix_of(hamiltonian, counts):
    return dense_matrix(Integrals.on_sites(hamiltonian, counts))


def hopping(size, bonds):
    one = np.zeros((size, size))
    one[tuple(np.transpose(bonds))] = -1.0
    return solver.Hamiltonian(one + one.T)


def test_the_default_keeps_the_users_orbitals():
    hamiltonian = random_hamiltonian(4, 0)
    assert working_orbitals(hamiltonian, (2,), solver.Settings()) == (hamiltonian, None)


@given(
    st.sampled_from([(2,), (0,), (3,), (1, 1), (2, 1), (0, 2), (3, 3)]),
    st.booleans(),
    st.sampled_from([("fiedler", "mean-field"), ("given", "mean-field"), ("fiedler", "none")]),
    st.sampled_from([0.0, 0.2, 30.0]),
    seeds,
)
def test_the_working_hamiltonian_is_the_users_seen_through_the_rotation(
    counts, split, choice, coupling, seed
):
    hamiltonian = (unrestricted if split and len(counts) == 2 else random_hamiltonian)(3, seed, coupling)
    settings = solver.Settings(ordering=choice[0], rotation=choice[1])
    working, rotation = working_orbitals(hamiltonian, counts, settings)
    given_matrix = matrix_of(hamiltonian, counts)
    change = in_user_orbitals(np.eye(len(given_matrix)), 3 * len(counts), counts, rotation)
    assert_allclose(change @ matrix_of(working, counts) @ change.T, given_matrix, atol=1e-10)
    assert working.constant == hamiltonian.constant


def test_a_rotation_for_each_spin_makes_the_integrals_unrestricted():
    hamiltonian = random_hamiltonian(3, 1)
    turned = rotated(hamiltonian, random_rotation(2, 3, seed=1))
    assert turned.unrestricted
    assert_allclose(*(np.linalg.eigvalsh(matrix_of(h, (2, 1))) for h in (turned, hamiltonian)), atol=1e-12)


@pytest.mark.parametrize(
    ("build", "counts"), [(random_hamiltonian, (2,)), (random_hamiltonian, (2, 2)), (unrestricted, (2, 1))]
)
def test_the_mean_field_determinant_couples_to_no_single_excitation(build, counts):
    working, _ = working_orbitals(build(4, 3, 0.1), counts, MEAN_FIELD)
    rows = configurations(4 * len(counts), counts)
    reference = (np.arange(4)[:, None] < counts).ravel()
    distance = (rows != reference).sum(axis=1)
    assert np.abs(matrix_of(working, counts)[distance == 0][0, distance == 2]).max() < 1e-8


@pytest.mark.parametrize(("atoms", "spin"), [("N 0 0 0; N 0 0 1.1", 0), ("O 0 0 0; H 0 0 1", 1)])
def test_the_mean_field_energy_is_that_of_pyscf(atoms, spin):
    pyscf = pytest.importorskip("pyscf")
    molecule = pyscf.M(atom=atoms, basis="sto-3g", spin=spin, verbose=0)
    field = molecule.RHF().run(conv_tol=1e-12)
    basis = random_rotation(1, molecule.nao, seed=0)[0]
    basis = field.mo_coeff @ basis
    two = pyscf.ao2mo.restore(1, pyscf.ao2mo.full(molecule, basis), molecule.nao)
    working, _ = working_orbitals(
        solver.Hamiltonian(basis.T @ field.get_hcore() @ basis, two), molecule.nelec, MEAN_FIELD
    )
    reference = (np.arange(molecule.nao)[:, None] < molecule.nelec).ravel()
    energy = Integrals.on_sites(working, molecule.nelec).determinant_energies(reference)
    assert energy + molecule.energy_nuc() == pytest.approx(field.e_tot, abs=1e-9)


@given(st.permutations(range(9)), st.integers(1, 8))
def test_shuffled_chains_are_put_back_in_line(labels, cut):
    bonds = [(labels[i], labels[i + 1]) for i in range(8) if i + 1 != cut]
    place = np.argsort(fiedler_order(hopping(9, bonds)))
    assert all(abs(place[i] - place[j]) == 1 for i, j in bonds)


def test_a_ring_is_folded():
    bonds = [(i, (i + 1) % 10) for i in range(10)]
    place = np.argsort(fiedler_order(hopping(10, bonds)))
    assert max(abs(place[i] - place[j]) for i, j in bonds) <= 3


def test_uncoupled_orbitals_keep_their_order():
    assert_array_equal(fiedler_order(solver.Hamiltonian(np.diag([3.0, 1.0, 2.0]))), [0, 1, 2])


def molecule_in(basis, atoms, symmetry=False):
    """A Hamiltonian in canonical orbitals."""
    pyscf = pytest.importorskip("pyscf")
    molecule = pyscf.M(atom=atoms, basis=basis, symmetry=symmetry, verbose=0)
    field = molecule.RHF().run()
    orbitals = np.asarray(field.mo_coeff)
    two = pyscf.ao2mo.restore(1, pyscf.ao2mo.full(molecule, orbitals), molecule.nao)
    irreps = (field.get_orbsym() + 1).tolist() if symmetry else None
    return solver.Hamiltonian(orbitals.T @ field.get_hcore() @ orbitals, two, orbital_irreps=irreps)


def test_natural_orbitals_keep_their_irreps_and_the_papers_methods_keep_the_given_ones():
    water = molecule_in("6-31g", "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", symmetry=True)
    working, rotation = working_orbitals(water, (5, 5), solver.Settings())
    assert_allclose(rotation[0].T @ rotation[0], np.eye(13), atol=1e-13)
    assert not rotation[0][np.not_equal.outer(water.orbital_irreps, working.orbital_irreps)].any()
    assert np.abs(rotation).max(axis=1).min() < 0.95
    assert working_orbitals(water, (5, 5), solver.Settings(), "pinvit")[1] is None
    assert working_orbitals(water, (5, 5), solver.Settings(ordering="given"))[1] is None


def test_a_long_molecule_gets_its_atoms_back_in_line():
    chain = molecule_in("sto-3g", [("H", (0, 0, 1.4 * i)) for i in range(10)])
    working, _ = working_orbitals(chain, (5, 5), solver.Settings())
    repulsion = np.einsum("iijj->ij", working.two_body)[0]
    assert (np.diff(repulsion) < 0).all()
    assert repulsion[-1] == pytest.approx(0.529177 / (9 * 1.4), rel=0.02)
    assert working_orbitals(working, (5, 5), solver.Settings())[1] is None


def test_a_shuffled_ladder_is_sorted_and_stays_sparse():
    ladder = solver.Lattice("ladder", 30, U=4.0).hamiltonian()
    assert working_orbitals(ladder, (30, 30), solver.Settings())[1] is None
    shuffled = rotated(ladder, np.eye(60)[None, :, np.random.default_rng(0).permutation(60)])
    working, rotation = working_orbitals(shuffled, (30, 30), solver.Settings())
    assert working.sparse
    assert_array_equal(working.one_body, rotation[0].T @ shuffled.one_body @ rotation[0])
    assert (
        np.ptp(np.nonzero(working.one_body), axis=0).sum()
        == np.ptp(np.nonzero(ladder.one_body), axis=0).sum()
    )
