"""Brackets on the true energies, and bounds that are proven without the determinant space."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solver
from benchmarks import campaign
from benchmarks.rows import PAPER_MODEL
from solver.determinants.space import DeterminantSpace
from solver.digits import interval_text
from solver.driver import localising, orbital_growth, planning, routes
from solver.driver.run import Run
from solver.files.problem import parse_problem
from solver.limits import require_memory
from solver.proof import prover
from solver.proof.risk import RISK, RiskBudget
from tests.checks import assert_encloses, assert_energies_belong_to_the_state, assert_solved
from tests.dense import dense_energies, random_hamiltonian

CASES = Path(__file__).parents[1] / "data" / "cases"
BRACKETS = json.loads((CASES / "continuum.json").read_text())
PAPER = np.array(BRACKETS["continuum-paper"])
TRAP = solver.System1D(potential="0.5*x**2", interaction="0.05*r**2", half_width=8.0)


def assert_overlaps(result, brackets, slack=1e-11):
    """At every step. `slack` is the rounding of the reference."""
    assert np.isfinite(result.continuum_bounds).all()
    lower, upper = np.transpose(brackets)[:, : len(result.energies)]
    for step in (*result.history, result):
        assert (lower <= step.energies + slack).all()
        assert (step.energies - step.continuum_bounds <= upper + slack).all()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "continuum-helium")) for name in BRACKETS]
)
def test_each_case_is_certified_and_overlaps_the_independent_bracket(name):
    problem = solver.load_problem(CASES / f"{name}.toml", constants="proof")
    result = Run(problem.subject(), problem.options).finish()
    assert (result.converged, result.bound_status) == (True, "certified")
    assert result.continuum_bounds.max() <= problem.options.tol
    assert_overlaps(result, BRACKETS[name])
    assert result.history[-1].orbitals == result.orbitals == result.hamiltonian.orbitals


@pytest.mark.slow
@pytest.mark.parametrize("name", ["h4", "h6", "dot6", "dot8", "h10"])
def test_electrons_reach_their_status(name):
    expected = json.loads((CASES / "electrons.json").read_text())[f"electrons-{name}"]
    constants = "proof" if expected["status"] == "certified" else "auto"
    problem = solver.load_problem(CASES / f"electrons-{name}.toml", constants=constants)
    result = Run(problem.subject(), problem.options).finish()
    assert (result.converged, result.bound_status) == (True, expected["status"])
    assert_overlaps(result, [[expected["energy"]] * 2], slack=expected["good_to"])


def test_helium_with_spin_to_a_loose_tolerance():
    problem = solver.load_problem(CASES / "continuum-helium.toml", constants="proof", tol=1e-3)
    result = Run(problem.subject(), problem.options).finish()
    assert (result.converged, result.bound_status) == (True, "certified")
    assert_overlaps(result, BRACKETS["continuum-helium"])


@pytest.mark.parametrize(
    "arguments",
    [
        {"constants": "proof"},
        {"constants": "estimate", "method": "pinvit"},
        {"method": "exact"},
        {"constants": "exact", "settings": solver.Settings(rotation="mean-field", ordering="fiedler")},
    ],
)
def test_a_fixed_k_keeps_the_meaning_of_its_own_bounds(arguments):
    result = solver.solve(PAPER_MODEL, 4, 2, orbitals=11, tol=1e-8, **arguments)
    assert_solved(result, dense_energies(PAPER_MODEL.hamiltonian(11), 4), slack=1e-10)
    assert result.bound_status == ("estimated" if arguments.get("constants") == "estimate" else "certified")
    assert_overlaps(result, PAPER)
    assert (result.continuum_bounds < 2e-2).all()
    np.testing.assert_allclose(result.orbital_errors + result.error_bounds, result.continuum_bounds)


def test_the_estimate_comes_first_and_the_proof_builds_no_space_of_the_k_orbitals(monkeypatch):
    sizes, build, risks, allow = [], DeterminantSpace.__init__, [], RiskBudget.allowance
    monkeypatch.setattr(
        DeterminantSpace, "__init__", lambda s, given: sizes.append(given.sites) or build(s, given)
    )
    monkeypatch.setattr(
        RiskBudget, "allowance", lambda self: risks.append((self, allow(self))) or risks[-1][1]
    )
    result = solver.solve(PAPER_MODEL, 4, orbitals=20, tol=1e-7, constants="proof")
    assert max(sizes) < 14
    statuses = [step.bound_status for step in result.history if step.continuum_bounds[0] < 3e-4]
    assert (statuses[0], statuses[-1]) == ("estimated", "certified")
    assert len({id(budget) for budget, _ in risks}) == 1
    assert len(risks) >= 2
    assert sum(risk for _, risk in risks) < RISK
    assert result.energies[0] < result.history[-1].floor <= PAPER[-1, 1] + 2


def test_the_growing_run_returns_the_states_of_its_energies():
    result = solver.solve(TRAP, 3, 2, orbitals="auto", tol=1e-3)
    exact = 0.5 + 4 * np.sqrt(1.3) + np.arange(2)
    assert (result.converged, result.bound_status) == (True, "certified")
    assert_overlaps(result, np.c_[exact, exact])
    assert_encloses(result, dense_energies(result.hamiltonian, 3), slack=1e-3)
    assert_energies_belong_to_the_state(result)


@pytest.mark.parametrize("orbitals", [6, "auto"])
@pytest.mark.parametrize(("particles", "spin", "quanta"), [(0, None, [0]), (1, None, [1, 4]), (3, 1, [6, 9])])
def test_free_particles_in_a_box(orbitals, particles, spin, quanta):
    box = solver.System1D(half_width=1.0)
    result = solver.solve(box, particles, len(quanta), spin=spin, orbitals=orbitals, tol=1e-8)
    exact = np.pi**2 / 8 * np.array(quanta)
    assert (result.converged, result.bound_status) == (True, "certified")
    assert result.continuum_bounds.max() <= 1e-8
    assert_overlaps(result, np.c_[exact, exact])


def test_a_level_that_the_orbitals_lack_is_inside_the_bracket():
    """The third level of two free particles uses the fourth orbital."""
    result = solver.solve(solver.System1D(half_width=1.0), 2, 3, orbitals=3)
    exact = np.pi**2 / 8 * np.array([5, 10, 13])
    assert_overlaps(result, np.c_[exact, exact])
    wide = solver.solve(solver.System1D(deltas=[(0.0, -9.0)], half_width=1.0), 3, 4, orbitals=4)
    true = solver.solve(solver.System1D(deltas=[(0.0, -9.0)], half_width=1.0).hamiltonian(9), 3, 4).energies
    assert wide.energies[-1] > true[-1] + 1
    assert_overlaps(wide, np.c_[true, true], slack=1e-7)


@pytest.mark.parametrize(
    ("changes", "orbitals", "words"),
    [
        ({}, 5, "K = 5 is too small"),
        ({"interaction": "r**-0.6"}, 8, "square of the interaction"),
        ({"interaction": "r**-0.6"}, "auto", "square of the interaction"),
        ({"interaction": "-r**-0.3"}, 8, "no least value"),
        ({"potential": "-abs(x)**-0.55"}, 8, "potential is too singular"),
        ({"basis": "multiwavelet", "max_level": 8}, 8, 'basis = "elements"'),
    ],
)
def test_a_missing_bracket_is_explained(changes, orbitals, words):
    result = solver.solve(replace(PAPER_MODEL, **changes), 4, orbitals=orbitals, tol=1e-6)
    assert np.isinf(result.continuum_bounds).all()
    assert words in result.reason
    assert result.converged == (orbitals != "auto")
    assert result.error_bounds[0] <= 1e-6


def test_a_tolerance_out_of_reach_ends_early_with_the_best_bracket(monkeypatch):
    monkeypatch.setattr(orbital_growth, "_TELLING_COUNT", 16)
    monkeypatch.setattr(orbital_growth.Growth, "_most", lambda self: 40)
    result = solver.solve(PAPER_MODEL, 4, orbitals="auto", tol=1e-8)
    assert (result.converged, result.bound_status) == (False, "certified")
    assert "would need about" in result.reason
    assert result.orbitals < 30
    assert result.continuum_bounds[0] < 1e-3
    assert_overlaps(result, PAPER)


@pytest.mark.parametrize(("particles", "most", "has_bracket"), [(4, 15, True), (4, 10, False)])
def test_a_growing_run_that_outgrows_the_memory_keeps_what_it_had(monkeypatch, particles, most, has_bracket):
    orbitals = solver.System1D.orbitals

    def limited(system, count):
        require_memory(1e18 * (count > most + 1), "the orbitals")
        return orbitals(system, count)

    monkeypatch.setattr(solver.System1D, "orbitals", limited)
    system = PAPER_MODEL if has_bracket else replace(PAPER_MODEL, interaction="40*exp(-r)")
    result = solver.solve(system, particles, orbitals="auto", tol=1e-3 * (1 if has_bracket else 100))
    assert not result.converged
    assert "Not enough memory" in result.reason
    assert "fewer orbitals" not in result.reason
    assert np.isfinite(result.continuum_bounds[0]) == has_bracket
    assert result.error_bounds[0] <= (1e-2 if has_bracket else 0.1)


@pytest.mark.slow
def test_electrons_that_keep_apart_are_bracketed_in_localised_orbitals(monkeypatch):
    problem = solver.load_problem(CASES / "electrons-h4.toml", tol=1e-3, constants="estimate")
    monkeypatch.setattr(localising, "_LEAST_ELECTRONS", 4)
    result = Run(problem.subject(), problem.options).finish()
    assert (result.converged, result.plan.orbitals) == (True, "localised")
    assert_overlaps(result, [[-4.8583995, -4.8583970]])
    density = solver.observables.density(result, np.array([-3.0, -1.0, 1.0, 3.0]))
    np.testing.assert_allclose(density, density[::-1], atol=0.01)


def test_a_growing_run_is_saved_whole_and_resumed(tmp_path):
    stopped = solver.solve(
        PAPER_MODEL,
        4,
        orbitals="auto",
        tol=1e-3,
        max_iterations=5,
        densities=True,
        checkpoint=tmp_path / "run",
    )
    loaded = solver.load(tmp_path / "run")
    assert (loaded.converged, loaded.options, loaded.orbitals) == (False, stopped.options, stopped.orbitals)
    assert len({step.orbitals for step in loaded.history}) > 1
    for step, again in zip((*stopped.history, stopped), (*loaded.history, loaded)):
        np.testing.assert_array_equal(step.continuum_bounds, again.continuum_bounds)
    resumed = solver.solve(PAPER_MODEL, 4, orbitals="auto", tol=1e-3, start=loaded)
    assert resumed.converged
    assert resumed.history[0].orbitals == loaded.orbitals
    assert_overlaps(resumed, PAPER)


def test_a_sweep_keeps_its_brackets_in_the_table_and_the_journal(tmp_path):
    problem = solver.load_problem(
        CASES / "continuum-paper.toml", orbitals=10, continuum=True, states=1, tol=1e-2
    )
    assert parse_problem(problem.to_toml()) == problem
    arguments = {
        "over": {"K": [2, 5, 10, "auto"]},
        "workers": 1,
        "journal": tmp_path / "points",
        "progress": False,
    }
    table = solver.sweep(problem, **arguments)
    assert np.isfinite(table["continuum_bound"]).tolist() == [False, False, True, True]
    assert table["orbitals_used"][1:3].tolist() == [5, 10]
    assert (table["energy"] - table["continuum_bound"] <= PAPER[0, 1])[1:].all()
    assert solver.sweep(problem, **arguments).equals(table)


@pytest.mark.parametrize(
    ("subject", "orbitals", "message"),
    [
        (PAPER_MODEL, None, "needs orbitals"),
        (PAPER_MODEL, "many", 'whole number or "auto"'),
        (PAPER_MODEL, 2, "do not fit"),
        (solver.Hamiltonian(np.eye(5)), 5, "has its orbitals already"),
    ],
)
def test_bad_requests_for_a_bracket_are_refused(subject, orbitals, message):
    with pytest.raises(solver.InputError, match=message):
        solver.solve(subject, 3, orbitals=orbitals)


@pytest.mark.parametrize(
    ("orbitals", "particles", "states"), [(3, 0, 1), (9, 1, 3), (4, 4, 1), (4, 2, 6), (5, 4, 2)]
)
def test_the_proof_at_the_edges_of_size_and_filling(orbitals, particles, states):
    hamiltonian = PAPER_MODEL.hamiltonian(orbitals)
    result = solver.solve(hamiltonian, particles, states, constants="proof")
    assert_solved(result, dense_energies(hamiltonian, particles))
    assert result.bound_status == "certified"


def test_a_run_that_a_rank_limit_stops_still_has_its_bracket():
    result = solver.solve(PAPER_MODEL, 4, orbitals=12, max_rank=8, constants="exact")
    assert not result.converged
    assert result.continuum_bounds[0] < 0.1
    assert_overlaps(result, PAPER)


def test_a_narrow_bump_that_the_interaction_shows_is_not_lost_from_its_square():
    system = solver.System1D(
        potential="x**2/2", interaction="30*exp(-((r - 0.03)/0.0002)**2)", half_width=4.0
    )
    few, many = (solver.solve(system, 2, spin=0, orbitals=count, method="exact") for count in (4, 8))
    assert few.energies[0] - few.continuum_bounds[0] < many.energies[0] < few.energies[0] - 1e-6


def test_a_callable_step_between_the_samples_of_two_cells_is_seen():
    formula = solver.System1D(interaction="0.01*(2.5 < r < 2.625)", half_width=8.0)
    given = replace(formula, interaction=lambda r: 0.01 * ((r > 2.5) & (r < 2.625)))
    np.testing.assert_allclose(given.hamiltonian(4).two_body, formula.hamiltonian(4).two_body, atol=1e-13)
    first, second = (solver.solve(system, 2, spin=0, orbitals=4) for system in (formula, given))
    np.testing.assert_allclose(
        [first.energies, first.continuum_bounds], [second.energies, second.continuum_bounds], atol=2e-8
    )


@pytest.mark.parametrize(
    ("potential", "half_width", "exact"),
    [("x**2/2", 100.0, 0.5), ("x**4", 30.0, 0.667986259155777), ("50*(1 - exp(-x))**2", 12.0, 4.875)],
)
def test_steep_tails_have_a_bracket(potential, half_width, exact):
    """The harmonic and the quartic oscillator, and Morse's."""
    result = solver.solve(solver.System1D(potential=potential, half_width=half_width), 1, orbitals=4)
    assert result.continuum_bounds[0] < 1e-7
    assert_overlaps(result, [[exact, exact]], slack=1e-9)


