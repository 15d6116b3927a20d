"""The served page in Chromium. Loading a page is slow, so most tests share one."""

import csv
import re
import tomllib

import psutil
import pytest
from playwright.sync_api import expect

import solver
from benchmarks.students import arrive
from solver.presets import PRESETS
from tests.explorer.browsing import ENDLESS, Tab, eventually, opened, serving

SMALL = "?preset=parity-trap&orbitals=7&states=2&tol=1e-6&method=pinvit"
MARKUP = "<img src=x onerror=alert(1)>*a*b*"

COLUMNS = {"orbitals-curves": "occupation", "errors-lines": "y", "rank_map-cells": "rank"}


def exact(preset, **values):
    problem = PRESETS[preset].problem.with_values(**values)
    options = problem.options
    return solver.solve(
        problem.hamiltonian(), options.particles, options.states, spin=options.spin, method="exact"
    ).energies


@pytest.fixture(scope="module")
def shared_tab(server, browser):
    return opened(browser, server.url + SMALL)


@pytest.fixture
def tab(shared_tab, server, request):
    """A page with a finished run of SMALL. Tests leave it so, and one that fails has it reloaded."""
    failures = request.session.testsfailed
    yield shared_tab
    faults, shared_tab.faults = shared_tab.faults, []
    if request.session.testsfailed > failures:
        shared_tab.page.goto(server.url + SMALL)
        expect(shared_tab.status).to_contain_text("Converged")
    assert not faults


def test_changing_k_redraws_all_three_plots_at_each_step_and_gives_the_right_energy(server, browser):
    tab = opened(browser, server.url + "?preset=paper-k14")
    assert tab.energies() == pytest.approx(exact("paper-k14"), abs=1e-9)
    expect(tab.page.locator(".headline")).to_contain_text("Bound certified.")
    expect(tab.page.locator(".figure-rank_map")).to_be_in_viewport(ratio=1)

    tab.type("orbitals", 15)
    tab.data("orbitals-curves", "level", "values.length == 15")
    expect(tab.status).to_contain_text("settings have changed")
    tab.step()
    tab.data("rank_map-cells", "rank", "values.length == 14")
    first = {source: tab.data(source, column) for source, column in COLUMNS.items()}
    tab.step()

    def all_have_moved():
        assert all(str(tab.data(source, column)) != str(first[source]) for source, column in COLUMNS.items())

    eventually(all_have_moved)
    tab.button("Resume").click()
    tab.settled()
    assert tab.energies() == pytest.approx(exact("paper-k14", orbitals=15), abs=1e-9)

    tab.button("Step").click()
    expect(tab.status).to_contain_text("Paused: iteration 0")
    tab.button("Stop").click()
    expect(tab.status).to_contain_text("Not converged")

    expect(tab.button("Continue")).to_be_enabled()
    tab.drag(tab.point("orbitals", 0, -4), tab.point("orbitals", 2, -3))
    expect(tab.box("deltas")).not_to_have_value("0: -4")
    assert [float(part) for part in tab.box("deltas").input_value().split(":")] == pytest.approx(
        [2, -3], abs=0.3
    )
    assert not tab.faults
    tab.page.close()


def test_a_click_on_the_heatmap_looks_inside(tab):
    tab.open("Solve")
    expect(tab.page.locator(".figure-errors")).to_contain_text(
        "exact error"
    )  # the last thing that moves the plots
    tab.page.mouse.click(*tab.point("rank_map", 1.8, 3))
    expect(tab.page.locator(".slider-step")).to_contain_text("iteration 2")
    expect(tab.page.locator(".slider-bond")).to_contain_text("Bond: 3")
    (rank,) = tab.data("rank_map_inside-chosen", "rank")
    assert max(tab.data("core-blocks", "right")) == pytest.approx(2.15 * rank)
    assert tab.data("singular_values-points", "y")
    tab.page.locator(".slider-bond input").press("ArrowRight")
    assert tab.data("rank_map_inside-chosen", "bond", "values[0] != 3") == [4]


def test_the_convergence_tab_has_every_bound_above_its_error(tab):
    tab.open("Convergence")
    expect(tab.page.locator(".figure-residuals")).to_be_visible()
    tab.page.wait_for_function("named('sharpness')?.below[0].axis_label.startsWith('exact error')")
    errors, bounds = (tab.data("sharpness-points", axis) for axis in "xy")
    assert all(error <= bound + 1e-12 for error, bound in zip(errors, bounds))
    assert set(tab.data("state_errors-points", "label")) == {"E₁", "E₂"}


