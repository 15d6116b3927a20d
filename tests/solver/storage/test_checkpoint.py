import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import solver

CHAIN = solver.Lattice("chain", 10, V=1.0).hamiltonian()


def test_a_failed_save_still_returns_the_result(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="not saved.*No space left"):
        result = solver.solve(CHAIN, 5, checkpoint=tmp_path / "run")
    assert result.converged and "No space left" in result.reason
    assert not list(tmp_path.iterdir())


def test_a_path_that_can_hold_no_file_is_refused_before_the_run(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run"):
        with pytest.raises(solver.InputError, match="Cannot write"):
            solver.iterate(CHAIN, 5, checkpoint=path)


@pytest.mark.parametrize(
    "arguments", [{"max_iterations": 0}, {"max_seconds": 1e-6}, {"states": 2, "max_rank": 2}]
)
def test_a_run_with_less_to_show_is_saved_beside_its_own_file(arguments, tmp_path):
    path = tmp_path / "run"
    solver.solve(CHAIN, 5, tol=1e-4, checkpoint=path)
    before = path.read_bytes()
    with pytest.warns(RuntimeWarning, match="run.latest"):
        result = solver.solve(CHAIN, 5, tol=1e-11, start=solver.load(path), checkpoint=path, **arguments)
    assert path.read_bytes() == before
    assert solver.load(tmp_path / "run.latest").energies.tolist() == result.energies.tolist()


@pytest.mark.parametrize("arguments", [{"tol": 1e-11}, {"tol": 1e-2, "states": 2}])
def test_a_better_run_or_another_answer_replaces_it(arguments, tmp_path):
    path = tmp_path / "run"
    solver.solve(CHAIN, 5, tol=1e-4, checkpoint=path)
    result = solver.solve(CHAIN, 5, start=solver.load(path), checkpoint=path, **arguments)
    assert solver.load(path).error_bounds.tolist() == result.error_bounds.tolist()
    assert list(tmp_path.iterdir()) == [path]


TERMINATED = """
import signal, sys, solver
from solver.driver.run import Run
from solver.options import Options
run = Run(solver.Lattice("chain", 10).hamiltonian(), Options(particles=5, method="dmrg"), checkpoint=sys.argv[1])
run.finish(lambda step: step.iteration and signal.raise_signal(signal.SIGTERM))
"""


@pytest.mark.skipif(os.name != "posix", reason="reads the signal from the exit status")
def test_sigterm_saves_and_then_ends_a_program(tmp_path):
    ended = subprocess.run(
        [sys.executable, "-c", TERMINATED, tmp_path / "run"], cwd=Path(__file__).parents[3]
    )
    assert ended.returncode == -signal.SIGTERM
    assert solver.load(tmp_path / "run").history[-1].iteration == 1
