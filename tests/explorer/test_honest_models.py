"""What the page is given to show is so, and no work is lost. With real workers, and no browser."""

import itertools
import re
from dataclasses import replace

import numpy as np
import psutil
import pytest

import solver
from explorer.charts import inside, iteration, levels, physics
from explorer.charts.reading import Reading
from explorer.models.cases import CASES
from explorer.models.comparison import MOST_PINS
from explorer.models.exports import problem_text
from explorer.models.upload import MOST_UPLOAD_BYTES
from explorer.summary import headline
from explorer.views.report import report
from solver.files import runs
from solver.presets import PRESETS
from tests.explorer.browsing import ROOT
from tests.explorer.test_workbench import PATIENCE, exact, solved, until

pytestmark = pytest.mark.page


def result_of(preset, **values):
    problem = PRESETS[preset].problem.with_values(**values)
    return solver.solve(problem.subject(), **vars(problem.options))


def test_true_levels_get_no_floor_of_the_k_orbitals():
    """That floor lies above helium's true fourth level."""
    bracketed = Reading.of_result(result_of("helium", continuum=True, tol=1e-4))
    chart = levels.levels(bracketed, levels.span_of(bracketed), 1e-4)
    assert chart.title == "True levels" and chart.floor is None
    plain = Reading.of_result(result_of("helium", tol=1e-4))
    assert plain.floor <= exact(PRESETS["helium"].problem.with_values(states=4))[3] + 1e-9


def test_the_page_prints_the_intervals():
    problem, result = PRESETS["helium"].problem, result_of("helium", orbitals=4, states=1)
    wide = replace(result, intervals=np.array([[-2.504, -1.996]]))
    assert "[-2.51, -1.99]" in re.sub("<.*?>", "", headline(result.history, problem, "", wide))
    assert levels.levels(Reading.of_result(wide), (-3, -1), 1e-4).levels[0].upper == -1.996


def test_with_no_exact_solution_every_step_is_drawn_and_k_gets_only_its_own_blame(new_bench):
    bench = new_bench(particles=2, orbitals="auto", tol=1e-3)
    solved(bench)
    trace = bench.trace()
    assert (trace.errors() > 0).all()
    chart = iteration.rank_against_error([trace])
    assert np.nanmax(chart.points(chart.series[0])[1]) == max(trace.ranks)
    first = next(step for step in trace.steps if step.orbital_errors is not None)
    truncated = replace(first, kind="outer", orbital_errors=first.orbital_errors + 1)
    assert (
        Reading.of_steps([first, truncated], bench.form.setup.problem).orbital_errors == first.orbital_errors
    )


def test_a_lattices_physics_has_sites_stems_and_honest_determinants():
    result = result_of("hubbard-chain", length=4, particles=4, tol=1e-4)
    found = physics.Physics.of(result, 0, "site")
    occupations = found.lines["state_density"]
    assert occupations.x_label == "site k" and found.images["Mutual information"].y_label == "site j"
    assert min(np.nanmin(series.y) for series in occupations.series) == 0
    # With all up before all down, the ground state of a chain has amplitudes of one sign (Lieb and Mattis).
    assert len({amplitude[0] for _, amplitude, _ in found.determinants}) == 1
    truth = physics.determinant_rows(result_of("hubbard-chain", length=4, particles=4, method="exact"), 0)
    shown, true = (abs(float(rows[0][1])) for rows in (found.determinants, truth))
    decimals = len(found.determinants[0][1].split(".")[1])
    assert decimals < 5 and abs(shown - true) <= 10.0 ** (1 - decimals)


def test_no_two_sectors_of_a_bond_share_a_colour():
    result = result_of("hubbard-chain", method="exact")
    for bond in range(1, len(result.ranks) + 1):
        sectors = inside.singular_values(inside.final_spectrum(result), bond).series[:-1]
        assert len({series.colour for series in sectors}) == len(sectors)


def test_a_run_with_a_head_start_does_not_race(new_bench):
    bench = new_bench(tol=1e-4)
    solved(bench)
    bench.slide("Z", 3.2)
    bench.wait(PATIENCE)
    bench.challenge("pinvit")
    bench.wait(PATIENCE)
    assert list(bench.comparison.entries) == ["1: pinvit, head start", "2: pinvit"]
    assert not bench.comparison.findings(bench.references)


