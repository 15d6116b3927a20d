import csv
from dataclasses import replace

import pytest

import solver
from solver.steps import BOUND_SCOPE, STATUS_MEANING
from tests.dense import random_hamiltonian


@pytest.fixture(scope="module")
def result():
    return solver.solve(random_hamiltonian(5, 0), 2, 2, method="pinvit", tol=1e-4)


def test_the_history_has_a_row_for_each_step_and_state(result):
    frame = result.history_frame()
    assert len(frame) == 2 * len(result.history)
    second = frame[frame.state == 1]
    assert second.energy.tolist() == [step.energies[1] for step in result.history]
    assert second.error_bound.tolist() == [step.error_bounds[1] for step in result.history]
    assert second.max_rank.tolist() == [max(step.ranks) for step in result.history]


def test_the_csv_keeps_every_digit(result):
    frame, rows = result.history_frame(), list(csv.DictReader(result.history_csv().splitlines()))
    assert list(rows[0]) == list(frame.columns)
    for name in ("energy", "error_bound", "residual_norm", "seconds"):
        assert [float(row[name]) for row in rows] == frame[name].tolist()


def test_the_display_says_what_the_bounds_are_worth(result):
    page = result._repr_html_()
    for text in ("Converged", f"{result.energies[1]:.12f}", STATUS_MEANING["certified"], BOUND_SCOPE):
        assert text in page


def test_the_display_keeps_text_as_text_and_admits_failure(result):
    page = replace(result, converged=False, reason="<img src=x>")._repr_html_()
    assert "Not converged" in page
    assert "&lt;img src=x&gt;" in page
    assert "<img" not in page


def two_levels(second, header):
    text = f"&FCI NORB=2,NELEC=1,{header} /\n1.0 1 1 0 0\n{second} 2 2 0 0\n0.0 0 0 0 0"
    return solver.read_fcidump(text.encode()).hamiltonian


@pytest.mark.parametrize(("header", "flag"), [("ORBSYM=1,2,ISYM=2", 2), ("ORBSYM=3,0,ISYM=1", 0)])
def test_a_lowest_state_outside_the_files_isym_is_announced(header, flag, tmp_path):
    with pytest.warns(UserWarning, match=f"ISYM=.*--irrep {flag}") as caught:
        result = solver.solve(two_levels(2.0, header), 1, 2)
    assert caught[0].filename == __file__
    assert result.notice in repr(result) and "ISYM=" in result._repr_html_()
    result.save(tmp_path / "run")
    assert solver.load(tmp_path / "run").notice == result.notice
    chosen = solver.solve(result.hamiltonian, 1, irrep=flag)
    assert (chosen.notice, chosen.energies[0]) == ("", pytest.approx(2.0))


@pytest.mark.parametrize(
    ("second", "header"),
    [
        (2.0, "ORBSYM=1,2,ISYM=1"),
        (2.0, "ORBSYM=0,3,ISYM=1"),
        (2.0, "ORBSYM=2,1,ISYM=0"),
        (1.0, "ORBSYM=1,2,ISYM=2"),
    ],
)
def test_there_is_no_notice_without_a_cause(second, header):
    assert "ISYM" not in solver.solve(two_levels(second, header), 1, 2).notice


@pytest.mark.parametrize("length", [2, 8])
def test_u_without_spin_is_announced(length):
    chain = solver.Lattice("chain", length, U=4.0, V=0.5).hamiltonian()
    with pytest.warns(UserWarning, match="U has no effect"):
        solver.solve(chain, 2)
    assert solver.solve(chain, 2, spin=0).notice == ""
    assert solver.solve(solver.Lattice("chain", length, V=0.5).hamiltonian(), 2).notice == ""


@pytest.mark.parametrize(
    ("length", "arguments"), [(6, {}), (6, {"method": "exact"}), (6, {"states": 2}), (16, {})]
)
def test_a_degenerate_lowest_level_is_announced(length, arguments, tmp_path):
    """On a ring, an even number of fermions fills one of the two momenta at the Fermi level."""
    ring = solver.Lattice("ring", length, V=0.3).hamiltonian()
    with pytest.warns(UserWarning, match="degenerate"):
        solver.solve(ring, 4, **arguments).save(tmp_path / "run")
    assert "arbitrary" in solver.load(tmp_path / "run").notice
    assert solver.solve(ring, 3, **arguments).notice == ""
