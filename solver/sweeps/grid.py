"""`sweep`: from a problem and lists of values to a tidy table."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from solver.errors import InputError, shown, whole_number
from solver.files.problem import Problem
from solver.files.text import FilePath
from solver.hamiltonian import Hamiltonian
from solver.limits import MAX_SWEEP_POINTS
from solver.sweeps.execution import Finished, on_executor, on_local_processes
from solver.sweeps.journal import Journal
from solver.sweeps.points import BRACKET_COLUMNS, COLUMNS, INTERVAL_COLUMNS, Outcome, failure
from solver.sweeps.subjects import is_bare, problem_of
from solver.systems.lattice import Lattice
from solver.systems.line import System1D

if TYPE_CHECKING:
    import pandas as pd

Point = dict[str, Any]
_NOT_RUN = Outcome(status="not run", reason="The sweep was interrupted.")


def sweep(
    problem: Problem | FilePath | System1D | Lattice | Hamiltonian,
    over: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    journal: FilePath | None = None,
    progress: bool = True,
    on_point: Callable[[list[dict[str, Any]]], object] | None = None,
    **values: Any,
) -> "pd.DataFrame":
    """Solve a problem, or a problem file, for every combination of the values in `over`.

    `values` are keys that hold for all points. A bare system needs them for its particles, and on a line its K.

    `over` maps keys of the problem file or named constants to values: {"K": [10, 12], "bond": [1.0, 1.5]}.
    The table has a row for each point and state. A point that fails gets a row with the reason.

    The points run on `executor`, or else in `workers` local processes. `journal` is a file that keeps the
    finished points, so that another call skips them. `on_point` gets each point's rows as they come, and
    `progress` prints a line for each on stderr. Ctrl-C returns the table so far.
    """
    import pandas as pd

    points = _points(over)
    base = _base(problem, values, points)
    _check_names(base, over)
    if workers is not None:
        workers = whole_number(workers, "workers", 1, 1024)
        if executor is not None:
            raise InputError("workers counts local processes, so it does not go with an executor.", "workers")
    outcomes: dict[int, Outcome] = {}
    kept = None if journal is None else Journal(journal)
    finished = _finished(base, points, executor, workers, kept)
    with suppress(KeyboardInterrupt), closing(finished):
        for number, outcome in finished:
            outcomes[number] = outcome
            if progress:
                print(f"[{len(outcomes)}/{len(points)}] {_summary(points[number], outcome)}", file=sys.stderr)
            if on_point is not None:
                on_point(outcome.rows(points[number]))
    rows = [row for number, point in enumerate(points) for row in outcomes.get(number, _NOT_RUN).rows(point)]
    table = pd.DataFrame(rows).astype({"largest_rank": "Int64"})
    if base.continuum or any(outcome.orbitals for outcome in outcomes.values()):
        # A point with no result, or with no bracket asked for, lacks these columns.
        width, used = BRACKET_COLUMNS
        table[width] = [row.get(width, math.inf) for row in rows]
        table[used] = pd.array([row.get(used) for row in rows], dtype="Int64")
    for name in INTERVAL_COLUMNS:  # last, so that every other column keeps its place
        table[name] = table.pop(name)
    if kept is not None and kept.error:
        table.attrs["save_error"] = kept.error
        warnings.warn(kept.error, RuntimeWarning, stacklevel=2)
    return table


def _base(subject: object, values: Mapping[str, Any], points: list[Point]) -> Problem:
    """A bare system may take its particles and its K from the first point that is valid."""
    errors = []
    for point in [{}, *points * is_bare(subject)]:
        try:
            return problem_of(subject, {**values, **point})
        except InputError as error:
            errors.append(error)
    raise errors[-1]


def _check_names(problem: Problem, over: Mapping[str, object]) -> None:
    if len({problem.key_for(name) for name in over}) < len(over):
        raise InputError(f"Two of {', '.join(over)} name the same parameter. Keep one.", "over")
    for name in over:
        if name in COLUMNS + INTERVAL_COLUMNS + BRACKET_COLUMNS * problem.continuum:
            raise InputError(f"{name!r} is also a column of the table. Rename the parameter.", "over")


def _points(over: Mapping[str, Iterable[Any]]) -> list[Point]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(
            f'over must map names to values, as in {{"K": [10, 12]}}, not {shown(over)}.', "over"
        )
    axes = []
    for name, values in over.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        axis = list(itertools.islice(values, MAX_SWEEP_POINTS + 1)) if listed else []
        if not axis:
            raise InputError(f"{name} needs a list of at least one value, not {shown(values)}.", "over")
        axes.append([value.item() if isinstance(value, np.generic) else value for value in axis])
    if math.prod(len(axis) for axis in axes) > MAX_SWEEP_POINTS:
        raise InputError(f"A sweep may have at most {MAX_SWEEP_POINTS} points. Use fewer values.", "over")
    return [dict(zip(over, values)) for values in itertools.product(*axes)]


def _finished(
    base: Problem,
    points: list[Point],
    executor: Executor | None,
    workers: int | None,
    journal: Journal | None,
) -> Finished:
    """First the points that need no work, then the others as they finish."""
    pending = {}
    for number, point in enumerate(points):
        try:
            problem = base.with_values(**point)
        except InputError as error:
            yield number, failure(error)
            continue
        if journal and (known := journal.find(problem)):
            yield number, known
        else:
            pending[number] = problem
    running = on_local_processes(pending, workers) if executor is None else on_executor(executor, pending)
    with closing(running):
        for number, outcome in running:
            if journal and outcome.status != "failed":  # the cause may be gone by the next try
                journal.record(pending[number], outcome)
            yield number, outcome


def _summary(point: Point, outcome: Outcome) -> str:
    where = ", ".join(f"{name} = {value}" for name, value in point.items())
    energy = f"{outcome.energies[0]:.10f}, " if outcome.energies else ""
    return f"{where}: {energy}{outcome.status}" + (
        "" if outcome.status == "converged" else f". {outcome.reason}"
    )
