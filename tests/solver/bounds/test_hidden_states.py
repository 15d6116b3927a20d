"""Low states made only of high determinants, which no preconditioned iteration is drawn to."""

import numpy as np
import pytest

import solver
from benchmarks import campaign
from solver.bounds import spectrum
from solver.operators.integrals import Integrals
from solver.proof import levels
from tests.checks import assert_solved, prover_of
from tests.dense import dense_energies


def paired_shell(height, pairing, low=5):
    """Under a chain of low orbitals, one pair in the shell of four has the energy 2 height - 4 pairing."""
    one = np.diag([*(0.1 * np.arange(low)), *[height] * 4])
    one[:low, :low] += 0.02 * (np.eye(low, k=1) + np.eye(low, k=-1))
    two = np.zeros((low + 4,) * 4)
    i, j = np.indices((4, 4)) + low
    two[i, j, i, j] = -pairing
    return solver.Hamiltonian(one, two)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("method", ["accelerated", "pinvit"])
@pytest.mark.parametrize("constants", ["exact", "estimate"])
@pytest.mark.parametrize(("height", "pairing"), [(1, 0.515), (20, 10.125)])
def test_a_bound_pair_is_found(method, constants, height, pairing):
    result = solver.solve(paired_shell(height, pairing), 2, spin=0, method=method, constants=constants)
    assert_solved(result, [2 * height - 4 * pairing])


@pytest.mark.parametrize("method", ["accelerated", "exact"])
@pytest.mark.parametrize(("height", "pairing"), [(100, 49.965), (20, 10.125)])
def test_a_bound_pair_is_found_beyond_dense_sizes(method, height, pairing):
    hamiltonian = paired_shell(height, pairing)
    result = solver.solve(hamiltonian, 4, spin=0, method=method, constants="exact")
    assert result.options.dimension(9) > levels.DENSE_DIMENSION
    assert result.bound_status == "certified"
    below = 2 * np.linalg.eigvalsh(hamiltonian.one_body[:5, :5])[0]
    assert_solved(result, [2 * height - 4 * pairing + below])


def test_extrapolation_sees_a_state_outside_its_small_problems():
    result = solver.solve(paired_shell(1, 0.515, low=14), 2, spin=0, constants="extrapolate")
    assert result.bound_status == "estimated"
    assert_solved(result, [-0.06])


def test_the_count_of_levels_finds_what_davidson_misses(monkeypatch):
    counts = []
    prover = prover_of(Integrals.on_sites(paired_shell(100, 49.965), (2, 2)))
    check, space = prover.counted, prover.space()
    monkeypatch.setattr(prover, "counted", lambda *args: counts.append(check(*args)) or counts[-1])
    pairs = spectrum.lowest_levels(prover, 3, 1e-9, np.random.default_rng(0))
    assert [bool(proven) for proven, _ in (counts[0], counts[-1])] == [False, True]
    np.testing.assert_allclose(pairs.values, np.linalg.eigvalsh(space.matrix)[:3], atol=1e-9, rtol=0)


@pytest.mark.parametrize("arguments", [{"method": "exact"}, {"constants": "exact"}])
def test_levels_that_cannot_be_counted_are_not_certified(arguments):
    result = solver.solve(solver.Hamiltonian(np.eye(13)), 6, **arguments)
    assert result.bound_status == "estimated"
    assert_solved(result, [6.0])


@pytest.mark.parametrize("method", ["accelerated", "pinvit"])
@pytest.mark.parametrize("seed", [55544, 107209, 107504])
def test_a_bound_pair_is_found_beside_a_third_particle(method, seed):
    """The cheapest place for the third particle is in the pair's own shell, where it breaks the coupling."""
    _, hamiltonian, asked = campaign.problem(seed)
    exact = dense_energies(hamiltonian, asked.particles)
    result = solver.solve(hamiltonian, 3, asked.states, method=method, constants="estimate", seed=seed)
    assert_solved(result, exact[: asked.states])


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("problem", [355499, 515749, 546139])
def test_a_disproved_survey_gives_no_further_bounds(problem):
    """A rough survey takes two close levels for one. Other seeds and kernels round differently."""
    _, hamiltonian, asked = campaign.problem(problem)
    exact = dense_energies(hamiltonian, asked.particles)[: asked.states]
    for seed in (problem, 1, 2, 3):
        result = solver.solve(
            hamiltonian, asked.particles, asked.states, tol=asked.tol, constants="estimate", seed=seed
        )
        assert_solved(result, exact)