def test_the_ranks_tab_runs_the_inner_iteration_beside_it(tab):
    tab.open("Ranks")
    assert tab.data("rank_map_first-cuts", "x") and tab.data("rank_map_second-cells", "rank")
    for name in ("inner/outer", "inner only", "exact solution, truncated"):
        expect(tab.page.locator(".figure-rank_against_error")).to_contain_text(name)


def test_the_physics_tab_follows_the_chosen_state(tab):
    tab.open("Physics")
    table = tab.page.locator(".determinants table")
    first = table.inner_text()
    assert sum(tab.data("natural_occupations-points", "y")) == pytest.approx(3)
    tab.choose("state", "2")
    expect(table).not_to_have_text(first, use_inner_text=True)


def test_the_preconditioner_tab_keeps_the_sum_within_its_accuracy(tab):
    tab.open("Preconditioner")
    assert max(map(abs, tab.data("sum_error-lines", "y", "values.length == 3")[0])) <= 0.1
    expect(tab.page.locator(".constants math").first).to_be_visible()


def test_the_compare_tab_overlays_a_rival(tab):
    tab.open("Compare")
    tab.button("Run the rival").click()
    expect(tab.page.locator(".compared table")).to_contain_text("2: dmrg")
    labels = tab.data("by_time-points", "label", "values.includes('2: dmrg')")
    assert set(labels) == {"1: pinvit", "2: dmrg"}


def test_the_sweep_tab_draws_an_energy_curve(tab):
    tab.open("Sweep")
    for box, value in (("from", 3), ("to", 4), ("points", 2)):
        tab.type(f"curve-{box}", value)
    tab.page.locator(".curve-start button").click()
    energies = tab.data("energy_curve-points", "y", "values.length == 4")
    assert energies[1::2] == pytest.approx(tab.energies(), abs=1e-6)
    tab.open("Files")
    expect(tab.page.locator(".code")).to_be_visible()
    tab.open("Sweep")
    expect(tab.box("curve-points")).to_have_value("2")


def test_downloads_and_uploads(tab, browser, tmp_path):
    tab.open("Files")
    energies, files = tab.energies(), {}
    for label in ("Problem file", "Saved run", "History as CSV", "HTML report"):
        with tab.page.expect_download() as download:
            tab.button(label).click()
        files[label] = tmp_path / download.value.suggested_filename
        download.value.save_as(files[label])
    assert tomllib.loads(files["Problem file"].read_text())["system"]["orbitals"] == 7
    saved = solver.load(files["Saved run"])
    assert saved.energies == pytest.approx(energies, abs=1e-6)
    assert len(list(csv.DictReader(files["History as CSV"].read_text().splitlines()))) >= len(saved.history)

    report = Tab(browser, files["HTML report"].as_uri())
    assert report.data("errors-points", "y")
    assert [float(text) for text in report.page.locator(".energy").all_inner_texts()] == energies
    first = report.data("levels-brackets", "upper")
    report.page.locator("#replay-step").fill("0")
    expect(report.status).to_contain_text("Replay: iteration 0")
    assert report.data("levels-brackets", "upper") == pytest.approx(saved.history[0].energies)
    assert report.data("rank_map-curtain", "x0") == [0.5]
    assert report.data("orbitals-curves", "occupation") == pytest.approx(
        saved.history[0].densities[0].diagonal()
    )
    report.page.locator("#replay").click()
    expect(report.status).to_contain_text("Converged")
    assert report.data("levels-brackets", "upper") == pytest.approx(first)
    assert not report.faults
    report.page.close()

    def upload(name, content):
        tab.page.locator("input[type=file]").set_input_files(
            {"name": name, "mimeType": "", "buffer": content}
        )

    upload(MARKUP, b"<script>alert(1)</script>")
    expect(tab.page.locator(".headline .error")).to_contain_text(MARKUP)
    solver.write_fcidump(solver.Hamiltonian([[0.0, -1.0], [-1.0, 0.0]]), tmp_path / "dimer", 2, 0)
    upload(MARKUP, (tmp_path / "dimer").read_bytes())
    expect(tab.page.locator(".headline .energy")).to_contain_text([re.compile("^-(2.0000000|1.9999999)")])
    expect(tab.page.locator(".code pre")).to_contain_text(MARKUP)
    expect(tab.page.locator(".field-preset")).to_contain_text(MARKUP)
    expect(tab.box("potential")).to_be_disabled()
    tab.page.wait_for_url("**?upload=1*")
    tab.open("Solve")
    tab.data("rank_map-cells", "bond", "Math.max(...values) == 3")
    tab.page.wait_for_function("named('rank_map').y_range.end == 3.5", polling=100)
    tab.open("Files")
    expect(tab.page.locator(".code pre")).to_contain_text(MARKUP)
    assert tab.page.locator("img[src=x]").count() == 0

    upload("run.pinvit", files["Saved run"].read_bytes())
    expect(tab.box("orbitals")).to_have_value("7")
    expect(tab.page.locator(".headline .energy")).to_have_count(2)
    assert tab.energies() == energies
    expect(tab.chosen("preset")).to_have_text("Uploaded file")
    tab.page.wait_for_function("/orbitals=7/.test(location.search) && !/preset/.test(location.search)")