def test_a_growing_run_adds_orbitals_until_a_floor_fits():
    result = solver.solve(TRAP, 1, 12, orbitals="auto", constants="proof")
    assert (result.converged, result.bound_status) == (True, "certified")
    assert_overlaps(result, np.c_[np.arange(12), np.arange(12)] + 0.5, slack=1e-8)


def test_a_hamiltonian_pays_nothing_for_a_bracket():
    assert solver.solve(PAPER_MODEL.hamiltonian(6), 2).continuum_bounds is None


def test_a_proof_that_no_floor_allows_ends_as_an_estimate(monkeypatch):
    monkeypatch.setattr(planning, "_CHEAP_PRODUCT", 0)
    hamiltonian = random_hamiltonian(8, 0, slope=0.0)
    result = solver.solve(hamiltonian, 4, tol=1e-6, constants="proof")
    assert (result.converged, result.bound_status) == (False, "estimated")
    assert "No floor" in result.reason
    assert_encloses(result, dense_energies(hamiltonian, 4))


def test_auto_certifies_beyond_exact_constants_or_says_how_to(monkeypatch):
    hamiltonian = PAPER_MODEL.hamiltonian(24)
    certified = solver.solve(hamiltonian, 7, tol=1e-3)
    assert (certified.converged, certified.bound_status) == (True, "certified")
    monkeypatch.setattr(routes, "_AUTO_SECONDS", 0.0)
    estimated = solver.solve(hamiltonian, 7, tol=1e-3)
    assert (estimated.converged, estimated.bound_status) == (True, "estimated")
    assert 'constants="proof"' in estimated.reason


