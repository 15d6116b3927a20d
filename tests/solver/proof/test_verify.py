"""`solver.verify` and `pinvit verify`: what holds is proven again, and what was changed is not."""

import functools
import io
import json
import operator
import os
import warnings
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solver
from explorer import cli
from solver.files import runs
from solver.files.problem import parse_problem
from solver.operators.integrals import Integrals
from solver.proof import witness as w
from tests.checks import prover_of
from tests.dense import dense_energies, random_hamiltonian
from tests.solver.proof import faults

WELL = solver.System1D(deltas=[(0.0, -4.0)], interaction="4*exp(-r)", half_width=4.0)
TRAP = solver.System1D(potential="x**2/2", interaction="1/sqrt(r**2 + 1)", half_width=8.0)
RANDOM = random_hamiltonian(9, 0, coupling=0.1)
ROUTES = {
    "diagonalised": lambda: solver.solve(RANDOM, 4, 2),
    "counted": lambda: solver.solve(WELL.hamiltonian(15), 4, 2, method="exact"),
    "constants": lambda: solver.solve(WELL.hamiltonian(15), 4, 2, constants="exact", tol=1e-5),
    "pinvit": lambda: solver.solve(WELL.hamiltonian(8), 3, method="pinvit", tol=1e-5),
    "small floor": lambda: solver.solve(WELL.hamiltonian(20), 4, constants="proof", tol=1e-5),
    "chain": lambda: solver.solve(
        solver.Lattice("chain", 12, V=1.0).hamiltonian(), 6, constants="proof", tol=1e-5
    ),
    "rotated": lambda: solver.solve(RANDOM, 4, settings=solver.Settings(rotation="mean-field")),
    "total spin": lambda: solver.solve(random_hamiltonian(5, 0), 4, 2, total_spin=0),
    "irrep": lambda: solver.solve(TRAP.hamiltonian(6), 3, 2, spin=1, irrep=2, constants="exact"),
    "bracket": lambda: solver.solve(TRAP, 2, orbitals=10),
    "growing": lambda: solver.solve(TRAP, 3, 2, orbitals="auto", tol=1e-4),
    "stopped": lambda: solver.solve(RANDOM, 4, method="pinvit", max_iterations=4),
}
EVERY_ROUTE = pytest.mark.parametrize("route", ROUTES)


@functools.cache
def solved(route):
    return ROUTES[route]()


