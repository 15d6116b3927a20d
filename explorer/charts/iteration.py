"""The figures of a run's history: errors and ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from explorer.charts.reading import due_to_orbitals
from explorer.charts.shapes import GREY, Cell, Lines, RankMap, Series, colour
from solver.arrays import Array, Indices
from solver.paper.best import best_ranks
from solver.result import Result
from solver.steps import Counts, Step

ITERATION = "iteration n"
ERROR = "energy error (hartree)"
_MOST_COLUMNS = 160
_MOST_LABELS = 6
_MOST_CUT_LABELS = 8
_NO_BOUND = "No error bound yet."


@dataclass(frozen=True)
class Reference:
    """What the exact solution tells: its energies, and the ranks that it needs for each energy error."""

    energies: Array
    errors: Array
    ranks: Indices

    @classmethod
    def of(cls, exact: Result) -> "Reference":
        errors, ranks = best_ranks(exact)
        return cls(exact.energies, errors * (errors > 1e-13), ranks)


@dataclass(frozen=True)
class Trace:
    """A run as far as it has got."""

    label: str
    steps: Sequence[Step]
    tol: float
    reference: Reference | None = None
    growing: bool = False
    """Whether the solver chose K, so that the bounds are those on the true energies."""
    from_the_bound: bool = False
    """With no reference, whether errors count from the last lower bound. From the last energy, the best have none."""

    @property
    def iterations(self) -> Array:
        return np.array([step.iteration for step in self.steps], dtype=float)

    @property
    def cuts(self) -> list[float]:
        """The iterations that ended in an outer truncation."""
        return [step.iteration for step in self.steps if step.kind == "outer"]

    @property
    def ranks(self) -> list[int]:
        return [max(step.ranks, default=1) for step in self.steps]

    @property
    def met(self) -> bool:
        """Whether the last step's bounds meet the tolerance."""
        return bool(self.steps) and bool(self.steps[-1].error_bounds.max() <= self.tol)

    @property
    def error_name(self) -> str:
        if self.reference:
            return "exact error"
        return "height above the last lower bound" if self._bounded else "distance from the last energy"

    @property
    def _bounded(self) -> bool:
        return (
            self.from_the_bound and bool(self.steps) and bool(np.isfinite(self.steps[-1].error_bounds).all())
        )

    def table(self, field: str) -> Array:
        """A per-state field of the steps, with a row for each state."""
        return np.array([getattr(step, field) for step in self.steps]).T if self.steps else np.empty((0, 0))

    def errors(self) -> Array:
        """The exact errors, or else the distances from the last energies, as in the paper, or from their bounds."""
        energies = self.table("energies")
        if not self.steps:
            return energies
        target = self.reference.energies if self.reference else energies[:, -1]
        if self._bounded and not self.reference:
            target = target - self.steps[-1].error_bounds
        errors = energies - target[:, None]
        return np.maximum(errors, 0) * (errors > 8 * np.finfo(float).eps * np.abs(energies))


def subscript(number: int) -> str:
    """The digits of a number, lowered."""
    return str(number).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def counts_name(counts: Counts) -> str:
    """The particles left of a bond, as a label."""
    return f"n={counts[0]}" if len(counts) == 1 else f"{counts[0]}↑{counts[1]}↓"


def _per_state(trace: Trace, table: Array, name: str) -> list[Series]:
    labels = [f"{name} E{subscript(i + 1)}".strip() if i < _MOST_LABELS else "" for i in range(len(table))]
    return [
        Series(labels[i], trace.iterations, row, colour(i), marker="circle") for i, row in enumerate(table)
    ]


def _tolerance(trace: Trace) -> list[Series]:
    if not trace.steps:
        return []
    return [Series("tolerance", [0, max(trace.iterations[-1], 1)], [trace.tol] * 2, GREY)]


def _hindsight(trace: Trace, bounds: Array) -> list[Series]:
    """A lower bound holds for good, so the first that a run finds also bounds the steps before it."""
    series = []
    for i, (energies, row) in enumerate(zip(trace.table("energies"), bounds)):
        first = int(np.argmax(np.isfinite(row)))
        if trace.iterations[first] > trace.iterations[0]:
            earlier = energies[: first + 1] - (energies[first] - row[first])
            series.append(
                Series(
                    "" if i else "in hindsight", trace.iterations[: first + 1], earlier, colour(i), "dashed"
                )
            )
    return series


