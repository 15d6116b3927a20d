import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import solver
from solver.files.problem import parse_problem
from solver.presets import DEFAULT_PRESET, PRESETS

DATA = Path(__file__).parents[1] / "data"


def exact_energies(problem):
    options = problem.options
    arguments = {"spin": options.spin, "method": "exact", "tol": 1e-10}
    return solver.solve(problem.hamiltonian(), options.particles, options.states, **arguments).energies


@pytest.mark.parametrize("name", PRESETS)
def test_preset_is_a_problem_file_whose_sliders_work_at_both_ends(name):
    problem, sliders = PRESETS[name].problem, PRESETS[name].sliders
    assert parse_problem(problem.to_toml()) == problem
    assert sliders.keys() == (problem.system.parameters if problem.system else {}).keys()
    for constant, slider in sliders.items():
        assert slider.start <= problem.system.parameters[constant] <= slider.end
        for value in (slider.start, slider.end):
            assert np.isfinite(problem.with_values(**{constant: value}).hamiltonian().two_body).all()


def test_every_preset_but_the_long_chain_runs_the_papers_method():
    assert [name for name, preset in PRESETS.items() if preset.problem.options.method != "pinvit"] == [
        "hubbard-20"
    ]


@pytest.mark.parametrize("name", ["harmonic-trap", "soft-coulomb-atom", "diatomic", "helium"])
def test_the_sliders_keep_the_bracket_useful(name):
    problem, sliders = PRESETS[name].problem, PRESETS[name].sliders
    for corner in itertools.product(*(slider[:2] for slider in sliders.values())):
        moved = problem.with_values(
            **dict(zip(sliders, corner)), continuum=True, method="accelerated", tol=1e-3
        )
        assert solver.solve(moved.subject(), **vars(moved.options)).continuum_bounds.max() < 0.01, corner


def test_the_ssh_chains_two_levels_differ_by_its_edge_states():
    problem = PRESETS["ssh-chain"].problem
    levels, orbitals = np.linalg.eigh(problem.hamiltonian().one_body)
    assert np.diff(exact_energies(problem)) == pytest.approx([levels[6] - levels[5]])
    assert (orbitals[[0, -1], 5] ** 2).sum() > 0.7


@pytest.mark.slow
def test_the_long_chain_is_certified():
    problem = PRESETS["hubbard-20"].problem
    result = solver.solve(problem.subject(), **vars(problem.options))
    assert result.converged and result.bound_status == "certified"


def test_default_is_the_first_experiment_of_the_paper():
    run = json.loads((DATA / "results.json").read_text())["runs"][0]
    problem = PRESETS[DEFAULT_PRESET].problem
    shifted = exact_energies(problem)[0] + problem.options.settings.shift
    assert shifted == pytest.approx(run["eigenvalues"][0], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("soft-coulomb-atom", "soft-coulomb-atom"),
        ("double-well", "tunnel-pair"),
        ("parity-trap", "parity-trap"),
        ("helium", "spin-helium"),
    ],
)
def test_presets_with_reference_energies(name, case):
    expected = json.loads((DATA / "cases" / "expected.json").read_text())[case]
    assert exact_energies(PRESETS[name].problem) == pytest.approx(expected, abs=1e-9)


def test_harmonic_trap_has_the_energy_in_its_description():
    problem = PRESETS["harmonic-trap"].problem.with_values(omega=1.5, g=0.1)
    assert exact_energies(problem)[0] == pytest.approx(0.75 + 4 * np.sqrt(1.5**2 + 0.6), abs=1e-8)


def test_diatomic_binds():
    problem = PRESETS["diatomic"].problem
    near, bound, far = (exact_energies(problem.with_values(bond=bond))[0] for bond in (0.8, 1.6, 5))
    assert bound < min(near, far)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trap-n8", "trap-n10", "well-n8"])
def test_the_large_presets_are_certified_in_a_five_hundredth_of_the_numbers(name):
    problem = PRESETS[name].problem
    result = solver.solve(problem.subject(), **vars(problem.options))
    assert result.converged and result.bound_status == "certified"
    assert 500 * result.state.stored < problem.options.dimension(result.orbitals)
    if len(result.energies) == 2:  # Kohn's theorem
        assert abs(result.energies[1] - result.energies[0] - 1) <= result.continuum_bounds.max()