def edited(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        document, numbers = json.loads(archive.read("run.json")), archive.read("numbers.f64")
    change(document)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("run.json", json.dumps(document))
        archive.writestr("numbers.f64", numbers)
    return stream.getvalue()


@EVERY_ROUTE
def test_a_certified_run_is_proven_again_from_its_file(route, instruction_set):
    found = solver.verify(runs.dumps(solved(route)))
    assert found.holds, found.reason
    np.testing.assert_array_equal(found.intervals, solved(route).intervals)


@EVERY_ROUTE
def test_checking_does_no_search(route):
    result = solved(route)
    called = {
        faults.name_of(code).split("/")[0] for code in faults.untrusted_calls(lambda: solver.verify(result))
    }
    assert called <= {"files", "result:Result.orbitals"}


@EVERY_ROUTE
def test_nothing_that_was_changed_is_proven(route):
    result = solved(route)
    lower, upper = result.intervals.T
    shift, state = 1e-7 + upper - lower, result.state
    noise = {
        q: block + 1e-2 * np.random.default_rng(0).normal(size=block.shape)
        for q, block in state.centre.items()
    }
    other = state.with_centre(noise)
    changes = [
        {"energies": result.energies - 1e-7},
        {"energies": result.energies + shift, "intervals": result.intervals + shift[:, None]},
        {"intervals": np.stack([upper + 1e-9, upper + 1e-8], axis=1)},
        {"intervals": np.stack([lower, result.energies - 1e-9], axis=1)},
        {"error_bounds": -shift},
        {"state": other.mixed(np.linalg.inv(np.linalg.cholesky(other.gram())).T)},
        {"options": replace(result.options, particles=result.options.particles + 2)},
        {"witness": w.Witness(w.Solved(result.witness.solved.frame, ()))},
        {"rotation": np.eye(result.orbitals)[None, ::-1]},
    ]
    for change in changes:
        found = solver.verify(replace(result, **change))
        assert not found.holds, change.keys()
        assert found.reason.startswith("Not proven")
        assert np.isinf(found.intervals).all()


@pytest.mark.parametrize("route", ["bracket", "growing", "irrep"])
@pytest.mark.parametrize(
    "change", [{"potential": "x**2/2 + 1e-6*exp(-x**2)"}, {"interaction": "1.00001/sqrt(r**2 + 1)"}]
)
def test_a_changed_formula_is_not_proven(route, change):
    data = edited(runs.dumps(solved(route)), lambda run: run["hamiltonian"]["system"].update(change))
    assert not solver.verify(data).holds


def test_the_problem_file_in_a_run_must_be_the_one_that_was_solved():
    text = '[system]\npotential = "x**2/2"\nhalf_width = 8\norbitals = 4\nparticles = 2\n'
    result = solver.solve(parse_problem(text).hamiltonian(), 2)
    assert solver.verify(runs.dumps(result, text)).holds
    assert "another problem" in solver.verify(runs.dumps(result, text.replace("x**2/2", "x**2"))).reason


@pytest.mark.parametrize("route", ["constants", "small floor", "counted", "growing"])
def test_no_witness_proves_a_lower_end_above_the_level(route):
    """The states are good, so this narrower interval is false."""
    result = solved(route)
    false = np.stack([result.energies + 1e-10, result.intervals[:, 1] + 1e-10], axis=1)
    for seed, kind in enumerate(faults.KINDS):
        witness = faults.spoiled(result.witness, kind, np.random.default_rng(seed))
        assert not solver.verify(replace(result, witness=witness, intervals=false)).holds


def test_an_excited_state_cannot_pass_for_the_lowest():
    three = solver.solve(RANDOM, 4, 3, method="exact")
    levels, second = three.energies - RANDOM.constant, three.state.selected(slice(1, 2))
    one = solver.solve(RANDOM, 4)
    forged = replace(one, state=second, energies=three.energies[1:2], intervals=three.intervals[1:2])
    residuals = w.Computed(w.Euclidean(), second, levels[1:2])
    for gap in (w.Diagonalised(2), w.Counted(None, float(levels[1:].mean()), 1.0), w.Dimension()):
        witness = w.Witness(w.Solved(w.Frame(), (w.Lehmann(gap, residuals, None),)))
        assert not solver.verify(replace(forged, witness=witness)).holds


def test_the_intervals_hold_the_levels_with_no_slack():
    for result in (solved("diagonalised"), solved("rotated"), solved("stopped")):
        levels = dense_energies(RANDOM, 4)[: len(result.energies)]
        for step in (result, *result.history):
            assert ((step.intervals[:, 0] <= levels) & (levels <= step.intervals[:, 1])).all()


def test_runs_with_no_certificate_are_told_how_to_get_one():
    estimated = solver.solve(WELL.hamiltonian(8), 3, constants="estimate")
    for run, cause in (
        (estimated, "estimated"),
        (Path(__file__).parents[2] / "data/run-format-1.pinvit", "release"),
    ):
        found = solver.verify(run)
        assert not found.holds
        assert cause in found.reason
        assert 'constants="proof"' in found.reason


def test_a_run_on_a_line_is_saved_without_its_integrals():
    result = solver.solve(TRAP, 1, orbitals=40)
    data = runs.dumps(result)
    assert len(data) < result.hamiltonian.nbytes / 20
    np.testing.assert_allclose(
        solver.load(data).hamiltonian.two_body, result.hamiltonian.two_body, atol=1e-14
    )


def test_the_command_has_a_status_for_each_outcome(tmp_path, capsys):
    good, bad, broken = (tmp_path / name for name in ("good", "bad", "broken"))
    solved("bracket").save(good)
    bad.write_bytes(edited(good.read_bytes(), lambda run: run["energies"].__setitem__(0, 2.0)))
    broken.write_bytes(good.read_bytes()[:500])
    assert [cli.main(["verify", str(path)]) for path in (good, bad, broken)] == [0, 1, 2]
    printed = capsys.readouterr()
    assert "the true levels of potential = 'x**2/2'" in printed.out
    assert "Not proven: the energies are not those of the states." in printed.out
    assert "damaged" in printed.err
    assert cli.main(["verify", str(good), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["holds"], found["intervals"]) == (True, solved("bracket").intervals.tolist())


def test_following_the_advice_gives_a_certificate(tmp_path):
    old, new = Path(__file__).parents[2] / "data/run-format-1.pinvit", str(tmp_path / "new")
    assert cli.main(["solve", "--resume", str(old), "--constants", "proof", "--save", new, "--quiet"]) == 0
    assert solver.verify(new).holds


def places(value, path=()):
    """Those of the numbers in a document."""
    children = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:6])
        if isinstance(value, list)
        else None
    )
    if children is None:
        return [path] * isinstance(value, int | float)
    return [
        place
        for key, child in children
        for place in places(child, (*path, key))
        if key not in ("left", "right")
    ]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a crash needs a process of its own")
