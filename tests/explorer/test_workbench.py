"""The models over real worker processes, with no browser."""

import gzip
import re
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import solver
from explorer.compute import tasks
from explorer.compute.host import Host
from explorer.compute.link import Limits
from explorer.models.cases import CASES
from explorer.models.form import ProblemForm
from explorer.summary import headline
from solver.files import runs
from tests.explorer.test_form import round_trip

PATIENCE = 120
# With no preconditioner, so strong a repulsion is nowhere near converged after thousands of steps.
ENDLESS = {"method": "gradient", "interaction": "3000*exp(-r)", "tol": 1e-9, "orbitals": 16}


def exact(problem):
    options = problem.options
    found = solver.solve(
        problem.hamiltonian(), options.particles, options.states, spin=options.spin, method="exact"
    )
    return found.energies


def until(bench, condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, bench.run.status
        time.sleep(0.01)
        bench.poll()


def solved(bench):
    bench.start()
    bench.wait(PATIENCE)
    return bench.run.result


def test_neither_the_package_nor_a_worker_imports_panel():
    code = "import sys, explorer.server, explorer.compute.tasks; print({'panel', 'bokeh', 'param'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_run_brings_its_result_the_true_error_and_the_occupations(new_bench):
    bench = new_bench(states=2)
    result = solved(bench)
    truth = exact(bench.form.setup.problem)
    assert result.energies == pytest.approx(truth, abs=1e-6)
    assert bench.trace().reference.energies == pytest.approx(truth, abs=1e-10)
    assert bench.run.status.startswith("Converged")
    occupations = np.diag(bench.occupied_orbitals()[1])
    assert occupations.sum() == pytest.approx(3) and occupations[3] > 0

    bench.form.enter(states=1)
    assert np.diag(bench.occupied_orbitals()[1]).tolist() == occupations.tolist()
    bench.form.enter(particles=2)
    assert np.diag(bench.occupied_orbitals()[1]).tolist() == [1, 1, 0, 0, 0, 0, 0, 0]


def test_step_stop_continue_and_tighten(new_bench):
    bench = new_bench()
    for count in (1, 2, 3):
        bench.step()
        bench.wait(PATIENCE)
        assert (bench.run.activity, len(bench.run.steps)) == ("paused", count)
    bench.stop()
    assert bench.run.status.startswith("Not converged")
    bench.wait(PATIENCE)
    stopped = bench.run.result
    assert not stopped.converged and len(stopped.history) == 3

    for tol in (1e-6, 1e-8):
        bench.tighten()
        bench.wait(PATIENCE)
        assert bench.run.converged and bench.run.result.options.tol == tol
    iterations = [step.iteration for step in bench.run.steps]
    assert iterations == sorted(iterations)
    assert bench.run.steps[0].energies == stopped.history[0].energies


def test_run_replaces_a_run_under_way(new_bench):
    bench = new_bench(**ENDLESS)
    bench.start()
    until(bench, lambda: bench.run.steps)
    bench.form.enter(method="pinvit", tol=1e-6, orbitals=7, interaction="exp(-r)")
    assert solved(bench).converged
    assert {len(step.ranks) for step in bench.run.steps} == {6}


def test_bad_input_leaves_the_last_result(new_bench):
    bench = new_bench()
    good = solved(bench)
    bench.form.enter(particles=9)
    assert solved(bench) is good and "Not started" in bench.messages[0]

    bench.form.enter(particles=3, potential="sqrt(x)")
    assert solved(bench) is good
    bench.form.enter(tol=1e-5)
    assert "finite" in bench.form.errors["potential"] and not bench.messages


def test_the_headline_is_honest_about_a_run_that_was_cut_short(new_bench):
    bench = new_bench(max_iterations=1, constants="estimate")
    result = solved(bench)
    assert bench.run.status.startswith("Not converged") and result.reason in bench.run.status
    shown = headline(bench.run.steps, bench.run.setup.problem, "", result)
    assert f"Bound {result.bound_status}." in shown and "certified" not in shown


def test_further_solves_queue_and_a_closed_or_paused_tab_frees_its_core(new_bench):
    first, second, third = new_bench(**ENDLESS), new_bench(**ENDLESS, seed=1), new_bench()
    first.start()
    until(first, lambda: first.run.steps)
    second.start()
    third.start()
    assert "place 1" in second.run.status and "place 2" in third.run.status
    until(third, lambda: third.preview.value is not None)

    first.close()
    until(second, lambda: second.run.steps)
    third.poll()
    assert "place 1" in third.run.status
    second.toggle_pause()
    third.wait(PATIENCE)
    assert third.run.converged
    until(second, lambda: second.run.activity == "paused")


def test_a_killed_worker_gives_a_message_and_the_next_run_works(new_bench, host):
    bench = new_bench()
    bench.step()
    bench.wait(PATIENCE)
    (pid,) = host.solves.jobs
    psutil.Process(pid).kill()
    until(bench, lambda: bench.messages)
    assert "ended unexpectedly" in bench.messages[0] and bench.run.status.startswith("Not converged")
    assert solved(bench).converged and not bench.messages


@pytest.mark.parametrize(
    ("budget", "words"), [({"seconds": 0.2}, "0.2 seconds"), ({"memory": 1e7}, "memory budget")]
)
def test_the_hosts_budgets_end_a_run(new_bench, host, budget, words):
    strict = Host(workers=1, **budget)
    strict.quick, own = host.quick, strict.quick
    try:
        bench = new_bench(strict, **ENDLESS)
        solved(bench)
        assert not bench.run.converged
        assert words in " ".join([bench.run.status, *bench.messages])
    finally:
        strict.quick = own
        strict.close()


def test_a_move_solves_again_from_the_last_state_and_ends_at_the_last_value(new_bench):
    bench = new_bench()
    bench.slide("Z", 3.1)
    assert not bench.run.active, "there is no state to start from yet"
    solved(bench)
    shown = []
    bench.run.param.watch(lambda _: shown.append(bench.run.converged), "steps")
    for charge in (3.2, 3.3, 3.4):
        bench.slide("Z", charge)
    bench.wait(PATIENCE)
    assert shown == [True, True], "only results are shown, of the first move and of the last"
    assert not bench.stale and bench.run.steps[0].iteration == 0
    assert bench.run.result.energies == pytest.approx(exact(bench.form.setup.problem), abs=1e-6)
    bench.run.result = replace(bench.run.result, seconds=60.0)
    bench.slide("Z", 3.0)
    assert bench.stale and not bench.run.active


def test_each_remedy_narrows_what_is_known_of_the_true_energy(new_bench):
    bench = new_bench(particles=2, orbitals=6, tol=1e-3, method="accelerated")
    solved(bench)
    labels, readings = [], []
    for _ in range(3):
        labels.append(bench.remedy.label)
        bench.improve()
        bench.wait(PATIENCE)
        readings.append(bench.run.reading())
    assert labels[:2] == ["Bracket the true energy", "More orbitals"] and not bench.stale
    first, _, last = readings
    assert last.bounds < first.bounds / 5 and first.energies - first.bounds < last.energies < first.energies
    assert sum(last.split) == pytest.approx(last.bounds.max())
    shown = headline(bench.run.steps, bench.run.setup.problem, "", bench.run.result)
    lower, upper = map(float, re.search(r"∈ \[(.*), (.*?)\]", re.sub("<.*?>", "", shown)).groups())
    assert lower <= last.energies - last.bounds and last.energies <= upper <= lower + 1.21 * last.bounds


def test_a_run_whose_orbitals_grow_can_be_replayed_saved_and_opened(new_bench):
    bench = new_bench(particles=2, orbitals="auto", tol=1e-3, states=2)
    result = solved(bench)
    sizes = [len(bench.scene(index).occupied.matrix) for index in range(len(result.history))]
    assert sizes[0] < sizes[-1] == len(bench.run.orbitals.levels) == result.orbitals
    assert bench.scene().reading.labels == ("odd", "even") and bench.scene().strengths[1] > 0.1

    other = new_bench()
    other.upload("run.pinvit", runs.dumps(result, bench.run.setup.problem.to_toml()))
    other.wait(PATIENCE)
    assert other.form.texts["orbitals"] == "auto" and other.scene().occupied.kind == "run"


def test_a_chosen_symmetry_is_that_of_the_states_and_of_the_true_error(new_bench):
    bench = new_bench(particles=2, orbitals=5, spin=0, continuum=True)
    singlet = solved(bench).energies
    bench.form.enter(total_spin=1, irrep=1)
    result = solved(bench)
    assert bench.scene().reading.labels[0].startswith("triplet") and result.energies > singlet + 0.1
    assert bench.trace().reference.energies == pytest.approx(result.energies, abs=1e-6)
    assert round_trip(bench.form)[0].setup.problem == bench.form.setup.problem


def test_a_molecule_is_told_if_its_lowest_state_is_not_in_the_files_irrep(new_bench):
    bench = new_bench()
    bench.upload(
        "pair", b"&FCI NORB=2,NELEC=2,MS2=0,ORBSYM=1,2,ISYM=2 &END\n-1.0 1 1 0 0\n0.5 1 1 1 1\n0 0 0 0 0\n"
    )
    bench.wait(PATIENCE)
    assert "ISYM" in bench.messages[0] and bench.scene().reading.labels == ("singlet irrep 1",)


def staged(bench, title):
    bench.stage(next(case for case in CASES if case.title == title))
    bench.wait(PATIENCE)
    return bench.comparison.traces(bench.references)


def test_the_bound_exposes_dmrg_at_a_fixed_rank(new_bench):
    bench = new_bench()
    assert [trace.met for trace in staged(bench, "DMRG stalls")] == [True, False, True]
    _, stall, race = bench.comparison.findings(bench.references)
    assert "dmrg1" in stall and "1e-03 too high" in stall and "quickest" in race


@pytest.mark.slow
def test_only_the_preconditioner_keeps_the_iterations_from_growing_with_k(new_bench):
    counts = [trace.iterations[-1] for trace in staged(new_bench(), "K grows")]
    assert max(counts[::2]) <= counts[0] + 2 and counts[5] > 2 * counts[1] > 2 * counts[0]


def test_a_sweep_records_a_failed_point_and_goes_on(new_bench):
    bench = new_bench(method="exact")
    problem = bench.form.setup.problem
    bench.orbital_sweep.start(problem, "orbitals", [2, 5, 6])
    bench.wait(PATIENCE)
    failed, _, last = bench.orbital_sweep.points
    assert "do not fit" in failed.trouble and "do not fit" in bench.orbital_sweep.status
    assert last.energies == pytest.approx(exact(problem.with_values(orbitals=6)))


def test_the_opening_preset_can_be_swept_over_few_orbitals(new_bench):
    bench = new_bench()
    bench.orbital_sweep.start(ProblemForm("trap-n8").setup.problem, "orbitals", [12])
    bench.wait(PATIENCE)
    assert bench.orbital_sweep.status == "1 of 1 points done."


def test_an_fcidump_is_solved_and_its_saved_run_comes_back(new_bench, tmp_path):
    problem = ProblemForm("helium", orbitals=4, states=1).setup.problem
    solver.write_fcidump(problem.hamiltonian(), tmp_path / "he", 2, 0)
    bench = new_bench()
    bench.upload("he", (tmp_path / "he").read_bytes())
    bench.wait(PATIENCE)
    assert bench.run.result.energies == pytest.approx(exact(problem), abs=1e-7)
    assert not bench.form.uses("potential")
    bench.form.enter(spin=2)
    assert solved(bench).options.counts == (2, 0)

    other = new_bench()
    other.upload("he.pinvit", runs.dumps(bench.run.result, bench.run.setup.problem.to_toml()))
    other.wait(PATIENCE)
    assert other.run.result.energies == bench.run.result.energies and other.can_continue


def test_an_upload_cannot_name_a_file_on_the_server(new_bench, tmp_path):
    solver.write_fcidump(solver.Hamiltonian(np.eye(2)), tmp_path / "private", 1)
    bench = new_bench()
    before = bench.form.setup
    bench.upload("problem.toml", f"[system]\nfcidump = '{tmp_path / 'private'}'\n".encode())
    bench.wait(PATIENCE)
    assert "cannot refer to another file" in bench.messages[0]
    assert bench.form.setup is before


def test_a_small_upload_cannot_unpack_beyond_the_memory_budget(new_bench):
    header = b"&FCI NORB=%d,NELEC=2,MS2=0 &END\n"
    long = gzip.compress(header % 2) + 90 * gzip.compress(b"1 1 1 1 1\n" * 10**6)
    strict = Host(workers=1, memory=5e8)
    try:
        bench = new_bench(strict)
        before = bench.form.setup
        bench.upload("packed", long)
        bench.wait(PATIENCE)
        assert "Not enough memory for the file's text" in bench.messages[0] and bench.form.setup is before
    finally:
        strict.close()


def test_a_small_upload_cannot_leave_large_integrals_with_the_server():
    wide = b"&FCI NORB=900,NELEC=2,MS2=0 &END\n1.0 1 1 1 1\n0.0 0 0 0 0\n"
    with pytest.raises(solver.InputError, match=r"at most 0\.005 GB"):
        tasks.read_upload(SimpleNamespace(limits=Limits(memory=5e7)), "wide", wide)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut off", bytes(range(256))])
def test_a_broken_upload_gets_a_message_with_its_name(new_bench, content):
    bench = new_bench()
    bench.upload("notes", content)
    bench.wait(PATIENCE)
    assert len(bench.messages) == 1 and bench.messages[0].startswith("notes: ")
