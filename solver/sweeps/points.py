"""The work at one point of a sweep, and what comes back from it."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from solver.driver.run import Run
from solver.errors import InputError
from solver.files.problem import Problem
from solver.steps import bare_intervals


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The numbers of a result, without its state, so that it is cheap to send and to keep."""

    status: Literal["converged", "not converged", "failed", "not run"]
    reason: str
    energies: tuple[float, ...] = ()
    error_bounds: tuple[float, ...] = ()
    bound_status: str = "unavailable"
    largest_rank: int | None = None
    seconds: float = 0.0
    continuum_bounds: tuple[float, ...] | None = None
    orbitals: int | None = None
    """Both are None unless the true energies were asked for."""
    intervals: tuple[tuple[float, float], ...] = ()
    """Both ends, with every allowance. Older journals have none."""

    @property
    def ends(self) -> tuple[tuple[float, float], ...]:
        """The intervals, or else from the bounds up to the energies."""
        if self.intervals or not self.energies:
            return self.intervals
        widths = None if self.continuum_bounds is None else np.array(self.continuum_bounds)
        found = bare_intervals(np.array(self.energies), np.array(self.error_bounds), widths)
        return tuple(map(tuple, found.tolist()))

    def rows(self, point: Mapping[str, Any]) -> list[dict[str, Any]]:
        """One row for each state, or a single one with no numbers if there is no result."""
        states = list(enumerate(zip(self.energies, self.error_bounds), start=1))
        shared = (self.bound_status, self.status, self.largest_rank, self.seconds, self.reason)
        rows = [
            {**point, **dict(zip(COLUMNS, (state, energy, bound, *shared)))}
            for state, (energy, bound) in states or [(1, (math.nan, math.inf))]
        ]
        for row, ends in zip(rows, self.ends or [(-math.inf, math.inf)]):
            row.update(zip(INTERVAL_COLUMNS, ends))
        for row, width in zip(rows, self.continuum_bounds or ()):
            row.update(zip(BRACKET_COLUMNS, (width, self.orbitals)))
        return rows


COLUMNS = ("state", "energy", "error_bound", "bound_status", "status", "largest_rank", "seconds", "reason")
INTERVAL_COLUMNS = ("interval_lower", "interval_upper")
BRACKET_COLUMNS = ("continuum_bound", "orbitals_used")


def solve_point(problem: Problem, threads: int) -> Outcome:
    """Solve one problem. Unlike `solve`, this lets Ctrl-C through: half a run is not a finished point."""
    began = time.perf_counter()
    run = Run(problem.subject(), problem.options, threads=threads)
    for _ in run.steps():
        pass
    result = run.result()
    return Outcome(
        status="converged" if result.converged else "not converged",
        reason=f"{result.reason} {result.notice}".strip(),
        energies=tuple(result.energies.tolist()),
        error_bounds=tuple(result.error_bounds.tolist()),
        bound_status=result.bound_status,
        largest_rank=int(max(result.ranks, default=1)),
        seconds=time.perf_counter() - began,
        continuum_bounds=None if result.continuum_bounds is None else tuple(result.continuum_bounds.tolist()),
        orbitals=result.orbitals if problem.continuum else None,
        intervals=tuple(map(tuple, result.intervals.tolist())),
    )


def failure(error: BaseException) -> Outcome:
    """The outcome of a point that raised `error`."""
    first_line = str(error).strip().split("\n")[0]
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {first_line}"
    return Outcome(status="failed", reason=reason)