@pytest.mark.parametrize("trials", [1, pytest.param(150, marks=pytest.mark.slow)])
@EVERY_ROUTE
def test_a_damaged_witness_gives_an_answer_and_never_a_false_one(route, trials):
    result, rng = solved(route), np.random.default_rng(0)
    false = np.stack([result.intervals[:, 1] + 1e-10, result.intervals[:, 1] + 2e-10], axis=1)
    data = runs.dumps(replace(result, intervals=false))

    def damage(run):
        *path, last = (found := places(run["witness"]))[rng.integers(len(found))]
        parent = functools.reduce(operator.getitem, path, run["witness"])
        parent[last] = [0, 1, -1, parent[last] + 1, parent[last] - 1, 2 * parent[last], 1e30][rng.integers(7)]
        return (*path, last), parent[last]

    for _ in range(trials):
        changes = []
        damaged = edited(data, lambda run, changes=changes: changes.append(damage(run)))

        def check(report, damaged=damaged):
            with suppress(solver.InputError):
                report("holds" * solver.verify(damaged).holds)

        text, ended = faults.in_a_child(check, 20.0)
        assert (text.strip(), ended) == ("", True), changes


@pytest.mark.parametrize("version", [2, 3])
def test_brackets_saved_in_each_format_open_whole(version):
    """Two particles on springs in four orbitals, saved by the first release of each format."""
    path = Path(__file__).parents[2] / f"data/run-format-{version}.pinvit"
    result, springs = (
        solver.load(path),
        solver.System1D(potential="x**2/2", interaction="0.05*r**2", half_width=7.0),
    )
    ((lower, upper),) = result.intervals
    assert lower < 0.5 + 1.5 * np.sqrt(1.2) < upper < lower + 3e-5
    assert (result.bound_status, result.options.orbitals) == ("certified", 4)
    np.testing.assert_allclose(result.hamiltonian.two_body, springs.hamiltonian(4).two_body, atol=1e-11)
    assert solver.verify(path).holds == (version == 3)


def test_a_bracket_saved_from_python_resumes_on_the_command_line(tmp_path):
    old, new = str(tmp_path / "old"), str(tmp_path / "new")
    solver.solve(TRAP, 2, orbitals=10, constants="estimate").save(old)
    assert cli.main(["solve", "--resume", old, "--constants", "proof", "--save", new, "--quiet"]) == 0
    assert "the true levels" in solver.verify(new).problem
    assert solver.verify(new).holds


def narrowed(result, proof, width):
    """`result` with a claim that it is exact, and this proof of it."""
    intervals = result.energies[:, None] + [-width, width]
    witness = w.Witness(w.Solved(w.Frame(), (proof,)))
    return replace(
        result, error_bounds=np.array([width]), intervals=intervals, next_floor=None, witness=witness
    )


@pytest.mark.parametrize("exponent", range(-320, 301, 20))
def test_no_size_of_a_witness_hides_an_error_in_underflow_or_overflow(exponent):
    rough, size = solved("stopped"), 10.0**exponent
    energies = rough.energies - RANDOM.constant
    assert rough.energies[0] - dense_energies(RANDOM, 4)[0] > 1e-8
    scaling = w.Scaling(30.0, np.array([size]), np.ones((9, 2, 1)), min(size, 1e150) ** 2)
    proofs = (
        w.Counted(None, float(energies[0]), size),
        w.Lehmann(w.Diagonalised(1), w.Computed(scaling, rough.state, energies), None),
    )
    assert not any(solver.verify(narrowed(rough, proof, 1e-9)).holds for proof in proofs)


@pytest.mark.parametrize("length", [1 - 4e-10, 1 + 4e-10])
def test_columns_that_are_nearly_unit_vectors_gain_nothing(length):
    hopping = solver.Hamiltonian([[0.0, -100.0], [-100.0, 0.0]])
    states, norm = solver.solve(hopping, 1, 2).state, w.Euclidean()
    columns = (
        w.Computed(
            norm,
            states.mixed(length * np.array([[np.cos(t)], [np.sin(t)]])),
            np.array([-100 * np.cos(2 * t)]),
        )
        for t in (0.45, -0.45)
    )
    prover = prover_of(Integrals.on_sites(hopping, (1,)))
    assert -100 - 1e-10 < prover.prove(w.Lehmann(w.Dimension(), *columns))[0] < -100 + prover.problem.rounding


def test_no_field_beside_the_intervals_goes_unchecked():
    bracket = solved("bracket")
    assert not solver.verify(replace(bracket, proven_intervals=bracket.intervals + 1)).holds
    assert not solver.verify(replace(bracket, options=replace(bracket.options, orbitals=None, irrep=2))).holds


@pytest.mark.parametrize("states", [2, 5])
def test_degenerate_levels_are_proven_again(states, instruction_set):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        result = solver.solve(solver.Lattice("ring", 7).hamiltonian(), 6, states, spin=0)
    assert solver.verify(runs.dumps(result)).holds


def test_a_system_that_is_only_sampled_is_not_certified_without_a_bracket_either():
    opaque = solver.System1D(potential=lambda x: np.asarray(x) ** 2 / 2, half_width=8.0, basis="multiwavelet")
    result = solver.solve(opaque, 1, orbitals=4)
    assert (result.bound_status, result.converged) == ("estimated", True)
    assert "only estimated" in result.reason
