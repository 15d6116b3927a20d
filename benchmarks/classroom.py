"""A classroom's load on one server: `make classroom`. One real Chromium tab is measured beside a crowd."""

import argparse
import itertools
import math
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterator

import psutil
from playwright.sync_api import expect

from benchmarks.students import Visit, arrive
from solver.presets import DEFAULT_PRESET, OPENING_PRESET, PRESETS
from tests.explorer.browsing import Server, Tab, chromium, opened, pinvit_serve

_BETWEEN_CLICKS = 0.2
_PROMPT = "95% within 300 ms"
_FILES = (
    "performance.getEntriesByType('resource').map((entry) => entry.name).filter((url) => /^http/.test(url))"
)
# Clicks a button, and gives the milliseconds until the headline matches and the browser has painted that.
# The clock runs inside the page, because a round trip through Playwright takes longer than what is measured.
_TIMED = """async (button, pattern) => {
    const start = performance.now()
    button.click()
    while (!new RegExp(pattern).test(headline())) await new Promise((done) => setTimeout(done, 4))
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    return performance.now() - start
}"""


def timed_click(tab: Tab, button: str, pattern: str) -> float:
    """Seconds from a click until the page shows the answer."""
    return tab.page.locator(button).evaluate(_TIMED, pattern) / 1000


def megabytes(server: Server) -> float:
    """What the server and its workers hold."""
    process = psutil.Process(server.pid)
    return sum(each.memory_info().rss for each in [process, *process.children()]) / 1e6


def alone(tab: Tab, repeats: int) -> tuple[list[float], list[float]]:
    """The times from Run to the first step, and from Stop to its effect."""
    starts, stops = [], []
    for _ in range(repeats):
        stop = tab.button("Stop").element_handle()
        starts.append(timed_click(tab, "button:text-is('Run')", "Running"))
        stops.append(stop.evaluate(_TIMED, "Not converged") / 1000)
        expect(tab.button("Continue")).to_be_enabled()
    return starts, stops


def memory(server: Server, tab: Tab, runs: int) -> tuple[float, float]:
    """The memory after a few runs to warm up, and after `runs` more."""
    sizes = []
    for count in (5, runs):
        for _ in range(count):
            timed_click(tab, "button:text-is('Run')", "Setting up|Running")
            tab.settled()
        sizes.append(megabytes(server))
    return sizes[0], sizes[1]


def clicks(idle: Tab, done: Callable[[], bool]) -> list[float]:
    """The idle tab's answer times, until `done`. One more state makes the headline say so."""
    answers: list[float] = []
    while not done():
        for button, pattern in ((1, "have changed"), (0, "^(?![^]*have changed)")):
            answers.append(timed_click(idle, f".field-states button >> nth={button}", pattern))
            time.sleep(_BETWEEN_CLICKS)
    return answers


def is_right(visit: Visit | None) -> bool:
    """Whether a page shows certified brackets that allow the gap of 1, which Kohn's theorem demands."""
    if visit is None or "Bound certified." not in visit.headline:
        return False
    first, second = ([float(end) for end in ends] for ends in re.findall(r"\[(\S+), (\S+)\]", visit.headline))
    return second[0] - first[1] <= 1 <= second[1] - first[0]


def listed(values: list[float], unit: str) -> str:
    return f"{', '.join(f'{value:.1f}' for value in values)} {unit}"


def spread(times: list[float]) -> str:
    """The median, the 95th percentile and the worst."""
    slow = sorted(times)[math.ceil(0.95 * len(times)) - 1]
    figures = (f"{1000 * seconds:.0f} ms" for seconds in (statistics.median(times), slow, max(times)))
    return "median {}, 95% within {}, slowest {} ({count} clicks)".format(*figures, count=len(times))


def open_together(urls: Iterator[str], files: list[str], tabs: int, classes: int) -> bool:
    """Print the rows of tabs that ask for the same run. Returns whether all their answers were right."""
    runs, lasts, right = [], [], 0
    for _ in range(classes):
        (one,) = arrive([next(urls)], files).result()
        visits = arrive([next(urls)] * tabs, files).result()
        right += sum(map(is_right, visits))
        runs.append(one.answered - one.loaded)
        lasts.append(max(visit.answered for visit in visits))
    row("One run, in a page that is already there", "", listed(runs, "s"))
    ratios = listed([last / run for last, run in zip(lasts, runs)], "times")
    measured = f"{listed(lasts, 's')}, or {ratios}; {right} of {classes * tabs} are right"
    row(f"From opening {tabs} tabs together to the last result", "twice that", measured)
    return right == classes * tabs


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    """Print the table of docs/teachers.md. Fails if a tab got a wrong energy."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tabs", type=int, default=20)
    parser.add_argument("--classes", type=int, default=3, help="how often the tabs open together")
    parser.add_argument("--runs", type=int, default=20, help="for the memory")
    args = parser.parse_args()
    print("| measure | target | measured |\n|---|---|---|")
    with pinvit_serve() as server, chromium() as browser:
        opening = f"{server.url}?preset={OPENING_PRESET}"
        # A limit that is never reached makes the same work a new job, which no earlier result can serve.
        urls = (f"{opening}&max_seconds={seconds}" for seconds in itertools.count(1000))
        tab = opened(browser, f"{server.url}?preset={DEFAULT_PRESET}")
        files = tab.page.evaluate(_FILES)
        right = open_together(urls, files, args.tabs, args.classes)

        crowd = arrive([f"{opening}&seed={seed}" for seed in range(1, args.tabs + 1)], files)
        queueing = spread(clicks(tab, crowd.done))
        row(
            f"A control in an idle tab, while {args.tabs} different problems open and queue",
            _PROMPT,
            queueing,
        )
        row("Memory of server and workers after that", "", f"{megabytes(server):.0f} MB")
        crowds = (arrive([next(urls)] * args.tabs, files) for _ in range(args.classes))
        arriving = spread([seconds for crowd in crowds for seconds in clicks(tab, crowd.done)])
        row(f"That control in just the seconds in which {args.tabs} tabs open together", _PROMPT, arriving)

        before, after = memory(server, tab, args.runs)
        row(f"Memory over {args.runs} runs", "flat", f"{before:.0f} MB to {after:.0f} MB")
        tab.choose("preset", PRESETS[OPENING_PRESET].title)
        tab.settled("from the cut")
        starts, stops = alone(tab, 10)
        row("From Run to the first step drawn", "1 s", spread(starts))
        row("From Stop to its effect", "0.5 s", spread(stops))
    return int(not right)


if __name__ == "__main__":
    sys.exit(main())