def _due_to_orbitals(trace: Trace) -> list[Series]:
    """The part of the true energies' bracket that no iteration can remove, as far as it is known."""
    steps = trace.steps
    errors = (due_to_orbitals(steps[max(0, i - 1) : i + 1]) for i in range(len(steps)))
    known = [(step.iteration, error.max()) for step, error in zip(steps, errors) if error is not None]
    x, y = [x for x, _ in known], [y for _, y in known]
    if known and not trace.growing:  # it is found only at the end, and holds for the whole run
        x, y = [0, x[-1]], [y[-1]] * 2
    return [Series("due to K", x, y, colour(3), "dashed")] if known else []


def errors(trace: Trace) -> Lines:
    """Each state's bound, and its exact error where that is known."""
    bounds = trace.table("error_bounds")
    series = _per_state(trace, bounds, "bound on" if len(bounds) < 3 else "")
    series += _hindsight(trace, bounds) + _due_to_orbitals(trace)
    if trace.reference:
        for i, row in enumerate(trace.errors()):
            series.append(Series("" if i else "exact error", trace.iterations, row, colour(i), "dotted"))
    if np.isfinite(bounds).any() or trace.reference:  # or else the note says why there is nothing
        series += _tolerance(trace)
    title = "Bound on the true energy" if trace.growing else "Bound on the exact energy"
    note = _NO_BOUND if trace.steps else Lines.note
    return Lines(
        title, ITERATION, "error (hartree)", series, log_y=True, whole_x=True, cuts=trace.cuts, note=note
    )


def energies(trace: Trace) -> Lines:
    """The Rayleigh quotients."""
    series = _per_state(trace, trace.table("energies"), "")
    return Lines("Energies", ITERATION, "energy (hartree)", series, whole_x=True, cuts=trace.cuts)


def state_errors(trace: Trace) -> Lines:
    """The error of each state."""
    series = _per_state(trace, trace.errors(), "") + _tolerance(trace)
    title = f"Each state's {trace.error_name}"
    return Lines(title, ITERATION, "error (hartree)", series, log_y=True, whole_x=True, cuts=trace.cuts)


def sharpness(trace: Trace) -> Lines:
    """The bound against the error: no point may lie below the diagonal."""
    trace = replace(trace, from_the_bound=False)  # or else the bound would be held against itself
    actual = trace.errors()
    bounds = _per_state(trace, trace.table("error_bounds"), "")
    series = [replace(bound, x=row, line=None) for bound, row in zip(bounds, actual)]
    if (shown := actual[actual > 0]).size:
        ends = [shown.min(), shown.max()]
        series.append(Series("bound = error", ends, ends, GREY))
    x_label = f"{trace.error_name} (hartree)"
    return Lines(
        "Bound against error", x_label, "bound (hartree)", series, True, True, flip_x=True, note=_NO_BOUND
    )


def residuals(trace: Trace) -> Lines:
    """The paper's rho for each state."""
    series = _per_state(trace, trace.table("residual_norms"), "ρ of")
    chart = Lines("Residuals", ITERATION, "relative residual ρ", series, log_y=True, whole_x=True)
    return replace(
        chart, cuts=trace.cuts, note="No residual yet. With constants = exact, every step has one."
    )


def rank_against_error(traces: Sequence[Trace]) -> Lines:
    """The largest rank against the largest error, with the best possible where that is known."""
    series = []
    for i, trace in enumerate(traces):
        if trace.steps:
            error, ranks = trace.errors().max(axis=0), np.array(trace.ranks)
            # Joined up, the loops of the outer iteration would hide everything else.
            line: Any = None if len(trace.cuts) > 2 else "solid"
            series.append(Series(trace.label, error, ranks, colour(i), line, "circle"))
            if (outer := np.array([step.kind == "outer" for step in trace.steps])).any():
                label = "after an outer truncation" if len(traces) <= 2 else ""
                series.append(Series(label, error[outer], ranks[outer], colour(i), None, "diamond"))
    references = [trace.reference for trace in traces if trace.steps]
    best = references[0] if references else None
    if best and all(other and np.array_equal(other.energies, best.energies) for other in references):
        series.append(Series("exact solution, truncated", best.errors, best.ranks, GREY, "dashed"))
    names = {trace.error_name for trace in traces if trace.steps}
    x_label = f"{names.pop()} (hartree)" if len(names) == 1 and not all(references) else ERROR
    return Lines("Rank against error", x_label, "largest rank", series, log_x=True, flip_x=True)


