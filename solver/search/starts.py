"""The best Ritz pairs that are known before iterating."""

from dataclasses import dataclass, replace

import numpy as np

from solver._native import eigenpairs
from solver.arrays import Array
from solver.proof.problem import Eigenproblem
from solver.search.site_start import site_start
from solver.search.start import Start, determinant_start
from solver.tensor.algebra import joined
from solver.tensor.state import State

FIRST_GUARDS = 3
"""Enough to look past a pair or a triplet of levels."""

# Directions with a smaller share of the largest eigenvalue of the Gram matrix are repeats.
_INDEPENDENCE = 1e-8


@dataclass(frozen=True, eq=False)
class Starts:
    """`first` comes from a few determinants, and `earlier` from another run or attempt."""

    problem: Eigenproblem
    first: Start
    earlier: State | None = None

    @classmethod
    def of(cls, problem: Eigenproblem, wanted: int, earlier: State | None = None) -> "Starts":
        """The starts for the `wanted` states and the first guards."""
        return cls(problem, _start(problem, min(wanted + FIRST_GUARDS, problem.integrals.dimension)), earlier)

    def fresh(self, columns: int) -> tuple[State, Array]:
        """`best`, without the earlier state."""
        return replace(self, earlier=None).best(columns)

    def best(self, columns: int) -> tuple[State, Array]:
        """The lowest `columns` Ritz pairs."""
        problem, start = self.problem, self.first
        if columns > start.state.columns:
            start = _start(problem, columns)
        state = start.state.selected(slice(columns))
        if self.earlier is None:
            if start.outliers is None or start.outlier_energy >= start.energies[columns - 1]:
                return state, start.energies[:columns]
            return best_of(problem, columns, state, start.outliers)
        if self.earlier.columns >= columns:
            return problem.ritz(self.earlier.selected(slice(columns)))
        return best_of(problem, columns, self.earlier, state)


def _start(problem: Eigenproblem, columns: int) -> Start:
    return site_start(problem, columns) or determinant_start(problem.integrals, columns)


def best_of(problem: Eigenproblem, columns: int, *states: State) -> tuple[State, Array]:
    """The lowest Ritz pairs in the span of all `states`, which may overlap."""
    state = joined(*states)
    squares, axes = eigenpairs(state.gram())
    independent = squares > _INDEPENDENCE * squares[-1]
    state, values = problem.ritz(state.mixed(axes[:, independent] / np.sqrt(squares[independent])))
    return state.selected(slice(columns)), values[:columns]
