"""Whatever happens, the page in Chromium says what it shows."""

import itertools
import re
import signal
import urllib.parse

import psutil
import pytest
from playwright.sync_api import expect

from tests.explorer.browsing import ENDLESS, ROOT, Tab, eventually, opened, pinvit_serve

pytestmark = pytest.mark.page

TINY = "?preset=parity-trap&orbitals=6&states=2&tol=1e-6&method=pinvit"
SEEDS = itertools.count(1)


@pytest.fixture(scope="module")
def shared_tab(server, browser):
    return opened(browser, server.url + TINY)


@pytest.fixture
def tab(shared_tab):
    """A page with a finished run of TINY. Going there as Back would is much quicker than loading it."""
    seed = next(SEEDS)  # by which the new run is told from the last test's
    shared_tab.page.evaluate(
        "(query) => { history.pushState(null, '', query); dispatchEvent(new PopStateEvent('popstate')) }",
        f"{TINY}&seed={seed}",
    )
    shared_tab.page.wait_for_url(f"**half_width=*seed={seed}")  # as the server writes it
    shared_tab.settled()
    expect(shared_tab.page.locator(".figure-errors")).to_contain_text("exact error")
    yield shared_tab
    faults, shared_tab.faults = shared_tab.faults, []
    assert not faults


def veils(tab):
    return tab.page.locator(".veil")


def test_what_is_not_of_the_present_settings_is_marked(tab):
    tab.title("density", "^Density of the lowest state")
    expect(veils(tab)).to_have_count(0)
    tab.type("orbitals", 7)
    tab.title("density", "^Preview")
    tab.title("orbitals", "^Preview")
    expect(veils(tab)).to_have_text(["Earlier settings"] * 2)
    expect(tab.page.locator(".headline .stale")).to_have_count(1)
    expect(veils(tab).first).to_have_css("opacity", "1")
    covered, figure = (part.bounding_box() for part in (veils(tab).first, tab.page.locator(".figure-levels")))
    assert covered == pytest.approx(figure, abs=2)
    tab.type("orbitals", 6)
    expect(veils(tab)).to_have_count(0)
    tab.type("orbitals", 7)
    tab.open("Convergence")
    expect(veils(tab)).to_have_count(1)
    tab.button("Run").click()
    expect(veils(tab)).to_have_count(0)
    expect(tab.page.locator(".headline .stale")).to_have_count(0)


def test_an_edit_drops_the_presets_name_and_a_new_preset_drops_the_sweep(tab):
    preset = tab.page.locator(".field-preset")
    expect(tab.chosen("preset")).to_have_text("Your own problem")
    expect(preset).not_to_contain_text("parities")
    tab.open("Sweep")
    tab.type("curve-points", 2)
    tab.page.locator(".curve-start button").click()
    expect(tab.page.locator(".curve-status")).to_contain_text("2 of 2")
    tab.type("interaction", "g*exp(-2*r)")
    expect(veils(tab)).to_have_count(1)
    tab.choose("preset", "Diatomic molecule")
    expect(preset).to_contain_text("Two electrons with spin")
    tab.data("energy_curve-points", "y", "values.length == 0")
    expect(veils(tab)).to_have_count(0)
    expect(tab.box("curve-points")).not_to_have_value("2")
    first, last, count = (float(tab.box(f"curve-{box}").input_value()) for box in ("from", "to", "points"))
    assert min(abs(first + i * (last - first) / (count - 1) - 1.6) for i in range(int(count))) < 0.05


def test_back_brings_back_the_page_and_edits_make_no_history(tab):
    entries = tab.page.evaluate("history.length")
    tab.type("tol", "1e-5")
    tab.open("Files")
    tab.page.wait_for_url("**tol=1e-5*tab=Files")
    assert tab.page.evaluate("history.length") == entries
    tab.choose("preset", "Helium with spin")
    tab.open("Solve")
    tab.page.wait_for_function("/helium/.test(location.search) && !/tab=/.test(location.search)")
    tab.page.go_back()
    expect(tab.box("tol")).to_have_value("1e-5")
    expect(tab.page.locator(".code pre")).to_contain_text("orbitals=6")
    expect(tab.page.locator(".headline .energy")).to_have_count(2)
    tab.page.go_forward()
    expect(tab.chosen("preset")).to_have_text("Helium with spin")


def test_after_stop_the_headline_is_about_one_state(tab):
    """The best step is the one before an outer truncation, and the last one is that truncation."""
    size, seen = tab.page.locator(".headline .stored"), []
    # The page takes a value that it has only just replaced for an echo of its own, and puts the box back.
    tab.page.wait_for_timeout(5000)
    tab.type("orbitals", 8)
    expect(tab.status).to_contain_text("settings have changed")
    while not seen or not tab.page.evaluate("named('rank_map-cuts').data.x.length"):
        tab.step()
        ranks = tab.data("rank_map-cells", "rank", f"values.length == {7 * len(seen) + 7}")
        seen.append((tab.energies(), ranks[-7:]))
    tab.button("Stop").click()
    expect(tab.button("Continue")).to_be_enabled()
    energies, ranks = seen[-2]
    assert max(seen[-1][1]) < max(ranks)
    assert tab.energies() == pytest.approx(energies, abs=1e-3)
    expect(size).not_to_contain_text(f"at rank {max(seen[-1][1])} ")