def test_a_formula_with_markup_stays_text_and_the_result_stays(tab):
    before = tab.energies()
    tab.type("potential", MARKUP)
    expect(tab.box("potential")).to_have_attribute("aria-invalid", "true")
    expect(tab.box("potential")).to_have_value(MARKUP)
    assert tab.page.locator("img[src=x]").count() == 0 and tab.energies() == before
    tab.type("potential", "0")
    expect(tab.box("potential")).to_have_attribute("aria-invalid", "false")


def test_a_frame_leaves_what_is_being_typed_and_the_steppers_count(tab):
    tab.box("interaction").fill("unfinished")
    tab.page.locator(".field-states button").last.evaluate(
        "(more) => { more.click(); setTimeout(() => more.click()) }"
    )
    tab.page.wait_for_url("**states=4*")
    expect(tab.box("states")).to_have_value("4")
    expect(tab.box("interaction")).to_have_value("unfinished")
    tab.type("interaction", "g*exp(-r)")
    tab.type("states", 2)
    tab.settled()


def test_the_url_carries_the_problem_to_another_tab_which_shares_nothing(tab, browser):
    before = tab.energies()
    tab.type("spin", 1)
    tab.type("orbitals", 4)
    tab.page.wait_for_url("**orbitals=4*spin=1*")
    other = opened(browser, f"{tab.page.url}&seed={MARKUP}")
    assert other.energies() == pytest.approx(exact("parity-trap", orbitals=4, spin=1, states=2), abs=1e-6)
    expect(other.page.locator(".headline .error")).to_contain_text(
        f"seed must be a whole number, not '{MARKUP}'"
    )
    assert tab.energies() == before and not other.faults
    other.page.close()
    tab.type("orbitals", 7)
    tab.type("spin", "")
    tab.settled()


def test_the_theme_follows_the_toggle_into_the_url_and_into_other_tabs(tab):
    for title, dark in (("Physics", True), ("Compare", False)):
        tab.page.get_by_label("Toggle theme").click()
        tab.page.wait_for_function(f"location.search.includes('theme=dark') == {str(dark).lower()}")
        tab.open(title)
        select = tab.chosen("state" if dark else "rival")
        expect(select).to_have_css("color", "rgb(255, 255, 255)" if dark else "rgba(0, 0, 0, 0.87)")
        figure, paper = ("entanglement", "#121212") if dark else ("by_time", "#fff")
        tab.page.wait_for_function(f"named('{figure}')?.background_fill_color == '{paper}'", polling=100)


def test_the_keyboard_alone_changes_the_tab(tab):
    tab.open("Solve")
    tab.page.keyboard.press("ArrowLeft")
    tab.page.keyboard.press("Enter")
    expect(tab.page.locator(".code pre")).to_contain_text("solver.solve(")


@pytest.mark.page
def test_a_closed_tab_frees_its_worker_for_the_queue(server, browser):
    first = Tab(browser, server.url + ENDLESS)
    expect(first.status).to_contain_text("Running")
    second = Tab(browser, f"{server.url}{SMALL}&seed=99")  # a run that no earlier test has left behind
    expect(second.status).to_contain_text("place 1 in the queue")
    first.page.close()
    expect(second.status).to_contain_text("Converged")
    second.page.close()


@pytest.mark.page
def test_panel_serve_runs_the_app_and_leaves_no_worker_behind(browser):
    with serving("panel", "serve", "explorer/app.py", "--address", "127.0.0.1") as server:
        tab = opened(browser, f"{server.url}app{SMALL}")
        assert tab.energies() == pytest.approx(exact("parity-trap", orbitals=7, states=2), abs=1e-6)
        assert not tab.faults
        tab.page.close()
        workers = psutil.Process(server.pid).children()
    alive = psutil.wait_procs(workers, timeout=30)[1]
    assert workers and all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)


@pytest.mark.page
def test_tabs_that_open_together_get_one_run(server):
    visits = arrive([f"{server.url}{SMALL}&seed=98"] * 4, []).result()
    assert len({visit.headline for visit in visits}) == 1, "even the seconds are those of one run"
    energies = re.findall(r"E\d ∈ \[\S+, (\S+)\]", visits[0].headline)
    assert list(map(float, energies)) == pytest.approx(exact("parity-trap", orbitals=7, states=2), abs=1e-6)