def test_nothing_runs_the_last_valid_problem_in_place_of_a_wrong_one(new_bench):
    bench = new_bench()
    bench.form.enter(tol="")
    bench.challenge("dmrg")
    bench.start()
    assert not bench.working and "Not started" in bench.messages[0]


def test_no_pin_is_dropped_unasked_and_a_stopped_case_concludes_nothing(new_bench):
    bench, seeds = new_bench(method="exact", orbitals=4), itertools.count()
    comparison = bench.comparison
    for _ in range(MOST_PINS + 1):
        bench.form.seed = next(seeds)
        solved(bench)
        comparison.pin()

    def pinned():
        return [pin.setup.problem.options.seed for pin in comparison.pins]

    assert pinned() == [0, 1, 2, 3, 4, 5] and "Remove one" in comparison.complaint
    comparison.remove(1)
    comparison.pin()
    bench.stage(CASES[0])
    bench.stop()
    bench.wait(PATIENCE)
    (finding,) = comparison.findings(bench.references)
    assert "stopped" in finding
    comparison.clear()
    assert pinned() == [0, 2, 3, 4, 5, 6]


def test_a_stopped_sweep_says_so(new_bench):
    bench = new_bench()
    bench.curve.start(bench.form.setup.problem, "Z", [2.5, 3.0])
    bench.stop()
    assert bench.curve.status == "0 of 2 points done. Stopped."


def test_after_stop_the_run_can_be_finished(new_bench):
    bench = new_bench(particles=2, orbitals="auto", tol=1e-2)
    bench.step()
    bench.wait(PATIENCE)
    bench.stop()
    bench.wait(PATIENCE)
    assert bench.remedy.label == "Finish the run"
    bench.improve()
    bench.wait(PATIENCE)
    assert bench.run.converged and bench.form.tol == 1e-2


def test_a_failed_tightening_leaves_the_certified_result(new_bench, host):
    bench = new_bench(tol=1e-4)
    certified = solved(bench)
    bench.tighten()
    bench.run.pause()
    bench.wait(PATIENCE)
    assert bench.run.result is None and bench.form.tol == 1e-6
    (pid,) = host.solves.jobs
    psutil.Process(pid).kill()
    until(bench, lambda: bench.messages)
    assert bench.run.result is certified and bench.form.tol == 1e-4 and not bench.stale
    assert "earlier result stays" in bench.messages[0]


def test_a_slider_that_does_not_solve_says_why(new_bench):
    bench = new_bench(tol=1e-3)
    bench.slide("Z", 3.1)
    assert "converged" in bench.steering.excuse
    solved(bench)
    assert not bench.steering.excuse
    bench.form.particles = 2
    bench.slide("Z", 3.2)
    assert "K, N, D" in bench.steering.excuse and not bench.run.active


def uploaded(bench, name, content):
    bench.upload(name, content.encode() if isinstance(content, str) else content)
    bench.wait(PATIENCE)
    return bench


def test_the_problem_file_and_the_report_of_a_molecule_upload_again(new_bench):
    integrals = (ROOT / "assets/examples/hubbard-dimer.fcidump").read_bytes()
    bench = uploaded(new_bench(), "dimer.fcidump", integrals)
    bench.form.states = 2
    solved(bench)
    text, page = problem_text(bench.form.setup.problem), report(bench)
    assert 'fcidump = "dimer.fcidump"' in text
    other = uploaded(new_bench(), "problem.toml", text)
    assert "Upload 'dimer.fcidump' first" in other.messages[0]
    for name, content in (("problem.toml", text), ("report.html", page)):
        uploaded(uploaded(other, "dimer.fcidump", integrals), name, content)
        assert not other.messages and other.run.result.energies == pytest.approx(bench.run.result.energies)
    assert "saved run" in uploaded(other, "history.csv", bench.run.result.history_csv()).messages[0]
    assert not other.file.accepts("huge", MOST_UPLOAD_BYTES + 1) and "larger than" in other.messages[0]


def test_an_uploaded_run_is_called_certified_only_once_it_is_verified(new_bench):
    result = result_of("helium", orbitals=4, states=1)
    bench = uploaded(new_bench(), "run.pinvit", runs.dumps(result))
    assert not bench.verification.pending and bench.verification.verdict.startswith("Verified.")
    forged = replace(result, energies=result.energies - 1, intervals=result.intervals - 1)
    uploaded(bench, "forged.pinvit", runs.dumps(forged))
    assert bench.verification.pending and "Not proven" in bench.messages[0]
    assert "Bound certified" not in report(bench)
