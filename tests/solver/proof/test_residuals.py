import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.proof.answers import Floors, Metric
from solver.proof.lehmann import block_of, euclidean_floors, lehmann_floors
from solver.proof.problem import Eigenproblem
from solver.proof.residuals import computed_residuals
from solver.tensor import sketch
from solver.tensor.entries import entries, from_entries
from solver.tensor.truncation import truncated
from tests.dense import random_hamiltonian
from tests.strategies import seeds


def nearly_solved(counts, orbitals, columns, position, tolerance):
    problem = Eigenproblem(Integrals.on_sites(random_hamiltonian(orbitals, 1, coupling=0.02), counts))
    space = DeterminantSpace(problem.integrals)
    levels, vectors = np.linalg.eigh(space.matrix)
    state = from_entries(problem.integrals.charges, space.occupied, vectors[:, :columns], position)
    return problem, space, levels, *problem.ritz(truncated(state, tolerance).state)


@pytest.mark.parametrize("position", [0, 3, 6, 12])
@pytest.mark.parametrize(("counts", "orbitals", "columns"), [((4,), 12, 1), ((5,), 12, 3), ((2, 3), 6, 2)])
def test_a_sketch_of_full_width_draws_nothing_and_loses_nothing(
    monkeypatch, counts, orbitals, columns, position
):
    """The residual is tiny and its singular values spread widely, which is where a random range would fail."""
    monkeypatch.setattr(sketch, "_WHOLE_ROWS", 0)
    problem, space, _, state, energies = nearly_solved(counts, orbitals, columns, position, 1e-7)
    full = sketch.Widths.full(state)
    first, second = (
        entries(sketch.sketched_product(problem.operator, state, energies, full, rng), space.occupied)
        for rng in map(np.random.default_rng, (0, 1))
    )
    np.testing.assert_array_equal(first, second)
    dense = entries(state, space.occupied)
    assert np.linalg.norm(first - (space.matrix @ dense - dense * energies), axis=0).max() <= problem.rounding


def test_the_euclidean_bound_needs_no_c():
    problem, _, levels, state, energies = nearly_solved((4,), 9, 3, 4, 1e-2)
    residuals = computed_residuals(Metric.euclidean(problem), state.selected(slice(2)), energies[:2])[0]
    guards = computed_residuals(residuals.metric, state.selected(slice(2, 3)), energies[2:])[0]
    found = lehmann_floors(block_of(residuals, guards), Floors(problem.integrals, levels[:4]), 2)
    assert (found.values[:2] <= levels[:2]).all()
    assert (energies[:2] - found.values[:2] < 1e-2).all()


def test_floors_of_another_problem_are_refused():
    problem, _, levels, state, energies = nearly_solved((2,), 5, 1, 2, 1e-2)
    block = block_of(computed_residuals(Metric.euclidean(problem), state, energies)[0])
    with pytest.raises(ValueError, match="another problem"):
        lehmann_floors(block, Floors(problem.integrals.negated(), levels), 1)


@settings(max_examples=200)
@given(seeds, st.integers(1, 6), st.sampled_from([1e-5, 1e-3, 0.03, 0.2]), st.booleans())
def test_euclidean_floors_hold_for_every_state_also_in_clusters(seed, block, size, degenerate):
    rng = np.random.default_rng(seed)
    exact = np.sort(rng.integers(-3, 4, 12) + (0 if degenerate else rng.random(12)) + 0.0)
    basis = np.linalg.qr(np.eye(12, block) + size * rng.normal(size=(12, block)) * rng.random(block))[0]
    values, rotation = np.linalg.eigh(basis.T * exact @ basis)
    norms = np.linalg.norm((exact[:, None] - values) * (basis @ rotation), axis=0)
    lower = euclidean_floors(values, norms, np.append(np.full(block, -np.inf), exact[block]), block)[:block]
    assert (lower <= exact[:block] + 1e-13).all()
    assert np.isfinite(lower).all() == (values[-1] < exact[block])
