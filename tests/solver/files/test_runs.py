import dataclasses
import functools
import io
import json
import operator
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import solver
from solver import observables
from solver.driver.run import Run
from solver.files import runs
from solver.operators.integrals import Integrals
from solver.options import METHODS, Options
from solver.tensor.state import Basis, Core
from tests.dense import dense_energies, dense_matrix, random_hamiltonian, vectors
from tests.fock import in_user_orbitals

ROOT = Path(__file__).parents[3]
FIXTURE = ROOT / "tests/data/run-format-1.pinvit"
WELL = solver.System1D(deltas=[(0.0, -4.0)], interaction="4*exp(-r)", half_width=4.0)


def assert_same(first, second):
    """Equal in every field, however deep. So a field that the format forgets shows here."""
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, Basis | Core):
        assert_same(first.__reduce__()[1], second.__reduce__()[1])
    elif isinstance(first, solver.Hamiltonian):
        assert_same(*({name: vars(part)[name] for name in vars(second)} for part in (first, second)))
    elif isinstance(first, dict):
        assert first.keys() == second.keys()
        assert_same(tuple(first.values()), tuple(second[key] for key in first))
    elif isinstance(first, tuple):
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    else:
        assert_array_equal(first, second)


def members():
    with zipfile.ZipFile(FIXTURE) as archive:
        return json.loads(archive.read("run.json")), archive.read("numbers.f64")


def zipped(files, compression=zipfile.ZIP_STORED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def edited(path, value):
    document, numbers = members()
    parent = document
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return zipped({"run.json": json.dumps(document), "numbers.f64": numbers})


def paths(value, prefix=()):
    children = (
        value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    )
    return [path for key, child in children for path in [(*prefix, key), *paths(child, (*prefix, key))]]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_survives_a_round_trip(method):
    options = Options(particles=3, spin=1, states=2, method=method, max_iterations=4)
    result = Run(random_hamiltonian(3, 0), options, densities=True, spectra=True).finish()
    assert_same(result, solver.load(runs.dumps(result)))


@pytest.mark.parametrize(("orbitals", "particles"), [(1, 0), (1, 1), (2, 1), (3, 3)])
def test_the_edges_survive_a_round_trip(orbitals, particles):
    hamiltonian = solver.Hamiltonian(np.diag(np.arange(orbitals)))
    result = Run(hamiltonian, Options(particles=particles), densities=True, spectra=True).finish()
    assert_same(result, solver.load(runs.dumps(result)))


def test_a_file_keeps_the_orbitals_the_rotation_and_the_source(tmp_path):
    tuned = solver.Settings(rotation="mean-field", ordering="fiedler", c0=0.05, joint_position=2)
    result = solver.solve(WELL.hamiltonian(5), 2, 2, settings=tuned, max_seconds=1e3, seed=2**70)
    runs.save(result, tmp_path / "run", source="# é <b>\n")
    assert_same(result, solver.load(tmp_path / "run"))
    assert runs.load_source(tmp_path / "run") == "# é <b>\n"
    assert runs.load_source(runs.dumps(result)) is None
    assert os.listdir(tmp_path) == ["run"]


def test_format_1_still_loads_and_means_the_same():
    result = solver.load(FIXTURE)
    assert result.converged
    assert (result.options.particles, result.options.spin, result.bound_status) == (3, 1, "certified")
    assert_allclose(result.energies, dense_energies(result.hamiltonian, 3, 1)[:2], atol=1e-8, rtol=0)
    columns = in_user_orbitals(vectors(result.state, (2, 1)), 6, (2, 1), result.rotation)
    matrix = dense_matrix(Integrals.on_sites(result.hamiltonian, (2, 1)))
    assert_allclose(columns.T @ matrix @ columns, np.diag(result.energies), atol=1e-12)
    x = np.linspace(-4, 4, 17)
    assert_allclose(result.hamiltonian.functions(x), WELL.orbitals(3)(x), atol=1e-9)
    assert_allclose(result.history[-1].densities[1], observables.one_body_density(result, 1), atol=1e-4)
    assert "half_width = 4.0" in runs.load_source(FIXTURE)
    assert solver.solve(result.hamiltonian, 3, 2, spin=1, tol=1e-11, start=result).converged


@pytest.mark.parametrize(
    "path", [path for path in paths(members()[0]) if isinstance(path[-1], str)][3:], ids=str
)
def test_no_key_of_format_1_may_be_missing(path):
    document, numbers = members()
    del functools.reduce(operator.getitem, path[:-1], document)[path[-1]]
    with pytest.raises(solver.InputError, match=f"{path[-1]} is missing"):
        runs.load_source(data := zipped({"run.json": json.dumps(document), "numbers.f64": numbers}))
        solver.load(data)


def test_format_1_is_written_with_the_same_keys_and_values():
    with zipfile.ZipFile(io.BytesIO(runs.dumps(solver.load(FIXTURE), runs.load_source(FIXTURE)))) as archive:
        new, old = json.loads(archive.read("run.json")), members()[0]
    for path in paths(old):
        before, after = (functools.reduce(operator.getitem, path, document) for document in (old, new))
        assert before == after or isinstance(before, dict | list) or path[-1] == "at"


def test_a_later_option_makes_format_2_which_only_those_who_know_it_read():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(Options):
        parity: int | None = None

    result = solver.solve(random_hamiltonian(3, 0), 2)
    unset, odd = (dataclasses.replace(result, options=Later(particles=2, parity=p)) for p in (None, 1))
    assert solver.load(runs.dumps(unset)).options == result.options
    with pytest.raises(solver.InputError, match=r"format 2, and needs the option 'parity'.*Upgrade"):
        solver.load(runs.dumps(odd))
    document, numbers = members()
    known = json.dumps(document | {"version": 2, "needs": ["tol"]})
    assert_same(solver.load(zipped({"run.json": known, "numbers.f64": numbers})), solver.load(FIXTURE))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "run").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(solver.InputError, match="No space left"):
        solver.load(FIXTURE).save(tmp_path / "run")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_paths_are_explained(tmp_path):
    for call in (solver.load, solver.load(FIXTURE).save):
        with pytest.raises(solver.InputError, match="not a regular file"):
            call(tmp_path)
        with pytest.raises(solver.InputError, match="No such file"):
            call(tmp_path / "missing" / "run")
        with pytest.raises(solver.InputError, match="Expected the path"):
            call(3)