def test_tighten_stops_at_what_rounding_allows(tab):
    tab.type("tol", "1e-11")
    expect(tab.button("Continue")).to_be_enabled()
    tab.button("Continue").click()
    limit = tab.page.locator(
        ".headline .error", has_text=re.compile("no tighter tolerance|earlier result stays")
    )
    tab.settled()
    while not limit.count():
        tolerance = tab.box("tol").input_value()
        tab.button("Tighten").click()

        def has_answered(tolerance=tolerance):
            assert limit.count() or tab.box("tol").input_value() != tolerance

        eventually(has_answered)
        expect(tab.status).to_have_text(re.compile(r"onverged at [^:]*$"))
        expect(tab.box("tol")).to_have_attribute("aria-invalid", "false")
    expect(tab.button("Tighten")).to_be_disabled()
    assert float(tab.box("tol").input_value()) < 1e-11


def test_a_replay_moves_all_plots_in_step(tab):
    final = tab.energies()
    tab.slide("replay", 0)
    expect(tab.status).to_contain_text("Replay: iteration 0")
    assert tab.data("errors-curtain", "x0") == [0] and tab.data("rank_map-curtain", "x0") == [0.5]
    assert tab.data("levels-brackets", "upper") == pytest.approx(tab.energies(), abs=0.1)
    tab.button("Replay").click()
    expect(tab.status).to_contain_text("Converged")
    assert tab.energies() == final
    tab.data("errors-curtain", "x0", "values.length == 0")


def test_a_slider_and_a_dragged_well_solve_again(tab):
    for move in (
        lambda: tab.slide("g", 0.2),
        lambda: tab.drag(tab.point("orbitals", 0, -4), tab.point("orbitals", 1, -3)),
    ):
        before = tab.data("levels-brackets", "upper")
        move()
        tab.data("levels-brackets", "upper", f"Math.abs(values[0] - {before[0]}) > 0.1")
        expect(tab.status).to_have_text(re.compile(r"^Converged at [^:]*$"))


def test_a_run_streams_and_in_a_long_step_the_clock_runs_and_pause_shows_at_once(server, browser):
    tab = Tab(browser, server.url + ENDLESS)
    expect(tab.status).to_contain_text("Running")
    reached = tab.data("rank_map-extent", "right")[0]
    tab.data("rank_map-extent", "right", f"values[0] > {reached}")
    tab.data("errors-lines", "x", f"values.some((line) => line.at(-1) > {reached} + 10)")
    workers = psutil.Process(server.pid).children()
    try:
        for worker in workers:
            worker.suspend()

        def seconds():
            return int(re.search(r"(\d+) s\.", tab.status.inner_text())[1])

        def has_run_on(start=seconds()):  # noqa: B008
            assert seconds() > start + 1

        eventually(has_run_on)
        tab.button("Pause").click()
        expect(tab.status).to_contain_text("Paused")
        expect(tab.button("Resume")).to_be_enabled()
    finally:
        for worker in workers:
            worker.resume()
    tab.page.close()


def test_a_phone_opens_on_the_result_and_a_reload_keeps_the_tab(server, browser):
    tab = opened(browser, server.url + TINY, (390, 844))
    expect(tab.button("Run")).not_to_be_visible()
    tab.open("Ranks")
    tab.page.wait_for_url("**tab=Ranks")
    tab.page.reload()
    expect(tab.page.locator(".figure-rank_against_error")).to_be_visible()
    tab.page.get_by_label("Open drawer").click()
    expect(tab.button("Run")).to_be_visible()
    tab.page.close()


def test_a_lost_server_is_reported_and_the_page_reloads_with_its_settings(browser):
    with pinvit_serve("--workers", "1") as server:
        tab = Tab(browser, server.url + ENDLESS)
        expect(tab.status).to_contain_text("Running")
        tab.type("particles", 4)
        tab.page.wait_for_url("**particles=4*")
        notice, process = tab.page.locator(".connection-lost"), psutil.Process(server.pid)
        process.send_signal(signal.SIGSTOP)  # like a pulled cable, this closes no socket
        try:
            expect(notice).to_contain_text("connection to the server is lost")
        finally:
            process.send_signal(signal.SIGCONT)
        expect(notice).to_have_count(0)
        process.kill()
        expect(tab.page.get_by_text("Connection lost.")).to_be_visible()
        expect(tab.status).not_to_be_visible()
    notice.locator("button").click()
    expect(notice).to_contain_text("not back yet")
    with pinvit_serve("--workers", "1", port=urllib.parse.urlsplit(server.url).port):
        notice.locator("button").click()
        expect(notice).to_have_count(0)
        expect(tab.box("particles")).to_have_value("4")
        expect(tab.status).to_contain_text(re.compile("Setting up|Running"))
        tab.page.close()


