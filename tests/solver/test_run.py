"""What `solve` and `iterate` promise, for every method: edges, hard spectra, budgets and bad input."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from benchmarks.campaign import ring_hamiltonian
from solver.driver.run import Run
from solver.limits import memory_budget
from solver.options import METHODS, Options
from solver.paper.best import best_ranks
from solver.search import starts
from tests.checks import assert_encloses, assert_energies_belong_to_the_state, assert_solved
from tests.dense import dense_energies, random_hamiltonian
from tests.strategies import seeds

SMALL = random_hamiltonian(8, 0, coupling=0.1)
BOTH = pytest.mark.parametrize("method", ["accelerated", "pinvit"])
EITHER = pytest.mark.parametrize("constants", ["exact", "estimate"])


def paper_model(orbitals, strength=4):
    return solver.System1D(
        deltas=[(0.0, -4.0)], interaction=f"{strength}*exp(-r)", half_width=4.0
    ).hamiltonian(orbitals)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("orbitals", "states", "spin"), [(8, 1, None), (7, 2, None), (4, 2, 1)])
def test_every_method_solves_and_returns_the_state_of_its_energies(method, orbitals, states, spin):
    hamiltonian = random_hamiltonian(orbitals, 0, coupling=0.1)
    result = solver.solve(hamiltonian, 3, states, spin=spin, tol=1e-6, method=method)
    assert_solved(result, dense_energies(hamiltonian, 3, spin))
    assert_energies_belong_to_the_state(result)
    assert result.bound_status == "certified"
    assert result.ranks == result.history[-1].ranks


@settings(max_examples=120)
@given(
    st.integers(1, 5),
    st.data(),
    seeds,
    st.sampled_from(METHODS),
    st.sampled_from(["exact", "estimate", "extrapolate"]),
)
def test_edges_of_size_filling_and_states(orbitals, data, seed, method, constants):
    particles = data.draw(st.sampled_from(sorted({0, 1, orbitals - 1, orbitals})))
    hamiltonian = random_hamiltonian(orbitals, seed, coupling=data.draw(st.sampled_from([0.0, 0.2])))
    exact = dense_energies(hamiltonian, particles)
    states = data.draw(st.sampled_from(sorted({1, len(exact), max(len(exact) - 1, 1)})))
    result = solver.solve(hamiltonian, particles, states, tol=1e-7, method=method, constants=constants)
    assert_solved(result, exact)
    assert_energies_belong_to_the_state(result)


@BOTH
@EITHER
@pytest.mark.parametrize(
    "hamiltonian",
    [
        pytest.param(solver.Hamiltonian(np.diag(np.arange(7.0))), id="exact start"),
        pytest.param(solver.Hamiltonian(np.zeros((6, 6))), id="zero"),
        pytest.param(solver.Hamiltonian(np.diag([0, 0, 1, 1, 1, 1, 3.0])), id="degenerate ground state"),
        pytest.param(solver.Hamiltonian(np.diag([0, 0, 1, 1 + 1e-9, 2, 2, 3])), id="nearly degenerate"),
        pytest.param(ring_hamiltonian(np.random.default_rng(1), 7), id="ring"),
        pytest.param(
            solver.Hamiltonian(SMALL.one_body - np.diag([3e3, *[0] * 7]), SMALL.two_body), id="deep level"
        ),
        pytest.param(solver.Hamiltonian(SMALL.one_body, -2 * np.abs(SMALL.two_body), -1e4), id="attractive"),
    ],
)
def test_awkward_spectra(hamiltonian, method, constants):
    result = solver.solve(hamiltonian, 3, states=2, tol=1e-7, method=method, constants=constants)
    assert_solved(result, dense_energies(hamiltonian, 3), slack=1e-10)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@BOTH
def test_the_unit_of_energy_does_not_matter(method, factor):
    scaled = solver.Hamiltonian(factor * SMALL.one_body, factor * SMALL.two_body)
    result = solver.solve(scaled, 3, tol=1e-7 * factor, method=method, constants="estimate")
    assert_solved(result, dense_energies(scaled, 3), slack=1e-12 * factor)


@BOTH
def test_a_level_too_degenerate_to_carry(method):
    flat = solver.Hamiltonian(np.eye(9))
    assert_solved(solver.solve(flat, 4, method=method, constants="exact"), [4.0])
    unsure = solver.solve(flat, 4, method=method, constants="estimate")
    assert (unsure.converged, unsure.bound_status) == (False, "unavailable")
    assert "missed state cannot be ruled out" in unsure.reason


@BOTH
@EITHER
def test_a_start_in_the_wrong_symmetry_sector_is_recovered_from(monkeypatch, method, constants):
    hamiltonian, lowest = paper_model(10), starts.low_determinants
    ground = lowest(starts.Integrals.on_sites(hamiltonian, (4,)), 1)[0] @ np.arange(10) % 2

    def wrong_parity_only(integrals, count):
        occupied = lowest(integrals, min(4 * count, integrals.dimension))
        return occupied[occupied @ np.arange(10) % 2 != ground][:count]

    monkeypatch.setattr(starts, "low_determinants", wrong_parity_only)
    result = solver.solve(hamiltonian, 4, tol=1e-6, method=method, constants=constants)
    exact = dense_energies(hamiltonian, 4)
    assert result.history[0].energies[0] > exact[1]
    assert_solved(result, exact)


@pytest.mark.parametrize("method", METHODS)
def test_a_rank_limit_is_kept_and_named(method):
    result = solver.solve(SMALL, 4, tol=1e-9, method=method, max_rank=5)
    assert not result.converged
    assert max(result.ranks) <= 5
    assert "rank" in result.reason
    assert_encloses(result, dense_energies(SMALL, 4))
    assert_energies_belong_to_the_state(result)


@BOTH
def test_a_rank_limit_that_makes_the_start_dependent_still_gives_states(method):
    hamiltonian = random_hamiltonian(4, 4, slope=0.0)
    result = solver.solve(hamiltonian, 3, 2, spin=1, method=method, max_rank=2)
    assert not result.converged
    assert max(result.ranks) <= 2
    assert "rank" in result.reason
    assert_encloses(result, dense_energies(hamiltonian, 3, 1))
    assert_energies_belong_to_the_state(result)


@BOTH
@pytest.mark.filterwarnings("error")
def test_a_problem_with_no_energy_scale_can_be_restarted(method):
    hamiltonian = solver.Hamiltonian(1e12 * (np.eye(3) + 0.5))
    start = solver.solve(hamiltonian, 0, tol=1.0)
    assert_solved(solver.solve(hamiltonian, 0, tol=1.0, method=method, start=start), [0.0])


@BOTH
@pytest.mark.parametrize(
    ("budget", "word"), [({"max_iterations": 1}, "1 iterations"), ({"max_seconds": 1e-6}, "seconds")]
)
def test_a_spent_budget_gives_the_best_state_so_far(method, budget, word):
    hamiltonian = paper_model(10)
    result = solver.solve(hamiltonian, 4, tol=1e-10, method=method, **budget)
    assert not result.converged
    assert word in result.reason
    assert result.energies[0] == min(step.energies[0] for step in result.history)
    assert_encloses(result, dense_energies(hamiltonian, 4))
    assert_energies_belong_to_the_state(result)


@pytest.mark.parametrize("method", ["accelerated", "pinvit", "exact", "dmrg"])
def test_no_step_begins_after_the_deadline_however_quick_it_would_be(method):
    result = solver.solve(paper_model(5), 2, method=method, max_seconds=1e-9)
    assert len(result.history) == 1
    assert "seconds" in result.reason


def test_a_given_c_that_the_iterates_disprove_ends_the_run():
    settings = solver.Settings(c=0.01)
    result = solver.solve(paper_model(12), 4, method="pinvit", constants="estimate", settings=settings)
    assert not result.converged
    assert result.bound_status == "unavailable"
    assert "Leave c unset" in result.reason


def test_ctrl_c_gives_the_best_state_with_its_bound():
    def interrupt(step):
        if step.iteration == 3:
            raise KeyboardInterrupt

    result = Run(SMALL, Options(particles=4, tol=1e-10, method="pinvit")).finish(interrupt)
    assert (result.converged, result.bound_status, result.reason) == (
        False,
        "certified",
        "The run was interrupted.",
    )
    assert_encloses(result, dense_energies(SMALL, 4))


def test_a_memory_budget_stops_the_run_cleanly():
    hamiltonian = random_hamiltonian(44, 0)
    token = memory_budget.set(1.0)
    try:
        result = solver.solve(hamiltonian, 6)
    finally:
        memory_budget.reset(token)
    assert not result.converged
    assert "Not enough memory" in result.reason
    assert np.isfinite(result.energies).all()


@BOTH
def test_the_same_call_gives_the_same_stream(method):
    steps = list(solver.iterate(SMALL, 3, states=2, tol=1e-5, method=method, constants="estimate"))
    result = solver.solve(SMALL, 3, states=2, tol=1e-5, method=method, constants="estimate")
    assert [step.energies.tolist() for step in steps] == [step.energies.tolist() for step in result.history]
    assert len(pickle.dumps(steps[-1])) < 3000
    assert [sum(bond.values()) for bond in steps[-1].sector_ranks] == list(steps[-1].ranks)
    assert steps[-1].kind == "outer"


@pytest.mark.parametrize("position", [0, 3, 8])
@BOTH
def test_the_joint_core_goes_where_it_is_asked(method, position):
    result = solver.solve(
        SMALL, 3, 2, tol=1e-4, method=method, settings=solver.Settings(joint_position=position)
    )
    assert result.converged
    assert result.state.position == position


@BOTH
@pytest.mark.parametrize(("states", "tol"), [(1, 1e-6), (1, 1e-10), (4, 1e-7)])
def test_returned_ranks_are_near_those_of_the_truncated_exact_solution(method, states, tol):
    hamiltonian = paper_model(14)
    exact = solver.solve(hamiltonian, 4, states, tol=1e-11, method="exact")
    result = solver.solve(hamiltonian, 4, states, tol=tol, method=method, constants="estimate")
    errors, ranks = best_ranks(exact)
    assert max(result.ranks) <= 1.5 * ranks[errors <= (result.energies - exact.energies).max()].min()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"particles": 9}, "9 particles do not fit into 8 orbitals"),
        ({"particles": -1}, "particles must be at least 0"),
        ({"particles": 2.5}, "whole number"),
        ({"states": 57}, "only 56 states"),
        ({"states": 10**6}, "between 1 and 256"),
        ({"tol": 1e-20}, "below what double precision allows"),
        ({"tol": 2e-14}, "energies of this size"),
        ({"tol": float("nan")}, "must be finite"),
        ({"method": "pinvt"}, "Did you mean 'pinvit'"),
        ({"spin": 0}, "impossible with 3 particles"),
        ({"states": 3, "max_rank": 2}, "at least states"),
        ({"max_rank": 9, "settings": solver.Settings(residual="reference")}, "never rounds"),
        ({"settings": {"shift": 1}}, "solver.Settings"),
        ({"start": 3}, "solver.Result"),
    ],
)
def test_bad_input_is_refused_before_the_first_step(arguments, message):
    with pytest.raises(solver.InputError, match=message):
        solver.iterate(SMALL, **{"particles": 3} | arguments)


@pytest.mark.parametrize(
    ("one_body", "two_body", "message"),
    [
        (np.ones((2, 3)), None, "shape"),
        ([[0, 1], [0, 0]], None, "symmetric"),
        (np.eye(2) * 1j, None, "complex"),
        ([[np.nan]], None, r"entry \(0, 0\) is nan"),
        (np.eye(2), np.ones((2, 2)), "two_body must have shape"),
        (np.eye(2), np.arange(16.0).reshape(2, 2, 2, 2) ** 2, "chemists' order"),
        (np.eye(1001), None, "at most 1000"),
    ],
)
def test_bad_integrals_are_refused(one_body, two_body, message):
    with pytest.raises(solver.InputError, match=message):
        solver.Hamiltonian(one_body, two_body)


@pytest.mark.parametrize("arguments", [{"method": "exact"}, {"constants": "exact"}])
def test_a_determinant_space_that_cannot_exist_is_refused(arguments):
    with pytest.raises(solver.InputError, match="determinant space has about"):
        solver.solve(solver.Hamiltonian(np.diag(np.arange(40.0))), 20, **arguments)