@given(st.integers(4, 10**6))
def test_a_cut_off_file_is_refused(length):
    data = FIXTURE.read_bytes()
    with pytest.raises(solver.InputError, match="cut off"):
        solver.load(data[: 4 + length % (len(data) - 4)])


@settings(max_examples=150)
@given(st.integers(-400, 100) | st.integers(0, 10**6), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_harmless(place, mask):
    data = bytearray(FIXTURE.read_bytes())
    data[place % len(data)] ^= mask
    try:
        loaded = solver.load(data)
    except solver.InputError:
        return
    assert runs.dumps(loaded) == runs.dumps(solver.load(FIXTURE))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: b"", "not a saved run"),
        (lambda: b"[system]\norbitals = 3", "not a saved run"),
        (lambda: zipped({"arr_0.npy": b"numbers"}), "has no run.json"),
        (lambda: zipped({"run.json": "[1]"}), "its format is not"),
        (lambda: zipped({"run.json": "[" * 100_000}), "damaged"),
        (lambda: zipped({"run.json": " " * 10**7}, zipfile.ZIP_DEFLATED), "never compressed"),
        (lambda: zipped({str(name): "" for name in range(2000)}), "too many members"),
        (lambda: zipped({"run.json": '{"format": "pinvit-run", "version": 2}'}), "format 2.*Upgrade"),
        (lambda: zipped({"run.json": '{"format": "pinvit-run", "version": 3}'}), "format 3.*Upgrade"),
        (lambda: edited(("energies",), [1.0]), "energies must have 2 entries"),
        (lambda: edited(("error_bounds", 0), None), "converged is true although"),
        (lambda: edited(("options", "spin"), -1), "inconsistent: state"),
        (lambda: edited(("options", "method"), "other"), "method must be one of"),
        (lambda: edited(("hamiltonian", "one_body", "at"), 10**9), "more numbers than the file has"),
        (lambda: edited(("state", "centre", 0, "block", "at"), 0), "orthonormal columns"),
        (lambda: edited(("state", "left", 0, 0, "block", "at"), 0), r"left\[0\]\[0\].block must be ortho"),
        (lambda: edited(("state", "left", 0, 0, "block", "shape"), [1, 0]), r"left\[0\]\[0\].block"),
        (lambda: edited(("rotation", "at"), 0), "rotation must be orthogonal"),
        (lambda: edited(("history",), members()[0]["history"] * 9), "more numbers than the file has"),
    ],
)
def test_foreign_and_inconsistent_files_are_refused(build, message):
    with pytest.raises(solver.InputError, match=message):
        solver.load(build())


