import json
import re
from pathlib import Path

from explorer import cli

CASES = Path(__file__).parents[1] / "data" / "cases"
PAPER = CASES / "continuum-paper.toml"
LOWER, UPPER = json.loads((CASES / "continuum.json").read_text())["continuum-paper"][0]


def output(capsys, *arguments):
    status = cli.main([*map(str, arguments), "--quiet"])
    return status, capsys.readouterr().out


def test_the_table_prints_only_the_digits_of_the_bracket_and_a_saved_run_goes_on(capsys, tmp_path):
    status, out = output(capsys, "solve", PAPER, "--states", 1, "--tol", 0.01, "--save", tmp_path / "run")
    lower, upper = re.search(r"\[(\S+), (\S+)\]", out).groups()
    assert status == 0
    assert float(lower) <= LOWER and float(upper) >= UPPER
    assert not re.search(r"\d\.\d{6}", out)
    status, out = output(
        capsys, "solve", "--resume", tmp_path / "run", "--tol", 1e-3, "--constants", "proof", "--json"
    )
    result = json.loads(out)
    assert (status, result["bound_status"]) == (0, "certified")
    assert result["energies"][0] - LOWER <= result["continuum_bounds"][0] <= 1e-3
    assert result["orbitals"] == result["history"][-1]["orbitals"] > 14


def test_a_fixed_k_is_bracketed_only_on_request(capsys):
    arguments = ("solve", CASES / "delta-well.toml", "--orbitals", 5, "--json")
    assert json.loads(output(capsys, *arguments)[1])["continuum_bounds"] is None
    result = json.loads(output(capsys, *arguments, "--continuum")[1])
    assert (result["continuum_bounds"], result["orbitals"]) == ([None], 5)
    assert "too small" in result["reason"]


def test_a_sweep_prints_brackets_and_says_why_one_is_missing(capsys):
    _, out = output(
        capsys, "sweep", CASES / "delta-well.toml", "--continuum", "--over", "K=2,5,10", "--workers", 1
    )
    assert len(re.findall(r"\[-3\.\d+, -3\.\d+\]", out)) == 1
    assert "K = 5 is too small" in out