def rank_history(traces: Sequence[Trace]) -> Lines:
    """The largest ranks of the iterates and of their residuals."""
    series = []
    for i, trace in enumerate(traces):
        series.append(Series(f"{trace.label}: iterate", trace.iterations, trace.ranks, colour(i)))
        formed = [step for step in trace.steps if step.residual_ranks]
        x, y = [step.iteration for step in formed], [max(step.residual_ranks) for step in formed]
        series.append(Series(f"{trace.label}: residual", x, y, colour(i), "dotted"))
    return Lines("Ranks of iterates and residuals", ITERATION, "largest rank", series, whole_x=True)


def comparison(traces: Sequence[Trace], against_time: bool) -> Lines:
    """The largest bound of each run, and its largest exact error where that is known."""
    series = []
    for i, trace in enumerate(traces):
        if trace.steps:
            x = [step.seconds for step in trace.steps] if against_time else trace.iterations
            series.append(
                Series(trace.label, x, trace.table("error_bounds").max(axis=0), colour(i), marker="circle")
            )
            if trace.reference:
                series.append(Series("", x, trace.errors().max(axis=0), colour(i), "dotted"))
    title, x_label = (
        ("Error against time", "time (s)") if against_time else ("Error against iteration", ITERATION)
    )
    return Lines(title, x_label, "error (hartree)", series, log_y=True, whole_x=not against_time)


def step_name(step: Step) -> str:
    """A step's place in its run, in words."""
    return f"iteration {step.iteration}{', truncated' if step.kind == 'outer' else ''}"


def rank_map(trace: Trace, title: str = "Ranks", *, labelled: bool = False, top: int = 0) -> RankMap:
    """Every rank of every step. A truncated iterate takes the right half of its iteration's column."""
    steps = trace.steps
    if not steps:
        return RankMap(title)
    stride = 2 ** max(0, math.ceil(math.log2(len(steps) / _MOST_COLUMNS)))
    shown = [
        i for i, step in enumerate(steps) if i % stride == 0 or step.kind == "outer" or step is steps[-1]
    ]
    edges = [steps[i].iteration - (0.0 if steps[i].kind == "outer" else 0.5) for i in shown]
    cells = []
    for i, left, right in zip(shown, edges, [*edges[1:], steps[-1].iteration + 0.5]):
        when = step_name(steps[i])
        for bond, (rank, sectors) in enumerate(zip(steps[i].ranks, steps[i].sector_ranks), 1):
            split = ", ".join(
                f"{counts_name(counts)}: {size}" for counts, size in sorted(sectors.items()) if size
            )
            cells.append(Cell(i, left, right, bond, rank, when, split))
    labels = []
    if labelled:
        after = [error for step, error in zip(steps, trace.errors().max(axis=0)) if step.kind == "outer"]
        room, last = (steps[-1].iteration - steps[0].iteration) / _MOST_CUT_LABELS, -math.inf
        for cut, error in zip(trace.cuts, after):
            labels.append(f"{error:.0e}" if error > 0 and cut - last >= room else "")
            last = cut if labels[-1] else last
    # Round figures: the scale should not move at every frame.
    highest = max(*trace.ranks, top, 8)
    unit = 2 ** (math.ceil(math.log2(highest)) - 3)
    return RankMap(
        title, cells, trace.cuts, labels, unit * math.ceil(highest / unit), "One site has no bonds."
    )


def rank_maps(first: Trace, second: Trace) -> tuple[RankMap, RankMap]:
    """Two heatmaps on one colour scale. One without truncations is marked where it passes the other's."""
    top = max(first.ranks + second.ranks, default=0)
    maps = [rank_map(trace, f"Ranks, {trace.label}", labelled=True, top=top) for trace in (first, second)]
    for i, (plain, cut) in enumerate(((first, second), (second, first))):
        if plain.steps and cut.cuts and not plain.cuts:
            reached = plain.errors().max(axis=0)
            after = [
                error for step, error in zip(cut.steps, cut.errors().max(axis=0)) if step.kind == "outer"
            ]
            marks = {plain.iterations[reached > error].max(initial=0) + 0.5 for error in after if error > 0}
            maps[i] = replace(maps[i], cuts=sorted(marks), cut_labels=())
    return maps[0], maps[1]
