import csv
import io
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import solver
from explorer import cli
from solver.digits import bound_text
from solver.steps import BOUND_SCOPE, STATUS_MEANING

ROOT = Path(__file__).parents[2]
CASES, EXAMPLES = ROOT / "tests" / "data" / "cases", ROOT / "assets" / "examples"
EXPECTED = json.loads((CASES / "expected.json").read_text())
DIMER, HELIUM, BOX = EXAMPLES / "hubbard-dimer.fcidump", CASES / "spin-helium.toml", CASES / "free-box.toml"
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def pinvit(capsys):
    def run(*arguments):
        status = cli.main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, strict_json(out) if "--json" in arguments else out, err

    return run


def signalled(number, *arguments):
    """Run the command in a process of its own, and signal it after its first line of progress."""
    # A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from explorer.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as process:
        process.stderr.readline()
        os.killpg(process.pid, number)
        out, err = process.communicate(timeout=120)
    assert "Traceback" not in err
    return process.returncode, out


def test_table_and_progress(pinvit):
    status, out, err = pinvit("solve", DIMER)
    assert status == 0
    assert float(out.split("\n")[1].split()[1]) == pytest.approx(2 - math.sqrt(8), abs=1e-8)
    assert STATUS_MEANING["certified"] in out
    assert BOUND_SCOPE in out
    assert "inner" in err


def test_json_and_history(pinvit, tmp_path):
    status, out, err = pinvit("solve", HELIUM, "--json", "--quiet", "--history", tmp_path / "steps.csv")
    assert (status, err, out["converged"], out["bound_status"]) == (0, "", True, "certified")
    assert out["energies"] == pytest.approx(EXPECTED["spin-helium"], abs=1e-7)
    assert len(out["ranks"]) == 15
    assert out["seconds"] > 0
    rows = list(csv.DictReader((tmp_path / "steps.csv").read_text().splitlines()))
    assert float(rows[-1]["energy"]) == out["history"][-1]["energies"][-1]


def test_flags_override_a_preset(pinvit):
    flags = "--preset harmonic-trap --set g=0 --set omega=2 --particles 2 --spin 0 --states 1 --orbitals 3"
    status, out, _ = pinvit("solve", *flags.split(), "--method", "EXACT", "--tol", "1D-9", "--json")
    assert (status, out["energies"]) == (0, pytest.approx([2.0], abs=1e-9))


def test_spin_flag_mends_a_header(pinvit, tmp_path):
    (tmp_path / "ion").write_text(DIMER.read_text().replace("NELEC=2", "NELEC=1"))
    assert "impossible" in pinvit("solve", tmp_path / "ion")[2]
    assert pinvit("solve", tmp_path / "ion", "--spin", "-1", "--json")[1]["energies"] == pytest.approx([-1])


def test_a_spent_budget_is_status_1_and_resumes(pinvit, tmp_path):
    saved = tmp_path / "run"
    status, out, _ = pinvit("solve", HELIUM, "--max-iterations", 0, "--save", saved, "--json")
    assert (status, out["converged"], out["error_bounds"]) == (1, False, [None] * 3)
    status, out, _ = pinvit("solve", "--resume", saved, "--max-iterations", "none", "--save", saved, "--json")
    assert (status, out["energies"]) == (0, pytest.approx(EXPECTED["spin-helium"], abs=1e-7))


def test_resume_at_a_larger_basis(pinvit, tmp_path):
    pinvit("solve", HELIUM, "--orbitals", 5, "--save", tmp_path / "run")
    status, out, _ = pinvit("solve", "--resume", tmp_path / "run", "--orbitals", 8, "--json")
    assert (status, out["energies"]) == (0, pytest.approx(EXPECTED["spin-helium"], abs=1e-7))


