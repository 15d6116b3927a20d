"""A real server and a real browser, for the tests, the classroom benchmark and the README's pictures."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Locator, expect, sync_playwright

ROOT = Path(__file__).parents[2]
PATIENCE = float(os.environ.get("PINVIT_TEST_PATIENCE", 120))
"""Seconds. Only a failing test waits this long."""
ENDLESS = "?preset=paper-k14&orbitals=20&particles=3&method=gradient&interaction=3000*exp(-r)&tol=1e-8"
"""A run that is nowhere near converged after thousands of quick steps."""

# An index keeps removed models for half a minute, so these search from the roots.
_FINDERS = """
window.findModel = (test) => (window.Bokeh?.documents ?? [])
    .flatMap((doc) => doc.roots().flatMap((root) => [...root.references()])).find(test)
window.named = (name) => findModel((model) => model.name == name)
window.headline = () => {
    const pane = window.foundHeadline ??= findModel((model) => model.css_classes?.includes("answer"))
    return pane ? new DOMParser().parseFromString(pane.text, "text/html").documentElement.textContent : ""
}
"""


@dataclass
class Server:
    url: str
    pid: int
    log: Path


@contextmanager
def serving(
    *command: str, probe: str = "static/js/bokeh.min.js", port: int = 0, **options: Any
) -> Iterator[Server]:
    """Run `python -m COMMAND --port N` on loopback, and wait until it answers at `probe`."""
    with socket.create_server(("127.0.0.1", port)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as output:
        arguments = [sys.executable, "-m", *command, "--port", str(port)]
        process = subprocess.Popen(arguments, stdout=output, stderr=output, **{"cwd": ROOT} | options)
        try:
            url, end = f"http://localhost:{port}/", time.monotonic() + PATIENCE
            while not _answers(url + probe):
                if process.poll() is not None or time.monotonic() > end:
                    raise RuntimeError(f"The server did not start:\n{log.read_text()}")
                time.sleep(0.2)
            yield Server(url, process.pid, log)
        finally:
            process.terminate()
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()


def pinvit_serve(*arguments: str, port: int = 0) -> Any:
    """`serving` for `pinvit serve`."""
    return serving("explorer.cli", "serve", *arguments, port=port)


def _answers(url: str) -> bool:
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5).close()
    except OSError:
        return False
    return True


@contextmanager
def chromium() -> Iterator[Browser]:
    """The Chromium on PATH, or else Playwright's own, headless. `make browser` provides one of the two."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()


def eventually(check: Callable[[], object]) -> None:
    """Repeat assertions until they hold. A figure is drawn a moment after the headline of the same frame."""
    end = time.monotonic() + PATIENCE
    while True:
        try:
            check()
            return
        except AssertionError:
            if time.monotonic() > end:
                raise
            time.sleep(0.1)


class Tab:
    """A browser tab. `faults` collects console errors, and requests to anywhere but the page's own server."""

    def __init__(
        self,
        browser: Browser,
        url: str,
        size: tuple[int, int] = (1366, 768),
        touch: bool = False,
        **listeners: Any,
    ) -> None:
        viewport = {"width": size[0], "height": size[1]}
        self.page = page = browser.new_page(viewport=viewport, has_touch=touch, is_mobile=touch)
        self.faults: list[str] = []
        home = ("/".join(url.split("/")[:3]) + "/", "data:", "blob:")

        def requested(request: Any) -> None:
            if not request.url.startswith(home):
                self.faults.append(f"request to {request.url}")

        page.add_init_script(_FINDERS)
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", requested)
        page.on(
            "console",
            lambda line: self.faults.append(f"{line.text} {line.location}") if line.type == "error" else None,
        )
        page.on("pageerror", lambda error: self.faults.append(error.stack or str(error)))
        for event, listener in listeners.items():
            page.on(event, listener)
        page.goto(url)

    @property
    def status(self) -> Locator:
        return self.page.locator(".headline .status")

    def energies(self) -> list[float]:
        return [float(text) for text in self.page.locator(".headline .energy").all_inner_texts()]

    def button(self, label: str) -> Locator:
        return self.page.get_by_role("button", name=label, exact=True)

    def open(self, title: str) -> None:
        self.page.locator("[role=tab]", has_text=title).click()

    def box(self, field: str) -> Locator:
        return self.page.locator(f".field-{field} input")

    def type(self, field: str, text: object) -> None:
        self.box(field).fill(str(text))
        self.box(field).blur()

    def choose(self, field: str, option: str) -> None:
        self.chosen(field).click()
        items = self.page.locator(".MuiMenuItem-root")
        items.get_by_text(option, exact=True).click()
        expect(items.first).not_to_be_visible()

    def chosen(self, field: str) -> Locator:
        return self.page.locator(f".field-{field} [role=combobox]")

    def data(self, source: str, column: str, until: str = "values.length > 0") -> list[Any]:
        """A column of a plot's data source, once the JavaScript condition holds for its `values`."""
        script = f"""() => {{
            const column = named("{source}")?.data["{column}"]
            const values = Array.from(column ?? [], (v) => ArrayBuffer.isView(v) ? Array.from(v) : v)
            return ({until}) && values
        }}"""
        return self.page.wait_for_function(script, polling=100).json_value()

    def point(self, plot: str, x: float, y: float) -> tuple[float, float]:
        """Where in the window a plot draws a point."""
        script = """async ([name, x, y]) => {
            const view = named(name) && Bokeh.index.find_one(named(name))
            if (!view?.is_idle || !view.el.isConnected || !view.frame.bbox.width) return null
            await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))
            const {left, top} = view.el.getBoundingClientRect()
            return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]
        }"""
        end = time.monotonic() + PATIENCE
        while (place := self.page.evaluate(script, [plot, x, y])) is None:
            assert time.monotonic() < end, f"The plot {plot} was never drawn."
            self.page.wait_for_timeout(100)
        return tuple(place)

    def drag(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def slide(self, slider: str, share: float) -> None:
        """Click a slider, this share of the way along it."""
        rail = self.page.locator(f".slider-{slider} .MuiSlider-root")
        size = rail.bounding_box()
        rail.click(
            position={"x": max(1, min(share * size["width"], size["width"] - 1)), "y": size["height"] / 2}
        )

    def step(self) -> None:
        """Press Step, and wait until the run stands still again."""
        before = self.page.evaluate("headline()")
        self.button("Step").click()
        moved = "(before) => headline() != before && /Paused:|onverged at/.test(headline())"
        self.page.wait_for_function(moved, arg=before, polling=50)

    def settled(self, words: str = "") -> None:
        """Wait for the converged run of the present settings, whose headline has these words."""
        done = """(words, html = headline()) =>
            html.includes("Converged") && !html.includes("have changed") && html.includes(words)"""
        self.page.wait_for_function(done, arg=words, polling=100)

    def title(self, plot: str, pattern: str) -> None:
        """Wait until a plot's title matches."""
        self.page.wait_for_function(f"/{pattern}/.test(named('{plot}')?.title.text)", polling=100)


def opened(browser: Browser, url: str, size: tuple[int, int] = (1366, 768)) -> Tab:
    """A tab whose first run has converged."""
    tab = Tab(browser, url, size)
    expect(tab.status).to_contain_text("Converged")
    return tab
