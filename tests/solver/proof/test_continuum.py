"""The lower Hamiltonian, and the check of the orbitals."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.determinants.space import DeterminantSpace
from solver.operators.integrals import Integrals
from solver.proof.continuum import Cut, NoBracket, TooFewOrbitals
from solver.proof.orbitals import one_body_error
from solver.proof.repulsion import Repulsion, leak_shares
from solver.systems import elements, guesses
from solver.systems.definition import well_of

SYSTEMS = {
    "cusp": solver.System1D(deltas=[(0.0, -4.0)], interaction="4*exp(-r)", half_width=3.0),
    "attractive": solver.System1D(potential="0.3*x + 2*(x > 1)", interaction="-2*exp(-r**2)", half_width=2.0),
    "hard": solver.System1D(potential="abs(x)", interaction="3*(r < 0.7)", half_width=2.0),
    "pole": solver.System1D(interaction="r**-0.3", half_width=2.0),
}


def space_of(hamiltonian, counts):
    return DeterminantSpace(Integrals.on_sites(hamiltonian, counts))


@pytest.mark.parametrize(("counts", "large"), [((2,), 24), ((3,), 16), ((1, 1), 20), ((2, 1), 11)])
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_operator_inequality_holds_in_many_more_orbitals(name, counts, large):
    """H is at least the lower Hamiltonian where all particles are in the K orbitals, and the ceiling elsewhere."""
    space = space_of(SYSTEMS[name].hamiltonian(large), counts)
    levels, sites = np.linalg.eigvalsh(space.matrix), 8 * len(counts)
    lower = Cut(SYSTEMS[name], SYSTEMS[name].orbitals(9)).lower(counts, levels[1])
    small = space_of(lower.hamiltonian, counts)
    rows = {row.tobytes(): number for number, row in enumerate(space.occupied[:, :sites])}
    inner = [rows[row.tobytes()] for row in small.occupied]
    below = lower.ceiling * np.eye(space.dimension)
    below[np.ix_(inner, inner)] = small.matrix
    assert np.linalg.eigvalsh(space.matrix - below)[0] >= -1e-8
    assert lower.allowance < 1e-8
    assert levels[0] - np.linalg.eigvalsh(small.matrix)[0] < 0.1
    # Without the leak it would be false.
    below[np.ix_(inner, inner)] = space.matrix[np.ix_(inner, inner)]
    assert np.linalg.eigvalsh(space.matrix - below)[0] < -1e-6


def test_a_ceiling_above_the_next_level_needs_more_orbitals():
    with pytest.raises(TooFewOrbitals, match="K = 5 is too small"):
        Cut(SYSTEMS["cusp"], SYSTEMS["cusp"].orbitals(6)).lower((4,), 10.0)


def test_the_error_of_good_orbitals_is_tiny_and_covers_the_closed_form():
    system = solver.System1D(potential="0.5*x**2", half_width=12.0)
    orbitals = system.orbitals(20)
    error = one_body_error(well_of(system), orbitals)
    assert np.abs(orbitals.levels - np.arange(20) - 0.5).max() <= error < 1e-11


def test_the_error_covers_orbitals_on_a_mesh_that_is_too_coarse(monkeypatch):
    monkeypatch.setattr(elements, "_unresolved", lambda well, edges, *_: np.diff(edges) > 8)
    well = well_of(solver.System1D(potential="0.5*x**2", half_width=22.0))
    orbitals = elements.element_orbitals(well, 4)
    missed = (orbitals.levels - np.arange(4) - 0.5).max()
    assert 1e-10 < missed <= one_body_error(well, orbitals)


def test_a_skipped_orbital_or_a_raised_level_is_not_passed():
    well, orbitals = well_of(SYSTEMS["cusp"]), SYSTEMS["cusp"].orbitals(8)
    kept = [0, 1, 3, 4, 5, 6, 7]
    skipped = replace(orbitals, levels=orbitals.levels[kept], coefficients=orbitals.coefficients[kept])
    assert one_body_error(well, skipped) == np.inf
    raised = replace(orbitals, levels=orbitals.levels + 1e-8 * (np.arange(8) == 2))
    assert 1e-8 <= one_body_error(well, raised) < 1e-7


def _jumping(orbitals):
    """Orthonormal, and with the same kinetic energy on each cell."""
    signs = np.where(np.arange(len(orbitals.edges) - 1) == 2, -1.0, 1.0)[:, None]
    return replace(orbitals, coefficients=signs * orbitals.coefficients)


SPOILED = {
    "lowered levels": lambda good: replace(good, levels=good.levels - 1e-7),
    "scaled": lambda good: replace(good, coefficients=1.001 * good.coefficients),
    "permuted": lambda good: replace(good, coefficients=good.coefficients[::-1].copy()),
    "descending": lambda good: replace(
        good, levels=good.levels[::-1].copy(), coefficients=good.coefficients[::-1].copy()
    ),
    "another box": lambda good: replace(good, edges=1.001 * good.edges),
    "false parity": lambda good: replace(good, symmetric=True),
    "not finite": lambda good: replace(good, levels=np.nan * good.levels),
    "jumping": _jumping,
    "another potential": lambda good: SYSTEMS["hard"].orbitals(6),
}


@pytest.mark.parametrize("name", SPOILED)
def test_a_useless_hint_is_refused(name):
    with pytest.raises(solver.InputError, match="orbitals"):
        Cut(SYSTEMS["attractive"], SPOILED[name](SYSTEMS["attractive"].orbitals(6)))


def test_a_raised_last_level_gives_no_bracket():
    orbitals = SYSTEMS["cusp"].orbitals(6)
    cut = Cut(SYSTEMS["cusp"], replace(orbitals, levels=orbitals.levels + (np.arange(6) == 5)))
    with pytest.raises(NoBracket):
        cut.lower((1,), 0.0)


@pytest.mark.parametrize("shift", [-3e-10, 3e-10])
def test_both_allowances_cover_levels_that_are_slightly_off(shift):
    system = solver.System1D(potential="0.5*x**2", half_width=10.0)
    orbitals = system.orbitals(6)
    cut = Cut(system, replace(orbitals, levels=orbitals.levels + shift))
    energy = cut.hamiltonian.one_body.diagonal()[:2].sum()
    assert energy - cut.lower((2,), 5.0).allowance <= 2 <= energy + cut.allowance(2) < 2 + 1e-8


def test_a_tilt_that_the_search_overlooks_is_paid_for():
    """It splits a degenerate tunnel pair by twice 3 times the slope, to first order."""
    flat = solver.System1D(potential="5*(x^2 - 9)^2", half_width=6)
    tilted = replace(flat, potential="5*(x^2 - 9)^2 + 1e-10*x")
    assert not guesses.is_symmetric(well_of(tilted))
    cut = Cut(tilted, flat.orbitals(3))
    assert 2.9e-10 < min(cut.allowance(1), cut.lower((1,), 50.0).allowance) < 1e-8


def test_a_step_given_as_a_callable_has_its_least_value():
    for step, sampled in ((lambda r: 5.0 * (r < 0.7), False), (lambda r: 5.0 * (np.asarray(r) < 0.7), True)):
        system = solver.System1D(interaction=step, half_width=2.0)
        cut, typed = (
            Cut(given, system.orbitals(9)) for given in (system, replace(system, interaction="5*(r < 0.7)"))
        )
        assert ("known only by samples" in cut.sampled) == sampled
        lower, expected = (given.lower((2,), 3.0).hamiltonian.two_body for given in (cut, typed))
        np.testing.assert_allclose(lower, expected, atol=1e-11)


@pytest.mark.parametrize(("counts", "small", "large"), [((4,), 10, 14), ((2, 1), 8, 11)])
@pytest.mark.parametrize("raised", [0.0, 0.5])
def test_the_repulsion_narrows_the_bracket_and_keeps_it_true(counts, small, large, raised, monkeypatch):
    system = solver.System1D(potential="x^2/8", interaction="1.5/sqrt(r^2 + 1)", half_width=5)
    space = space_of(system.hamiltonian(large), counts)
    level, cut = np.linalg.eigvalsh(space.matrix)[0], Cut(system, system.orbitals(small + 1))
    lower = cut.lower(counts, level + raised)
    inner, below = ~space.occupied[:, small * len(counts) :].any(axis=1), space_of(lower.hamiltonian, counts)
    rows = {row.tobytes(): number for number, row in enumerate(below.occupied)}
    order = [rows[row.tobytes()] for row in space.occupied[inner, : small * len(counts)]]
    bound = lower.ceiling * np.eye(space.dimension)
    bound[np.ix_(inner, inner)] = below.matrix[np.ix_(order, order)]
    assert np.linalg.eigvalsh(space.matrix - bound)[0] >= -1e-8
    monkeypatch.setattr(Repulsion, "of", lambda *_: None)
    crude = space_of(cut.lower(counts, level + raised).hamiltonian, counts)
    assert np.linalg.eigvalsh(crude.matrix)[0] < np.linalg.eigvalsh(below.matrix)[0]


@pytest.mark.parametrize("counts", [(3,), (2, 1), (2, 2)])
def test_the_mean_field_floors_lie_below_every_sector_with_its_leak(counts):
    hamiltonian = SYSTEMS["cusp"].hamiltonian(5)
    root = 0.05 * np.random.default_rng(0).normal(size=(5,) * 4)
    root = (root + root.transpose(1, 0, 3, 2)).reshape(25, 25)
    leak = (root @ root.T).reshape((5,) * 4).transpose(0, 2, 1, 3)
    repulsion = Repulsion.of(hamiltonian.one_body.diagonal(), hamiltonian.two_body, counts)
    stays = [counts, (counts[0] - 1, *counts[1:]), (1, *counts[1:])]
    for share in (0.0, 1.0):
        leaky = solver.Hamiltonian(hamiltonian.one_body, hamiltonian.two_body - share * leak)
        levels = [np.linalg.eigvalsh(space_of(leaky, stay).matrix)[0] for stay in stays]
        assert (repulsion.floors(stays, share * leak_shares(leak)) <= levels).all()
    for name in ("hard", "attractive"):
        assert Repulsion.of(np.arange(6.0), SYSTEMS[name].hamiltonian(6).two_body, counts) is None
