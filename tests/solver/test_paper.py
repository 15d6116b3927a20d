"""The paper's tables, in its multiwavelet basis."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solver
from solver.operators.preconditioner import Preconditioner

PAPER = json.loads((Path(__file__).parents[1] / "data" / "results.json").read_text())


def rows():
    for row in PAPER["runs"]:
        name = f"K{row['K']}-N{row['N']}-D{len(row['eigenvalues'])}-level{row['max_level']}"
        yield pytest.param(row, id=name)


def solved(row, **arguments):
    system = solver.System1D(**PAPER["model"], basis="multiwavelet", max_level=row["max_level"])
    assert system.orbitals(row["K"]).basis_size == row["basis_size"]
    settings = solver.Settings(shift=row["shift"], diagonal="paper")
    result = solver.solve(system.hamiltonian(row["K"]), row["N"], settings=settings, **arguments)
    assert result.converged
    return result


@pytest.mark.parametrize("row", list(rows()))
def test_eigenvalues(row):
    expected = np.array(row["eigenvalues"])
    tolerance = row.get("tolerance", 0.0)
    constants = "exact" if row["kind"] == "exact" else "extrapolate"
    for method in ("pinvit", "exact"):
        result = solved(
            row, states=len(expected), tol=max(0.9 * tolerance, 1e-10), method=method, constants=constants
        )
        assert (np.abs(result.energies + row["shift"] - expected) <= tolerance * expected + 1e-9).all()


@pytest.mark.parametrize("row", [row for row in rows() if "terms" in row.values[0]])
def test_constants(row, monkeypatch):
    arguments = {"tol": 1e-2, "method": "pinvit", "constants": "extrapolate"}
    constants = solved(row, **arguments).constants
    # The rows for more than 14 orbitals repeat the c and delta of the first, which they are extrapolated from.
    reference = PAPER["runs"][0] | row
    assert round(constants.delta, 4) == reference["delta"]
    assert round(constants.t_max, 2) == row["t_max"]
    assert constants.terms == row["terms"]
    if "c" not in row:
        # The paper builds its sum on t_min = 1.38, not on the true 1.21. That lowers c by 0.002, across a digit.
        build = Preconditioner.of
        monkeypatch.setattr(
            Preconditioner,
            "of",
            lambda diagonal, c0: replace(build(diagonal.starting_at(1.38), c0), diagonal=diagonal),
        )
        constants = solved(row, **arguments).constants
    assert round(constants.c, 2) == reference["c"]