def test_emptied_boxes_are_all_marked_and_nothing_stands_in_for_them(tab):
    before, keys = tab.energies(), ("tol", "states", "potential", "interaction")
    for key in keys:
        tab.type(key, "")
    tab.button("Run").click()
    expect(tab.page.locator(".headline .error")).to_contain_text("Not started")
    for key in keys:
        expect(tab.box(key)).to_have_attribute("aria-invalid", "true")
        expect(tab.page.locator(f".field-{key}")).to_contain_text("Enter a")
    assert tab.energies() == before
    tab.open("Files")
    expect(tab.page.locator(".code")).to_contain_text("no code")
    expect(tab.button("Saved run")).to_be_visible()
    expect(tab.button("Problem file")).not_to_be_visible()


def test_a_tap_on_run_does_not_overtake_the_value_before_it(tab):
    tab.box("tol").fill("10^-7")
    tab.button("Run").click()
    expect(tab.box("tol")).to_have_value("1e-7")
    tab.settled()
    expect(tab.page.locator(".headline .state").first).to_contain_text(re.compile(r"e-(08|09|1\d)"))


def test_a_zoom_ends_with_its_run_and_a_lattice_is_one_click_away(tab):
    tab.page.mouse.move(*tab.point("errors", 2, 1e-3))
    tab.page.locator(".figure-errors .bk-tool-icon-box-zoom").click()
    tab.drag(tab.point("errors", 1, 1e-1), tab.point("errors", 2, 1e-3))
    tab.page.wait_for_function("named('errors').x_range.end < 2.5")
    tab.button("Lattice").click()
    tab.settled("this lattice")
    expect(tab.box("hopping")).to_have_value("1")
    tab.page.wait_for_function("named('errors').x_range.end > 3 && named('errors').y_range.start < 1e-4")
    tab.open("Files")
    expect(tab.page.locator(".code")).to_be_visible()
    tab.open("Solve")
    tab.choose("preset", "Parity trap")
    tab.page.wait_for_function("named('density')?.x_range.end == 4")
    tab.button("Molecule").click()
    expect(tab.page.locator(".headline .error")).to_contain_text("FCIDUMP")
    expect(tab.page.get_by_text("Upload a file")).to_be_visible()


def test_files_download_twice_bad_uploads_get_words_and_back_finds_the_molecule(tab, tmp_path):
    tab.open("Files")
    for _ in range(2):
        with tab.page.expect_download():
            tab.button("Problem file").click()
        tab.page.wait_for_function("!findModel((model) => model.filename == 'problem.toml').data")
    tab.button("Verify").click()
    expect(tab.page.locator(".verdict")).to_contain_text("Verified.")
    chooser, message = tab.page.locator("input[type=file]"), tab.page.locator(".headline .error")
    for size, words in ((0, "empty"), (10**8 + 1, "larger than the 100 MB")):
        with (tmp_path / "file").open("wb") as stream:
            stream.truncate(size)
        chooser.set_input_files(tmp_path / "file")
        expect(message).to_contain_text(words)
    (tmp_path / "dimer").write_bytes(
        (ROOT / "assets/examples/hubbard-dimer.fcidump").read_bytes() + b" " * 5_000_000
    )
    chooser.set_input_files(tmp_path / "dimer")
    tab.settled("the file's orbitals")
    tab.page.wait_for_url("**upload=*")
    address = tab.page.url
    tab.choose("preset", "Hubbard chain")
    tab.settled("this lattice")
    tab.page.go_back()
    tab.settled("the file's orbitals")
    assert tab.page.url == address and tab.energies() == pytest.approx([2 - 8**0.5])


def swipe(tab, x, start, end):
    session = tab.page.context.new_cdp_session(tab.page)
    for kind, y in [("Start", start), *(("Move", start + (end - start) * i / 8) for i in range(1, 9))]:
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.parametrize("size", [(375, 630), (320, 568), (667, 330)])
def test_on_a_phone_every_plot_can_be_reached_and_the_drawer_closed(server, browser, size):
    tab = Tab(browser, server.url + TINY, size, touch=True)
    tab.settled()
    tab.page.get_by_label("Open drawer").tap()
    expect(tab.button("Stop")).to_be_in_viewport(ratio=1)
    tab.page.get_by_label("Close drawer").tap()
    expect(tab.button("Run")).not_to_be_in_viewport()
    orbitals = tab.page.locator(".figure-orbitals")
    orbitals.scroll_into_view_if_needed()

    def a_swipe_on_the_plot_scrolls():
        before = orbitals.bounding_box()
        swipe(tab, size[0] / 2, before["y"] + 150, before["y"] + 70)
        tab.page.wait_for_timeout(300)
        assert orbitals.bounding_box()["y"] < before["y"] - 30

    eventually(a_swipe_on_the_plot_scrolls)
    for name in ("orbitals", "density", "levels", "errors", "rank_map"):
        tab.page.locator(f".figure-{name}").evaluate("(card) => card.scrollIntoView({block: 'end'})")
        expect(tab.page.locator(f".figure-{name}")).to_be_in_viewport(ratio=0.99)
        assert tab.page.locator(f".figure-{name}").bounding_box()["height"] > 150
    expect(tab.status).not_to_be_in_viewport()
    assert not tab.faults
    tab.page.close()