def test_a_floor_that_is_too_high_is_disproved(monkeypatch):
    find = prover.lehmann_floors

    def raised(*arguments):
        floors = find(*arguments)
        return replace(floors, values=floors.values + 1)

    monkeypatch.setattr(prover, "lehmann_floors", raised)
    with pytest.warns(RuntimeWarning, match="disproved"):
        result = solver.solve(PAPER_MODEL, 4, orbitals="auto", tol=1e-2, constants="proof")
    assert not result.converged
    assert all(np.isinf(step.continuum_bounds).all() for step in (*result.history, result))


@pytest.mark.parametrize(
    ("seed", "constants"),
    [*((seed, "auto") for seed in (300789, 320634, 322719, 55544)), (29, "proof"), (14, "proof")],
)
def test_a_state_that_hides_from_the_estimate_is_never_certified_away(seed, constants):
    _, hamiltonian, asked = campaign.problem(seed)
    result = Run(hamiltonian, replace(asked, constants=constants, seed=seed)).finish()
    assert (result.converged, result.bound_status) == (True, "certified")
    errors = result.energies - dense_energies(hamiltonian, asked.particles)[: asked.states]
    assert (errors <= result.error_bounds + 1e-12).all()


@pytest.mark.parametrize(
    ("energy", "width", "text"),
    [
        (-3.06342241953, 6.5e-6, "[-3.0634290, -3.0634224]"),
        (19.0202593569, 0.25, "[18.77, 19.03]"),
        (-1e-9, 1e-3, "[-0.0011, 0.0000]"),
        (1234.5, 300.0, "[930, 1240]"),
        (1.0, np.inf, "none"),
    ],
)
def test_a_printed_bracket_is_rounded_outwards(energy, width, text):
    assert interval_text((energy - width, energy)) == text
