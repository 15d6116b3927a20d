"""The demonstration of docs/teachers.md in Chromium: each step, and what it tells the lecturer to point out."""

import re

import pytest
from playwright.sync_api import expect

from tests.explorer.browsing import Tab, eventually


def brackets(tab):
    return list(zip(map(float, tab.page.locator(".headline .lower").all_inner_texts()), tab.energies()))


def the_first_minute(tab):
    tab.settled("Bound certified.")
    tab.data("levels-transitions", "strength")  # the last thing to arrive
    size = tab.page.locator(".stored").inner_text().replace(",", "")
    stored, _, determinants = re.findall(r"\d+", size)
    assert int(stored) < 10_000 and int(determinants) > 2_000_000  # "a few thousand numbers for millions"
    assert float(tab.data("levels-gaps", "text")[0]) == pytest.approx(1, abs=1.5e-4)
    assert tab.data("levels-floor", "text") == ["proven floor"]
    assert tab.data("levels-floor", "bottom")[0] > tab.energies()[1]
    assert tab.data("levels-transitions", "strength") == pytest.approx([8], abs=0.05)
    for figure in ("orbitals", "density", "levels", "errors", "rank_map"):
        expect(tab.page.locator(f".figure-{figure}")).to_be_in_viewport(ratio=1)


def replay_and_look_inside(tab):
    tab.button("Replay").click()
    tab.data("errors-curtain", "x0")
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
    tab.settled("cut at K = 8")
    expect(tab.page.locator(".headline .state")).to_contain_text(["singlet", "triplet", "singlet"])
    (lower, upper), _, highest = brackets(tab)
    tab.data(
        "levels-transitions", "upper", f"values.length == 1 && Math.abs(values[0] - {highest[1]}) < 1e-3"
    )
    tab.button("More orbitals").click()
    tab.settled("cut at K = 12")
    narrower = brackets(tab)[0]
    assert lower < narrower[0] < narrower[1] <= upper and narrower[1] - narrower[0] < (upper - lower) / 8


def double_well(tab):
    tab.choose("preset", "Double well")
    expect(tab.page.locator(".headline")).to_contain_text("5.217")
    tab.settled()
    assert tab.energies()[1] - tab.energies()[0] == pytest.approx(0.019, abs=5e-4)
    tab.data("levels-gaps", "text", "values[0] == '0.019 apart'")
    tab.page.locator(".slider-height input").press("End")
    expect(tab.page.locator(".slider-height")).to_contain_text("10")
    tab.data("levels-brackets", "upper", "values[1] - values[0] < 1e-3")
    tab.settled("cut at K = 12")
    first, second = brackets(tab)
    assert second[0] < first[1]
    tab.data("levels-gaps", "text", "values[0] == 'unresolved'")
    tab.button("More orbitals").click()
    tab.settled("cut at K = 18")
    first, second = brackets(tab)
    assert first[1] < second[0] < first[1] + 2e-4
    tab.data("levels-gaps", "text", "/^0.0001.* apart/.test(values[0])")


def the_papers_run(tab):
    tab.choose("preset", "Paper: K = 14")
    tab.settled("these 14 orbitals")
    ranks = []
    while len(ranks) < 2 or not tab.page.evaluate("named('rank_map-cuts').data.x.length"):
        tab.step()
        ranks.append(
            max(tab.data("rank_map-cells", "rank", f"values.length == {13 * len(ranks) + 13}")[-13:])
        )
    assert ranks[0] < ranks[-2] > ranks[-1]
    tab.button("Resume").click()
    tab.settled()
    assert tab.energies() == pytest.approx([-3.0632319645], abs=2e-10)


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
    tab.page.set_viewport_size({"width": 1280, "height": 800})
    expect(tab.page.locator(".compared")).to_contain_text("gradient has no preconditioner")
    expect(tab.page.locator(".compared tr").last).to_be_in_viewport(ratio=0.95)
    assert counts[5] > 2 * counts[1] and abs(counts[4] - counts[0]) <= 1


def lattice_and_molecule(tab):
    tab.open("Solve")
    tab.choose("preset", "Hubbard chain")
    tab.settled("this lattice")

    def spins_pair_up():
        assert tab.data("lattice-sites", "occupation") == pytest.approx([1] * 6, abs=1e-2)
        orders = tab.data("lattice-bonds", "order")
        assert min(orders[::2]) > max(orders[1::2])

    eventually(spins_pair_up)
    tab.choose("preset", "Diatomic molecule")
    tab.settled("cut at K = 10")
    tab.open("Sweep")
    tab.page.locator(".curve-start button").click()
    expect(tab.page.locator(".curve-status")).to_have_text(re.compile(r"(\d+) of \1 points done"))
    points = int(tab.box("curve-points").input_value())
    curve = zip(*(tab.data("energy_curve-points", axis, f"values.length == {points}") for axis in "yx"))
    assert tab.page.evaluate("named('energy_curve').below[0].axis_label") == "bond (bohr)"
    assert min(curve)[1] == pytest.approx(1.6)


@pytest.mark.page
def test_the_demonstration(server, browser):
    messages = []  # as they come over the socket, where a slow browser cannot miss one
    tab = Tab(
        browser, server.url, websocket=lambda socket: socket.on("framereceived", lambda m: messages.append(m))
    )
    the_first_minute(tab)
    badges = re.findall(r"Bound (estimated|certified)\.", str(messages))
    assert (badges[0], badges[-1]) == ("estimated", "certified")
    for part in (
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
