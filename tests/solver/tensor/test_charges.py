"""Sectors that are split by parities, against dense algebra on the determinants of one label."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver import _native
from solver.determinants.lowest import low_determinants
from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.operators.mpo import hamiltonian_operator
from solver.tensor.algebra import ProductSum, inner, moved
from solver.tensor.charges import labelled_part, parity_operator, without_labels
from solver.tensor.entries import from_entries
from solver.tensor.environment import matrix_elements
from solver.tensor.sectors import chain_sectors
from solver.tensor.sketch import Widths, sketched_product
from solver.tensor.sweep import Sweeper, SweepPlan
from solver.tensor.truncation import truncated
from tests.dense import (
    configurations,
    dense_matrix,
    labels_of,
    random_hamiltonian,
    random_state,
    spin_squared_matrix,
    vectors,
)
from tests.strategies import seeds

shapes = st.sampled_from([(7, (3,)), (8, (4,)), (4, (2, 2)), (4, (3, 1)), (3, (1, 0)), (1, (1,))])


def labelled_problem(shape, seed):
    """Integrals that keep no symmetry, in one label of random ones: so H there is a block of the dense matrix."""
    (orbitals, counts), rng = shape, np.random.default_rng(seed)
    whole = Integrals.on_sites(random_hamiltonian(orbitals, seed), counts)
    labels = rng.choice([0, 1, 4, 5, 32], orbitals)
    rows = configurations(whole.sites, counts)
    found = labels_of(rows, np.repeat(labels, len(counts)))
    label = int(rng.choice(found))
    integrals = replace(whole, labels=tuple(labels.tolist()), label=label)
    inside = found == label
    values = rng.normal(size=(len(rows), 2)) * inside[:, None]
    state = from_entries(integrals.charges, rows[inside], values[inside], int(rng.integers(whole.sites + 1)))
    assert integrals.dimension == inside.sum() and state.right.root == integrals.total_charge
    return whole, integrals, inside, state, values


@given(shapes, seeds)
def test_algebra_and_products_within_one_label(shape, seed):
    whole, integrals, inside, state, values = labelled_problem(shape, seed)
    counts, rng = shape[1], np.random.default_rng(seed)
    image = inside[:, None] * (dense_matrix(whole) @ values)
    operator = hamiltonian_operator(integrals)
    for same in (state, moved(state, 1), truncated(state, 0.0).state, without_labels(state)):
        assert_allclose(vectors(same, counts), values, atol=1e-12)
    assert without_labels(state).ranks == state.ranks and without_labels(state).charges == whole.charges
    for ket in (state, moved(state, 0)):
        assert_allclose(matrix_elements(operator, state, ket), values.T @ image, atol=1e-10)
    product = sketched_product(operator, state, np.array([0.5, 2.0]), Widths.full(state), rng)
    assert_allclose(vectors(product, counts), image - values * [0.5, 2.0], atol=1e-10)
    factors = rng.random((whole.sites, 2, 3))
    diagonal = (
        factors[np.arange(whole.sites), configurations(whole.sites, counts) * 1].prod(axis=1).sum(axis=1)
    )
    assert_allclose(
        vectors(ProductSum(np.ones(3), factors)(state), counts), diagonal[:, None] * values, atol=1e-12
    )


@settings(max_examples=15)
@given(shapes, seeds)
def test_sweeps_find_the_lowest_level_of_one_label(shape, seed):
    whole, integrals, inside, state, _ = labelled_problem(shape, seed)
    sweeper = Sweeper(hamiltonian_operator(integrals), state.selected(slice(1)), np.random.default_rng(0))
    plan = SweepPlan(loss=0.0, gain=1e-14, spacing=0.3, steps=40, min_rank=99, expansion=0.5)
    energies = [sweeper.sweep(plan)[0] for _ in range(4)]
    assert_allclose(
        energies[-1], np.linalg.eigvalsh(dense_matrix(whole)[np.ix_(inside, inside)])[0], atol=1e-9
    )


@given(shapes, seeds, st.sampled_from([1.0, 0.2]))
def test_the_part_of_one_label_and_the_parities(shape, seed, fill):
    whole, integrals, inside, labelled, _ = labelled_problem(shape, seed)
    state, values = random_state(whole, 2, labelled.position, seed, fill)
    part = labelled_part(state, integrals.charges, integrals.total_charge)
    assert_allclose(vectors(part, shape[1]), inside[:, None] * values, atol=1e-12)
    assert_allclose(inner(part, part), part.gram(), atol=1e-11)
    odd = np.random.default_rng(seed).random(whole.sites) < 0.5
    signs = (-1.0) ** (configurations(whole.sites, shape[1]) @ odd.astype(int))
    assert_allclose(inner(state, parity_operator(odd)(state)), values.T * signs @ values, atol=1e-11)


@given(st.sampled_from([(4, (2, 2)), (4, (3, 1)), (3, (1, 2)), (1, (1, 0))]), seeds)
def test_the_operator_of_total_spin(shape, seed):
    whole, _, _, labelled, values = labelled_problem(shape, seed)
    projection = (shape[1][0] - shape[1][1]) / 2
    excess = spin_squared_matrix(*shape) - projection * (projection + 1) * np.eye(len(values))
    for state in (labelled, without_labels(labelled)):
        operator = _native.spin_excess_operator(state.charges)
        assert_allclose(matrix_elements(operator, state, state), values.T @ excess @ values, atol=1e-10)
        widths = Widths.reached(operator, state)
        product = sketched_product(operator, state, np.zeros(2), widths, np.random.default_rng(0))
        assert_allclose(vectors(product, whole.counts), excess @ values, atol=1e-10)


@given(shapes, seeds)
def test_the_determinant_space_and_the_start_keep_to_one_label(shape, seed):
    whole, integrals, inside, _, _ = labelled_problem(shape, seed)
    levels = np.linalg.eigvalsh(dense_matrix(whole)[np.ix_(inside, inside)])
    space = DeterminantSpace(integrals)
    for matrix in (space.matrix, space.apply(np.eye(space.dimension))):
        assert_allclose(np.linalg.eigvalsh(matrix), levels, atol=1e-11)
    everything = low_determinants(integrals, space.dimension)
    assert sorted(everything.tolist()) == configurations(whole.sites, shape[1])[inside].tolist()


@given(shapes, seeds)
def test_the_census_counts_what_the_list_of_sectors_does(shape, seed):
    integrals = labelled_problem(shape, seed)[1]
    census = _native.Census(integrals.charges, integrals.total_charge)
    listed = chain_sectors(integrals.charges, integrals.total_charge)
    for bond, step in enumerate(integrals.charges, 1):
        assert census.fused(listed.left[bond - 1], step, bond) == listed.left[bond]
        assert {charge: census.left(bond, charge) for charge in listed.left[bond]} == listed.left[bond]
        assert {charge: census.right(bond, charge) for charge in listed.right[bond]} == listed.right[bond]
