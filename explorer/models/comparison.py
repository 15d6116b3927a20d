"""Runs kept side by side, and the rival that adds to them."""

from collections.abc import Sequence
from dataclasses import replace

import param

from explorer.charts import findings
from explorer.charts.iteration import Trace
from explorer.compute.sharing import SharedPool
from explorer.models.background import News
from explorer.models.form import Setup
from explorer.models.references import References
from explorer.models.run import Run

# As many as there are colours to tell apart, with one left for the present run.
MOST_PINS = 6


class Comparison(param.Parameterized):
    """Only the steps of a pinned run are kept, not its state."""

    pins = param.List(doc="As (setup, steps).")
    point = param.String(doc="What the pinned runs are meant to show, if they are those of a case.")

    def __init__(self, pool: SharedPool, news: News, run: Run) -> None:
        super().__init__()
        self._run = run
        self.rival = Run(pool, news)
        self._queue: list[Setup] = []
        run.param.watch(lambda _: self._next_rival(), "result")
        self.rival.param.watch(lambda _: self._rival_ended(), "result")

    @property
    def lined_up(self) -> bool:
        """Whether rivals of a case are still to come."""
        return bool(self._queue)

    def traces(self, references: References) -> list[Trace]:
        """The pinned runs, the present one and the rival under way, named by what sets them apart."""
        runs = [self._run, *[self.rival] * self.rival.active]
        entries = self.pins + [(run.setup, run.steps) for run in runs if self._unpinned(run)]
        names = Setup.tell_apart([setup for setup, _ in entries])
        return [
            replace(references.trace(*entry), label=f"{i + 1 if i < len(self.pins) else 'latest'}: {name}")
            for i, (entry, name) in enumerate(zip(entries, names))
        ]

    def findings(self, references: References) -> list[str]:
        """What the pinned runs show. Only runs of one problem, to one tolerance, can race."""
        traces = self.traces(references)[: len(self.pins)]
        fields = {(setup.exact_key, setup.problem.options.tol) for setup, _ in self.pins}
        sentences = [
            self.point,
            *map(findings.stall, traces),
            findings.race(traces) if len(fields) == 1 else "",
        ]
        return list(filter(None, sentences))

    def pin(self, run: Run | None = None) -> None:
        """Keep a run, by default the present one."""
        if self._unpinned(run := run or self._run):
            self.pins = [*self.pins, (run.setup, run.steps)][-MOST_PINS:]

    def challenge(self, setup: Setup) -> None:
        """Solve this as a rival, and pin that run when it ends."""
        if not self._run.active:
            self.pin()
        self.rival.param.update(steps=[], result=None)
        self.rival.start(setup)

    def line_up(self, point: str, rivals: Sequence[Setup]) -> None:
        """Start afresh, and solve these one by one once the run under way has ended."""
        self.clear()
        self.point, self._queue = point, list(rivals)

    def call_off(self) -> None:
        """Drop the rivals that have not finished."""
        self._queue = []
        self.rival.cancel()

    def clear(self) -> None:
        """Drop all rivals and pins."""
        self.call_off()
        self.param.update(pins=[], point="")

    def _unpinned(self, run: Run) -> bool:
        return bool(run.steps) and all(steps is not run.steps for _, steps in self.pins)

    def _rival_ended(self) -> None:
        if self.rival.result is not None:
            self.pin(self.rival)
            self._next_rival()

    def _next_rival(self) -> None:
        if self._queue and self._run.result is not None and not self.rival.active:
            self.challenge(self._queue.pop(0))