def test_resume_needs_no_fcidump(pinvit, tmp_path):
    pinvit("solve", EXAMPLES / "hubbard-dimer.toml", "--save", tmp_path / "run")
    out = pinvit("solve", "--resume", tmp_path / "run", "--states", 2, "--json")[1]
    assert out["energies"] == pytest.approx([2 - math.sqrt(8), 0], abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "required"),
        (["solve"], "either a FILE"),
        (["solve", "missing.toml"], "Cannot read"),
        (["solve", BOX, "--bogus"], "unrecognized"),
        (["solve", "--preset", "helum"], "Did you mean 'helium'"),
        (["solve", BOX, "--particles", "11"], "do not fit"),
        (["solve", BOX, "--tol", "0,1"], "decimal point"),
        (["solve", BOX, "--set", "potential=1/x"], "not finite"),
        (["solve", BOX, "--set", "shift"], "needs a name"),
        (["solve", BOX, "--history", "no/folder/steps.csv"], "Cannot write"),
        (["solve", "--resume", BOX], "saved run"),
        (["sweep", BOX], "--over"),
        (["sweep", BOX, "--over", "K=8:4"], "must reach"),
        (["sweep", BOX, "--over", "K=4:8:0"], "must reach"),
        (["sweep", BOX, "--over", "K=a:b"], "first:last"),
        (["sweep", BOX, "--over", "K=4", "--over", "K=5"], "twice"),
        (["sweep", BOX, "--over", "width=1"], "half_width"),
        (["serve", "--port", "70000"], "--port"),
    ],
)
def test_bad_input_is_one_line_and_status_2(pinvit, arguments, cause):
    status, out, err = pinvit(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_the_input_is_never_overwritten(pinvit, tmp_path):
    (path := tmp_path / "box.toml").write_text(BOX.read_text())
    assert pinvit("solve", path, "--save", path)[0] == 2
    assert path.read_text() == BOX.read_text()


def test_printed_bounds_round_up():
    assert [bound_text(b) for b in (1.21e-7, 9.94e-3, 2e-5, 0.0)] == [
        "1.3e-07",
        "1.0e-02",
        "2.0e-05",
        "0.0e+00",
    ]


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_and_sigterm_print_and_save_the_best_state(number, tmp_path):
    status, out = signalled(number, "solve", "--preset", "paper-k30", "--json", "--save", tmp_path / "run")
    result, saved = strict_json(out), solver.load(tmp_path / "run")
    assert (saved.energies.tolist(), "interrupted" in saved.reason) == (result["energies"], True)
    assert (status, result["converged"]) == (1, False)
    assert -3.0634 < result["energies"][0] < -2


@posix_only
def test_a_killed_run_resumes(pinvit, tmp_path):
    path = CASES / "delta-well.toml"
    assert signalled(signal.SIGKILL, "solve", path, "--save", tmp_path / "run")[0] == -signal.SIGKILL
    status, out, _ = pinvit("solve", "--resume", tmp_path / "run", "--json")
    assert (status, out["energies"]) == (0, pytest.approx(EXPECTED["delta-well"], abs=1e-9))


@pytest.mark.parametrize("command", [["solve"], ["sweep", "--over", "states=1", "--workers", 1]])
def test_a_failed_save_still_prints_the_result(command, pinvit, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, out, err = pinvit(*command, DIMER, "--save", tmp_path / "run", "--json")
    assert (status, out["converged"], err.count("No space left")) == (2, True, 1)


def box_energies(half_widths):
    return pytest.approx([(1 + 4 + 9) * math.pi**2 / (8 * b**2) for b in half_widths], abs=1e-7)


def test_sweep(pinvit, tmp_path):
    arguments = ["sweep", BOX, "--states", 1, "--over", "half_width=0.1:0.3:0.1", "--over", "K=2,4"]
    arguments += ["--workers", 1, "--resume", tmp_path / "journal"]
    status, out, _ = pinvit(*arguments, "--json")
    assert (status, out["converged"], out["parameters"]) == (1, False, ["half_width", "K"])
    assert [row["energy"] for row in out["rows"][::2]] == [None] * 3
    assert [row["energy"] for row in out["rows"][1::2]] == box_energies([0.1, 0.2, 0.3])
    _, table, _ = pinvit(*arguments, "--csv", tmp_path / "table.csv")
    assert "half_width = 0.3, K = 2: 3 particles do not fit" in table
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [float(row["seconds"]) for row in rows] == [row["seconds"] for row in out["rows"]]


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sweep_with_its_finished_points(number):
    arguments = ["sweep", "--preset", "paper-k14", "--over", "K=4,40,41", "--workers", 1, "--json"]
    status, out = signalled(number, *arguments)
    assert (status, [row["status"] for row in strict_json(out)["rows"]]) == (
        1,
        ["converged", "not run", "not run"],
    )


def test_sweep_on_a_dask_cluster(pinvit):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        arguments = ["--states", 1, "--over", "half_width=1,2", "--scheduler", cluster.scheduler_address]
        status, out, _ = pinvit("sweep", BOX, *arguments, "--json")
        assert cluster.scheduler.n_tasks == 2
    assert (status, [row["energy"] for row in out["rows"]]) == (0, box_energies([1, 2]))


def test_the_command_starts_without_the_heavy_libraries():
    script = "import sys, explorer.cli; print(*{'panel', 'param', 'bokeh', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == ""


def test_a_swept_formula_stays_text_in_the_csv(pinvit, tmp_path):
    pinvit("sweep", BOX, "--over", "potential=-x^2", "--workers", 1, "--csv", tmp_path / "table.csv")
    row = next(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert (row["potential"], row["status"]) == ("'-x^2", "converged")


WATER_B1 = ROOT / "tests/data/symmetry/water-b1.fcidump"


def test_a_lowest_state_outside_the_files_isym_is_announced(pinvit):
    status, out, _ = pinvit("solve", WATER_B1, "--method", "exact")
    assert status == 0 and "ISYM=2" in out and "--irrep 2" in out
    _, document, err = pinvit("solve", WATER_B1, "--method", "exact", "--json")
    assert "--irrep 2" in document["notice"] and document["notice"] in err
    assert "ISYM" not in pinvit("solve", WATER_B1, "--method", "exact", "--irrep", 2)[1]
    assert "--irrep 2" in pinvit("sweep", WATER_B1, "--over", "method=exact", "--workers", 1)[1]


def test_the_flags_select_a_symmetry_and_the_json_names_it(pinvit):
    folder = ROOT / "tests/data/symmetry"
    levels = json.loads((folder / "expected.json").read_text())["methylene"]
    expected = [energy for energy, irrep, spin in levels if (irrep, spin) == (2, 0)][:2]
    arguments = ("solve", folder / "methylene.fcidump", "--irrep", 2, "--total-spin", 0)
    status, document, _ = pinvit(*arguments, "--states", 2, "--tol", 1e-6, "--json")
    assert (status, document["irreps"], document["total_spins"]) == (0, [2, 2], [0, 0])
    assert document["energies"] == pytest.approx(expected, abs=1e-6)
    status, _, err = pinvit(*arguments[:-1], 0.5)
    assert status == 2 and "total_spin" in err


def test_output_survives_a_code_page_without_greek(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert cli.main(["sweep", str(BOX), "--over", "potential=π/2x"]) == 1
    assert b"\\u03c0/2x" in sys.stdout.buffer.getvalue()
