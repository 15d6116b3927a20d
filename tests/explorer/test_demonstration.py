"""The demonstration of docs/teachers.md in Chromium: each step, and what it tells the lecturer to point out."""

import re

import pytest
from playwright.sync_api import expect

from tests.explorer.browsing import Tab

WATCH_BADGE = """() => {
    window.badges = new Set()
    const pane = headline()
    pane.document.on_change(() => badges.add(pane.text.match(/Bound (\\w+)/)?.[1]))
}"""


def settled(tab, words):
    """Wait for the finished run of the present settings, whose headline has these words."""
    done = f"(text) => /Converged/.test(text) && !/have changed/.test(text) && text.includes({words!r})"
    tab.page.wait_for_function(f"({done})(headline().text)", polling=100)
    expect(tab.status).to_have_text(re.compile(r"^Converged at [^:]*$"))
    expect(tab.page.locator(".headline")).to_contain_text(words)


def brackets(tab):
    return list(zip(map(float, tab.page.locator(".headline .lower").all_inner_texts()), tab.energies()))


def the_first_minute(tab):
    tab.page.wait_for_function("headline()")
    tab.page.evaluate(WATCH_BADGE)
    settled(tab, "Bound certified.")
    assert "estimated" in tab.page.evaluate("[...badges]")
    stored, determinants = tab.page.locator(".stored .value").inner_text().replace(",", "").split("/")
    assert int(stored) < 5000 and int(determinants) > 2e6
    assert tab.data("levels-gaps", "text")[0] == "1.0000"
    assert tab.data("levels-floor", "text") == ["proven floor"]
    assert tab.data("levels-floor", "bottom")[0] > tab.energies()[1]
    assert tab.data("levels-transitions", "strength") == pytest.approx([8], abs=0.05)
    for figure in ("orbitals", "density", "levels", "errors", "rank_map"):
        expect(tab.page.locator(f".figure-{figure}")).to_be_in_viewport(ratio=1)


def replay_and_look_inside(tab):
    tab.button("Replay").click()
    expect(tab.status).to_contain_text("Replay")
    tab.slide("replay", 0)
    expect(tab.button("Replay")).to_be_visible()
    expect(tab.page.locator(".headline")).to_contain_text("no bound")
    tab.page.mouse.click(*tab.point("rank_map", 1.8, 8))
    expect(tab.page.locator(".slider-bond")).to_contain_text("Bond: 8")
    values = tab.data("singular_values-points", "y")
    assert min(values) < 1e-3 * max(values) and len(tab.data("core-blocks", "size")) > 2


def helium(tab):
    tab.open("Solve")
    tab.choose("preset", "Helium with spin")
    settled(tab, "cut at K = 8")
    expect(tab.page.locator(".headline .state")).to_contain_text(["singlet", "triplet", "singlet"])
    (lower, upper), _, highest = brackets(tab)
    tab.data(
        "levels-transitions", "upper", f"values.length == 1 && Math.abs(values[0] - {highest[1]}) < 1e-3"
    )
    tab.button("More orbitals").click()
    settled(tab, "cut at K = 12")
    narrower = brackets(tab)[0]
    assert lower < narrower[0] < narrower[1] <= upper and narrower[1] - narrower[0] < (upper - lower) / 8


def double_well(tab):
    tab.choose("preset", "Double well")
    settled(tab, "5.2")
    assert tab.energies()[1] - tab.energies()[0] == pytest.approx(0.019, abs=5e-4)
    tab.page.locator(".slider-height input").press("End")
    expect(tab.page.locator(".slider-height")).to_contain_text("10")
    tab.data("levels-brackets", "upper", "values[1] - values[0] < 1e-3")
    settled(tab, "cut at K = 12")
    first, second = brackets(tab)
    assert second[0] < first[1]
    tab.button("More orbitals").click()
    settled(tab, "cut at K = 18")
    first, second = brackets(tab)
    assert first[1] < second[0] < first[1] + 2e-4


def the_papers_run(tab):
    tab.choose("preset", "Paper: K = 14")
    settled(tab, "these 14 orbitals")
    ranks = []
    while len(ranks) < 2 or not tab.page.evaluate("named('rank_map-cuts').data.x.length"):
        before = tab.page.evaluate("headline().text")
        tab.button("Step").click()
        tab.page.wait_for_function(
            "(old) => headline().text != old && /Paused/.test(headline().text)", arg=before
        )
        ranks.append(
            max(tab.data("rank_map-cells", "rank", f"values.length == {13 * len(ranks) + 13}")[-13:])
        )
    assert ranks[0] < ranks[-2] > ranks[-1]
    tab.button("Resume").click()
    settled(tab, "-3.0632319645")


def comparisons(tab):
    def steps(count, last):
        rows = tab.page.locator(".compared tr")
        expect(rows.nth(count)).to_contain_text(f"{count}: {last}")
        return [int(rows.nth(i + 1).locator("td").nth(3).inner_text()) for i in range(count)]

    tab.open("Compare")
    tab.button("Case: DMRG stalls").click()
    pinvit, _, dmrg = steps(3, "dmrg")
    expect(tab.page.locator(".compared")).to_contain_text("1e-03 too high")
    assert 3 * dmrg < pinvit
    tab.button("Case: K grows").click()
    counts = steps(6, "gradient")
    assert counts[5] > 2 * counts[1] and abs(counts[4] - counts[0]) <= 1


def lattice_and_molecule(tab):
    tab.open("Solve")
    tab.choose("preset", "Hubbard chain")
    settled(tab, "this lattice")
    assert tab.data("lattice-sites", "occupation") == pytest.approx([1] * 8, abs=1e-2)
    orders = tab.data("lattice-bonds", "order")
    assert min(orders[::2]) > max(orders[1::2])
    tab.choose("preset", "Diatomic molecule")
    settled(tab, "cut at K = 10")
    tab.open("Sweep")
    tab.page.locator(".curve-start button").click()
    expect(tab.page.locator(".curve-status")).to_have_text(re.compile(r"(\d+) of \1 points done"))
    curve = zip(tab.data("energy_curve-points", "y"), tab.data("energy_curve-points", "x"))
    assert min(curve)[1] == pytest.approx(1.6)


@pytest.mark.slow
def test_the_demonstration(server, browser):
    tab = Tab(browser, server.url)
    for part in (
        the_first_minute,
        replay_and_look_inside,
        helium,
        double_well,
        the_papers_run,
        comparisons,
        lattice_and_molecule,
    ):
        part(tab)
    assert not tab.faults
    tab.page.close()
