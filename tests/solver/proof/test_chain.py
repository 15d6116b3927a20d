"""The floor for chains and its residuals, against dense diagonalisation, free fermions and spoiled witnesses."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import solver
from solver import Lattice
from solver.bounds.chain_floor import Chain
from solver.operators.integrals import Integrals
from solver.proof.answers import NotProven
from solver.proof.chain import chain_floors
from solver.proof.local_residuals import local_residuals
from solver.proof.problem import Eigenproblem
from solver.tensor.entries import all_entries
from tests.dense import configurations, dense_matrix
from tests.strategies import chains, seeds, states


@st.composite
def short_ranged(draw):
    """Any terms on up to three neighbouring orbitals, which repeat or do not, with the orbitals perhaps shuffled."""
    rng, species = np.random.default_rng(draw(seeds)), draw(st.integers(1, 2))
    size, reach = (rng.integers(7, 11), rng.integers(1, 4)) if species == 1 else (5, 1)
    one, two = np.zeros((size,) * 2), np.zeros((size,) * 4)
    pieces = [
        (rng.normal(size=(reach + 1,) * 2), rng.normal(size=(reach + 1,) * 4))
        for _ in range(rng.choice([1, 2, size]))
    ]
    for first in range(size - reach):
        here, (hops, pairs) = slice(first, first + reach + 1), pieces[first % len(pieces)]
        one[here, here] += hops + hops.T
        two[here, here, here, here] += 0.3 * (pairs + pairs.transpose(1, 0, 3, 2))
    order = rng.permutation(size) if draw(st.booleans()) else np.arange(size)
    hamiltonian = solver.Hamiltonian(one[np.ix_(order, order)], two[np.ix_(*[order] * 4)])
    return Integrals.on_sites(hamiltonian, tuple(rng.integers(1, size, species).tolist()))


def first_attempt(integrals, levels, states, width=None):
    chain = Chain.of(integrals)
    chain = chain if width is None else replace(chain, width=width)
    return next(chain.attempts(levels[:2], max(levels[2] - levels[1], 1e-3), 0.0, states))


@pytest.mark.parametrize("examples", [12, pytest.param(150, marks=pytest.mark.slow)])
def test_no_floor_lies_above_its_level_however_few_states_are_kept(examples):
    settings(max_examples=examples)(given(short_ranged(), st.integers(1, 12))(check_floors))()


def check_floors(integrals, states):
    if Chain.of(integrals) is None:  # the order that was found is too wide
        return
    levels = np.linalg.eigvalsh(dense_matrix(integrals))
    attempt = first_attempt(integrals, levels, states)
    floors = chain_floors(integrals, attempt.witness)
    assert np.isfinite(floors).all() and (floors <= levels[: len(floors)]).all()
    assert floors == pytest.approx(attempt.floors[: len(floors)], abs=1e-3)


@pytest.mark.parametrize("counts", [(3,), (2, 1)])
def test_with_all_states_kept_the_floors_are_the_levels(counts):
    lattice = Lattice(
        "chain", 8 // len(counts), [1.0, 0.6], U=-2.0, V=0.7, site_energies=[0.3, 0, 0], next_hopping=0.4
    )
    integrals = Integrals.on_sites(lattice.hamiltonian(), counts)
    levels = np.linalg.eigvalsh(dense_matrix(integrals))
    assert chain_floors(integrals, first_attempt(integrals, levels, 64).witness) == pytest.approx(
        levels[:3], abs=1e-7
    )


@pytest.fixture(scope="module")
def proven():
    integrals = Integrals.on_sites(
        Lattice("chain", 11, V=1.0, site_energies=[0.4] + [0] * 10).hamiltonian(), (5,)
    )
    levels = np.linalg.eigvalsh(dense_matrix(integrals))
    return integrals, levels, first_attempt(integrals, levels, 8, width=2).witness


def with_tracks(witness, change):
    return replace(witness, tracks=tuple(replace(track, **change(track)) for track in witness.tracks))


SPOILERS = {
    "higher cuts": lambda w: with_tracks(w, lambda t: {"cuts": t.cuts + 0.2}),
    "far higher cuts": lambda w: with_tracks(w, lambda t: {"cuts": t.cuts + 50}),
    "cuts that are no numbers": lambda w: with_tracks(w, lambda t: {"cuts": t.cuts * math.nan}),
    "shrunk states": lambda w: with_tracks(w, lambda t: {"vectors": 0.9 * t.vectors}),
    "no states": lambda w: with_tracks(w, lambda t: {"vectors": 0 * t.vectors}),
    "other states": lambda w: with_tracks(w, lambda t: {"vectors": t.vectors[::-1]}),
    "fewer states": lambda w: with_tracks(w, lambda t: {"counts": np.maximum(t.counts - 1, 0)}),
    "turned tracks": lambda w: with_tracks(w, lambda t: {"mirrored": not t.mirrored}),
    "shorter tracks": lambda w: with_tracks(w, lambda t: {"cuts": t.cuts[:-1]}),
    "moved tracks": lambda w: with_tracks(w, lambda t: {"start": t.start - 1}),
    "only the last track": lambda w: replace(w, tracks=w.tracks[-1:]),
    "no tracks": lambda w: replace(w, tracks=()),
    "weaker terms": lambda w: replace(w, terms=w.terms * [1, 1, 1, 1, 1, 0.97]),
    "a missing term": lambda w: replace(w, terms=w.terms[w.terms[:, 0] != 4]),
    "a term too wide": lambda w: replace(w, terms=w.terms + np.array([0, 1, 1, 1, 1, 0])),
    "another mu": lambda w: replace(w, mu=(w.mu[0] + 0.1,)),
    "another order": lambda w: replace(w, order=(1, 0, *w.order[2:])),
    "a repeated orbital": lambda w: replace(w, order=(1, *w.order[1:])),
    "another width": lambda w: replace(w, width=3),
    "many levels": lambda w: replace(w, count=10**9),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_spoiled_witness_gives_lower_floors_or_none(spoiler, proven):
    integrals, levels, witness = proven
    assert chain_floors(integrals, witness)[0] > levels[0] - 0.05
    with suppress(NotProven):
        floors = chain_floors(integrals, SPOILERS[spoiler](witness))
        assert (floors <= levels[: len(floors)]).all()


@settings(max_examples=20)
@given(chains(), st.data())
def test_local_residuals_are_those_of_the_dense_matrix(integrals, data):
    state = data.draw(states(integrals, data.draw(st.integers(1, min(2, integrals.dimension)))))[0]
    assume(np.linalg.cond(state.gram()) < 1e4)
    found = local_residuals(Eigenproblem(integrals), state)
    vectors = all_entries(found.state, configurations(integrals.sites, integrals.counts))
    norms = np.linalg.norm(dense_matrix(integrals) @ vectors - vectors * found.energies, axis=0)
    assert (norms <= found.norms).all() and found.norms == pytest.approx(norms, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize(
    ("lattice", "counts", "wanted"),
    [
        (Lattice("chain", 16, next_hopping=0.2), (6,), 2),
        pytest.param(Lattice("chain", 100), (50,), 1, marks=pytest.mark.slow),
        pytest.param(Lattice("chain", 30, [0.5, 1.0]), (15,), 1, marks=pytest.mark.slow),
        pytest.param(Lattice("chain", 14), (6, 4), 1, marks=pytest.mark.slow),
        pytest.param(Lattice("ring", 18), (8,), 1, marks=pytest.mark.slow),
        pytest.param(Lattice("ladder", 10, rung_hopping=2.5), (10,), 1, marks=pytest.mark.slow),
    ],
)
def test_free_fermions_are_certified_and_verified(lattice, counts, wanted, tmp_path):
    hamiltonian, spin = lattice.hamiltonian(), counts[0] - counts[1] if len(counts) == 2 else None
    band = np.linalg.eigvalsh(hamiltonian.one_body)
    lowest = sum(band[:count].sum() for count in counts)
    levels = np.array([lowest, lowest + band[counts[0]] - band[counts[0] - 1]])[:wanted]
    solver.solve(hamiltonian, sum(counts), wanted, spin=spin, tol=1e-6, constants="proof").save(
        tmp_path / "run"
    )
    result = solver.load(tmp_path / "run")
    assert (result.bound_status, result.converged, solver.verify(result).holds) == ("certified", True, True)
    assert ((result.intervals[:, 0] <= levels) & (levels <= result.intervals[:, 1])).all()


@pytest.mark.parametrize(("particles", "level"), [(0, 0.0), (12, 24.0)])
def test_an_empty_and_a_full_chain_are_certified(particles, level):
    result = solver.solve(Lattice("chain", 6, U=4.0).hamiltonian(), particles, spin=0, constants="proof")
    assert (result.bound_status, result.energies[0]) == ("certified", pytest.approx(level))


def test_a_floor_that_does_not_clear_is_reported_beside_the_estimate(monkeypatch, tmp_path):
    monkeypatch.setattr(Chain, "first_states", lambda *_: 4)
    monkeypatch.setattr(Chain, "seconds", lambda _, states: 0.0 if states == 4 else math.inf)
    hamiltonian = Lattice("chain", 26).hamiltonian()
    lowest = np.linalg.eigvalsh(hamiltonian.one_body)[:13].sum()
    solver.solve(hamiltonian, 13, tol=1e-4, constants="proof").save(tmp_path / "run")
    result = solver.load(tmp_path / "run")
    assert (result.bound_status, result.converged) == ("estimated", False)
    (lower, upper), narrow = result.proven_intervals[0], result.intervals[0]
    assert lower < narrow[0] - 0.01 and lower < lowest < upper < lowest + 1e-4
    assert "proven only within" in repr(result) and "proven interval" in result._repr_html_()
    found = solver.verify(result)
    assert not found.holds and "wider proven intervals hold" in found.reason
    raised = replace(result, proven_intervals=result.proven_intervals + np.array([0.01, 0]))
    assert "beyond what is proven" in solver.verify(raised).reason


@pytest.mark.slow
def test_the_default_call_proves_a_chain_only_where_the_estimate_is_dear_too():
    chain = Lattice("chain", 20, U=4.0).hamiltonian()
    assert solver.solve(chain, 20, spin=0, tol=1e-10).bound_status == "certified"
    rough = solver.solve(chain, 20, spin=0, tol=1e-3)
    assert (rough.bound_status, rough.converged, 'constants="proof"' in rough.reason) == (
        "estimated",
        True,
        True,
    )
