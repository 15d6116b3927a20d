import math
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import solver
from solver import Hamiltonian, InputError
from solver.files.problem import Problem
from solver.options import Options

# Two free fermions in a trap have the energies 2 w and 3 w.
TRAP = Problem.from_dict(
    {
        "system": {
            "potential": "w^2*x^2/2",
            "half_width": 8,
            "orbitals": 4,
            "particles": 2,
            "parameters": {"w": 1},
        },
        "solver": {"states": 2},
    }
)


class CountingExecutor(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def counted_sweep(over, problem=TRAP, **arguments):
    with CountingExecutor(1) as executor:
        return solver.sweep(problem, over, executor=executor, **arguments), executor.submitted


def test_table_is_tidy_and_in_the_order_of_the_grid(capsys):
    seen = []
    table, _ = counted_sweep({"w": np.array([2.0, 1.0]), "N": range(1, 3)}, on_point=seen.extend)
    assert table[["w", "N", "state"]].values.tolist() == [
        [w, n, s] for w in (2, 1) for n in (1, 2) for s in (1, 2)
    ]
    assert table["energy"].tolist() == pytest.approx([1, 3, 4, 6, 0.5, 1.5, 2, 3], abs=1e-8)
    assert set(table["status"]) == {"converged"}
    assert sorted(row["energy"] for row in seen) == sorted(table["energy"])
    assert "[4/4]" in capsys.readouterr().err


def test_failed_points_are_recorded_and_the_rest_goes_on():
    table, _ = counted_sweep({"potential": ["1/x", "y", "x^2/2"]})
    assert table["status"].tolist() == ["failed", "failed", "converged", "converged"]
    assert "not finite" in table["reason"][0]
    assert "unknown" in table["reason"][1]
    assert table["energy"].isna().tolist() == [True, True, False, False]


def test_local_processes_outlive_the_death_of_one():
    potentials = [lambda x: os._exit(1), lambda x: 2 * x**2]
    table = solver.sweep(TRAP, {"potential": potentials}, workers=1, progress=False)
    assert table["status"].tolist() == ["failed", "converged", "converged"]
    assert table["energy"][1:].tolist() == pytest.approx([4, 6], abs=1e-8)


def test_resume_solves_only_what_is_new(tmp_path):
    journal = tmp_path / "journal"
    first, submitted = counted_sweep({"w": [1, 2]}, journal=journal)
    assert submitted == 2
    again, submitted = counted_sweep({"w": [1.0, 2.0, 3.0]}, journal=journal)
    assert submitted == 1
    assert again.drop(columns="w")[:4].equals(first.drop(columns="w"))
    assert counted_sweep({"w": [1]}, TRAP.with_values(tol=1e-9), journal=journal)[1] == 1


def test_a_journal_of_the_first_release_still_resumes(tmp_path):
    """Its keys are digests of `to_toml()`, so that text must not change for problems that it could hold."""
    root = Path(__file__).parents[3]
    journal = shutil.copy(root / "tests/data/sweep-format-1.journal", tmp_path)
    problem = solver.load_problem(root / "assets/examples/diatomic.toml")
    assert counted_sweep({"K": [4, 5]}, problem, journal=journal)[1] == 0


def test_resume_after_a_torn_line(tmp_path):
    journal = tmp_path / "journal"
    counted_sweep({"w": [1, 2]}, journal=journal)
    journal.write_bytes(journal.read_bytes()[:-30])
    assert [counted_sweep({"w": [1, 2]}, journal=journal)[1] for _ in range(2)] == [1, 0]


def test_journal_tells_integrals_apart(tmp_path):
    for level, new in ((1.0, 1), (2.0, 1), (1.0, 0)):
        problem = Problem(integrals=Hamiltonian(np.diag([level, 5])), options=Options(particles=1))
        table, submitted = counted_sweep({"N": [1]}, problem, journal=tmp_path / "journal")
        assert (table["energy"][0], submitted) == (pytest.approx(level), new)


def test_interrupt_returns_the_table_so_far(tmp_path):
    def interrupt(rows):
        raise KeyboardInterrupt

    table, _ = counted_sweep({"w": [1, 2, 3]}, journal=tmp_path / "journal", on_point=interrupt)
    assert sorted(table["status"]) == ["converged", "converged", "not run", "not run"]
    assert counted_sweep({"w": [1, 2, 3]}, journal=tmp_path / "journal")[1] == 2


def test_a_foreign_file_is_not_taken_for_a_journal(tmp_path):
    (tmp_path / "notes").write_text("my notes")
    with pytest.raises(InputError, match="not the journal"):
        counted_sweep({"w": [1]}, journal=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "my notes"


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ({}, "must map"),
        ({"orbital": [4]}, "Did you mean"),
        ({"w": 1}, "list of"),
        ({"w": []}, "list of"),
        ({"K": [4], "orbitals": [5]}, "same parameter"),
        ({"K": range(10**12)}, "at most"),
    ],
)
def test_bad_grids(over, cause):
    with pytest.raises(InputError, match=cause):
        solver.sweep(TRAP, over)


def test_a_bare_system_or_lattice_can_be_swept():
    with ThreadPoolExecutor(1) as executor:
        how = {"executor": executor, "progress": False}
        table = solver.sweep(solver.Lattice("chain", 2), {"U": [0, 3]}, particles=2, spin=0, **how)
        assert list(table.energy) == pytest.approx([-2, -1])
        assert all(table.interval_lower <= [-2, -1]) and all(table.interval_upper >= [-2, -1])
        box = solver.System1D(half_width=math.pi / 2)
        table = solver.sweep(box, {"K": [1, 3], "N": [2]}, **how)
        assert list(table.status) == ["failed", "converged"] and table.energy[1] == pytest.approx(2.5)
        with pytest.raises(solver.InputError, match="needs orbitals"):
            solver.sweep(box, {"N": [2]}, **how)
