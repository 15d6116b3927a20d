"""The preconditioned residual r = S (H - E) z, by a sketch whose error is controlled."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array
from solver.eigen.preconditioner import Preconditioner
from solver.eigen.task import Task
from solver.tensor.sketch import Widths, sampled_squares, sketched_product
from solver.tensor.state import State
from solver.tensor.truncation import truncated

# A probe's width, and the factor by which its sampled square is enlarged before it enters a bound.
# The square scatters by up to about 15% with the fine probe, and by 20 to 30% with the coarse one.
_FINE_PROBE, _COARSE_PROBE = (16, 1.5), (6, 2.2)
# Up to this cost per site, a full-width sketch is quicker than the probes.
_CHEAP_COST = 6000


@dataclass(frozen=True, eq=False)
class Residual:
    """An approximate residual. `norms` bound those of the true one, surely if `certain` and else by sampling."""

    norms: Array
    certain: bool
    state: State | None = None
    unscaled: State | None = None
    """(H - E) z, before the preconditioner."""


def column_scale(norms: Array) -> float:
    """The norm that relative errors refer to. A column that is far ahead of the others does not set it."""
    return float(max(norms.min(), 0.1 * norms.max()))


def _is_cheap(widths: Widths, state: State) -> bool:
    return widths.cost <= _CHEAP_COST * len(state.charges)


class Sketcher:
    """Forms residuals, and remembers how wide the last sketch had to be."""

    def __init__(self, task: Task, preconditioner: Preconditioner) -> None:
        self._task, self._preconditioner = task, preconditioner
        self._growth = 1.0

    def residual(self, state: State, energies: Array, accuracy: float, certain: bool = False) -> Residual:
        """The residual with a relative error of at most `accuracy` (the paper's zeta_res)."""
        task, full = self._task, Widths.full(state)
        noise = task.rounding * self._preconditioner.extremes[1]
        self._growth = max(1.0, 0.9 * self._growth)
        while True:
            narrow = self._narrow(full, state)
            certain = certain or narrow is full
            unscaled = sketched_product(task.operator, state, energies, full if certain else narrow, task.rng)
            scaled = self._preconditioner.terms(unscaled)
            norms = scaled.norms()
            allowed = accuracy / (1 + accuracy) * column_scale(norms[task.unfinished(energies)])
            errors = 0 * norms if certain else self._sampled_norms(state, energies, unscaled)
            if errors.max() <= 0.7 * allowed + noise:
                rounded = truncated(scaled, max(allowed - errors.max(), 0.0)).state
                return Residual(norms + errors, certain, rounded, unscaled)
            self._growth *= 1.5

    def norms(self, state: State, energies: Array, certain: bool = False, coarse: bool = False) -> Residual:
        """The norms alone: computed if that is cheap or asked for, and sampled otherwise, `coarse`ly if so asked."""
        full = Widths.full(state)
        # A proof needs the full sketch in the end, so there it is worth more.
        cheap = self._narrow(full, state) is full if self._task.needs_proof else _is_cheap(full, state)
        if certain or cheap:
            unscaled = sketched_product(self._task.operator, state, energies, full, self._task.rng)
            return Residual(self._preconditioner.terms(unscaled).norms(), True)
        return Residual(self._sampled_norms(state, energies, coarse=coarse), False)

    def _narrow(self, full: Widths, state: State) -> Widths:
        narrow = full.limited(state, 1.5 * self._growth, int(10 * self._growth))
        return full if full.cost <= 4 * narrow.cost or _is_cheap(full, state) else narrow

    def _sampled_norms(
        self, state: State, energies: Array, minus: State | None = None, coarse: bool = False
    ) -> Array:
        """|S ((H - E) z - minus)|, with an independent probe for each exponential of a sum above S^2."""
        task, square = self._task, self._preconditioner.square
        width, safety = _COARSE_PROBE if coarse else _FINE_PROBE
        factors = np.sqrt(square.factors.transpose(2, 0, 1))
        squares = sampled_squares(task.operator, state, energies, factors, width, minus, task.rng)
        return np.sqrt(safety * (square.weights @ squares))
