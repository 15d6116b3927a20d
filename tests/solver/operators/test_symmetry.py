"""Stated and found symmetries, against the dense matrix of H."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.operators.integrals import Integrals
from solver.operators.symmetry import breaking_norm, found_symmetry, label_dimensions, stated_symmetry
from tests.dense import configurations, dense_matrix, labels_of, symmetric_hamiltonian
from tests.strategies import seeds

label_lists = st.lists(st.integers(0, 7), min_size=2, max_size=7)


def found(hamiltonian, particles=2, allowed=1e-10):
    return found_symmetry(hamiltonian, particles, stated_symmetry(hamiltonian, particles), allowed)


def allowed_integrals(labels):
    pairs = np.bitwise_xor.outer(labels, labels)
    return pairs[:, :, None, None] == pairs


@given(label_lists, seeds, st.booleans())
def test_the_zeros_give_back_the_symmetries_that_made_them(labels, seed, stated):
    irreps = [label % 2 + 1 for label in labels] if stated else None
    symmetry = found(symmetric_hamiltonian(labels, seed, orbital_irreps=irreps))
    if len(set(labels)) == len(labels) > 4:
        # So many different irreps can leave more than three symmetries, of which any three will do.
        assert (allowed_integrals(symmetry.labels) >= allowed_integrals(labels)).all()
    elif len(set(labels)) <= 4 or found(symmetric_hamiltonian(labels, seed)).labels == symmetry.labels:
        assert (allowed_integrals(symmetry.labels) == allowed_integrals(labels)).all()
    assert symmetry.noise == 0
    assert [symmetry.irrep(label) for label in symmetry.labels] == (irreps or [1] * len(labels))


@given(
    label_lists.filter(lambda labels: len(labels) <= 4),
    seeds,
    st.sampled_from([(2,), (1, 1), (2, 1), (2, 2)]),
)
def test_the_noise_bounds_the_terms_that_change_the_label(labels, seed, counts):
    hamiltonian = symmetric_hamiltonian(labels, seed, noise=1e-3)
    rows = configurations(len(labels) * len(counts), counts)
    of_rows = labels_of(rows, np.repeat(labels, len(counts)))
    breaking = dense_matrix(Integrals.on_sites(hamiltonian, counts)) * (of_rows[:, None] != of_rows)
    assert np.linalg.norm(breaking, 2) <= breaking_norm(hamiltonian, tuple(labels), sum(counts)) + 1e-15
    assert label_dimensions(tuple(labels), counts) == Counter(of_rows.tolist())


def test_noise_is_dropped_only_within_what_is_allowed():
    noisy = symmetric_hamiltonian([0, 1, 0, 1, 1], 0, noise=1e-14)
    assert len(set(found(noisy).labels)) == 2 and 0 < found(noisy).noise < 1e-12
    assert set(found(noisy, allowed=1e-15).labels) == {0}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("labels", [[0, 1, 2, 3, 0], [1, 2, 4, 7, 1]])
def test_irreps_may_count_from_zero_or_from_one(labels, first):
    hamiltonian = symmetric_hamiltonian(labels, 0, orbital_irreps=[label + first for label in labels])
    symmetry = stated_symmetry(hamiltonian, 2)
    assert (symmetry.labels, symmetry.first, symmetry.noise) == (tuple(labels), first, 0.0)


def test_a_false_claim_shows_in_the_noise_and_is_not_used():
    hamiltonian = symmetric_hamiltonian([0, 0, 1, 1], 0, orbital_irreps=[1, 2, 1, 2])
    assert stated_symmetry(hamiltonian, 2).noise > 0.1
    assert (allowed_integrals(found(hamiltonian).labels) == allowed_integrals([0, 0, 1, 1])).all()


def test_a_long_chain_has_none_and_two_separate_chains_have_one():
    assert set(found(solver.Lattice("chain", 300, U=4.0).hamiltonian()).labels) == {0}
    labels = found(solver.Lattice("ladder", 100, U=4.0, rung_hopping=0.0).hamiltonian()).labels
    assert sorted(Counter(labels).values()) == [100, 100]
