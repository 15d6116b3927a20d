"""What a newcomer sees first, under either server. `.ci/newest` runs this on the newest Python too."""

import pytest
from playwright.sync_api import expect

from tests.explorer.browsing import Tab, pinvit_serve, serving

SHOWN = {
    "Convergence": ".figure-residuals",
    "Ranks": ".figure-rank_history",
    "Inside": ".figure-core",
    "Physics": ".determinants table",
    "Preconditioner": ".figure-sum_error",
    "Compare": ".compared table",
    "Sweep": ".figure-energy_curve",
    "Files": ".code pre",
    "Solve": ".figure-levels",
}


def panel_serve():
    return serving("panel", "serve", "explorer/app.py", "--address", "127.0.0.1")


@pytest.mark.page
@pytest.mark.parametrize(("serve", "path"), [(pinvit_serve, ""), (panel_serve, "app")])
def test_the_opening_problem_is_certified_and_every_tab_opens(browser, serve, path):
    with serve() as server:
        tab = Tab(browser, server.url + path)
        tab.settled("Bound certified.")
        first, second = tab.energies()
        assert second - first == pytest.approx(1, abs=2e-4)  # Kohn's theorem
        assert tab.data("errors-points", "y") and tab.data("rank_map-cells", "rank")
        for title, part in SHOWN.items():
            tab.open(title)
            expect(tab.page.locator(part)).to_be_visible()
        assert not tab.faults
        tab.page.close()
        assert "Traceback" not in server.log.read_text()