def test_a_member_that_claims_more_than_the_file_is_refused():
    data = bytearray(zipped({"run.json": "{}"}))
    sizes = data.index(b"PK\1\2") + 20
    data[sizes : sizes + 8] = (2**31).to_bytes(4, "little") * 2
    with pytest.raises(solver.InputError, match="oversized"):
        solver.load(data)


@settings(max_examples=200)
@given(st.data(), st.sampled_from([None, -1, 0, 1.5, 10**400, "<b>", [], {}, True, float("nan"), [[]]]))
def test_any_wrong_value_is_refused_or_leaves_a_usable_result(data, value):
    try:
        result = solver.load(edited(data.draw(st.sampled_from(paths(members()[0]))), value))
    except solver.InputError:
        return
    assert observables.occupations(result).sum() == pytest.approx(3)
    assert len(result.history_csv().splitlines()) == 1 + 2 * len(result.history)


KILLED_RUN = """
import sys, solver
from solver.options import Options
from solver.driver.run import Run
from tests.dense import random_hamiltonian
options = Options(particles=3, method="inner", tol=1e-10)
for step in Run(random_hamiltonian(7, 2), options, checkpoint=sys.argv[1], checkpoint_seconds=0).steps():
    if step.iteration == 3:
        print("running", flush=True)
    if step.iteration == 6:
        sys.stdin.read()
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_killed_run_resumes_to_the_same_energy(tmp_path):
    command = [sys.executable, "-c", KILLED_RUN, tmp_path / "run"]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        line = process.stdout.readline()
        process.kill()
    assert (line, process.returncode) == (b"running\n", -signal.SIGKILL)
    saved = solver.load(tmp_path / "run")
    assert not saved.converged
    assert saved.history[-1].iteration >= 3
    resumed = Run(saved.hamiltonian, saved.options, start=saved).finish()
    assert resumed.converged
    assert resumed.history[0].energies == pytest.approx(saved.energies, abs=1e-12)
    assert resumed.energies == pytest.approx(dense_energies(random_hamiltonian(7, 2), 3)[0], abs=1e-10)


@pytest.mark.parametrize("rotation", ["none", "mean-field"])
@pytest.mark.parametrize("orbitals", [6, 8], ids=["tighter", "larger"])
def test_a_finished_run_starts_a_tighter_or_larger_one(orbitals, rotation):
    rough = solver.solve(WELL.hamiltonian(6), 3, tol=1e-3, settings=solver.Settings(rotation=rotation))
    hamiltonian = WELL.hamiltonian(orbitals)
    result = solver.solve(hamiltonian, 3, tol=1e-10, start=solver.load(runs.dumps(rough)))
    assert result.converged
    assert result.history[0].energies == pytest.approx(rough.energies, abs=1e-8)
    assert result.energies == pytest.approx(dense_energies(hamiltonian, 3)[0], abs=1e-10)
