"""Runs kept side by side, and the rival that adds to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import param

from explorer.charts import findings
from explorer.charts.iteration import Trace
from explorer.charts.reading import Reading
from explorer.compute.sharing import SharedPool
from explorer.models.background import News
from explorer.models.references import References
from explorer.models.run import Run
from explorer.models.setup import Setup, tell_apart
from solver.steps import Step

# As many as there are colours to tell apart, with one left for the present run.
MOST_PINS = 6
_FULL = f"There is room for {MOST_PINS} pins. Remove one first."
_STOPPED = "The case was stopped before all its runs had ended, so it shows nothing yet."


class Pin(NamedTuple):
    """What is kept of a run. Its state is not."""

    setup: Setup
    steps: Sequence[Step]
    reading: Reading
    outcome: str
    """Empty if it converged."""
    warm: bool

    @classmethod
    def of(cls, run: Run) -> "Pin":
        reading = run.reading()
        assert reading is not None
        outcome = "stopped" if run.stopped else "under way" if run.active else "not converged"
        return cls(run.setup, run.steps, reading, "" if run.converged else outcome, run.warm)


class Comparison(param.Parameterized):
    """A case has pins of its own, and those of the user come back when it is closed."""

    pins = param.List(item_type=Pin)
    point = param.String(doc="What the pinned runs are meant to show, if they are those of a case.")
    complaint = param.String(doc="Why the last request was refused.")

    def __init__(self, pool: SharedPool, news: News, run: Run) -> None:
        super().__init__()
        self._run = run
        self.rival = Run(pool, news)
        self.set_aside: list[Pin] = []
        self._queue: list[Setup] = []
        self._case_size = 0
        run.param.watch(lambda _: self._next_rival(), "result")
        self.rival.param.watch(lambda _: self._rival_ended(), "result")

    @property
    def lined_up(self) -> bool:
        """Whether rivals of a case are still to come."""
        return bool(self._queue)

    @property
    def entries(self) -> dict[str, Pin]:
        """The pinned runs, the present one and the rival under way, named by what sets them apart."""
        runs = [self._run, *[self.rival] * self.rival.active]
        pins = self.pins + [Pin.of(run) for run in runs if self._unpinned(run)]
        marks = [*map(str, range(1, len(self.pins) + 1)), "latest", "rival"]
        names = tell_apart([pin.setup for pin in pins])
        return {
            f"{mark}: {name}{', head start' * pin.warm}": pin for mark, name, pin in zip(marks, names, pins)
        }

    def traces(self, references: References) -> list[Trace]:
        """One for each of the `entries`."""
        return [replace(references.trace(*pin[:2]), label=name) for name, pin in self.entries.items()]

    def findings(self, references: References) -> list[str]:
        """What the pinned runs show. Only runs of one problem, to one tolerance and from nothing, can race."""
        if self.point and len(self.pins) < self._case_size:
            return [] if self._queue or self.rival.active else [_STOPPED]
        pairs = list(zip(self.pins, self.traces(references)))
        fields = {(pin.setup.exact_key, pin.setup.problem.options.tol) for pin in self.pins}
        fair = [trace for pin, trace in pairs if not pin.warm and not pin.outcome and len(fields) == 1]
        stalls = [findings.stall(trace) for pin, trace in pairs if pin.outcome == "not converged"]
        return list(filter(None, [self.point, *stalls, findings.race(fair)]))

    def pin(self, run: Run | None = None) -> None:
        """Keep a run, by default the present one."""
        if self._unpinned(run := run or self._run) and self._has_room(1 + self.rival.active):
            self.pins = [*self.pins, Pin.of(run)]

    def remove(self, index: int) -> None:
        """Drop one pin."""
        self._case_size -= 1
        self.param.update(pins=self.pins[:index] + self.pins[index + 1 :], complaint="")

    def challenge(self, setup: Setup) -> None:
        """Solve this as a rival, and pin that run when it ends."""
        pins_the_run = not self._run.active and self._unpinned(self._run)
        if self._has_room(1 + pins_the_run):
            if pins_the_run:
                self.pin()
            self.rival.param.update(steps=[], result=None)
            self.rival.start(setup)

    def line_up(self, point: str, rivals: Sequence[Setup]) -> None:
        """Open a case: solve these one by one, once the run under way has ended."""
        self.close_case()
        self.set_aside, self._queue, self._case_size = self.pins, list(rivals), 1 + len(rivals)
        self.param.update(pins=[], point=point, complaint="")

    def close_case(self) -> None:
        """Return to the user's own pins."""
        self.call_off()
        if self.point:
            pins, self.set_aside = self.set_aside, []
            self.param.update(pins=pins, point="", complaint="")

    def call_off(self) -> None:
        """Drop the rivals that have not finished."""
        self._queue = []
        self.rival.cancel()
        self.param.trigger("pins")

    def clear(self) -> None:
        """Close the case, or else drop all pins."""
        pins = self.set_aside
        self.close_case()
        self.param.update(pins=pins, complaint="")

    def _has_room(self, count: int) -> bool:
        self.complaint = _FULL * (len(self.pins) + count > MOST_PINS)
        return not self.complaint

    def _unpinned(self, run: Run) -> bool:
        return bool(run.steps) and all(pin.steps[-1] is not run.steps[-1] for pin in self.pins)

    def _rival_ended(self) -> None:
        if self.rival.result is not None:
            self.pin(self.rival)
            self._next_rival()

    def _next_rival(self) -> None:
        if self._queue and self._run.result is not None and not self.rival.active:
            self.challenge(self._queue.pop(0))
