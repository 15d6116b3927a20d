"""A sweep over one parameter, filled in point by point."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import param

from explorer.charts.sweeps import Point
from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Background, News
from explorer.models.form import ProblemForm
from explorer.models.texts import number
from solver.errors import InputError, real_number, whole_number
from solver.files.problem import Problem
from solver.presets import Slider
from solver.sweeps.points import failure

_MOST_POINTS = 100
_SUGGESTED_POINTS = 16


def suggested_range(form: ProblemForm, parameter: str) -> tuple[float, float, int]:
    """From, to and the number of points of a sweep that suits the present problem."""
    problem = form.setup.problem
    if parameter == "orbitals":
        first = max(max(problem.options.counts) + 2, problem.orbitals - 10)
        first += (problem.orbitals - first) % 2
        return first, first + 10, 6
    if parameter == "particles":
        # A fixed spin allows only every other number.
        spin, particles = problem.options.spin, problem.options.particles
        first, step = (1, 1) if spin is None else (abs(spin) or 2, 2)
        values = range(first, max(particles, first) + step + 1, step)
        return first, values[-1], len(values)
    if parameter == "half_width":
        width = problem.system.half_width if problem.system else 1.0
        return width / 2, 3 * width / 2, 7
    return _through(form.knobs[parameter], form.slider_range(parameter))


def _through(value: float, slider: Slider) -> tuple[float, float, int]:
    """A grid over a slider's range that has the present value, which is the one of interest, as a point."""
    spacing = slider.step * max(1, round((slider.end - slider.start) / _SUGGESTED_POINTS / slider.step))
    below, above = (math.floor(room / spacing + 1e-9) for room in (value - slider.start, slider.end - value))
    first, last = (float(f"{round(value + n * spacing, 12):.10g}") for n in (-below, above))
    return first, last, below + above + 1


def spaced(parameter: str, first: str, last: str, count: str) -> list[float]:
    """The values of a sweep, from the text of its three boxes."""
    ends = [
        real_number(number(text, name), name, -1e9, 1e9) for name, text in (("From", first), ("To", last))
    ]
    values = np.linspace(ends[0], ends[1], whole_number(number(count, "Points"), "Points", 2, _MOST_POINTS))
    whole = parameter in ("orbitals", "particles")
    return sorted({round(value) if whole else float(f"{value:.10g}") for value in values})


def _fit_for_a_sweep(problem: Problem, parameter: str) -> Problem:
    """Without the settings that suit one point and would fail at the next."""
    options = problem.options
    if parameter != "orbitals":  # the shift may be too small
        return replace(problem, options=replace(options, settings=replace(options.settings, shift=None)))
    # A proof with no determinants needs many orbitals. With few, the determinants give one.
    return (
        replace(problem, options=replace(options, constants="auto"))
        if options.constants == "proof"
        else problem
    )


class Sweep(Background):
    """Each point queues by itself, so a sweep takes one core, and takes turns with the other tabs."""

    parameter = param.String()
    points = param.List(item_type=Point)

    def __init__(self, pool: SharedPool, news: News, parameter: str) -> None:
        super().__init__(news, parameter=parameter)
        self._pool = pool
        self.values: Sequence[float] = ()
        """The values of the last sweep, finished or not."""
        self._asked: Problem | None = None
        self._problem: Problem | None = None

    @property
    def status(self) -> str:
        """How far the sweep has got, and what has gone wrong."""
        if not self.values:
            return ""
        stopped = self.activity == "idle" and len(self.points) < len(self.values)
        parts = [f"{len(self.points)} of {len(self.values)} points done.", "Stopped." * stopped, self.waiting]
        if troubled := [point for point in self.points if point.trouble]:
            values = ", ".join(f"{point.value:g}" for point in troubled)
            parts.append(f"Not converged at {values}: {troubled[0].trouble}")
        return " ".join(filter(None, parts))

    def start(self, problem: Problem, parameter: str, values: Sequence[float]) -> None:
        """Begin a sweep. One under way is dropped."""
        self._problem = _fit_for_a_sweep(problem, parameter)
        self._asked, self.values = problem, values
        self.param.update(parameter=parameter, points=[])
        self._next()

    def clear(self) -> None:
        """Drop the sweep and its points."""
        self.cancel()
        self._asked, self.values = None, ()
        self.points = []

    def is_about(self, problem: Problem) -> bool:
        """Whether a sweep of this problem would give the same points."""
        if self._asked is None or self._asked == problem:
            return True
        try:
            ours, theirs = (
                each.with_values(**{self.parameter: self.values[-1]}) for each in (self._asked, problem)
            )
        except InputError:
            return False
        return ours == theirs

    def _next(self) -> None:
        if left := self.values[len(self.points) :]:
            point = (self._problem, self.parameter, left[0])
            self._submit(self._pool, tasks.sweep_point, *point, key=point)

    def _done(self, value: Any) -> None:
        self.points = [*self.points, Point(self.values[len(self.points)], value)]
        self._next()

    def _failed(self, error: InputError) -> None:
        self._done(failure(error))
