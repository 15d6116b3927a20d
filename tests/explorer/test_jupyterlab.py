"""The first lesson and the README's app, in real JupyterLab."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.explorer.browsing import ROOT, Tab, chromium, serving

LESSON = "01-first-solve.ipynb"

KERNEL_IS_READY = """() => {
    const context = window.jupyterapp?.shell.currentWidget?.sessionContext
    return context?.isReady && context.session?.kernel?.status == "idle"
}"""


@contextmanager
def first_cell_run(tmp_path):
    """Opens the notebook in this folder."""
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(tmp_path / f".{name}") for name in folders}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--IdentityProvider.token=lesson"),
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with (
        serving("jupyterlab", *options, probe="api", cwd=tmp_path, env=environment) as lab,
        chromium() as browser,
    ):
        tab = Tab(browser, f"{lab.url}lab/tree/{LESSON}?token=lesson", (1600, 1200))
        tab.page.wait_for_function(KERNEL_IS_READY, polling=200)
        tab.page.locator(".jp-CodeCell .cm-content").first.click()
        tab.page.keyboard.press("Control+Enter")
        yield tab


@pytest.mark.lab
def test_a_plot_updates_during_a_run(tmp_path):
    shutil.copy(ROOT / "notebooks" / LESSON, tmp_path)
    with first_cell_run(tmp_path) as tab:
        expect(tab.status).to_contain_text("Converged")

        tab.page.get_by_text("Method and budgets").click()
        tab.choose("method", "gradient")
        tab.type("tol", "1e-8")
        tab.type("interaction", "3000*exp(-r)")  # with which it never ends
        tab.type("orbitals", 20)
        tab.type("particles", 3)
        expect(tab.status).to_contain_text("settings have changed")
        tab.button("Run").click()
        tab.data("rank_map-cells", "bond", "Math.max(...values) == 19")
        tab.data("rank_map-extent", "right", f"values[0] > {tab.data('rank_map-extent', 'right')[0]}")
        expect(tab.status).to_contain_text("Running")

        tab.choose("preset", "Paper: K = 14")
        tab.settled("these 14 orbitals")
        assert tab.energies() == pytest.approx([-3.0632319645], abs=2e-10)
        assert set(tab.data("rank_map-cells", "bond", "Math.max(...values) == 13")) == set(range(1, 14))

        tab.open("Physics")
        expect(tab.page.locator(".determinants")).to_contain_text("1 2 3 4")
        tab.page.get_by_text("Tuning constants").click()
        expect(tab.box("shift")).to_have_value("4")
        assert not tab.faults


def readme_app():
    """The README's short form, as it is written."""
    return re.search(r"```python\n(import panel.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[
        1
    ]


def streams_and_solves_again(tab):
    def converged_for(particles):
        ranks = "findModel((model) => model.data?.split?.length)?.data.split"
        tab.page.wait_for_function(f"{ranks}?.at(-1).includes('n={particles}')", polling=200)
        bounds = "findModel((model) => model.data?.series?.[0] == 'bound on E₁' && model.data.y)?.data.y"
        tab.page.wait_for_function(f"{bounds}?.at(-1) < 1e-8", polling=200)

    converged_for(3)
    tab.page.locator(".noUi-handle").press("ArrowRight")
    converged_for(4)
    assert not tab.faults


@pytest.mark.lab
def test_the_readmes_app_runs_in_jupyterlab(tmp_path):
    import nbformat

    notebook = nbformat.read(ROOT / "notebooks" / LESSON, as_version=4)
    notebook.cells = [nbformat.v4.new_code_cell(readme_app())]
    nbformat.write(notebook, tmp_path / LESSON)
    with first_cell_run(tmp_path) as tab:
        streams_and_solves_again(tab)


@pytest.mark.page
def test_the_readmes_app_runs_under_panel_serve(tmp_path):
    (tmp_path / "mine.py").write_text(readme_app(), "utf-8")
    with (
        serving("panel", "serve", str(tmp_path / "mine.py"), "--address", "127.0.0.1") as server,
        chromium() as browser,
    ):
        streams_and_solves_again(Tab(browser, server.url + "mine"))
        assert "Traceback" not in server.log.read_text()
